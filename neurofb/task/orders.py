"""What passes between a `WindowTask` and the process that shows its window.

The window also sends the commands of `session.messages`, and is told when the mute changes.
"""

from dataclasses import dataclass

from neurofb.session.messages import Muted
from sim.course import Stage


@dataclass(frozen=True)
class Show:
    """The first order. From the moment it is on the screen, the window keeps sending `ALIVE`."""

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


Order = Show | Fly | Arousal | Rest | Land | Muted
ALIVE = "alive"
