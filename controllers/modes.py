"""The closed loop as a switched system, whose mode R says how much of each drive gets through.

With ε = x − x*, e = ξ − ξ*, and integrated outputs C, the state η = (ε, (1 − α) C e + C ε) obeys

    η(t+1) = A η + E R F η,     A = diag(α I, I),   E = [I; C],   R diagonal in [0, 1],

where F η is the drive's departure from its equilibrium. This is (24) for the feed-forward law,
which has no outputs, and (40) for the integral one. Unlike in the paper's (ε, e), the integrators
of η stand still while the nodes saturate, which the LMIs exploit.
"""

import itertools
from dataclasses import dataclass
from typing import Literal

import numpy as np

Conditions = Literal["all-modes", "n+1", "sector"]

MAX_NODES_FOR_ALL_MODES = 8


@dataclass(frozen=True)
class SwitchedSystem:
    alpha: float
    C: np.ndarray
    """The integrated outputs, as orthonormal rows, shape (p, n)."""

    @property
    def n(self) -> int:
        return self.C.shape[1]

    @property
    def p(self) -> int:
        return self.C.shape[0]

    @property
    def A(self) -> np.ndarray:
        return np.diag([self.alpha] * self.n + [1.0] * self.p)

    @property
    def E(self) -> np.ndarray:
        return np.vstack([np.eye(self.n), self.C])

    @property
    def T(self) -> np.ndarray:
        """The change of coordinates: η = T (ε, C e)."""
        return np.hstack([self.E, (1 - self.alpha) * np.eye(self.n + self.p)[:, self.n :]])


def vertices(conditions: Conditions, n: int, rho: float) -> np.ndarray:
    """Return diagonals (n_vertices, n) of modes whose convex hull holds every R in [ρ, 1]ⁿ.

    They are the Rⱼ of (26) and (41), or the n R̃ₖ of Proposition VI.1. The sector needs none.
    """
    if conditions == "all-modes":
        return np.array(list(itertools.product([rho, 1.0], repeat=n)))
    if conditions == "n+1":
        return rho + n * (1 - rho) * np.eye(n + 1, n, k=-1)
    return np.empty((0, n))
