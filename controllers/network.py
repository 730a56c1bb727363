"""The linear-threshold network."""

import numpy as np
from numpy.typing import ArrayLike

from controllers.arrays import check_constants, checked


class Network:
    """x(t+1) = α x(t) + [W x(t) + B u(t) + c]₀ˢ, with W (n, n), B (n, m) and c (n,).

    The intercept c is zero in the paper. In a fitted network it is the disturbance's mean.
    """

    def __init__(
        self, W: ArrayLike, B: ArrayLike, *, alpha: float, s: float, c: ArrayLike | None = None
    ) -> None:
        check_constants(alpha, s)
        self.alpha, self.s = float(alpha), float(s)
        self.B = checked("B", B, "n", "m")
        self.n, self.m = self.B.shape
        self.W = checked("W", W, self.n, self.n)
        self.c = np.zeros(self.n) if c is None else checked("c", c, self.n)

    @property
    def x_max(self) -> float:
        """The upper bound of every state, s / (1 − α)."""
        return self.s / (1 - self.alpha)

    def step(
        self, x: np.ndarray, u: np.ndarray, disturbance: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """Return the next states (..., n) from states (..., n) and inputs (..., m)."""
        drive = x @ self.W.T + u @ self.B.T + self.c + disturbance
        return self.alpha * x + np.clip(drive, 0, self.s)

    def headroom(self, x: np.ndarray) -> np.ndarray:
        """Return how far from a threshold the drive is that holds each state of x (..., n)."""
        drive = (1 - self.alpha) * x
        return np.minimum(drive, self.s - drive)
