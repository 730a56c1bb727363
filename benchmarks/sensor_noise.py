"""Do gains work if the states were measured with noise? Unstable networks, sampled under feedback.

Usage: python -m benchmarks.sensor_noise [--networks N] [--seed N] [--plain]
"""

import argparse
import logging
from collections import Counter
from unittest import mock

import numpy as np
from scipy.linalg import solve_discrete_are

from benchmarks.certificates import regulates
from controllers import Data, DesignError, InputError, Network, synthesize
from controllers.closed_loop import ClosedLoop
from sim.networks import random_network, resting_at

# name: the arguments of `record`, with standard deviations as shares of s.
EXPERIMENTS = {
    "s/30": {"sensor": 1 / 30},
    "s/60": {"sensor": 1 / 60},
    "s/300": {"sensor": 1 / 300},
    "s/30 and a disturbance of s/30": {"sensor": 1 / 30, "disturbance": 1 / 30},
    "s/100 and a disturbance of s/30": {"sensor": 1 / 100, "disturbance": 1 / 30},
    "s/30, 500 samples": {"sensor": 1 / 30, "n_samples": 500},
    "s/30, feedback from the true state": {"sensor": 1 / 30, "sees_truth": True},
    "s/30, x and next measured apart": {"sensor": 1 / 30, "twice": True},
    "none, and no disturbance": {},
    "none, a disturbance of s/30": {"disturbance": 1 / 30},
    "none, a lasting disturbance of s/30": {"disturbance": 1 / 30, "memory": 0.7},
}
OUTCOMES = ("issued", "warned", "work", "unstable", "unstable, unwarned")


def draw_network(rng: np.random.Generator) -> tuple[Network, np.ndarray]:
    """Return an unstable network of 2 to 6 nodes and 1 to 3 inputs, and its equilibrium."""
    n = int(rng.integers(2, 7))
    drawn = random_network(rng, n, rng.integers(1, min(n, 3) + 1), radius=rng.uniform(1.02, 1.2))
    r = rng.uniform(0.35, 0.65, n)
    return resting_at(drawn, r, np.zeros(drawn.m)), r


def record(
    network: Network,
    r: np.ndarray,
    rng: np.random.Generator,
    *,
    sensor: float = 0.0,
    disturbance: float = 0.0,
    memory: float = 0.0,
    sees_truth: bool = False,
    twice: bool = False,
    n_samples: int = 3000,
) -> Data:
    """Sample one trajectory under an LQR that holds r, with a dither of ±0.03 on each input."""
    A, B = network.alpha * np.eye(network.n) + network.W, network.B
    P = solve_discrete_are(A, B, np.eye(network.n), np.eye(network.m))
    K = np.linalg.solve(np.eye(network.m) + B.T @ P @ B, B.T @ P @ A)
    v, shocks = network.s * rng.normal(size=(2, n_samples + 1, network.n))
    u = rng.uniform(-0.03, 0.03, (n_samples + 1, network.m))
    x, omega, y = r, 0.0, sensor * v
    for t, shock in enumerate(disturbance * np.sqrt(1 - memory**2) * shocks):
        y[t] += x
        u[t] -= K @ ((x if sees_truth else y[t]) - r)
        omega = memory * omega + shock
        x = network.step(x, u[t], omega)
    again = y + sensor * (rng.normal(0, network.s, v.shape) - v) if twice else y
    return Data(y[:-1], u[:-1], again[1:], alpha=network.alpha, s=network.s)


def try_network(seed: tuple[int, int], **experiment: float) -> list[str]:
    """Integrate as many states as there are inputs, and return which of OUTCOMES came about."""
    rng = np.random.default_rng(seed)
    network, r = draw_network(rng)
    outputs = np.eye(network.m, network.n)
    try:
        design = synthesize(record(network, r, rng, **experiment), reference=r, outputs=outputs)
    except (DesignError, InputError):
        return []
    loop = ClosedLoop(network, design.controller, design.certificate.outputs)
    found, unstable = design.sensor_noise is not None, loop.spectral_radius >= 1
    works = not unstable and regulates(design, network, r, rng)
    happened = (True, found, works, unstable, unstable and not found)
    return [outcome for outcome, true in zip(OUTCOMES, happened, strict=True) if true]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=60)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plain", action="store_true", help="fit without instruments")
    args = parser.parse_args()
    logging.disable()
    if args.plain:
        mock.patch("controllers.fit.find_innovations", return_value=None).start()
    print(f"{args.networks} networks\n{'sensor noise':<38}" + "  ".join(OUTCOMES))
    for name, experiment in EXPERIMENTS.items():
        seeds = [(args.seed, number) for number in range(args.networks)]
        counts = Counter(found for seed in seeds for found in try_network(seed, **experiment))
        cells = (f"{counts[outcome]:>{len(outcome)}}" for outcome in OUTCOMES)
        print(f"{name:<38}" + "  ".join(cells), flush=True)


if __name__ == "__main__":
    main()
