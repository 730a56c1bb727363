"""The size of the rings at which one person's hard flights last about 40 s.

A miss says little, and misses are rare. How far from each ring's centre the plane passed says at
which size it would have missed, so three minutes are enough.
"""

import math
from collections.abc import Sequence

import numpy as np

from neurofb.markers import STAGE_SECONDS, course_stages
from neurofb.task.flight import RING_INTERVAL, RING_SCALES, ring_sizes

WANTED_SECONDS = 40.0
PRACTICE_ROUNDS = 3
PRACTICE_SECONDS = 2 * STAGE_SECONDS
PRACTICE_STAGES = course_stages("hard", PRACTICE_SECONDS)

_RINGS_PER_STAGE = round(STAGE_SECONDS / RING_INTERVAL)
_CANDIDATES = np.geomspace(*RING_SCALES, 200)
# In log distance. Makes the chance of a miss a smooth function of the size.
_BLUR = 0.1


class RingFit:
    """People fly more carefully through small rings, so each round is flown at the last fit."""

    def __init__(self, scale: float = 1.0) -> None:
        self.scale = scale
        self.seconds = math.nan
        """The expected length of a hard flight at that scale."""
        self._rounds: list[Sequence[float]] = []

    @property
    def at_limit(self) -> bool:
        return not RING_SCALES[0] < self.scale < RING_SCALES[1]

    def add(self, distances: Sequence[float]) -> float:
        """Take in a round's distances from the rings' centres, shape (30,), and return the fit."""
        self._rounds.append(distances)
        # The first round is for learning the controls, and counts only until there is another.
        rounds = np.array(self._rounds[1:] or self._rounds)
        first, second = (part.ravel() for part in np.split(rounds, [_RINGS_PER_STAGE], axis=1))
        seconds = _expected_seconds((first, second, second))
        best = min(int(np.searchsorted(seconds, WANTED_SECONDS)), len(seconds) - 1)
        self.scale, self.seconds = round(float(_CANDIDATES[best]), 3), float(seconds[best])
        return self.scale

    def describe(self) -> str:
        limit = " No further size is possible; let the person practise again." * self.at_limit
        return (
            f"The rings are fitted at {self.scale:g} times their standard size, at which a hard "
            f"flight should last about {self.seconds:.0f} s.{limit}"
        )


def _expected_seconds(distances: Sequence[np.ndarray]) -> np.ndarray:
    """Return the mean flight time at each candidate scale, given each stage's distances."""
    passing = []
    for size, flown in zip(ring_sizes(course_stages("hard")), distances, strict=True):
        margin = np.log(_CANDIDATES[:, None] * size / 2 / (flown + 1e-9))
        passing += [np.mean(1 + np.tanh(margin / (2 * _BLUR)), axis=1) / 2] * _RINGS_PER_STAGE
    still_flying = np.cumprod(passing, axis=0)[:-1]
    return RING_INTERVAL * (1 + still_flying.sum(axis=0))
