"""The feedback as a picture for the participant: a disc that grows and brightens with it."""

import time
from collections.abc import Callable

from neurofb.types import Output, Step

_REMINDER_SECONDS = 0.1
# The disc goes dark when it has been told no level for this long.
_SHOWN_SECONDS = 0.5
# Volume per second. Slow enough that no sequence of levels can flash.
_FASTEST_CHANGE = 2.0


class LevelFeed(Output):
    """Keeps a window told of the delivered volume, which is all that it learns of the loop."""

    def __init__(self, send: Callable[[float], None]) -> None:
        self._send = send
        self._level, self._sent_at = 0.0, 0.0

    def deliver(self, step: Step) -> None:
        self._show(step.volume)

    def idle(self) -> None:
        if time.monotonic() > self._sent_at + _REMINDER_SECONDS:
            self._show(self._level)

    def silence(self) -> None:
        self._show(0.0)

    def _show(self, level: float) -> None:
        self._level, self._sent_at = level, time.monotonic()
        self._send(level)


class Disc:
    """In the window, it follows the level smoothly, and fades out when no level comes."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self.level = 0.0
        self._clock = clock
        self._wanted = 0.0
        self._told_at = self._moved_at = clock()

    def tell(self, level: float) -> None:
        self._wanted, self._told_at = min(max(level, 0.0), 1.0), self._clock()

    def move(self) -> None:
        now = self._clock()
        wanted = self._wanted if now < self._told_at + _SHOWN_SECONDS else 0.0
        reach, self._moved_at = _FASTEST_CHANGE * (now - self._moved_at), now
        self.level = min(max(wanted, self.level - reach), self.level + reach)
