"""Do certified gains work on the true network? 200 random networks, each with three kinds of data.

Usage: python -m benchmarks.certificates [--networks N] [--seed N]
"""

import argparse
from collections import Counter

import numpy as np

from controllers import Design, DesignError, Network, simulate, synthesize
from sim.networks import random_network, sample

KINDS = ("exact", "noisy", "too poor")
OUTCOMES = ("global", "regional", "local", "refused", "failed")
_N_STARTS = 40
_MAX_STEPS = 40_000


def draw_case(rng: np.random.Generator, largest: int) -> tuple[Network, dict]:
    """Return a network, stable or not, and a request that its number of inputs allows."""
    n = int(rng.integers(2, largest + 1))
    m = int(rng.integers(n, n + 2) if rng.random() < 0.5 else rng.integers(1, n))
    alpha = rng.uniform(0.5, 0.95)
    radius = rng.uniform(alpha + 0.01, 0.99) if rng.random() < 0.5 else rng.uniform(1.01, 1.3)
    drawn = random_network(rng, n, m, radius=radius, alpha=alpha, s=1 - alpha)
    # The smallest change to W that makes r an equilibrium, so that r can be regulated to.
    r, u = rng.uniform(0.25, 0.75, n), rng.uniform(-0.3, 0.3, m)
    W = drawn.W + np.outer((1 - alpha) * r - drawn.W @ r - drawn.B @ u, r) / (r @ r)
    network = Network(W, drawn.B, alpha=alpha, s=1 - alpha)
    request = {"law": "integral" if rng.random() < 0.5 else "feedforward"}
    if m < n:
        request["reference"] = r
        if request["law"] == "integral":
            request["outputs"] = rng.normal(size=(rng.integers(1, m + 1), n))
    return network, request


def starts_within(
    design: Design, r: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return x and xi (starts, n): anywhere if the reach is global, else on the region's edge."""
    certificate = design.certificate
    shape = (_N_STARTS, certificate.network.n)
    if certificate.reach == "global":
        return rng.uniform(0, certificate.network.x_max, shape), rng.normal(0, 5, shape)
    directions = rng.normal(size=(_N_STARTS, len(certificate.P)))
    directions *= np.sqrt(design.level(r)) / np.linalg.norm(directions, axis=1, keepdims=True)
    delta = np.linalg.solve(np.linalg.cholesky(certificate.P).T, directions.T).T
    x_star, xi_star = design.equilibrium(r)
    return x_star + delta[:, : shape[1]], xi_star + delta[:, shape[1] :] @ certificate.outputs


def regulates(design: Design, truth: Network, r: np.ndarray, rng: np.random.Generator) -> bool:
    """Whether every start comes to rest where the design says, on the true network."""
    x, xi = starts_within(design, r, rng)
    for _ in range(_MAX_STEPS // 500):
        run = simulate(truth, design.controller, x, r, xi0=xi, n_steps=500)
        x, xi = run.x[-1], run.xi[-1]
        error = run.x[-50:] - r
        if design.controller.law == "integral":
            error = error @ design.certificate.outputs.T
        if np.ptp(run.x[-50:], axis=0).max() < 1e-6 and np.abs(error).max() < design.offset + 1e-6:
            return True
    return False


def try_network(seed: tuple[int, int], largest: int = 8) -> tuple[bool, dict[str, list[str]]]:
    """Return whether the true network is stable, and the outcomes for each kind of data."""
    rng = np.random.default_rng(seed)
    network, request = draw_case(rng, largest)
    n, m = network.B.shape
    outcomes = {}
    for kind in KINDS:
        disturbance = network.s * rng.uniform(0.05, 0.5) * (kind != "exact")
        n_samples = int(rng.integers(1, 8) * (n + m)) if kind == "too poor" else 1000
        # Few inputs cannot cancel the disturbance's mean, so for them it is centred.
        mean = disturbance / 2 * (m >= n)
        data = sample(
            _shifted(network, mean - disturbance / 2),
            rng,
            n_samples,
            inputs=(-0.5, 0.5),
            disturbance=disturbance,
        )
        try:
            design = synthesize(data, **request)
        except DesignError:
            outcomes[kind] = ["refused"]
            continue
        r = request.get("reference", rng.uniform(0.05, 0.95, n))
        failed = not regulates(design, _shifted(network, mean), r, rng)
        outcomes[kind] = [design.certificate.reach] + ["failed"] * failed
    radius = np.abs(np.linalg.eigvals(network.W) + network.alpha).max()
    return bool(radius < 1), outcomes


def _shifted(network: Network, c: float) -> Network:
    return Network(network.W, network.B, alpha=network.alpha, s=network.s, c=np.full(network.n, c))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    counts = {kind: Counter() for kind in KINDS}
    n_stable = 0
    for number in range(args.networks):
        stable, outcomes = try_network((args.seed, number))
        n_stable += stable
        for kind, outcome in outcomes.items():
            counts[kind].update(outcome)
            if "failed" in outcome:
                print(f"Network {number}: the {outcome[0]} design from {kind} data failed.")
    print(f"{args.networks} networks, {n_stable} of them stable")
    print(f"{'data':<10}" + "".join(f"{outcome:>10}" for outcome in OUTCOMES))
    for kind in KINDS:
        print(f"{kind:<10}" + "".join(f"{counts[kind][outcome]:>10}" for outcome in OUTCOMES))


if __name__ == "__main__":
    main()
