"""How the arousal of each family of virtual subjects follows difficulty and volume.

Every family has 15 nodes, three to a band, whose activity around 0.5 sets the strength of the
EEG's rhythms. In silence arousal settles around 25 % at difficulty 0 and 75 % at difficulty 1.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sim.noise import Generators, drifting

TICKS_PER_SECOND = 16
N_NODES = 15
_TICK = 1 / TICKS_PER_SECOND
_DRIFT_SECONDS = 4.0


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What sets one subject apart. The controller never sees it."""

    gain: float
    """Points of arousal that full volume takes away, before any saturation or learning."""
    delay: float
    """Seconds before a change of volume begins to act."""
    wander: float
    """The standard deviation of arousal's own fluctuation, in points."""
    auc: float
    """How well one window of the EEG should tell easy from hard."""
    family: str = "linear-threshold"
    swings: float = 0.0
    """The standard deviation of larger swings of arousal, on top of `wander`, in points."""
    restless: bool = False
    contingent: bool = False
    broadband: bool = False
    unsteadiness: float = 1.0
    """Multiplies the tremor of the simulated pilot who flies for this person."""


class Dynamics(Protocol):
    @property
    def arousal(self) -> float:
        """Percent."""

    def calming(self, volume: float) -> float:
        """Return the share of `Traits.gain` that this volume takes away, as things stand now."""

    def tick(self, volume: float, difficulty: float, stress: float) -> np.ndarray:
        """Live one tick with `stress` points added, and return the nodes' activity, (15,)."""


def draw_signature(rng: np.random.Generator) -> np.ndarray:
    """Draw how far each node moves from easy to hard, shape (15,). A few nodes dominate."""
    # Effort tends to suppress alpha and to raise theta and beta; one node in five disagrees.
    usual = np.repeat([0.3, 0.8, -1.0, 0.7, 0.4], 3)
    signature = usual * rng.exponential(size=N_NODES) * rng.choice([1, -1], N_NODES, p=[0.8, 0.2])
    return 0.35 * signature / np.abs(signature).max()


class LinearThreshold:
    """The paper's network, x(t+1) = α x + [W x + B u + D d + b + noise]₀ˢ with t in seconds."""

    _ALPHA = 0.7
    _THRESHOLD = 0.3

    def __init__(self, generators: Generators, traits: Traits, signature: np.ndarray) -> None:
        W = generators.person.uniform(-0.5, 0.5, (N_NODES, N_NODES))
        # As drawn the network is unstable. A norm below 1 - α makes it contract in every mode.
        W *= generators.person.uniform(0.4, 0.7) * (1 - self._ALPHA) / np.linalg.norm(W, 2)
        drive_to_hold = (1 - self._ALPHA) * np.eye(N_NODES) - W
        length = np.linalg.norm(signature)
        self._readout = 50 * signature / length**2
        # The sound is not the mirror image of the task: it also moves nodes in other ways.
        aside = generators.person.standard_normal(N_NODES)
        aside -= signature * (signature @ aside) / length**2
        calming = signature + 0.2 * length * aside / np.linalg.norm(aside)
        self._x = 0.5 - signature / 2
        B, D, b = -traits.gain / 50 * calming, signature, self._x
        self._weights = np.column_stack([W, drive_to_hold @ np.column_stack([B, D, b])])
        self._inputs = np.ones(N_NODES + 3)
        self._noise = drifting(generators.session, N_NODES, _DRIFT_SECONDS * TICKS_PER_SECOND)
        # The network passes about three quarters of noise this slow.
        self._noise_size = (1 - self._ALPHA) * length * traits.wander / 50 / 0.77
        self._kept = self._ALPHA**_TICK
        self._taken = (1 - self._kept) / (1 - self._ALPHA)

    @property
    def arousal(self) -> float:
        return 50 + float(self._readout @ (self._x - 0.5))

    def calming(self, volume: float) -> float:
        return volume

    def tick(self, volume: float, difficulty: float, stress: float) -> np.ndarray:
        self._inputs[:N_NODES] = self._x
        self._inputs[N_NODES] = volume
        self._inputs[N_NODES + 1] = difficulty + stress / 50
        drive = self._weights @ self._inputs + self._noise_size * next(self._noise)
        clipped = np.minimum(np.maximum(drive, 0.0), self._THRESHOLD)
        self._x = self._kept * self._x + self._taken * clipped
        return self._x


