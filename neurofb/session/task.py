"""What a session needs of a task, and the schedule that stands in where nobody flies."""

from collections import deque
from collections.abc import Sequence
from typing import Protocol

from sim.course import Stage, cues


class Task(Protocol):
    def fly(self, stages: Sequence[Stage], *, restart: bool) -> None:
        """Begin a flight. With `restart` it goes on after a miss; without, a miss ends it."""

    def markers(self, time: float) -> list[str]:
        """Return the markers since the last call, `time` seconds of EEG after `fly`. No waiting."""

    def land(self) -> None:
        """End the flight, if one is under way."""

    def close(self) -> None: ...


class Schedule:
    """Announces each stage on the sample clock, for a subject or a task that follows markers."""

    def __init__(self) -> None:
        self._cues: deque[tuple[float, str]] = deque()

    def fly(self, stages: Sequence[Stage], *, restart: bool) -> None:
        self._cues = deque(cues(stages))

    def markers(self, time: float) -> list[str]:
        due = []
        while self._cues and self._cues[0][0] <= time:
            due.append(self._cues.popleft()[1])
        return due

    def land(self) -> None:
        self._cues.clear()

    def close(self) -> None:
        self.land()
