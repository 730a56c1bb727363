"""Noise in measuring the states, for which the paper's model has no place.

If y = x + v is what is measured, and A = α I + W, then between the thresholds

    y(t+1) = A y(t) + B u(t) + c + e(t),     e(t) = ω(t) + v(t+1) − A v(t).

Since e(t) and y(t) share v(t), a regression shrinks A and, under feedback, bends B. Earlier samples
do not hold v(t), so they serve as instruments. We use them as a control function (Smith and
Blundell, 1986), which suits a censored regression: the innovation, or what the past does not
predict of y(t), holds all that is known of v(t), and enters as n further regressors.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from controllers.data import Data
from controllers.network import Network

_MAX_LAGS = 4
_SAMPLES_PER_INSTRUMENT = 10
# In standard errors. Chance passes it in about 3 of 100,000 tries.
_EVIDENT = 4.0
# The variance of the difference of two states, as a share of what it is for unrelated ones.
_NEAR = 0.7

SensorNoise = Literal["allowed for", "not allowed for"]
WARNINGS: dict[SensorNoise, str] = {
    "allowed for": "The states seem to be measured with noise (sensor noise). The fit allows for "
    "it, with earlier samples as instruments, but is less sure than it says if the inputs varied "
    "little, or were set by feedback from other measurements than these.",
    "not allowed for": "The states seem to be measured with noise (sensor noise), or coarsely "
    "rounded: next - alpha x lies outside the thresholds. Check alpha and the threshold. Such "
    "noise biases the fit, and the gains may destabilise the true network. To have it allowed "
    "for, record trajectories, in which each next is the x of another row.",
}


@dataclass(frozen=True)
class Innovations:
    rows: np.ndarray
    """The samples whose past is known, shape (k,)."""
    values: np.ndarray
    """Their states, less the regression on earlier states and inputs, shape (k, n)."""


def find_innovations(data: Data) -> Innovations | None:
    """Return None if too few samples follow others."""
    before = _predecessors(data)
    rows = earlier = np.arange(data.T)
    past = np.ones((data.T, 1))
    for _ in range(_MAX_LAGS):
        known = before[earlier] >= 0
        n_instruments = past.shape[1] + data.n + data.m
        if known.sum() < max(_SAMPLES_PER_INSTRUMENT * n_instruments, data.T / 3):
            break
        rows, earlier = rows[known], before[earlier[known]]
        past = np.hstack([past[known], data.p[earlier]])
    return Innovations(rows, _residuals(data.x[rows], past)) if past.shape[1] > 1 else None


def _predecessors(data: Data) -> np.ndarray:
    """Return the row (T,) whose next x is each row's x, or −1 where there is none."""
    ending_in = {state.tobytes(): row for row, state in enumerate(data.x_next)}
    same = np.array([ending_in.get(state.tobytes(), -1) for state in data.x])
    # A state that was measured twice is not repeated exactly. Then only the rows' order tells.
    apart = np.var(data.x[1:] - data.x_next[:-1], axis=0).sum()
    in_order = apart < _NEAR * (data.x.var(axis=0) + data.x_next.var(axis=0)).sum()
    return np.arange(data.T) - 1 if in_order and np.mean(same >= 0) < 1 / 3 else same


def is_clearly_noisy(data: Data, network: Network, innovations: Innovations) -> bool:
    """Test whether the next sample takes back part of an innovation ν, as E[e νᵀ] = −A cov(v).

    This is the score test of each sensor's variance at zero, and of one that all share. It is
    one-sided, because a disturbance that lasts for several samples gives the opposite sign.
    """
    p, z = data.p[innovations.rows], data.z[innovations.rows]
    drive = p @ np.hstack([network.W, network.B]).T + network.c
    # Chosen by the predicted drive, since a choice by the measured one would select the noise.
    spread = np.std(z - np.clip(drive, 0, data.s), axis=0)
    linear = np.all(np.minimum(drive, data.s - drive) > 2 * spread, axis=1)
    if linear.sum() < _SAMPLES_PER_INSTRUMENT * (data.n + data.m):
        return False
    regressors = np.column_stack([p, np.ones(len(p))])[linear]
    e, nu = _residuals(z[linear], regressors), innovations.values[linear]
    A = data.alpha * np.eye(data.n) + network.W
    of_e, of_nu = _precision(e, data.resolution), _precision(nu, data.resolution)
    scores = -(e @ of_e @ A) * (_residuals(nu, regressors) @ of_nu)
    shared = scores.sum(axis=1)
    scores = np.column_stack([scores, shared])
    return shared.sum() > 0 and any(scores.sum(axis=0) > _EVIDENT * np.linalg.norm(scores, axis=0))


def _precision(values: np.ndarray, resolution: float) -> np.ndarray:
    """Invert the covariance of values (k, n), in the directions that more than rounding moves."""
    variances, directions = np.linalg.eigh(values.T @ values / len(values))
    moved = variances > resolution**2
    return directions[:, moved] / variances[moved] @ directions[:, moved].T


def _residuals(values: np.ndarray, regressors: np.ndarray) -> np.ndarray:
    scaled = regressors / np.maximum(np.linalg.norm(regressors, axis=0), 1e-300)
    return values - scaled @ np.linalg.lstsq(scaled, values)[0]
