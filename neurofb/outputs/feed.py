"""Keeps another process told of the volume. Sound and picture each fade out when it stops."""

import time
from collections.abc import Callable

from neurofb.types import Output, Step

_REMINDER_SECONDS = 0.1


class LevelFeed(Output):
    """Repeats the last volume between steps, as between a headset's big chunks."""

    def __init__(self, send: Callable[[float], None]) -> None:
        self._send = send
        self._volume, self._sent_at = 0.0, 0.0

    def set_volume(self, volume: float) -> None:
        """Give `volume`, 0 to 1, for half a second. Call again before that, or it fades out."""
        self._volume, self._sent_at = volume, time.monotonic()
        self._send(float(volume))

    def deliver(self, step: Step) -> None:
        self.set_volume(step.volume)

    def idle(self) -> None:
        if time.monotonic() > self._sent_at + _REMINDER_SECONDS:
            self.set_volume(self._volume)

    def silence(self) -> None:
        self.set_volume(0.0)
