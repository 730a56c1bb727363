"""The law of profiles of format 1, which keep it, so that their sessions replay exactly.

It compares decoded arousal with what the model expects from the delivered volume, passes the
mismatch through four lags, and asks for the dose that cancels their weighted sum:

    dose = (target - model.arousal(difficulty, 0) - K @ memory) / model.sound.effect

With sum(K) = 1 this is integral action. No new gains are designed for it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import mul
from typing import Literal

import numpy as np

from controllers.regulation.control import broken, proves
from controllers.regulation.law import USUAL_DIFFICULTY
from controllers.regulation.model import (
    STATE_LAG,
    STEP,
    LagAndDelay,
    PersonModel,
    Signal,
    check_range,
    follow,
)
from controllers.stored import Matrix

_MEMORY_LAGS = (5.0, 12.0, 30.0, 150.0)
# Without markers the law starts from the guess that a task begins gently and then gets hard.
_OPENING_DIFFICULTY, _OPENING_SECONDS = 0.4, 60.0


@dataclass(frozen=True)
class Format1Feedback:
    K: tuple[float, float, float, float]
    """The weight of each lag."""
    P: tuple[Matrix, ...]
    """A Lyapunov matrix for each of the certificate's people."""


@dataclass(frozen=True)
class Format1Certificate:
    """For each of `people`, the loop settles from any state, whatever the target and ceiling."""

    reach: Literal["global"]
    people: tuple[LagAndDelay, ...]
    bootstrap_share: float


@dataclass(frozen=True)
class Format1Gains:
    with_markers: Format1Feedback
    without_markers: Format1Feedback
    lead: float
    """By how much the feed-forward overshoots a change of difficulty, to make up for lost time."""
    certificate: Format1Certificate

    def __post_init__(self) -> None:
        check_range("feed-forward's lead", self.lead, -1, 2)

    def check(self, model: PersonModel) -> None:
        """Raise InputError unless the certificate holds for exactly these gains and this model."""
        people = self.certificate.people
        if model.sound.effect >= 0 or model.sound not in people:
            raise broken("it is about another response to the sound than the model's")
        for feedback in (self.with_markers, self.without_markers):
            if abs(sum(feedback.K) - 1) > 1e-9:
                raise broken(f"the weights K add up to {sum(feedback.K):.10g}, not to 1")
            if len(feedback.P) != len(people):
                raise broken(f"it has {len(feedback.P)} matrices for {len(people)} models")
            for person, P in zip(people, feedback.P, strict=True):
                A, B, C = _loop_matrices(model.sound, person)
                if not proves(P, [A, A + B @ np.array([feedback.K]) @ C]):
                    raise broken(f"it fails for an effect of {person.effect:.0f} points")


def _remember(memory: Sequence[Signal], mismatch: Signal) -> list[Signal]:
    return [follow(level, mismatch, lag) for level, lag in zip(memory, _MEMORY_LAGS, strict=True)]


def _loop_matrices(
    model: LagAndDelay, person: LagAndDelay
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Write one step as z+ = z + STEP (A z + B w). The dose asked for is K @ C @ z."""
    *z, w = rows = np.eye(6 + len(_MEMORY_LAGS))
    real = person.advance((z[0], z[1]), w)
    expected = model.advance((z[2], z[3]), w)
    mismatch = follow(z[4], person.effect / model.effect * real[1] - expected[1], STATE_LAG)
    change = (np.array([*real, *expected, mismatch, *_remember(z[5:], mismatch)]) - z) / STEP
    return change[:, :-1], change[:, -1:], -rows[5:-1, :-1]


class Format1Regulator:
    """Cannot wind up: its model hears the delivered volume, so a limit causes no mismatch."""

    def __init__(
        self, model: PersonModel, gains: Format1Gains, *, target: float, ceiling: float
    ) -> None:
        gains.check(model)
        self._model, self._gains, self._target = model, gains, target
        self._max_dose = model.dose(ceiling)
        self._sound = (0.0, 0.0)
        self._task = (0.5, 0.5)
        self._expected = model.middle
        self._memory = [0.0] * len(_MEMORY_LAGS)
        self._announced = False
        self._listened = 0.0

    def step(self, arousal: float | None, difficulty: float | None, delivered: float) -> float:
        """Return the volume to ask for. While `arousal` is None the feedback holds."""
        model = self._model
        if difficulty is not None and not self._announced:
            # What was remembered so far is mostly the difficulty that is now known.
            self._announced, self._memory = True, [0.0] * len(_MEMORY_LAGS)
        if arousal is not None:
            self._listened += STEP
        demand = self._guess() if difficulty is None else difficulty
        self._sound = model.sound.advance(self._sound, model.dose(delivered))
        self._task = model.task.advance(self._task, demand)
        if arousal is not None and math.isfinite(arousal):
            self._compare(arousal)
        if difficulty is None:
            feedback = self._gains.without_markers
        else:
            feedback = self._gains.with_markers
            demand += self._gains.lead * (demand - self._task[1])
        in_silence = model.arousal(demand, 0.0) + sum(map(mul, feedback.K, self._memory))
        dose = (self._target - in_silence) / model.sound.effect
        return model.volume(min(self._max_dose, max(0.0, dose)))

    def _guess(self) -> float:
        progress = min(1.0, self._listened / _OPENING_SECONDS)
        return _OPENING_DIFFICULTY + progress * (USUAL_DIFFICULTY - _OPENING_DIFFICULTY)

    def _compare(self, arousal: float) -> None:
        settled = self._model.arousal(self._task[1], self._sound[1])
        self._expected = follow(self._expected, settled, STATE_LAG)
        self._memory = _remember(self._memory, arousal - self._expected)
