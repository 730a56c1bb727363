"""What every source of EEG gives the loop."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol

import numpy as np

EventKind = Literal["marker", "block", "operator", "fault", "recovery"]


@dataclass(frozen=True)
class Event:
    """Something that happened at `sample`, counted from the start of what holds the event."""

    sample: int
    kind: EventKind
    text: str

    def shifted(self, n_samples: int) -> "Event":
        return Event(self.sample + n_samples, self.kind, self.text)


@dataclass(frozen=True)
class Chunk:
    """Consecutive samples. Lost ones are NaN on every channel, so that the count keeps time."""

    samples: np.ndarray
    """float32 volts, shape (n_channels, n_samples). A live source with nothing new gives none."""
    events: tuple[Event, ...] = ()
    """In order, each with 0 <= sample < n_samples."""
    arrived: float | None = None
    """Live sources: `time.perf_counter()` when the newest sample reached this process."""

    def head(self, n_samples: int) -> "Chunk":
        """Keep the first `n_samples`, with their events."""
        events = tuple(event for event in self.events if event.sample < n_samples)
        return Chunk(self.samples[:, :n_samples], events, self.arrived)


@dataclass(frozen=True)
class SourceInfo:
    name: str
    sfreq: float
    ch_names: tuple[str, ...]
    """The rows of each chunk: every EEG channel, dead ones too. Unique and never empty."""
    dead: Mapping[str, str] = field(default_factory=dict)
    """Those of `ch_names` that carried no usable signal at the start, with the reason."""
    excluded: Mapping[str, str] = field(default_factory=dict)
    """Channels that are not EEG and not delivered, with the reason."""
    warnings: tuple[str, ...] = ()
    n_samples: int | None = None
    """The length of a recording; None for a source without end."""
    live: bool = False

    @property
    def usable(self) -> tuple[str, ...]:
        return tuple(name for name in self.ch_names if name not in self.dead)


@dataclass(frozen=True, kw_only=True)
class Overrides:
    """What the user knows better than the source: what `--sfreq`, `--unit` and the like say."""

    sfreq: float | None = None
    unit: str | None = None
    channels: tuple[str, ...] | None = None
    stream: str | None = None


class Source(Protocol):
    info: SourceInfo

    def read(self) -> Chunk | None:
        """Return the next samples, or None at the end. A live source waits 50 ms at most."""

    def close(self) -> None: ...
