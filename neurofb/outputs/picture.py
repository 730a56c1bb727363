"""The feedback as a picture for the participant: a disc that grows and brightens with it."""

from collections.abc import Callable

# The disc goes dark when it has been told no level for this long.
_SHOWN_SECONDS = 0.5
# Volume per second. Slow enough that no sequence of levels can flash.
_FASTEST_CHANGE = 2.0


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
