"""The H2 norms that the design weighs, as sums over frequency that are convex in the gains."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controllers.regulation.gains import MEMORY_LAGS
from controllers.regulation.model import (
    STATE_LAG,
    STEP,
    WANDER_LAGS,
    WINDOW_DELAY,
    Pathway,
    PersonModel,
    lag_response,
)

OMEGA = np.geomspace(1e-4, np.pi / STEP, 600)
_BANDWIDTH = np.gradient(OMEGA) / np.pi
_SENSOR = lag_response(STATE_LAG, OMEGA) * np.exp(-1j * OMEGA * WINDOW_DELAY)
_MEMORY = lag_response(np.array(MEMORY_LAGS)[:, None], OMEGA)

PROPORTIONAL_SECONDS = 5.0
# What the design expects to be up against. The task is taken to be random, not to repeat.
TASK_DEVIATION, TASK_LAG = 0.2, 10.0
UNKNOWN_TASK_LEVEL = 0.06
CHANGE_SINCE_CALIBRATION, OFFSET_LAG = 3.5, 200.0
# One EEG cannot tell wandering arousal from a wandering decoder.
REAL_SHARE_OF_WANDER = 0.5
_LEAD_PENALTY = 0.02


@dataclass(frozen=True)
class Norms:
    """Each norm is the length of a matrix, shape (5, 5), times (K, 1)."""

    error: np.ndarray
    """The RMS error of true arousal."""
    jitter: np.ndarray
    """The RMS rate of change of the volume, as a share of the proportional rule's."""


def h2_norms(model: PersonModel, doubt: float, *, markers: bool) -> Norms:
    """Weigh noise against disturbance; `doubt` is the standard error of the model's arousal."""
    wander = sum(map(_spectrum, model.noise.wander, WANDER_LAGS))
    noise = model.noise.white**2 * _BANDWIDTH * np.sinc(OMEGA / (2 * np.pi)) ** 2
    noise += (1 - REAL_SHARE_OF_WANDER) * wander
    task = _spectrum(TASK_DEVIATION * model.task.effect, TASK_LAG)
    task *= np.abs(model.task.response(OMEGA)) ** 2
    disturbance = _spectrum(np.hypot(doubt, CHANGE_SINCE_CALIBRATION), OFFSET_LAG)
    disturbance += REAL_SHARE_OF_WANDER * wander
    rule = _proportional_jitter(model.sound, noise + disturbance + task)
    if not markers:
        disturbance += task + _spectrum(UNKNOWN_TASK_LEVEL * model.task.effect, OFFSET_LAG)

    asked = _MEMORY * _SENSOR
    felt = asked * model.sound.response(OMEGA)
    error = _gram(felt, -1, disturbance) + _gram(felt, 0, noise)
    jitter = _gram(asked * OMEGA / model.sound.effect, 0, disturbance + noise) / rule**2
    return Norms(_root(error), _root(jitter))


def best_lead(models: Sequence[PersonModel]) -> float:
    """Find the feed-forward's lead with the least mean squared error over plausible models."""
    spectrum = _spectrum(1.0, TASK_LAG)
    gram = np.zeros((2, 2))
    for model in models:
        task, sound = model.task.response(OMEGA), model.sound.response(OMEGA)
        overshoot = 1 - task * np.exp(-1j * OMEGA * WINDOW_DELAY)
        gram += _gram(np.array([sound * overshoot]), sound - task, spectrum)
        gram += _LEAD_PENALTY * _gram(np.array([overshoot]), 0, spectrum)
    return float(np.clip(-gram[0, 1] / gram[0, 0], -1, 1))


def meets_circle_criterion(K: Sequence[float], model: Pathway, person: Pathway) -> bool:
    """Test the sector condition frequency by frequency, where a dead time can be exact."""
    # The law's own model has the first-order delay of `Pathway.advance`.
    line = 2 * lag_response((model.delay + WINDOW_DELAY) / 2, OMEGA) - 1
    expected = line * lag_response(model.lag, OMEGA) * lag_response(STATE_LAG, OMEGA)
    real = person.effect / model.effect * person.response(OMEGA) * _SENSOR
    loop = np.asarray(K) @ _MEMORY * (real - expected) * np.exp(-1j * OMEGA * STEP)
    return bool(np.all(loop.real > -1))


def _proportional_jitter(sound: Pathway, spectrum: np.ndarray) -> float:
    half_turn = OMEGA * PROPORTIONAL_SECONDS / 2
    rule = np.sinc(half_turn / np.pi) * np.exp(-1j * half_turn) * _SENSOR / 100
    volume = rule / (1 - sound.effect * sound.response(OMEGA) * rule)
    return float(np.sqrt(np.abs(volume * OMEGA) ** 2 @ spectrum))


def _spectrum(deviation: float, lag: float) -> np.ndarray:
    """Return the variance in each frequency bin of a signal with this correlation time."""
    return 2 * deviation**2 * lag / (1 + (OMEGA * lag) ** 2) * _BANDWIDTH


def _gram(responses: np.ndarray, constant: complex | np.ndarray, power: np.ndarray) -> np.ndarray:
    """Return G, for which (K, 1) G (K, 1) is the variance through K @ responses + constant."""
    rows = np.vstack([responses, np.broadcast_to(constant, OMEGA.shape)])
    return ((rows * power) @ rows.conj().T).real


def _root(gram: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(gram)
    return (vectors * np.sqrt(values.clip(0))).T
