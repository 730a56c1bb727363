"""Kinds of virtual people, and one person's true arousal, without the EEG that shows it."""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from controllers.errors import InputError
from sim.families import FAMILIES, TICKS_PER_SECOND, Dynamics, Traits, draw_signature
from sim.noise import Generators, drifting

KINDS = {
    "calm": "follows the task and the sound, and little else",
    "restless": "has unannounced bouts of stress, about one a minute",
    "weak": "full volume calms by only 10 to 20 points",
    "contingent": "heeds the sound only as far as it has followed their own stress",
    "changed": "has other contacts, rhythms and responsiveness after the first session",
    "non-learner": "ignores the sound",
    "broadband": "shows arousal across whole bands, not in narrow rhythms",
    "human": "a mix of these, with the swings that were measured in people",
}

_BOUT_POINTS = (20.0, 40.0)
_BOUT_SECONDS = (12.0, 30.0)
_MEAN_SECONDS_BETWEEN_BOUTS = 39.0

# Set so that arousal swings with the size and the autocorrelation of the index in the human data
# of Faller et al. (2019). tests/sim/test_people.py compares the two.
_HUMAN_SWINGS = (18.0, 28.0)
_SWING_SECONDS = 4.0
_SWING_PASSED = 0.8
_NON_LEARNERS = 0.3
# Set by their flight times in silence, as benchmarks/pilot.py shows.
_HUMAN_UNSTEADINESS = 2.35

_TRUST_SECONDS = 60.0
_CONVINCING_CORRELATION = 0.6


class Person:
    """The true arousal of a virtual subject, for simulations that need no EEG.

    The parameters are those of `sim.subject.VirtualSubject`, and the same values give the same
    person.
    """

    def __init__(
        self,
        seed: int = 0,
        *,
        kind: str = "calm",
        session: int = 0,
        day: int | None = None,
        family: str = "linear-threshold",
        gain: float | None = None,
        delay: float | None = None,
        auc: float | None = None,
    ) -> None:
        require(seed >= 0, "seed must be 0 or more", seed)
        require(session >= 0, "session must be 0 or more", session)
        require(day is None or day >= 0, "day must be 0 or more", day)
        words = kind_words(kind)
        self.day = int("changed" in words and session > 0) if day is None else day
        generators = _generators(seed, session)
        dynamics, self.eeg_generators, temper = generators.split(3)
        traits = _draw_traits(generators.person, temper.person, words, family)
        traits = replace(
            traits,
            gain=traits.gain if gain is None else gain,
            delay=traits.delay if delay is None else delay,
            auc=traits.auc if auc is None else auc,
        )
        _check(traits)
        if self.day:
            responsiveness = np.random.default_rng([seed, 2, self.day]).uniform(0.5, 1.5)
            traits = replace(traits, gain=traits.gain * responsiveness)
        self.traits = traits
        self.signature = draw_signature(generators.person)
        self._dynamics = FAMILIES[traits.family](dynamics, traits, self.signature)
        self._stress = _own_stress(temper.session, traits)
        self._unheard = deque([0.0] * round(traits.delay * TICKS_PER_SECOND))
        self._trust = None
        if traits.contingent:
            same_noise = _generators(seed, session).split(1)[0]
            self._trust = _Trust(FAMILIES[traits.family](same_noise, traits, self.signature))

    @property
    def arousal(self) -> float:
        """Percent: in silence about 25 at difficulty 0, and 75 at difficulty 1."""
        return self._dynamics.arousal

    @property
    def heed(self) -> float:
        """The share of `traits.gain` that the sound has now: 1 unless the person is contingent."""
        return 1.0 if self._trust is None else self._trust.heed

    @property
    def effect(self) -> float:
        """The points by which full volume would change arousal, as things stand now."""
        return -self.traits.gain * self._dynamics.calming(self.heed)

    def tick(self, volume: float, difficulty: float) -> np.ndarray:
        """Live 1/16 s, and return the activity of the nodes, shape (15,). Inputs are 0 to 1."""
        stress = next(self._stress)
        if self._trust is not None:
            self._trust.listen(volume, difficulty, stress)
            volume *= self._trust.heed
        self._unheard.append(volume)
        return self._dynamics.tick(self._unheard.popleft(), difficulty, stress)


def kind_words(kind: str) -> list[str]:
    """Split a kind such as `restless+contingent`, in which a family may be named too."""
    words = kind.split("+")
    require(
        all(word in KINDS or word in FAMILIES for word in words),
        f"kind must be one of {', '.join([*KINDS, *FAMILIES])}, or several joined by +",
        f"'{kind}'",
    )
    require(sum(word in FAMILIES for word in words) < 2, "kind must name one family at most", kind)
    return words


