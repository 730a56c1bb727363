"""The `control` design as it is stored: gains, their certificate, and its check in NumPy.

Both gains lie along the decoder's weights, K1 = k1 φ and K2 = k2 φ, so the loop closes through
decoded arousal alone, and the certificate is about the person's response to the sound.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from controllers.errors import InputError
from controllers.regulation.law import Gains
from controllers.regulation.model import (
    STATE_LAG,
    STEP,
    WINDOW_DELAY,
    LagAndDelay,
    PersonModel,
    Signal,
    follow,
)
from controllers.stored import Matrix

# A dead time is a chain of this many all-pass sections: within 2 % of its phase up to 1.4 rad.
_SECTIONS = 3
N_STATES = _SECTIONS + 4
_ROUNDING = 1e-9
# Beyond this size, rounding could decide the sign of an eigenvalue.
_LARGEST = 1e7


@dataclass(frozen=True)
class ControlDesign:
    """With each of `people` any two runs converge, whatever the target, ceiling and task."""

    gains: Gains
    reach: Literal["global"]
    people: tuple[LagAndDelay, ...]
    """The fitted response to the sound, and the corners of the set of plausible ones."""
    P: tuple[Matrix, ...]
    """A Lyapunov matrix for each."""
    bootstrap_share: float
    """The share of the posterior's draws that meet the circle criterion, with exact delays."""

    def check(self, model: PersonModel, phi: np.ndarray) -> None:
        """Raise InputError unless the certificate holds for these gains, model and weights (n,)."""
        if model.sound not in self.people or model.curvature != self.gains.curvature:
            raise broken("it is about another response to the sound than the model's")
        if self.gains.period != 1:
            raise broken("it is about a law that is updated at every step")
        if len(self.P) != len(self.people):
            raise broken(f"it has {len(self.P)} matrices for {len(self.people)} models")
        for person, P in zip(self.people, self.P, strict=True):
            if not proves(P, loop_modes(self.gains, phi, person)):
                raise broken(f"it fails for an effect of {person.effect:.0f} points")


def scalar_gains(gains: Gains, phi: np.ndarray) -> tuple[float, float]:
    """Return k1 and k2, in doses for each point of error, or raise InputError if there are none."""
    if not len(gains.K1) == len(gains.K2) == len(phi):
        raise broken(f"K1 and K2 must hold {len(phi)} numbers each")
    K = np.array([gains.K1, gains.K2])
    if not np.abs(K).max() < _LARGEST or not phi.any():
        raise broken("K1 or K2 is out of all proportion to the decoder's weights")
    k = K @ phi / (phi @ phi)
    if (np.abs(K - np.outer(k, phi)).max(axis=1) > _ROUNDING * np.abs(K).max(axis=1)).any():
        raise broken("K1 and K2 do not lie along the decoder's weights")
    return float(k[0]), float(k[1])


def loop_modes(gains: Gains, phi: np.ndarray, person: LagAndDelay) -> list[np.ndarray]:
    """Write one step of law and person as z⁺ = z + STEP A z, and return A (n, n) for each mode.

    The state z (`N_STATES` doses) is the difference between two runs with the same task and noise.
    Of a difference in u, the limits pass a share a and the band a share b, each from 0 to 1. The
    step is affine in (a, b), so their four extremes span all that clipping can do.
    """
    return [_mode(gains, phi, person, a, b) for a in (0, 1) for b in (0, 1)]


def _mode(gains: Gains, phi: np.ndarray, person: LagAndDelay, a: float, b: float) -> np.ndarray:
    k1, k2 = scalar_gains(gains, phi)
    rows = np.eye(N_STATES)
    integral, smoothed, felt, decoded, *sections = rows
    error = person.effect * decoded
    u = k1 * error + integral
    heard = follow(smoothed, a * u, gains.smoothing)
    returning = gains.headroom.rate if gains.headroom else 0.0
    unwinding = gains.anti_windup * (1 - a) + returning * (1 - b)
    law = [integral + k2 * error - unwinding * u, heard]
    # A section of this discrete form delays by twice its lag, less one step.
    lag = ((person.delay + WINDOW_DELAY) / _SECTIONS + STEP) / 2
    for index in range(_SECTIONS):
        sections[index] = follow(sections[index], heard, lag)
        heard = 2 * sections[index] - heard
    felt = follow(felt, heard, person.lag)
    return (np.array([*law, felt, follow(decoded, felt, STATE_LAG), *sections]) - rows) / STEP


def rate_of_change(P: Signal, A: np.ndarray) -> Signal:
    """Return the quadratic form of (V(z⁺) − V(z)) / STEP for V = zᵀ P z, in numbers or unknowns."""
    return A.T @ P + P @ A + STEP * A.T @ P @ A


def proves(rows: Matrix, modes: Sequence[np.ndarray]) -> bool:
    """Whether V falls in each mode, and so, being convex in the step, in any mixture of them."""
    if [len(row) for row in rows] != [len(modes[0])] * len(modes[0]):
        return False
    P = np.array(rows)
    if not (np.abs([P, *modes]).max() < _LARGEST and np.array_equal(P, P.T)):
        return False
    falls = all(np.linalg.eigvalsh(rate_of_change(P, A))[-1] < -1e-6 for A in modes)
    return falls and bool(np.linalg.eigvalsh(P)[0] > 1e-6)


def broken(reason: str) -> InputError:
    return InputError(
        f"The certificate does not hold for these gains: {reason}. Use the profile as calibration "
        "wrote it, or fit the calibration recording again."
    )
