"""The boundary-avoidance task: a sluggish plane, and rings that shrink.

Heights are in the unit of the ring sizes of Faller et al. (2019, PNAS 116:6482). The plane's
response and the path of the rings are ours.
"""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, count, takewhile
from typing import get_args

import numpy as np

from neurofb.errors import InputError
from neurofb.markers import RING_MISS, RING_PASS, TRIAL_END, Stage, cues
from neurofb.types import Setup, Stick, View

TICK = 1 / 64
RING_INTERVAL = 2.0
RING_SCALES = (0.2, 3.0)
"""The least and the most by which the rings' sizes may be multiplied."""
CEILING = 125.0
"""The plane stays between minus and plus this height."""
TOP_SPEED = 60.0
"""Height per second that a full deflection of the stick settles at."""
CONTROL_LAG = 0.2
"""Seconds before the stick has any effect."""
INERTIA = 0.4
"""The time constant of the vertical speed, in seconds."""

# Amplitude and period (s) of the waves that the rings lie on. They share no short common period.
_WAVES = ((42.0, 31.0), (18.0, 13.0), (8.0, 7.3))

Steer = Callable[["Flight"], float]
"""Gives the stick for one tick, from -1 (dive) to 1 (climb)."""


@dataclass(frozen=True)
class Ring:
    time: float
    height: float
    size: float
    """From edge to edge."""


def check_task(setup: Setup) -> None:
    if not RING_SCALES[0] <= setup.ring_scale <= RING_SCALES[1]:
        raise InputError(
            f"The ring scale must lie between {RING_SCALES[0]:g} and {RING_SCALES[1]:g}, not at "
            f"{setup.ring_scale:g}. Take it from: neurofb task --practice"
        )
    for name, value, kind in (("view", setup.view, View), ("stick", setup.stick or "keys", Stick)):
        if value not in get_args(kind):
            raise InputError(f"There is no {name} {value!r}. Choose {' or '.join(get_args(kind))}.")


def ring_sizes(stages: Sequence[Stage]) -> list[float]:
    # Difficulty 0.5 has two published sizes: 60 opens the hard course and 36 closes the easy one.
    middle = 60.0 if stages[0].difficulty == 0.5 else 36.0
    levels, sizes = (0.0, 0.25, 0.5, 0.75, 1.0), (108.0, 72.0, middle, 30.0, 14.4)
    return [float(np.interp(stage.difficulty, levels, sizes)) for stage in stages]


class Flight:
    """One flight through `stages`, in fixed ticks, so that the frame rate changes nothing.

    A miss ends it. With `restart` the plane is put back on the course instead, and the rings and
    stages keep their times. A stage of rest has no rings, and ends with a new take-off.
    """

    def __init__(
        self, stages: Sequence[Stage], *, restart: bool, seed: int, ring_scale: float = 1.0
    ) -> None:
        self.seed, self._restart = seed, restart
        self.course = (stages[0].difficulty, restart)
        """Only flights of one course compete for the best time."""
        self._ends = list(accumulate(stage.duration for stage in stages))
        self._breaks = [
            (end - stage.duration, end)
            for stage, end in zip(stages, self._ends, strict=True)
            if stage.rest
        ]
        self._sizes = [ring_scale * size for size in ring_sizes(stages)]
        self._phases = np.random.default_rng(seed).uniform(0, math.tau, len(_WAVES)).tolist()
        self._cues = deque(cues(stages))
        self.time = 0.0
        self.stick = 0.0
        self.distances: list[float] = []
        """From the centre of each ring so far."""
        self.last_miss: float | None = None
        self.clean_since = 0.0
        """The time of the last take-off, or of the last miss that the flight went on from."""
        self.longest = 0.0
        """The most seconds that it has flown without a miss."""
        self.next_ring = next(self.rings_after(0.0))
        self._place(self.next_ring.height)

    @property
    def duration(self) -> float:
        return self._ends[-1]

    @property
    def over(self) -> bool:
        return not self._cues

    @property
    def break_left(self) -> float:
        """Seconds until the next take-off; 0 outside a break."""
        left = (end - self.time for start, end in self._breaks if start <= self.time < end)
        return next(left, 0.0)

    def rings_after(self, time: float) -> Iterator[Ring]:
        """List the rings that come later than `time`, also beyond the course's end."""
        for ring in map(self.ring, count(max(math.floor(time / RING_INTERVAL), 0) + 1)):
            if not any(start < ring.time < end + RING_INTERVAL for start, end in self._breaks):
                yield ring

    def rings_between(self, start: float, stop: float) -> Iterator[Ring]:
        return takewhile(lambda r: r.time <= min(stop, self.duration), self.rings_after(start))

    def height_at(self, time: float) -> float:
        """For a frame, which falls between ticks."""
        return self.height + self.speed * (time - self.time)

    def ring(self, number: int) -> Ring:
        """Return a ring, counted from 1. One that falls on the end of a stage belongs to it."""
        time = number * RING_INTERVAL
        height = sum(
            amplitude * math.sin(math.tau * time / period + phase)
            for (amplitude, period), phase in zip(_WAVES, self._phases, strict=True)
        )
        return Ring(time, height, self._sizes[bisect_left(self._ends, min(time, self.duration))])

    def advance(self, until: float, steer: Steer) -> list[str]:
        """Fly on to `until` seconds after take-off, and return the markers on the way."""
        markers = []
        while self._cues:
            due = min(self.next_ring.time, self._cues[0][0])
            while self.time + TICK <= min(due, until):
                if self._breaks and self.break_left:
                    self._wait()
                else:
                    self._tick(steer(self))
            if due > until:
                break
            at_ring = due == self.next_ring.time
            markers += self._cross_ring() if at_ring else [self._cues.popleft()[1]]
        return markers

    def _place(self, height: float) -> None:
        self.height = height
        self.speed = 0.0
        self._sticks = deque([0.0] * round(CONTROL_LAG / TICK))

    def _wait(self) -> None:
        self._place(self.next_ring.height)
        self.stick = 0.0
        self.clean_since = self.time = self.time + TICK

    def _tick(self, stick: float) -> None:
        self.stick = max(-1.0, min(stick, 1.0))
        self._sticks.append(self.stick)
        self.speed += (TOP_SPEED * self._sticks.popleft() - self.speed) * TICK / INERTIA
        self.height += self.speed * TICK
        if abs(self.height) > CEILING:
            self.height, self.speed = math.copysign(CEILING, self.height), 0.0
        self.time += TICK
        self.longest = max(self.longest, self.time - self.clean_since)

    def _cross_ring(self) -> list[str]:
        ring = self.next_ring
        self.next_ring = next(self.rings_after(ring.time))
        self.distances.append(abs(self.height - ring.height))
        if self.distances[-1] <= ring.size / 2:
            return [RING_PASS]
        self.last_miss = ring.time
        if self._restart:
            self._place(ring.height)
            self.clean_since = ring.time
            return [RING_MISS]
        self._cues.clear()
        return [RING_MISS, TRIAL_END]
