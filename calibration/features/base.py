"""What a feature set must offer, and the arithmetic that several of them share.

Spectra are complex, shape (..., n_channels, n_frequencies); their squared size is V²/Hz.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from calibration.schema import Array, Model
from calibration.state import STATE_NAMES, power_of
from calibration.windows import WINDOWS_PER_SECOND, Windows

Extractor = Callable[[np.ndarray], np.ndarray]
"""Spectra -> features in [0, 1], shape (..., 15). The rows of missing channels must be finite."""

MOST_MADE_UP = 0.5
"""With channels missing, a source that has lost more of its signal is amplified no further."""
AVERAGED = 2 * WINDOWS_PER_SECOND
"""The loop averages over seconds, so slow noise is the noise that weights must avoid."""
_STORED_RANK = 20


@dataclass(frozen=True)
class SpatialFilters:
    """Weighted sums of channels. Their outputs are the sources whose log powers make features."""

    filters: np.ndarray
    """Shape (n_sources, n_channels)."""
    weights: np.ndarray
    """How much each frequency counts in a source's power, shape (n_sources, n_frequencies)."""
    mixing: np.ndarray
    """From the log powers to the features, shape (15, n_sources)."""


class FeatureSet(Model):
    """Three features in each of five bands. The fields are what a profile stores."""

    name: ClassVar[str]
    """In profiles and on the command line."""
    title: ClassVar[str]
    """A few words, for a menu."""
    description: ClassVar[str]
    """What the three numbers of a band are, for a report."""
    by_band: ClassVar[bool] = False
    """Whether an artifact holds only the bands that it spoils, rather than the whole state."""

    @abstractmethod
    def extractor(self, missing: np.ndarray) -> Extractor:
        """Build the extractor that does without the `missing` channels, a mask (n_channels,)."""

    def visibility(self, missing: np.ndarray) -> np.ndarray:
        """Give the share of each feature's change that shows without `missing` channels, (15,).

        A set that says nothing is not asked to read a band around an artifact.
        """
        return np.zeros(len(STATE_NAMES))

    def labels(self) -> tuple[str, ...]:
        """Say in a few words what each of the 15 features is, for this person."""
        return tuple(name.replace("_", " ") for name in STATE_NAMES)

    def spatial_filters(self) -> SpatialFilters | None:
        """Give the filters behind the features, if there are any. Pictures are drawn of them."""
        return None

    def with_gains(self, gains: np.ndarray) -> Self:
        """Adapt to channels whose amplitudes are `gains` (n_channels,) times what they were."""
        return self


@dataclass(frozen=True)
class Learnt:
    feature_set: FeatureSet
    features: np.ndarray
    """Of every window, those held out too, shape (n_windows, 15)."""
    weights: np.ndarray
    """From the features to a score that rises with arousal, at any scale, shape (15,)."""


Learner = Callable[[np.ndarray], Learnt]
"""Learns from the windows in a mask, shape (n_windows,). It must not use the others' labels."""


class LearntFeatureSet(FeatureSet):
    """One that is fitted to easy and hard blocks."""

    @classmethod
    @abstractmethod
    def learner(cls, windows: Windows) -> Learner:
        """Prepare what does not depend on the labels, once for all folds."""


class FilteredFeatureSet(LearntFeatureSet):
    """One with spatial filters in each of k bands or ranges, and the covariance Σ of each."""

    filters: Array
    """Shape (k, n_channels) or (k, n_sources, n_channels)."""
    loadings: Array
    """Shape (k, n_channels, rank), with Σ = loadings loadingsᵀ + diag(own_power)."""
    own_power: Array
    """Shape (k, n_channels)."""

    def with_gains(self, gains: np.ndarray) -> Self:
        changes = {
            "filters": self.filters / gains,
            "loadings": self.loadings * gains[:, None],
            "own_power": self.own_power * gains**2,
        }
        return self.model_validate(dict(self) | changes)

    def interpolated(self, missing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Regress each filter's output on the channels P that are not `missing`.

        A filter w becomes w′ = Σ_PP⁻¹ (Σ w)_P, which explains R² = w′ᵀ Σ w / wᵀ Σ w of the
        variance and sees that share of a change. Returns w′ / R, which gives the calibration's
        power again, and R², shape (k,) or (k, n_sources).
        """
        present, partial = ~missing, np.zeros_like(self.filters)
        kept = np.empty(self.filters.shape[:-1])
        for k, (whole, loadings) in enumerate(zip(self.filters, self.loadings, strict=True)):
            covariance = loadings @ loadings.T + np.diag(self.own_power[k])
            shared = (covariance @ whole.T)[present]
            solution = np.linalg.solve(covariance[np.ix_(present, present)], shared)
            partial[k][..., present] = solution.T
            explained = np.vecdot(partial[k][..., present], shared.T)
            kept[k] = np.maximum(explained / np.vecdot(whole @ covariance, whole), 1e-12)
        return partial / np.sqrt(kept)[..., None], kept


def filtered_power(spectra: np.ndarray, filters: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Average each filter's power with its `weights` (15, n_frequencies); shape (..., 15)."""
    # Real filters act on real and imaginary parts alike, at a quarter of the complex cost.
    sources = (filters @ spectra.view(float)).view(complex)
    return np.vecdot(power_of(sources), weights)


def span_of(apart: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Give the range that maps onto [0, 1], with room beyond both classes: clipping is rare."""
    return 1.5 * np.abs(apart) + 6 * spread + 1e-6


def factorise(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split covariances (k, n, n) into their strongest directions and each channel's rest."""
    variances, directions = np.linalg.eigh(covariance)
    loadings = (directions * np.sqrt(np.maximum(variances, 0))[:, None])[..., -_STORED_RANK:]
    whole = np.diagonal(covariance, axis1=1, axis2=2)
    return loadings, np.maximum(whole - np.sum(loadings**2, axis=-1), 1e-6 * whole)


def discriminant(features: np.ndarray, hard: np.ndarray, trust: np.ndarray) -> np.ndarray:
    """Return Fisher's weights Σ⁻¹ (trust · Δμ), shape (15,), for `features` (n_windows, 15).

    Σ is the covariance of 2 s means within a class, its correlations shrunk as in Schäfer and
    Strimmer (2005). `trust` (15,) is the share of Δμ that new data are expected to show again.
    """
    classes = (features[~hard], features[hard])
    residuals = np.vstack([moving_average(each) - each.mean(axis=0) for each in classes])
    covariance = residuals.T @ residuals / len(residuals)
    # A feature that never moves within a class must not get all the weight.
    sizes = np.sqrt(np.diag(covariance) + 1e-2 * np.diag(covariance).mean() + 1e-12)
    correlation = covariance / np.outer(sizes, sizes)
    np.fill_diagonal(correlation, 0.0)
    n = len(sizes)
    by_chance = n * (n - 1) * AVERAGED / len(features)
    kept = np.clip(1 - by_chance / max(np.sum(correlation**2), by_chance), 0.0, 0.9)
    difference = trust * (classes[1].mean(axis=0) - classes[0].mean(axis=0))
    return np.linalg.solve(np.eye(n) + kept * correlation, difference / sizes) / sizes


def moving_average(values: np.ndarray, length: int = AVERAGED) -> np.ndarray:
    """Average `length` consecutive windows, along the first axis."""
    return sliding_window_view(values, min(length, len(values)), axis=0).mean(axis=-1)
