"""A person's fitted model as a stand-in for their EEG, and the part of the EEG that it leaves."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from controllers.regulation.model import DRIFT_LAGS, STATE_LAG, STEP, Noise, PersonModel, follow

STEPS_PER_RESIDUAL = 4
Residuals = tuple[int | None, ...]
"""Points of decoded arousal that a model leaves unexplained, before the state's lag, four a
second. None where the EEG was not valid."""

_STEPS_PER_WINDOW = round(1 / STEP)
_LARGEST_RESIDUAL = 10_000


class Surrogate:
    """Decoded arousal as the model expects it, starting from rest as a session does."""

    def __init__(self, person: PersonModel) -> None:
        self._person = person
        self._task, self._sound = (0.0, 0.0), (0.0, 0.0)
        self._decoded = 50.0

    def expect(self, volume: float, difficulty: float) -> float:
        """Live one step, and return the arousal in the EEG, before the state's lag."""
        person = self._person
        self._task = person.task.advance(self._task, difficulty)
        self._sound = person.sound.advance(self._sound, person.dose(volume))
        return float(person.arousal(self._task[1], self._sound[1]))

    def step(self, volume: float, difficulty: float, residual: float | None) -> float | None:
        """Live one step, and return decoded arousal; None while `residual` is."""
        expected = self.expect(volume, difficulty)
        if residual is None:
            return None
        self._decoded = follow(self._decoded, expected + residual, STATE_LAG)
        return self._decoded


def residuals_of(
    person: PersonModel,
    arousal: np.ndarray,
    valid: np.ndarray,
    volume: np.ndarray,
    difficulty: np.ndarray,
) -> Residuals:
    """Take from recorded arousal what task and sound explain. All arrays are (n_steps,)."""
    surrogate, heard = Surrogate(person), np.append(0.0, volume)[:-1]
    expected = [
        surrogate.expect(*pair) for pair in zip(heard.tolist(), difficulty.tolist(), strict=True)
    ]
    keep = math.exp(-STEP / STATE_LAG)
    left = (arousal - keep * np.roll(arousal, 1)) / (1 - keep) - expected
    # After a hold the state resumes from an earlier value, which is no change of arousal.
    usable = valid & np.append(False, valid)[:-1]
    whole = len(left) - len(left) % STEPS_PER_RESIDUAL
    sums = np.where(usable, left, 0.0)[:whole].reshape(-1, STEPS_PER_RESIDUAL).sum(axis=1)
    counts = usable[:whole].reshape(-1, STEPS_PER_RESIDUAL).sum(axis=1)
    means = np.clip(sums / np.maximum(counts, 1), -_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
    return tuple(
        round(mean) if 2 * count >= STEPS_PER_RESIDUAL else None
        for mean, count in zip(means.tolist(), counts.tolist(), strict=True)
    )


def recorded_noise(residuals: Residuals, start: int = 0) -> Iterator[float | None]:
    """Yield a residual for each step, from number `start` on, and round again at the end."""
    while True:
        for residual in residuals[start:]:
            yield from [residual] * STEPS_PER_RESIDUAL
        start = 0


def gaussian_noise(noise: Noise, rng: np.random.Generator) -> Iterator[float]:
    """Yield a residual for each step, drawn afresh with the measured spectrum."""
    window = deque(rng.standard_normal(_STEPS_PER_WINDOW).tolist(), _STEPS_PER_WINDOW)
    keep = np.exp(-STEP / np.array(DRIFT_LAGS))
    drift = rng.standard_normal(len(keep))
    while True:
        window.append(rng.standard_normal())
        drift = keep * drift + np.sqrt(1 - keep**2) * rng.standard_normal(len(keep))
        yield noise.white * sum(window) / math.sqrt(len(window)) + float(drift @ noise.wander)
