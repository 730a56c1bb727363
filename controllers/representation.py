"""The dynamics written with data matrices in place of W and B. These hold for exact data."""

from collections.abc import Callable

import numpy as np

from controllers.data import Data
from controllers.laws import Controller
from controllers.richness import check_richness


def open_loop_representation(data: Data) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """Return the map from x (..., n) and u (..., m) to the next state, α x + [Z F(x, u)]₀ˢ."""
    ZF = data.Z @ _solve_for_each_node(data, np.eye(data.n + data.m))

    def step(x: np.ndarray, u: np.ndarray) -> np.ndarray:
        return data.alpha * x + np.clip(np.concatenate([x, u], axis=-1) @ ZF.T, 0, data.s)

    return step


def closed_loop_representation(
    data: Data, controller: Controller
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return M, N and U (n T, n) such that x(t+1) = α x + [Z (M x + N r + U ξ)]₀ˢ.

    U is zero for the feed-forward law. As in the paper, the law is taken without u0 and limits.
    """
    K1, K2 = controller.K1, controller.K2
    on_r, on_xi = (K2, 0 * K2) if controller.law == "feedforward" else (-K1, K2)
    blocks = np.vstack([np.eye(data.n, 3 * data.n), np.hstack([K1, on_r, on_xi])])
    M, N, U = np.hsplit(_solve_for_each_node(data, blocks), 3)
    return M, N, U


def _solve_for_each_node(data: Data, block: np.ndarray) -> np.ndarray:
    """Return the smallest G with Qᵀ G = 1ₙ ⊗ block."""
    check_richness(data.p, ~data.E)
    return np.vstack([np.linalg.lstsq(data.Q_i(i).T, block)[0] for i in range(data.n)])
