"""The task without a person: a schedule of stages, or a simulated pilot who flies them.

The pilot flies best at middling arousal (Yerkes and Dodson, 1908).

The pilot steers by where the plane seemed to be heading a moment ago. Over-aroused, they pull
harder and look less far ahead, which makes a lagging plane oscillate. Under-aroused, they react
late and weakly. Either way the hand grows less steady. This shape is a hypothesis; only the
unsteadiness of the human-like people is fitted to flight times.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from random import Random

import numpy as np

from neurofb.markers import Stage, cues
from neurofb.task.flight import TICK, Flight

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

    def __init__(self, seed: int, unsteadiness: float = 1.0) -> None:
        self.arousal = BEST_AROUSAL
        self._shake = _TREMOR * unsteadiness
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
        tremor = self._next_tremor() * self._shake * (1 + 0.4 * strain**2)
        return gain * (flight.next_ring.height - heading_for) + tremor

    def _next_tremor(self) -> float:
        """Step an Ornstein-Uhlenbeck process of unit variance."""
        kept = math.exp(-TICK / _TREMOR_SECONDS)
        self._tremor = kept * self._tremor + math.sqrt(1 - kept**2) * self._rng.standard_normal()
        return self._tremor


class Task:
    """What a session needs of a task. No method may wait.

    This one only announces each stage on the sample clock, for a subject or a task that follows
    markers. A `seed` fixes the paths of the rings, which differ from flight to flight.
    """

    ring_scale = 1.0
    """Multiplies the size of the rings, from the next flight on."""
    stick: float | None = None
    """Its position now, from -1 (dive) to 1 (climb); None where it is not known."""
    distances: Sequence[float] = ()
    """How far from each ring's centre the plane passed, in the last flight that ended."""
    answer: str | None = None
    """To the last question, once it is given."""

    def __init__(self, seed: int | None = None) -> None:
        self._seeds = Random(seed)
        self._cues: deque[tuple[float, str]] = deque()

    def fly(self, stages: Sequence[Stage], *, restart: bool) -> None:
        """Begin a flight. With `restart` it goes on after a miss; without, a miss ends it."""
        self._cues = deque(cues(stages))

    def markers(self, time: float) -> list[str]:
        """Return the markers since the last call, `time` seconds of EEG after `fly`."""
        due = []
        while self._cues and self._cues[0][0] <= time:
            due.append(self._cues.popleft()[1])
        return due

    def land(self) -> None:
        """End the flight, if one is under way."""
        self._cues.clear()

    def show(self, name: str, seconds: float | None = None, **numbers: int) -> None:
        """Tell the participant what comes in `seconds`. `name` is a heading in words.toml."""

    def begin(self) -> None:
        """Go from that card to what it announced, unless that is a flight."""

    def ask(self, question: str, choices: Sequence[str]) -> bool:
        """Put a question to the participant, and say whether an `answer` can come."""
        return False

    def _next_flight(self, stages: Sequence[Stage], restart: bool) -> Flight:
        seed = self._seeds.getrandbits(32)
        return Flight(stages, restart=restart, seed=seed, ring_scale=self.ring_scale)


class PilotedTask(Task):
    """For a virtual subject, whose true `arousal` in percent sets how well it is flown."""

    def __init__(self, arousal: Callable[[], float], seed: int, unsteadiness: float = 1.0) -> None:
        super().__init__(seed)
        self.stick = 0.0
        self._arousal, self._unsteadiness = arousal, unsteadiness
        self._flying: tuple[Flight, Pilot] | None = None

    def fly(self, stages: Sequence[Stage], *, restart: bool) -> None:
        flight = self._next_flight(stages, restart)
        self._flying = flight, Pilot(flight.seed, self._unsteadiness)
        self.distances = flight.distances

    def markers(self, time: float) -> list[str]:
        if self._flying is None:
            return []
        flight, pilot = self._flying
        pilot.arousal = self._arousal()
        markers = flight.advance(time, pilot.steer)
        self.stick = flight.stick
        return markers

    def land(self) -> None:
        self._flying, self.stick = None, 0.0

    def ask(self, question: str, choices: Sequence[str]) -> bool:
        """The pilot knows nothing of the sound, and so guesses."""
        self.answer = self._seeds.choice(choices)
        return True
