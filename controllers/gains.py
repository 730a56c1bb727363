"""From the equilibrium and a solution of the program to the laws' gains and their certificate."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy.optimize import nnls

from controllers.certificate import Certificate, reach_of
from controllers.closed_loop import ClosedLoop, bound_of
from controllers.data import Data
from controllers.errors import DesignError
from controllers.laws import Controller
from controllers.lmi import Program, Solution
from controllers.modes import Conditions, SwitchedSystem, vertices
from controllers.network import Network
from controllers.request import Request
from controllers.solver import solve

# Distances from the states' bounds, as shares of their range, in order of preference.
_CLEARANCES = (0.1, 0.01, 1e-4)
# The drive that no input may be able to supply at a feed-forward reference, as a share of s.
_LARGEST_SHORTFALL = 0.02

# Keeps the program well scaled. The certificate's level is worked out from the true room.
_LEAST_ROOM = 0.01


def _holding_input(
    network: Network, G: np.ndarray, base: np.ndarray, x: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the input that comes nearest to holding x, and by how much its drive falls short.

    Holding means (1 − α) x = [W x + B u + c]₀ˢ, so a node on a bound may have any drive beyond it.
    """
    U, outward = network.B @ G, np.diag(bound_of(network, x))
    needed = (1 - network.alpha) * x - network.W @ x - network.c - network.B @ base
    # The least excess that cancels what the inputs cannot supply.
    unsteered = np.eye(network.n) - U @ U.T
    rows = np.vstack([unsteered @ outward, 1e-6 * np.eye(network.n)])
    needed += outward @ nnls(rows, np.append(-unsteered @ needed, 0 * x))[0]
    return base + G @ U.T @ needed, float(np.abs(unsteered @ needed).max())


def _is_within(u: np.ndarray, limits: tuple[float, float] | None) -> bool:
    return limits is None or limits[0] < u.min() <= u.max() < limits[1]


def _operating_point(
    request: Request, network: Network, G: np.ndarray, base: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return x and u of the unsaturated equilibrium nearest to the reference, with its outputs.

    Without a reference, return the one nearest to mid-range. Inputs are `base` (m,) plus the range
    of the steering matrix G (m, q).
    """
    n, x_max = network.n, network.x_max
    C, reference, input_limits = request.C, request.reference, request.input_limits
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


@dataclass(frozen=True)
class Setting:
    """All that a design needs besides its feedback gain."""

    request: Request
    network: Network
    G: np.ndarray
    """The steering matrix, shape (m, q)."""
    reference: np.ndarray
    x: np.ndarray
    """The equilibrium at `reference`, shape (n,)."""
    u: np.ndarray
    """The input that holds it, shape (m,)."""

    @property
    def loop(self) -> SwitchedSystem:
        return SwitchedSystem(self.network.alpha, self.request.C)

    @property
    def B_inverse(self) -> np.ndarray:
        """The inputs (m, n) that come nearest to each wanted change of the drive."""
        return self.G @ (self.network.B @ self.G).T

    def program(self, conditions: Conditions, rho: float) -> Program:
        """State the program, with the room that this equilibrium leaves."""
        network, limits = self.network, self.request.input_limits
        drive_room = input_room = None
        if rho > 0:
            drive_room = np.maximum(network.headroom(self.x), _LEAST_ROOM * network.s)
            drive_room /= rho * network.x_max
        if limits is not None:
            input_room = np.minimum(self.u - limits[0], limits[1] - self.u) / network.x_max
        return Program(self.loop, rho, vertices(conditions, network.n, rho), drive_room, input_room)


def find_setting(request: Request, data: Data, network: Network, G: np.ndarray) -> Setting:
    """Find the equilibrium. Input directions that G does not steer stay where the data had them."""
    base, r = data.u.mean(axis=0), request.reference
    if request.law == "integral" or r is None:
        x, u = _operating_point(request, network, G, base)
        return Setting(request, network, G, x if r is None else r, x, u)
    u, shortfall = _holding_input(network, G, base, r)
    if shortfall > _LARGEST_SHORTFALL * network.s:
        raise DesignError(
            f"No constant input holds the fitted network at this reference: B has rank "
            f"{G.shape[1]} for {network.n} nodes, and the drive falls short by {shortfall:.3g}. "
            "Choose a reference that is an equilibrium, or integrate as many outputs as the rank."
        )
    if not _is_within(u, request.input_limits):
        raise DesignError(
            f"Holding this reference takes inputs from {u.min():.3g} to {u.max():.3g}, which is "
            "beyond their limits. Widen the limits or choose another reference."
        )
    return Setting(request, network, G, r, r, u)


def certified_gains(
    setting: Setting, solution: Solution, conditions: Conditions, rho: float
) -> tuple[Controller, Certificate]:
    """Return the gains and their certificate, both still to be verified."""
    network, loop, r = setting.network, setting.loop, setting.reference
    P, K = solution.P, solution.K
    if rho == 0 and loop.p:
        P, K = _polished(setting, solution)
    controller = _controller(setting, K @ loop.T)
    lyapunov = loop.T.T @ np.linalg.inv(P) @ loop.T
    lyapunov = (lyapunov + lyapunov.T) / 2
    closed = ClosedLoop(network, controller, loop.C)
    x_star, xi_star = closed.rest(r)
    multiplier = np.diag(solution.M)
    return controller, Certificate(
        reach=reach_of(rho, limited=controller.input_limits is not None),
        conditions=conditions,
        rho=rho,
        gamma=solution.gamma,
        P=lyapunov,
        multiplier=np.divide(1, multiplier, out=0 * multiplier, where=multiplier > 0),
        outputs=loop.C,
        network=network,
        reference=r,
        x_star=x_star,
        xi_star=xi_star,
        level=closed.level(lyapunov, rho, r),
    )


def _polished(setting: Setting, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """Meet the two equalities of a global integral design to rounding, as the solver does not."""
    n, P, K = setting.network.n, solution.P.copy(), solution.K.copy()
    P[:n, n:], P[n:, :n] = 0, 0
    wanted = -solution.M @ setting.loop.C.T @ np.linalg.inv(P[n:, n:])
    K[:, n:] += setting.B_inverse @ (wanted - setting.network.B @ K[:, n:])
    return P, K


def _controller(setting: Setting, K: np.ndarray) -> Controller:
    """Complete the feedback gain K (m, n + p) on (ε, C e)."""
    network, request, r = setting.network, setting.request, setting.reference
    K1, on_outputs = np.hsplit(K, [network.n])
    if request.law == "integral":
        # With this u0 the integrator rests at zero, which is where a user starts it.
        K2, u0 = on_outputs @ request.C, setting.u - K1 @ (setting.x - r)
    else:
        # (23) and (27e): Z (M + N) = (1 − α) I makes r the equilibrium.
        holding = setting.B_inverse @ ((1 - network.alpha) * np.eye(network.n) - network.W)
        K2, u0 = holding - K1, setting.u - holding @ r
        effect = np.abs(network.B @ setting.B_inverse @ network.B @ u0).max()
        if not network.c.any() and request.input_limits is None and effect < 1e-9 * network.s:
            # All that is left in u0 has no effect, so this is the paper's law to the letter.
            u0 = np.zeros(network.m)
    return Controller(request.law, K1, K2, u0, request.input_limits)
