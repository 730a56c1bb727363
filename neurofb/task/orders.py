"""What passes between a `WindowTask` and the process that shows its window."""

from dataclasses import dataclass

from sim.course import Stage


@dataclass(frozen=True)
class Show:
    """The first order. The window answers with `READY` once it is on the screen."""

    fullscreen: bool
    piloted: bool


@dataclass(frozen=True)
class Fly:
    number: int
    stages: tuple[Stage, ...]
    restart: bool
    seed: int


@dataclass(frozen=True)
class Arousal:
    """A virtual subject's true arousal, for the simulated pilot alone. It is never drawn."""

    percent: float


@dataclass(frozen=True)
class Rest:
    caption: str
    seconds: float | None
    """Until the next flight, if that is known."""


@dataclass(frozen=True)
class Land:
    pass


@dataclass(frozen=True)
class Marker:
    flight: int
    """Its `Fly.number`, so that a late marker is not taken for one of the next flight."""
    text: str


Order = Show | Fly | Arousal | Rest | Land
READY = "ready"
CLOSED = "closed"
