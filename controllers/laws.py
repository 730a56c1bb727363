"""The paper's two control laws, and a network running under them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from controllers.errors import InputError
from controllers.network import Network, checked

LawName = Literal["feedforward", "integral"]


@dataclass(frozen=True)
class Controller:
    """Gains K1 and K2 (m, n) and a constant u0 (m,), for one of two laws.

    (10) feedforward:  u = u0 + K1 x + K2 r
    (33) integral:     u = u0 + K1 (x − r) + K2 ξ,   ξ(t+1) = ξ(t) + x(t) − r
    """

    law: LawName
    K1: np.ndarray
    K2: np.ndarray
    u0: np.ndarray
    input_limits: tuple[float, float] | None = None

    def input(self, x: np.ndarray, r: np.ndarray, xi: np.ndarray) -> np.ndarray:
        """Evaluate the law.

        Parameters
        ----------
        x, r, xi : ndarray, shape (..., n)
            The state, the reference and the summed error, which the feed-forward law ignores.

        Returns
        -------
        ndarray, shape (..., m)
            The input, within its limits.
        """
        if self.law == "feedforward":
            u = self.u0 + x @ self.K1.T + r @ self.K2.T
        else:
            u = self.u0 + (x - r) @ self.K1.T + xi @ self.K2.T
        return u if self.input_limits is None else np.clip(u, *self.input_limits)


@dataclass(frozen=True)
class Trajectory:
    """States x and summed errors xi (n_steps, ..., n), and the inputs u (n_steps, ..., m)."""

    x: np.ndarray
    xi: np.ndarray
    u: np.ndarray


def simulate(
    network: Network,
    controller: Controller,
    x0: ArrayLike,
    reference: ArrayLike,
    *,
    n_steps: int,
    xi0: ArrayLike = 0.0,
    disturbance: ArrayLike = 0.0,
) -> Trajectory:
    """Run a network under a controller.

    Parameters
    ----------
    network : Network
        With n states and m inputs, in its own units.
    controller : Controller
        The law, with gains of shape (m, n).
    x0 : array-like, shape (n,) | (n_starts, n)
        One start, or many at once.
    reference : array-like, shape (n,)
        The state to regulate to.
    n_steps : int
        For how many steps.
    xi0 : array-like
        The integrator's start, broadcast to the shape of `x0`.
    disturbance : array-like
        Acts inside the threshold, and is broadcast to (n_steps, ..., n).

    Returns
    -------
    Trajectory
        Its states have shape (n_steps, ..., n), and its inputs (n_steps, ..., m).
    """
    x = checked("x0", x0, *np.shape(x0)[:-1], network.n)
    r = checked("The reference", reference, network.n)
    checked("K1", controller.K1, network.m, network.n)
    if n_steps < 1:
        raise InputError(f"A simulation needs at least one step, not {n_steps}.")
    xi = np.broadcast_to(np.asarray(xi0, dtype=float), x.shape)
    steps = []
    for omega in np.broadcast_to(np.asarray(disturbance, dtype=float), (n_steps, *x.shape)):
        u = controller.input(x, r, xi)
        steps.append((x, xi, u))
        x, xi = network.step(x, u, omega), xi + x - r
    return Trajectory(*map(np.array, zip(*steps, strict=True)))