class _OneVariable:
    """Arousal is a single hidden variable, which the nodes show with noise of their own."""

    def __init__(self, generators: Generators, traits: Traits, signature: np.ndarray) -> None:
        self.arousal = 25.0
        self._traits = traits
        self._signature = signature / 50
        self._noise = drifting(generators.session, N_NODES + 1, _DRIFT_SECONDS * TICKS_PER_SECOND)

    def tick(self, volume: float, difficulty: float, stress: float) -> np.ndarray:
        noise = next(self._noise)
        self._move(volume, difficulty, self._traits.wander * float(noise[-1]) + stress)
        return 0.5 + (self.arousal - 50) * self._signature + 0.03 * noise[:-1]

    def _move(self, volume: float, difficulty: float, stress: float) -> None:
        raise NotImplementedError


class Habituating(_OneVariable):
    """Quick to tense and slow to calm, with a saturating response that wears off, and drift."""

    def __init__(self, generators: Generators, traits: Traits, signature: np.ndarray) -> None:
        super().__init__(generators, traits, signature)
        self._rise_seconds = generators.person.uniform(1.5, 3.0)
        self._fall_seconds = generators.person.uniform(3.0, 6.0)
        self._saturation = generators.person.uniform(0.8, 1.8)
        self._curvature = generators.person.uniform(0.8, 1.3)
        self._most_lost = generators.person.uniform(0.15, 0.35)
        self._drift = drifting(generators.session, 1, 120 * TICKS_PER_SECOND)
        self._habit = 0.0

    def calming(self, volume: float) -> float:
        return self._dose(volume) * (1 - self._most_lost * self._habit)

    def _dose(self, volume: float) -> float:
        # Scaled to agree with a linear subject at three quarters of full volume.
        return 0.75 * math.tanh(self._saturation * volume) / math.tanh(0.75 * self._saturation)

    def _move(self, volume: float, difficulty: float, stress: float) -> None:
        dose = self._dose(volume)
        self._habit += (dose - self._habit) * _TICK / 60
        calming = self._traits.gain * dose * (1 - self._most_lost * self._habit)
        drift = 3 * float(next(self._drift)[0])
        pull = 25 + 50 * difficulty**self._curvature - calming + stress + drift - self.arousal
        self.arousal += pull * _TICK / (self._rise_seconds if pull > 0 else self._fall_seconds)


class Learning(_OneVariable):
    """Overshoots, misses faint sound, and responds more strongly the longer it has listened."""

    def __init__(self, generators: Generators, traits: Traits, signature: np.ndarray) -> None:
        super().__init__(generators, traits, signature)
        self._pace = generators.person.uniform(0.4, 0.8)  # radians a second
        self._damping = generators.person.uniform(0.5, 0.9)
        self._faintest = generators.person.uniform(0.05, 0.15)
        self._skill = generators.person.uniform(0.5, 0.7)
        self._speed = 0.0

    def calming(self, volume: float) -> float:
        return self._skill * self._dose(volume)

    def _dose(self, volume: float) -> float:
        return max(volume - self._faintest, 0.0) / (1 - self._faintest)

    def _move(self, volume: float, difficulty: float, stress: float) -> None:
        dose = self._dose(volume)
        self._skill += (1.1 - self._skill) * dose * _TICK / 120
        calming = self._traits.gain * self._skill * dose
        pull = 25 + 50 * difficulty - calming + stress - self.arousal
        self._speed += self._pace * (self._pace * pull - 2 * self._damping * self._speed) * _TICK
        self.arousal += self._speed * _TICK


FAMILIES: dict[str, Callable[[Generators, Traits, np.ndarray], Dynamics]] = {
    "linear-threshold": LinearThreshold,
    "habituating": Habituating,
    "learning": Learning,
}
