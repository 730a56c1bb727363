"""An experiment for each place where docs/method.md departs from the paper.

Usage: python -m benchmarks.paper_departures
"""

import itertools
import time
from collections import Counter

import cvxpy as cp
import numpy as np

from controllers import Controller, Data, DesignError, Network, fit_network, simulate, synthesize
from controllers.data import check_richness
from controllers.solver import solve
from sim import arousal_study, rodent
from sim.networks import random_network, sample

_ALPHA = 0.7


def printed_program(
    source: Data | Network, modes: list[np.ndarray], *, identity_for_P11: bool = False
) -> tuple[cp.Problem, Controller | None]:
    """Solve the paper's integral program in its own coordinates, with none of our changes.

    Data give it the unknowns S. A network stands for data that are exact, with Z S = [W B] [P; Y].
    """
    n, m, alpha = source.n, source.m, source.alpha
    P, Y, gamma = (
        cp.Variable((2 * n, 2 * n), symmetric=True),
        cp.Variable((m, 2 * n)),
        cp.Variable(),
    )
    constraints = [P << np.eye(2 * n)]
    if isinstance(source, Data):
        S = [cp.Variable((source.T, 2 * n)) for _ in range(n)]
        ZS = cp.vstack([source.Z_i(i) @ S[i] for i in range(n)])
        constraints += [source.Q_i(i).T @ S[i] == cp.vstack([P[:n], Y]) for i in range(n)]
    else:
        ZS = source.W @ P[:n] + source.B @ Y

    def lmi(R: np.ndarray, decaying: cp.Expression) -> cp.Expression:
        step = cp.vstack([alpha * decaying + R @ ZS, P[:n] + P[n:]])
        return cp.bmat([[P, step.T], [step, P]])

    first = cp.hstack([np.eye(n), P[:n, n:]]) if identity_for_P11 else P[:n]
    constraints.append(lmi(np.eye(n), first) >> gamma * np.eye(4 * n))
    problem = cp.Problem(cp.Maximize(gamma), constraints + [lmi(R, P[:n]) >> 0 for R in modes])
    if not solve(problem):
        return problem, None
    K1, K2 = np.hsplit(Y.value @ np.linalg.pinv(P.value), 2)
    return problem, Controller("integral", K1, K2, np.zeros(m))


def n_plus_1(n: int, factor: float) -> list[np.ndarray]:
    return [factor * np.diag(row) for row in np.eye(n + 1, n, k=-1)]


def transition(network: Network, controller: Controller, R: np.ndarray) -> np.ndarray:
    drive = R @ np.hstack([network.W + network.B @ controller.K1, network.B @ controller.K2])
    identity = np.eye(network.n)
    return np.vstack([network.alpha * np.eye(*drive.shape) + drive, np.hstack([identity] * 2)])


def one_input_for_fifteen_integrators() -> str:
    network = arousal_study.draw_subject(np.random.default_rng(0)).network
    problem, controller = printed_program(network, [])
    stuck = np.abs(np.linalg.eigvals(transition(network, controller, np.eye(15))) - 1) < 1e-6
    return f"gamma {problem.value:.1e} without any saturated mode; {stuck.sum()} eigenvalues at 1"


def unstable_subjects() -> str:
    W = np.random.default_rng(0).uniform(-0.5, 0.5, (500, 15, 15))
    radii = np.abs(np.linalg.eigvals(W) + _ALPHA).max(axis=1)
    return f"spectral radius {radii.min():.2f} to {radii.max():.2f} in 500 draws"


def misprints() -> str:
    network = rodent.NETWORK
    variants = {
        "corrected": (n_plus_1(4, 4), False),
        "I for P11": (n_plus_1(4, 4), True),
        "no factor n": (n_plus_1(4, 1), False),
        "no zero mode": (n_plus_1(4, 4)[1:], False),
    }
    lines = []
    for name, (modes, identity) in variants.items():
        problem, _ = printed_program(network, modes, identity_for_P11=identity)
        lines.append(f"{name}: gamma {problem.value:.2e}")
    return "\n   ".join(lines)


