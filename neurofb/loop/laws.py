"""The feedback laws: each turns a reading into a request for volume."""

import reprlib
from collections import deque
from dataclasses import replace

import numpy as np

from calibration.profile import Profile
from calibration.state import STEPS_PER_SECOND, Reading
from controllers.regulation.format1 import Format1Regulator
from controllers.regulation.law import Regulator
from neurofb.errors import InputError
from neurofb.plugins import blaming
from neurofb.types import Law

_AVERAGE_SECONDS = 5


class ControlLaw:
    """Certified gains, whose feedback holds while the reading is not valid."""

    def __init__(self, regulator: Regulator) -> None:
        self._regulator = regulator

    def request(self, reading: Reading, difficulty: float | None, delivered: float) -> float:
        return self._regulator.step(reading.state if reading.valid else None, difficulty)


class Format1Law:
    """The same for the gains of a profile of format 1."""

    def __init__(self, regulator: Format1Regulator) -> None:
        self._regulator = regulator

    def request(self, reading: Reading, difficulty: float | None, delivered: float) -> float:
        arousal = reading.arousal if reading.valid else None
        return self._regulator.step(arousal, difficulty, delivered)


class ScheduleLaw:
    """A law that is never given a valid reading, which leaves its feed-forward."""

    def __init__(self, law: Law) -> None:
        self._law = law

    def request(self, reading: Reading, difficulty: float | None, delivered: float) -> float:
        return self._law.request(replace(reading, valid=False), difficulty, delivered)


class WithoutDifficulty:
    """A law that is never told the task's difficulty, which leaves its feedback."""

    def __init__(self, law: Law) -> None:
        self._law = law

    def request(self, reading: Reading, difficulty: float | None, delivered: float) -> float:
        return self._law.request(reading, None, delivered)


class ProportionalLaw:
    """Volume equals decoded arousal, averaged over the last five valid seconds.

    A classic protocol's score is not averaged, since a reward should come soon.
    """

    def __init__(self, profile: Profile) -> None:
        score = profile.decoder.features == "protocol"
        self._recent: deque[float] = deque(
            maxlen=1 if score else _AVERAGE_SECONDS * STEPS_PER_SECOND
        )

    def request(self, reading: Reading, difficulty: float | None, delivered: float) -> float:
        if reading.valid:
            self._recent.append(reading.arousal)
        return sum(self._recent) / len(self._recent) / 100 if self._recent else 0.0


class SilentLaw:
    def request(self, reading: Reading, difficulty: float | None, delivered: float) -> float:
        return 0.0


class RecordedLaw:
    """Plays a session's `volumes`, shape (n_steps,), again: for a law that is not at hand."""

    def __init__(self, volumes: np.ndarray) -> None:
        self._volumes = iter(volumes.tolist())

    def request(self, reading: Reading, difficulty: float | None, delivered: float) -> float:
        return next(self._volumes, 0.0)


class OwnLaw:
    """A user's law, which cannot alter what is recorded, and whose errors name their place."""

    def __init__(self, law: Law, name: str) -> None:
        if isinstance(law, type) or not callable(getattr(law, "request", None)):
            raise InputError(
                f"'{name}' is no law. Give an object with a method request(reading, difficulty, "
                "delivered), which returns a volume from 0 to 1."
            )
        self._law, self._name = law, name

    def request(self, reading: Reading, difficulty: float | None, delivered: float) -> float:
        reading = replace(reading, state=reading.state.copy())
        with blaming(f"request() of '{self._name}'", "law"):
            volume = self._law.request(reading, difficulty, delivered)
        try:
            return float(volume)
        except (TypeError, ValueError):
            raise InputError(
                f"request() of '{self._name}' returned {reprlib.repr(volume)}. Return one number, "
                "a volume from 0 to 1."
            ) from None
