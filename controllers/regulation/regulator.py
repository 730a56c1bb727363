"""The certified law, one step at a time."""

import math
from operator import mul

from controllers.regulation.gains import MEMORY_LAGS, Gains, check_certificate, remember
from controllers.regulation.model import STATE_LAG, STEP, PersonModel, follow

# Without markers the law starts from the guess that a task begins gently and then gets hard.
# The EEG corrects the guess.
OPENING_DIFFICULTY, USUAL_DIFFICULTY = 0.4, 0.75
OPENING_SECONDS = 60.0


class Regulator:
    """Cannot wind up: its model hears the delivered volume, so a limit causes no mismatch."""

    def __init__(self, model: PersonModel, gains: Gains, *, target: float, ceiling: float) -> None:
        check_certificate(model, gains)
        self._model, self._gains, self._target = model, gains, target
        self._max_dose = model.dose(ceiling)
        self._sound = (0.0, 0.0)
        self._task = (0.5, 0.5)
        self._expected = model.middle
        self._memory = [0.0] * len(MEMORY_LAGS)
        self._announced = False
        self._listened = 0.0

    def step(self, arousal: float | None, difficulty: float | None, delivered: float) -> float:
        """Return the volume to ask for. While `arousal` is None the feedback holds."""
        model = self._model
        if difficulty is not None and not self._announced:
            # What was remembered so far is mostly the difficulty that is now known.
            self._announced, self._memory = True, [0.0] * len(MEMORY_LAGS)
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
        progress = min(1.0, self._listened / OPENING_SECONDS)
        return OPENING_DIFFICULTY + progress * (USUAL_DIFFICULTY - OPENING_DIFFICULTY)

    def _compare(self, arousal: float) -> None:
        settled = self._model.arousal(self._task[1], self._sound[1])
        self._expected = follow(self._expected, settled, STATE_LAG)
        self._memory = remember(self._memory, arousal - self._expected)
