"""What is to happen in one recording, and when."""

from collections.abc import Sequence
from dataclasses import dataclass

from sim.course import Stage


@dataclass(frozen=True)
class Phase:
    """A stretch with its own instruction. A `block` name is recorded as an event at its start."""

    start: float
    label: str
    instruction: str = ""
    block: str | None = None


@dataclass(frozen=True, kw_only=True)
class Script:
    title: str
    duration: float | None = None
    """Seconds; None goes on until the source ends or the operator stops."""
    grace: float = 0.0
    """Seconds beyond `duration` in which the task's `trial/end` may still come."""
    stages: Sequence[Stage] = ()
    """What the task flies. With none, difficulty comes from an outside task's markers or not."""
    lead_in: float = 0.0
    """Seconds of EEG before the flight begins."""
    single_flight: bool = False
    """A miss ends the flight, and `trial/end`, from any task, ends the recording."""
    phases: Sequence[Phase] = ()
