"""The task without a window: the simulated pilot flies, in step with the EEG."""

from collections.abc import Callable, Sequence
from random import Random

from sim.course import Stage
from sim.flight import Flight
from sim.pilot import Pilot


class PilotedTask:
    """A `Task` for a virtual subject, whose true `arousal` in percent sets how well it is flown."""

    def __init__(self, arousal: Callable[[], float], seed: int) -> None:
        self._arousal = arousal
        self._seeds = Random(seed)
        self._flying: tuple[Flight, Pilot] | None = None

    def fly(self, stages: Sequence[Stage], *, restart: bool) -> None:
        seed = self._seeds.getrandbits(32)
        self._flying = Flight(stages, restart=restart, seed=seed), Pilot(seed)

    def markers(self, time: float) -> list[str]:
        if self._flying is None:
            return []
        flight, pilot = self._flying
        pilot.arousal = self._arousal()
        return flight.advance(time, pilot.steer)

    def land(self) -> None:
        self._flying = None

    def close(self) -> None:
        self.land()
