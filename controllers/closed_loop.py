"""A network under a controller: as linear algebra, and written with the paper's data matrices."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from controllers.data import ROUNDING, Data, check_richness
from controllers.laws import Controller
from controllers.network import Network

# As a share of s.
_MACHINE_ZERO = 1e-9


@dataclass(frozen=True)
class ClosedLoop:
    """The loop in the state (x, C ξ), for integrated outputs C (p, n) with orthonormal rows."""

    network: Network
    controller: Controller
    C: np.ndarray

    @property
    def K(self) -> np.ndarray:
        """The input's gain on the state, shape (m, n + p)."""
        return np.hstack([self.controller.K1, self.controller.K2 @ self.C.T])

    @property
    def K_r(self) -> np.ndarray:
        """The input's gain on the reference, shape (m, n)."""
        return self.controller.K2 if self.controller.law == "feedforward" else -self.controller.K1

    @property
    def F(self) -> np.ndarray:
        """The drive's gain on the state, shape (n, n + p)."""
        return np.hstack([self.network.W, 0 * self.C.T]) + self.network.B @ self.K

    @property
    def Phi(self) -> np.ndarray:
        """The transition matrix (46) while nothing saturates, shape (n + p, n + p)."""
        decay = self.network.alpha * np.eye(*self.F.shape)
        return np.vstack([decay + self.F, np.hstack([self.C, np.eye(len(self.C))])])

    @property
    def spectral_radius(self) -> float:
        return float(np.abs(np.linalg.eigvals(self.Phi)).max())

    @property
    def forcing(self) -> np.ndarray:
        """What (r, 1) adds to the state in each step, shape (n + p, n + 1)."""
        B, c = self.network.B, self.network.c
        drive = np.column_stack([B @ self.K_r, B @ self.controller.u0 + c])
        return np.vstack([drive, np.column_stack([-self.C, np.zeros(len(self.C))])])

    def rest_map(self) -> np.ndarray:
        """Return the matrix (n + p, n + 1) that takes (r, 1) to the state at rest."""
        return np.linalg.solve(np.eye(len(self.Phi)) - self.Phi, self.forcing)

    def clipped_at(self, r: np.ndarray) -> np.ndarray:
        """Mark the nodes (n,) that r puts on a bound, and whose drive there is beyond it."""
        network, u = self.network, self.controller.input(r, r, 0 * r)
        drive = network.W @ r + network.B @ u + network.c
        beyond = bound_of(network, r) * (drive - (1 - network.alpha) * r)
        return beyond > _MACHINE_ZERO * network.s

    def near(self, r: np.ndarray) -> "ClosedLoop":
        """Return the linear loop that holds near r, in which a clipped drive is a constant."""
        network, clipped = self.network, self.clipped_at(r)
        W, B = network.W * ~clipped[:, None], network.B * ~clipped[:, None]
        c = np.where(clipped, (1 - network.alpha) * r, network.c)
        return replace(self, network=Network(W, B, alpha=network.alpha, s=network.s, c=c))

    def rest(self, r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return x* (n,) and ξ* (n,), where the loop rests for the reference r (n,), as in (39)."""
        x, outputs = np.split(self.near(r).rest_map() @ np.append(r, 1), [self.network.n])
        return x, outputs @ self.C

    def level(self, P: np.ndarray, rho: float, r: np.ndarray) -> float:
        """Return the largest V = δᵀ P δ, δ = state − rest, with R ≥ ρ and the inputs in limits."""
        x, xi = self.rest(r)
        room = self.network.headroom(x) / self.network.s
        # Only without integrators may the loop rest on a threshold, to within rounding.
        if room.min() <= (0 if len(self.C) else -_MACHINE_ZERO):
            return 0.0
        bounds = [(self.F, self.network.s * room / rho)] if rho > 0 else []
        if self.controller.input_limits is not None:
            low, high = self.controller.input_limits
            u = self.controller.input(x, r, xi)
            bounds.append((self.K, np.minimum(u - low, high - u)))
        level = np.inf
        for rows, limit in bounds:
            # Within V ≤ 1, a row f reaches at most √(f P⁻¹ fᵀ).
            extent = np.sum(rows * np.linalg.solve(P, rows.T).T, axis=1)
            level = min(level, np.min(np.maximum(limit, 0) ** 2 / np.maximum(extent, 1e-30)))
        return float(level)


def bound_of(network: Network, x: np.ndarray) -> np.ndarray:
    """Return −1 for each state of x (n,) that is 0, 1 for each at its upper bound, and else 0."""
    return np.sign(x - network.x_max / 2) * (network.headroom(x) < ROUNDING * network.s)


def span_over_box(matrix: np.ndarray, offset: np.ndarray, high: float) -> np.ndarray:
    """Return the least and greatest (..., 2) of matrix @ x + offset over x in [0, high]."""
    ends = [np.minimum(matrix, 0).sum(axis=-1), np.maximum(matrix, 0).sum(axis=-1)]
    return offset[..., None] + high * np.stack(ends, axis=-1)


def open_loop_representation(data: Data) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """Write the network with data matrices: x(t+1) = α x + [Z F(x, u)]₀ˢ, by Lemma III.1.

    Parameters
    ----------
    data : Data
        T samples of a network with n states and m inputs, in its own units. They must be exact.

    Returns
    -------
    callable
        Maps x of shape (..., n) and u of shape (..., m) to the next state, of shape (..., n).
    """
    ZF = data.Z @ _solve_for_each_node(data, np.eye(data.n + data.m))

    def step(x: np.ndarray, u: np.ndarray) -> np.ndarray:
        return data.alpha * x + np.clip(np.concatenate([x, u], axis=-1) @ ZF.T, 0, data.s)

    return step


def closed_loop_representation(
    data: Data, controller: Controller
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Write the closed loop with data matrices: x(t+1) = α x + [Z (M x + N r + U ξ)]₀ˢ.

    This is (15) of Lemma IV.2 for the feed-forward law, and (34) of Lemma V.2 for the integral one.

    Parameters
    ----------
    data : Data
        T samples of a network with n states and m inputs, in its own units. They must be exact.
    controller : Controller
        The law, with gains of shape (m, n). As in the paper, it is taken without u0 and limits.

    Returns
    -------
    M, N, U : ndarray, shape (n T, n)
        U is zero for the feed-forward law.
    """
    K1, K2 = controller.K1, controller.K2
    on_r, on_xi = (K2, 0 * K2) if controller.law == "feedforward" else (-K1, K2)
    blocks = np.vstack([np.eye(data.n, 3 * data.n), np.hstack([K1, on_r, on_xi])])
    M, N, U = np.hsplit(_solve_for_each_node(data, blocks), 3)
    return M, N, U


def _solve_for_each_node(data: Data, block: np.ndarray) -> np.ndarray:
    """Return the smallest G with Qᵀ G = 1ₙ ⊗ block, node by node as in (17)."""
    check_richness(data.p, ~data.E)
    return np.vstack([np.linalg.lstsq(data.Q_i(i).T, block)[0] for i in range(data.n)])
