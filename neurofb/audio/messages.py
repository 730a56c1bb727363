"""What a `Speaker` and its player process say to each other. A failure is an InputError."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Open:
    device: str | None
    loudness_db: float


@dataclass(frozen=True)
class Play:
    volume: float
    loudness_db: float


@dataclass(frozen=True)
class Playing:
    """Sent several times a second, but only while the device takes samples."""

    device: str
    underflows: int
    onset: float | None
    """`time.perf_counter()` when, by the driver's word, sound last followed silence."""
