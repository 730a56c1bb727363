"""What a running session and its operator say to each other."""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np


@dataclass(frozen=True)
class Opened:
    """A recording has begun. In a blinded trial `condition` is None."""

    title: str
    source: str
    sfreq: float
    shown_channels: tuple[str, ...]
    condition: str | None
    target: float | None
    """Percent; None during calibration."""
    reference: np.ndarray | None
    """The state at the target, shape (15,); None during calibration and in a blinded trial."""


@dataclass(frozen=True)
class Frame:
    """One step. What a blinded trial hides, or calibration does not know yet, is None."""

    time: float
    eeg: np.ndarray
    """Raw volts since the last frame, shape (len(shown_channels), n_samples); NaN where lost."""
    state: np.ndarray | None
    arousal: float | None
    volume: float | None
    difficulty: float | None
    valid: bool
    bad_channels: tuple[str, ...]
    link_up: bool
    muted: bool
    latency: float | None
    """Seconds from the newest sample's arrival to the published volume."""


@dataclass(frozen=True)
class Progress:
    """How far a stretch has come, in seconds of EEG."""

    label: str
    instruction: str
    """What the operator should do or say now; may be empty."""
    elapsed: float
    total: float | None


@dataclass(frozen=True)
class Notice:
    """Something that the operator should read."""

    level: Literal["info", "warning", "fault"]
    text: str


@dataclass(frozen=True)
class Muted:
    """The mute has changed, by whichever window."""

    muted: bool


Message = Opened | Frame | Progress | Notice | Muted
Command = Literal["mute", "unmute", "stop"]


class Operator(Protocol):
    """A terminal or a window. Neither method may wait."""

    def tell(self, message: Message) -> None: ...

    def commands(self) -> list[Command]: ...
