"""One turn of the loop, and the protocol of a feedback law."""

from dataclasses import dataclass
from typing import Protocol

from neurofb.spectral.reading import Reading

TARGET_RANGE = 10.0
"""Arousal counts as on target within this many percentage points, either way."""


@dataclass(frozen=True)
class Step:
    time: float
    """Seconds from the first sample to the end of this step's window."""
    reading: Reading
    volume: float
    """0 to 1, as delivered."""
    difficulty: float | None
    """The task's last announcement; None until there is one."""


class Law(Protocol):
    def request(self, reading: Reading, difficulty: float | None, delivered: float) -> float:
        """Ask for this step's volume, given the one `delivered` at the step before.

        Called once a step. While the reading is not valid, or the loop keeps the sound off (which
        it passes as a reading that is not valid), a law holds its state.
        """