def noisy_data(n_seeds: int = 20) -> str:
    network, outcomes = rodent.NETWORK, {}
    for seed in range(n_seeds):
        rng = np.random.default_rng(seed)
        once = sample(network, rng, 1000, inputs=(0, 3), disturbance=rodent.DISTURBANCE)
        short = sample(network, rng, 250, inputs=(0, 3), disturbance=rodent.DISTURBANCE)
        H = np.array([np.linalg.lstsq(once.Q_i(i), once.Z_i(i)[0])[0] for i in range(4)])
        least_squares = Network(H[:, :4], H[:, 4:], alpha=network.alpha, s=network.s)
        controllers = {
            "literal program, 250 samples": _if_positive(*printed_program(short, n_plus_1(4, 4))),
            "least squares": _if_positive(*printed_program(least_squares, n_plus_1(4, 4))),
            "censored, never refusing": _unchecked(once),
            "censored": _ours(once),
            "censored, proposed rounds": _ours(rodent.disturbed_data(rng)),
        }
        for name, controller in controllers.items():
            outcomes.setdefault(name, []).append(_mean_error(controller, rng))
    lines = []
    for name, errors in outcomes.items():
        issued = np.array([error for error in errors if error is not None])
        lines.append(
            f"{name}: gains in {len(issued)} of {n_seeds}, mean error under 0.05 in "
            f"{np.sum(issued < 0.05)}, worst {issued.max(initial=0):.3g}"
        )
    return "\n   ".join(lines)


def _if_positive(problem: cp.Problem, controller: Controller | None) -> Controller | None:
    return controller if controller is not None and problem.value > 0 else None


def _unchecked(data: Data) -> Controller | None:
    return _if_positive(*printed_program(fit_network(data).network, n_plus_1(4, 4)))


def _ours(data: Data) -> Controller | None:
    try:
        return synthesize(data, reference=rodent.REFERENCE).controller
    except DesignError:
        return None


def _mean_error(controller: Controller | None, rng: np.random.Generator) -> float | None:
    if controller is None:
        return None
    network, r = rodent.NETWORK, rodent.REFERENCE
    omega = rng.uniform(0, rodent.DISTURBANCE, (4000, 4))
    start = rng.uniform(0, network.x_max, 4)
    run = simulate(network, controller, start, r, n_steps=len(omega), disturbance=omega)
    return float(np.abs(run.x[2000:].mean(axis=0) - r).max())


def richness() -> str:
    rich = Counter()
    for largest, seed in itertools.product((10, 3), range(200)):
        data = sample(rodent.NETWORK, np.random.default_rng(seed), 250, inputs=(0, largest))
        try:
            check_richness(data.p, ~data.E)
        except DesignError:
            continue
        rich[largest] += 1
    values = np.linalg.svd(rodent.NETWORK.B, compute_uv=False).round(4)
    return f"rich in {rich[10]} of 200 with u up to 10, {rich[3]} up to 3; B's values {values}"


def no_interior() -> str:
    problem, _ = printed_program(rodent.NETWORK, n_plus_1(4, 4))
    lmis = (constraint.expr.value for constraint in problem.constraints[2:])
    margins = [np.linalg.eigvalsh((lmi + lmi.T) / 2)[0] for lmi in lmis]
    return f"{problem.status}; the saturated modes' LMIs have eigenvalues of {min(margins):.0e}"


def one_lmi(n_networks: int = 20) -> str:
    found = Counter()
    for seed in range(n_networks):
        rng = np.random.default_rng(seed)
        data = sample(random_network(rng, 5, 2, radius=0.9), rng, 500, inputs=(-0.5, 0.5))
        for conditions in ("all-modes", "sector", "n+1"):
            request = {"reference": np.zeros(5), "conditions": conditions, "reach": "global"}
            try:
                synthesize(data, "feedforward", **request)
            except DesignError:
                continue
            found[conditions] += 1
    start = time.process_time()
    certificate = arousal_study.run(np.random.default_rng(0)).design.certificate
    return (
        f"global designs for {n_networks} networks with n = 5, m = 2: {dict(found)}\n   "
        f"n = 15, one integrator: rho {certificate.rho} in {time.process_time() - start:.0f} s"
    )


def main() -> None:
    experiments = (
        one_input_for_fifteen_integrators,
        unstable_subjects,
        misprints,
        noisy_data,
        richness,
        no_interior,
        one_lmi,
    )
    for number, experiment in enumerate(experiments, start=1):
        print(f"{number}. {experiment()}", flush=True)


if __name__ == "__main__":
    main()
