"""The equilibrium about which a design is made."""

import cvxpy as cp
import numpy as np

from controllers.errors import DesignError
from controllers.network import Network
from controllers.solver import solve

# Distances from the states' bounds, as shares of their range, in order of preference.
_CLEARANCES = (0.1, 0.01, 1e-4)
# The drive that no input may be able to supply at a feed-forward reference, as a share of s.
_LARGEST_SHORTFALL = 0.02


def holding_point(
    network: Network,
    G: np.ndarray,
    base: np.ndarray,
    r: np.ndarray,
    input_limits: tuple[float, float] | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return r (n,) and the input (m,) that holds all of it, or say why there is none."""
    u, shortfall = _holding_input(network, G, base, r)
    if shortfall > _LARGEST_SHORTFALL * network.s:
        raise DesignError(
            f"No constant input holds the fitted network at this reference: B has rank "
            f"{G.shape[1]} for {network.n} nodes, and the drive falls short by {shortfall:.3g}. "
            "Choose a reference that is an equilibrium, or integrate as many outputs as the rank."
        )
    if not _is_within(u, input_limits):
        raise DesignError(
            f"Holding this reference takes inputs from {u.min():.3g} to {u.max():.3g}, which is "
            "beyond their limits. Widen the limits or choose another reference."
        )
    return r, u


def _holding_input(
    network: Network, G: np.ndarray, base: np.ndarray, x: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the input that comes nearest to holding x, and by how much its drive falls short."""
    needed = (1 - network.alpha) * x - network.W @ x - network.c
    u = base + G @ (network.B @ G).T @ (needed - network.B @ base)
    return u, float(np.abs(needed - network.B @ u).max())


def _is_within(u: np.ndarray, limits: tuple[float, float] | None) -> bool:
    return limits is None or limits[0] < u.min() <= u.max() < limits[1]


def operating_point(
    network: Network,
    G: np.ndarray,
    base: np.ndarray,
    *,
    C: np.ndarray,
    reference: np.ndarray | None,
    input_limits: tuple[float, float] | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return x and u of the unsaturated equilibrium nearest to the reference, with its outputs.

    Without a reference, return the one nearest to mid-range. Inputs are `base` (m,) plus the range
    of the steering matrix G (m, q).
    """
    n, x_max = network.n, network.x_max
    target = np.full(n, x_max / 2) if reference is None else reference
    u, _ = _holding_input(network, G, base, target)
    if G.shape[1] == n and _is_within(u, input_limits):
        return target, u

    leak = (1 - network.alpha) * np.eye(n) - network.W
    share, v, clearance = cp.Variable(n), cp.Variable(G.shape[1]), cp.Parameter(nonneg=True)
    inputs = base + network.s * G @ v
    constraints = [
        (x_max * leak @ share - network.B @ inputs - network.c) / network.s == 0,
        cp.abs(share - 0.5) <= 0.5 - clearance,
    ]
    if reference is not None:
        constraints.append(C @ share == C @ reference / x_max)
    if input_limits is not None:
        low, high = input_limits
        constraints.append(cp.abs((inputs - low) / (high - low) - 0.5) <= 0.5 - clearance)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(share - target / x_max)), constraints)
    for wanted in _CLEARANCES:
        clearance.value = min(wanted, network.headroom(target).min() / network.s)
        if solve(problem):
            return x_max * np.asarray(share.value), np.asarray(inputs.value)
    within = "" if input_limits is None else " within the limits"
    where = "at rest" if reference is None else "at the reference's outputs"
    raise DesignError(
        f"No constant input{within} holds the fitted network {where} with every node between its "
        "thresholds, so there is no equilibrium to certify. Choose another reference, or give the "
        "network more or stronger inputs."
    )
