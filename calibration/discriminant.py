"""Shrinkage LDA on features, and the measure of how well it separates."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

WINDOWS_PER_SECOND = 4
# The loop averages over seconds, so slow noise is the noise that the weights must avoid.
_AVERAGED = 2 * WINDOWS_PER_SECOND


def discriminant(features: np.ndarray, hard: np.ndarray, trust: np.ndarray) -> np.ndarray:
    """Return weights, shape (15,), for consecutive windows' `features`, shape (n_windows, 15).

    `trust`, shape (15,), is the share of each feature's difference between the classes that new
    data are expected to show again. Correlations are shrunk as in Schäfer and Strimmer (2005).
    """
    classes = (features[~hard], features[hard])
    residuals = np.vstack([_averaged(each) - each.mean(axis=0) for each in classes])
    covariance = residuals.T @ residuals / len(residuals)
    # A feature that never moves within a class must not get all the weight.
    sizes = np.sqrt(np.diag(covariance) + 1e-2 * np.diag(covariance).mean() + 1e-12)
    correlation = covariance / np.outer(sizes, sizes)
    np.fill_diagonal(correlation, 0.0)
    n = len(sizes)
    by_chance = n * (n - 1) * _AVERAGED / len(features)
    kept = np.clip(1 - by_chance / max(np.sum(correlation**2), by_chance), 0.0, 0.9)
    difference = trust * (classes[1].mean(axis=0) - classes[0].mean(axis=0))
    return np.linalg.solve(np.eye(n) + kept * correlation, difference / sizes) / sizes


def _averaged(features: np.ndarray) -> np.ndarray:
    return sliding_window_view(features, min(_AVERAGED, len(features)), axis=0).mean(axis=-1)


def area_under_curve(easy: np.ndarray, hard: np.ndarray) -> float:
    """Return the chance that a `hard` score is above an `easy` one; a tie counts half."""
    ordered = np.sort(easy)
    below = np.searchsorted(ordered, hard, "left") + np.searchsorted(ordered, hard, "right")
    return float(below.mean() / (2 * len(easy)))
