"""What is proven about a controller."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from controllers.modes import Conditions
from controllers.network import Network

Reach = Literal["global", "regional", "local"]
"""From every state; from a stated invariant ellipsoid; or only while nothing saturates."""


@dataclass(frozen=True)
class Certificate:
    """V = δᵀ P δ falls along the undisturbed `network` wherever V ≤ level.

    δ = (x − x*, C (ξ − ξ*)) is the distance from the equilibrium, and C is `outputs`.
    """

    reach: Reach
    conditions: Conditions
    rho: float
    """The conditions cover each mode in which every node passes this share of its drive or more."""
    gamma: float
    """The program's optimum, which is the margin of the unsaturated mode's LMI."""
    P: np.ndarray
    """Shape (n + p, n + p)."""
    multiplier: np.ndarray
    """The sector condition's weight on each node, shape (n,)."""
    outputs: np.ndarray
    """Orthonormal rows that span the integrated outputs, shape (p, n); none for feed-forward."""
    network: Network
    """The fitted network, which is all that the proof is about."""
    reference: np.ndarray
    """The reference (n,) of `level`: the one given, or the equilibrium nearest to mid-range."""
    x_star: np.ndarray
    """Where the network rests for that reference, shape (n,)."""
    xi_star: np.ndarray
    """Where the integrator rests, shape (n,); zero for feed-forward."""
    level: float
    """Infinite if the reach is global."""


def reach_of(rho: float, *, limited: bool) -> Reach:
    """Name what conditions on [ρ, 1]ⁿ prove, for inputs with or without limits."""
    if rho == 1:
        return "local"
    return "regional" if rho > 0 or limited else "global"
