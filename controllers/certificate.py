"""What is proven about a controller, and its check in NumPy from the gains that will run.

Nothing here comes from the solver or its LMIs: the fall of V, (30) and (47), is written afresh.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from controllers.closed_loop import ClosedLoop
from controllers.errors import DesignError
from controllers.laws import Controller, LawName
from controllers.modes import MAX_NODES_FOR_ALL_MODES, Conditions, SwitchedSystem, vertices
from controllers.network import Network

Reach = Literal["global", "regional", "local"]
"""From every state; from a stated invariant ellipsoid; or only while nothing saturates."""

# Relative to P: what must be positive has to exceed this, and what must be zero to stay below it.
_ROUNDING = 1e-10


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


def verify(controller: Controller, certificate: Certificate) -> None:
    """Raise DesignError unless the certificate proves what it states about this controller.

    Parameters
    ----------
    controller : Controller
        The law, with gains of shape (m, n).
    certificate : Certificate
        The proof, and the network that it is about.
    """
    for claim, holds in _claims(controller, certificate):
        if not holds:
            raise DesignError(f"The certificate does not hold: it is not true that {claim}.")


def _claims(controller: Controller, certificate: Certificate) -> Iterator[tuple[str, bool]]:
    """Yield each claim with its truth. A claim is worked out only if those before it are true."""
    network, C, rho = certificate.network, certificate.outputs, certificate.rho
    yield "its matrices are finite and fit together", _is_well_formed(controller, certificate)
    yield "its outputs are orthonormal", np.allclose(C @ C.T, np.eye(len(C)), rtol=0, atol=1e-12)
    if controller.law == "integral":
        stray = np.abs(controller.K2 - controller.K2 @ C.T @ C).max()
        yield "K2 acts on its outputs only", stray <= _ROUNDING * np.abs(controller.K2).max()
    reach = reach_of(rho, limited=controller.input_limits is not None)
    yield f"its reach is {certificate.reach}", certificate.reach == reach

    loop, closed = SwitchedSystem(network.alpha, C), ClosedLoop(network, controller, C)
    from_eta = np.linalg.inv(loop.T)
    P, F = from_eta.T @ certificate.P @ from_eta, closed.F @ from_eta
    tolerance = _ROUNDING * np.abs(P).max()
    yield "P is symmetric", np.abs(P - P.T).max() <= tolerance
    yield "P is positive definite", np.linalg.eigvalsh(P)[0] > tolerance
    Phi = loop.A + loop.E @ F
    yield "V falls while nothing saturates", np.linalg.eigvalsh(P - Phi.T @ P @ Phi)[0] > tolerance
    yield f"gamma is {certificate.gamma:g}", certificate.gamma <= 1.01 * _gamma(P, Phi)
    if rho < 1:
        for fall, idle in _falls_under_saturation(loop, P, F, certificate):
            yield "V falls while nodes saturate", _is_positive(fall, idle, tolerance)

    r = certificate.reference
    level = closed.level(certificate.P, rho, r)
    yield "the loop can rest between its thresholds and limits", level > 0
    yield f"the conditions cover V <= {certificate.level:g}", certificate.level <= level * 1.000001
    x, xi = closed.rest(r)
    found = (x, xi, network.step(x, controller.input(x, r, xi)))
    stated = (certificate.x_star, certificate.xi_star, x)
    rests = np.allclose(found, stated, rtol=1e-6, atol=1e-6 * network.x_max)
    yield "the loop rests at the stated equilibrium", rests


def _is_well_formed(controller: Controller, certificate: Certificate) -> bool:
    n, m, p = certificate.network.n, certificate.network.m, len(certificate.outputs)
    shapes = [
        (controller.K1, (m, n)),
        (controller.K2, (m, n)),
        (controller.u0, (m,)),
        (certificate.P, (n + p, n + p)),
        (certificate.multiplier, (n,)),
        (certificate.outputs, (p, n)),
        (certificate.reference, (n,)),
        (certificate.x_star, (n,)),
        (certificate.xi_star, (n,)),
    ]
    return (
        all(array.shape == shape and (np.abs(array) < 1e50).all() for array, shape in shapes)
        and controller.law in get_args(LawName)
        and bool(np.isfinite(controller.input_limits or 0).all())
        and (p > 0) == (controller.law == "integral")
        and 0 <= certificate.rho <= 1
        and bool(np.all(certificate.multiplier >= 0))
        and (certificate.conditions != "all-modes" or n <= MAX_NODES_FOR_ALL_MODES)
    )


def _gamma(P: np.ndarray, Phi: np.ndarray) -> float:
    P_bar = np.linalg.inv(P) * np.linalg.eigvalsh(P)[0]
    return float(np.linalg.eigvalsh(np.block([[P_bar, P_bar @ Phi.T], [Phi @ P_bar, P_bar]]))[0])


def _falls_under_saturation(
    loop: SwitchedSystem, P: np.ndarray, F: np.ndarray, certificate: Certificate
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield quadratic forms that bound V(t) − V(t+1) from below, each with its idle directions.

    At ρ = 0 saturated nodes can leave integrators standing still. V is constant along those.
    """
    # Imported late, so that what only holds a certificate starts without SciPy.
    from scipy.linalg import null_space

    n, p, rho = loop.n, loop.p, certificate.rho
    integrators = np.eye(n + p)[:, n:] if rho == 0 else np.empty((n + p, 0))
    modes = vertices(certificate.conditions, n, rho)
    for R in map(np.diag, modes):
        Phi = loop.A + loop.E @ R @ F
        still = np.linalg.solve(P[n:, n:], null_space(R @ loop.C.T)) if integrators.size else None
        yield P - Phi.T @ P @ Phi, integrators if still is None else integrators @ still
    if not len(modes):
        # In (η, ψ), where R F η = ρ F η + (1 − ρ) ψ and so ψᵀ Λ (F η − ψ) ≥ 0.
        now, psi = np.vsplit(np.eye(2 * n + p), [n + p])
        then = (loop.A + rho * loop.E @ F) @ now + (1 - rho) * loop.E @ psi
        sector = psi.T @ np.diag(certificate.multiplier) @ (F @ now - psi)
        yield now.T @ P @ now - then.T @ P @ then - sector - sector.T, now.T @ integrators


def _is_positive(form: np.ndarray, idle: np.ndarray, tolerance: float) -> bool:
    """Whether the form vanishes on the idle directions and is positive definite on the others."""
    basis = np.linalg.qr(idle, mode="complete").Q
    zero, positive = np.hsplit(basis, [idle.shape[1]])
    return bool(
        np.abs(form @ zero).max(initial=0) <= tolerance
        and np.linalg.eigvalsh(positive.T @ form @ positive)[0] > tolerance
    )
