"""The paper's second case study: 15 spectral features of EEG, regulated by one volume."""

from dataclasses import dataclass

import numpy as np

from controllers.data import Data
from controllers.design import Design
from controllers.laws import Trajectory, simulate
from controllers.network import Network
from controllers.synthesis import synthesize
from sim.networks import random_network, resting_at

N_FEATURES = 15
TARGET = 50.0
_RADIUS = 0.9
# Silence leaves arousal this far above the target, and full volume as far below.
_SWING = 30.0


@dataclass(frozen=True)
class PaperSubject:
    """A stable network that rests mid-range, at the target arousal, under half volume."""

    network: Network
    phi: np.ndarray
    """Arousal in percent per unit of each feature, shape (15,)."""

    @property
    def reference(self) -> np.ndarray:
        return np.full(N_FEATURES, 0.5)

    def arousal(self, x: np.ndarray) -> np.ndarray:
        """Return the arousal in percent (...) of states (..., 15)."""
        return TARGET + (x - self.reference) @ self.phi

    def rest(self, volume: float) -> np.ndarray:
        """Return the state (15,) that a constant volume leads to."""
        return self.reference + (volume - 0.5) * _steady_effect(self.network)


def draw_subject(rng: np.random.Generator) -> PaperSubject:
    """Draw W and B as the paper does, then scale them so that no constant volume saturates a node.

    The paper does not give φ. Here arousal lies along the pattern that the volume suppresses, which
    meets its one demand: louder means calmer.
    """
    drawn = random_network(rng, N_FEATURES, 1, radius=_RADIUS)
    B = drawn.B * 0.8 / np.abs(_steady_effect(drawn)).max()
    scaled = Network(drawn.W, B, alpha=drawn.alpha, s=drawn.s)
    effect = _steady_effect(scaled)
    network = resting_at(scaled, np.full(N_FEATURES, 0.5), np.array([0.5]))
    return PaperSubject(network, -2 * _SWING * effect / (effect @ effect))


def _steady_effect(network: Network) -> np.ndarray:
    leak = (1 - network.alpha) * np.eye(network.n) - network.W
    return np.linalg.solve(leak, network.B[:, 0])


def sample_subject(
    subject: PaperSubject, rng: np.random.Generator, *, disturbance: float, n_samples: int = 1000
) -> Data:
    """Sample states and volumes uniformly, with a disturbance uniform in ±`disturbance`."""
    network = subject.network
    x, u = rng.uniform(size=(n_samples, N_FEATURES)), rng.uniform(size=(n_samples, 1))
    x_next = network.step(x, u, rng.uniform(-disturbance, disturbance, x.shape))
    return Data(x, u, x_next, alpha=network.alpha, s=network.s)


@dataclass(frozen=True)
class ArousalRun:
    subject: PaperSubject
    design: Design
    trajectory: Trajectory
    random_arousal: np.ndarray
    """The arousal of states drawn uniformly, shape (n_states,)."""
    random_volume: np.ndarray
    """The volume that K1 alone gives each of them, before the limits, shape (n_states,)."""

    @property
    def arousal(self) -> np.ndarray:
        return self.subject.arousal(self.trajectory.x)

    @property
    def error(self) -> float:
        """The distance of the second half's mean arousal from the target."""
        return float(abs(self.arousal[len(self.arousal) // 2 :].mean() - TARGET))

    @property
    def uncovered_steps(self) -> int:
        """How many steps lie outside the certified region."""
        values = self.design.lyapunov(self.trajectory.x, self.trajectory.xi)
        return int(np.sum(values > self.design.certificate.level))

    @property
    def volume_line(self) -> np.polynomial.Polynomial:
        """The regression of volume on arousal."""
        return np.polynomial.Polynomial.fit(self.random_arousal, self.random_volume, 1).convert()


def run(rng: np.random.Generator, *, disturbance: float = 0.01, n_steps: int = 120) -> ArousalRun:
    """Draw a subject, design from noisy samples, and start from where silence leaves them."""
    subject = draw_subject(rng)
    r = subject.reference
    data = sample_subject(subject, rng, disturbance=disturbance)
    design = synthesize(data, reference=r, outputs=[subject.phi], input_limits=(0, 1))
    controller = design.controller
    omega = rng.uniform(-disturbance, disturbance, (n_steps, N_FEATURES))
    trajectory = simulate(
        subject.network, controller, subject.rest(0), r, n_steps=n_steps, disturbance=omega
    )
    states = rng.uniform(size=(400, N_FEATURES))
    volume = controller.u0[0] + (states - r) @ controller.K1[0]
    return ArousalRun(subject, design, trajectory, subject.arousal(states), volume)
