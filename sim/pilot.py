"""A simulated pilot who flies best at middling arousal (Yerkes and Dodson, 1908).

The pilot steers by where the plane seemed to be heading a moment ago. Over-aroused, they pull
harder and look less far ahead, which makes a lagging plane oscillate. Under-aroused, they react
late and weakly. Either way the hand grows less steady. The numbers are chosen to be plausible;
they are not fitted to people.
"""

import math
from collections import deque

import numpy as np

from sim.flight import TICK, Flight

BEST_AROUSAL = 50.0

_REACTION = 0.25  # seconds
_LOOK_AHEAD = 0.5  # seconds
_GAIN = 0.028  # stick per unit of height
_TREMOR = 0.13  # standard deviation of the stick
_TREMOR_SECONDS = 0.3
# Strain is the distance from the best arousal in units of 25 points, and has its full effect at 2.
_STRAIN_UNIT = 25.0
_MAX_STRAIN = 2.0


class Pilot:
    """Set `arousal`, in percent, as it changes, and pass `steer` to `Flight.advance`."""

    def __init__(self, seed: int) -> None:
        self.arousal = BEST_AROUSAL
        # A stream apart from the one that lays out a course with the same seed.
        self._rng = np.random.default_rng([seed, 1])
        self._tremor = 0.0
        self._seen: deque[tuple[float, float]] = deque(maxlen=round(1 / TICK))

    def steer(self, flight: Flight) -> float:
        strain = max(-_MAX_STRAIN, min((self.arousal - BEST_AROUSAL) / _STRAIN_UNIT, _MAX_STRAIN))
        tense, drowsy = max(strain, 0.0), max(-strain, 0.0)
        self._seen.appendleft((flight.height, flight.speed))
        reaction = round(_REACTION * (1 + 0.4 * drowsy) / TICK)
        height, speed = self._seen[min(reaction, len(self._seen) - 1)]
        heading_for = height + speed * _LOOK_AHEAD * (1 - 0.2 * tense)
        gain = _GAIN * (1 + 0.3 * tense - 0.2 * drowsy)
        tremor = self._next_tremor() * _TREMOR * (1 + 0.4 * strain**2)
        return gain * (flight.next_ring.height - heading_for) + tremor

    def _next_tremor(self) -> float:
        """Step an Ornstein-Uhlenbeck process of unit variance."""
        kept = math.exp(-TICK / _TREMOR_SECONDS)
        self._tremor = kept * self._tremor + math.sqrt(1 - kept**2) * self._rng.standard_normal()
        return self._tremor