def require(holds: bool, rule: str, value: object) -> None:
    if not holds:
        raise InputError(f"A virtual subject's {rule}, not {value}.")


def _generators(seed: int, session: int) -> Generators:
    return Generators(np.random.default_rng([seed, 0]), np.random.default_rng([seed, 1, session]))


def _draw_traits(
    base: np.random.Generator, rng: np.random.Generator, words: list[str], family: str
) -> Traits:
    """Draw a calm person from `base`, and from `rng` what the words change about them."""
    gain, delay, wander, auc = base.uniform([30, 0.3, 3, 0.8], [60, 3, 5, 0.92]).tolist()
    traits = Traits(gain=gain, delay=delay, wander=wander, auc=auc, family=family)
    weak_gain = rng.uniform(10, 20)
    if "human" in words:
        traits = replace(
            traits,
            family=str(rng.choice(list(FAMILIES))),
            gain=rng.uniform(10, 30) * (rng.random() >= _NON_LEARNERS),
            auc=rng.uniform(0.74, 0.86),
            swings=rng.uniform(*_HUMAN_SWINGS),
            broadband=rng.random() < 0.5,
            contingent=True,
            unsteadiness=_HUMAN_UNSTEADINESS * rng.lognormal(0, 0.1),
        )
    if "weak" in words:
        traits = replace(traits, gain=weak_gain)
    if "non-learner" in words:
        traits = replace(traits, gain=0.0)
    return replace(
        traits,
        family=next((word for word in words if word in FAMILIES), traits.family),
        restless="restless" in words,
        contingent=traits.contingent or "contingent" in words,
        broadband=traits.broadband or "broadband" in words,
    )


def _check(traits: Traits) -> None:
    families = ", ".join(FAMILIES)
    require(traits.family in FAMILIES, f"family must be one of {families}", traits.family)
    require(math.isfinite(traits.gain), "gain must be a finite number", traits.gain)
    require(0 <= traits.delay <= 60, "delay must be 0 to 60 s", traits.delay)
    require(0.5 <= traits.auc < 1, "auc must be at least 0.5 and below 1", traits.auc)


def _own_stress(rng: np.random.Generator, traits: Traits) -> Iterator[float]:
    """Yield, for each tick, the points of stress that no marker announces."""
    for_bouts, for_swings = rng.spawn(2)
    bouts = _bouts(for_bouts) if traits.restless else itertools.repeat(0.0)
    if not traits.swings:
        return bouts
    size = traits.swings / _SWING_PASSED
    swings = drifting(for_swings, 1, _SWING_SECONDS * TICKS_PER_SECOND)
    return (bout + size * float(swing[0]) for bout, swing in zip(bouts, swings, strict=True))


def _bouts(rng: np.random.Generator) -> Iterator[float]:
    # The scale of arousal is defined by its means in the easy and the hard task, bouts included.
    seconds = sum(_BOUT_SECONDS) / 2
    mean = sum(_BOUT_POINTS) / 2 * seconds / (seconds + _MEAN_SECONDS_BETWEEN_BOUTS)
    while True:
        pause, length = rng.exponential(_MEAN_SECONDS_BETWEEN_BOUTS), rng.uniform(*_BOUT_SECONDS)
        points = rng.uniform(*_BOUT_POINTS)
        yield from itertools.repeat(-mean, round(pause * TICKS_PER_SECOND))
        yield from itertools.repeat(points - mean, round(length * TICKS_PER_SECOND))


class _Trust:
    """The correlation, over about the last minute, of the volume with the person's stress.

    Stress is the arousal of a copy who lives through the same in silence. A person's own calming
    thus does not count against the sound that brought it about.
    """

    def __init__(self, in_silence: Dynamics) -> None:
        self._in_silence = in_silence
        # The person starts half convinced.
        self._mean_volume, self._mean_stress = 0.3, 50.0
        self._volume_variance, self._stress_variance = 0.15**2, 10.0**2
        self._covariance = 0.15 * 10.0 * _CONVINCING_CORRELATION / 2
        self.heed = 0.5

    def listen(self, volume: float, difficulty: float, stress: float) -> None:
        self._in_silence.tick(0.0, difficulty, stress)
        rate = 1 / (_TRUST_SECONDS * TICKS_PER_SECOND)
        louder, tenser = volume - self._mean_volume, self._in_silence.arousal - self._mean_stress
        self._mean_volume += rate * louder
        self._mean_stress += rate * tenser
        self._volume_variance += rate * (louder**2 - self._volume_variance)
        self._stress_variance += rate * (tenser**2 - self._stress_variance)
        self._covariance += rate * (louder * tenser - self._covariance)
        spread = math.sqrt(self._volume_variance * self._stress_variance) + 1e-9
        self.heed = min(max(self._covariance / spread / _CONVINCING_CORRELATION, 0.0), 1.0)
