"""From data to verified gains, or to the reason why there are none."""

import logging

import numpy as np
from numpy.typing import ArrayLike

from controllers.certificate import Certificate, Reach, reach_of, verify
from controllers.closed_loop import ClosedLoop, bound_of, span_over_box
from controllers.data import Data
from controllers.design import Design
from controllers.errors import DesignError
from controllers.fit import Fit, Steering, fit_network, weak_inputs
from controllers.gains import Setting, certified_gains, find_setting
from controllers.laws import Controller, LawName
from controllers.lmi import Form, solve_literal, solve_reduced
from controllers.modes import Conditions
from controllers.request import LEAST_CONFIDENCE, Request, checked_outputs, checked_reference
from controllers.sensor_noise import WARNINGS

_RHOS = (0.0, 0.5, 0.75, 1.0)
# Up to here, all modes are cheap enough to try by default where the sector condition fails.
_FEW_NODES = 5

# A feed-forward law that rests further from its reference, as a share of the range, has failed.
_USELESS_OFFSET = 0.1


def synthesize(
    data: Data,
    law: LawName = "integral",
    *,
    reference: ArrayLike | None = None,
    outputs: ArrayLike | None = None,
    conditions: Conditions | None = None,
    reach: Reach | None = None,
    form: Form = "reduced",
    input_limits: tuple[float, float] | None = None,
    confidence: float = 0.95,
) -> Design:
    """Design a controller with the strongest certificate to be had, or raise DesignError.

    This is the paper's Problem 1, solved by Theorem IV.4 (feed-forward) or V.4 (integral).

    Parameters
    ----------
    data : Data
        T samples of a network with n states and m inputs, in its own units.
    law : "integral" | "feedforward"
        u = u0 + K1 (x - r) + K2 ξ, where ξ sums x - r; or u = u0 + K1 x + K2 r.
    reference : array-like, shape (n,) | None
        The state to regulate to. Without it the gains serve every reference that can be held.
    outputs : array-like, shape (p, n) | None
        Integrate only the errors `outputs @ (x - r)`, where p is at most the rank of B.
    conditions : "all-modes" | "n+1" | "sector" | None
        Use only this set of conditions.
    reach : "global" | "regional" | "local" | None
        Accept only a certificate of this reach.
    form : "reduced" | "literal"
        "literal" solves the paper's program, which grows with the data and needs them exact.
    input_limits : tuple of float | None
        The controller clips every input to these, and the certified region keeps within them.
    confidence : float
        How sure noisy data must be of B's rank, and the share of bootstrap networks that the
        gains must regulate too.

    Returns
    -------
    Design
        The controller, with `K1` and `K2` of shape (m, n), and its certificate.
    """
    r, C = checked_reference(reference, law, data), checked_outputs(outputs, law, data.n)
    request = Request(law, r, C, conditions, reach, form, input_limits, confidence)
    request.check(data)
    if data.m < request.needed_rank:
        raise _rank_error(
            request, data.m, f"its rank is at most the number of inputs, m = {data.m}"
        )
    fit = fit_network(data)
    if fit.sensor_noise:
        logging.getLogger("controllers").warning("Warning: %s", WARNINGS[fit.sensor_noise])
    if form == "literal" and not fit.exact:
        raise DesignError(
            "The literal form needs exact data: on these it would fit the noise. Use the reduced."
        )
    setting = find_setting(request, data, fit.network, _steering_matrix(request, data, fit))
    controller, certificate = _strongest(data, setting)
    any_reference = r is None or (certificate.reach == "global" and setting.G.shape[1] == data.n)
    share, offset = try_on_resamples(
        fit, controller, C, setting.reference, any_reference=any_reference
    )
    if share < confidence:
        other_law = " The integral law forgives more." if law == "feedforward" else ""
        raise DesignError(
            "The data leave the network too uncertain. The gains bring the fitted network to its "
            f"reference, but only {share:.1%} of its bootstrap fits, and {confidence:.1%} are "
            f"needed. {_more_samples(data, fit)}.{other_law}"
        )
    return Design(controller, certificate, fit.exact, share, offset, fit.sensor_noise)


def _steering_matrix(request: Request, data: Data, fit: Fit) -> np.ndarray:
    steering, needed = Steering(data, fit), request.needed_rank
    rank = steering.rank(request.confidence)
    if rank >= needed:
        return steering.matrix(rank)
    if fit.exact:
        raise _rank_error(request, rank, f"the data show that its rank is {rank}")
    support = steering.support(needed)
    finding = (
        f"only rank {rank} stands out from the noise. The data support rank {needed} with a "
        f"confidence of {support:g}, and {request.confidence:g} is asked for. "
        + _more_samples(data, fit)
    )
    if support >= LEAST_CONFIDENCE:
        finding += f". If you know that B has rank {needed}, you can ask for less confidence"
    raise _rank_error(request, rank, finding)


def _more_samples(data: Data, fit: Fit) -> str:
    weak = ", ".join(weak_inputs(data, fit))
    return "Record more samples" + (f", with wider ranges of the weak {weak}" if weak else "")


def _rank_error(request: Request, rank: int, finding: str) -> DesignError:
    p, n = request.C.shape
    remedy = f"With rank {rank}, integrate at most {rank} chosen output{'s' * (rank > 1)}"
    if request.law == "integral":
        aim = f"Integrating {p} error{'s' * (p > 1)}"
    elif request.reference is None:
        aim = f"Feed-forward to any reference of {n} states"
        remedy += ", or name one reference that is an equilibrium"
    else:
        aim = "Feedback"
    return DesignError(
        f"{aim} needs an input matrix B of rank {request.needed_rank}, but {finding}. "
        f"{remedy if rank else 'Check that the inputs reach the network'}."
    )


def _strongest(data: Data, setting: Setting) -> tuple[Controller, Certificate]:
    request = setting.request
    reason = "The LMIs have no solution."
    for conditions, rho in _attempts(request, data.n):
        program = setting.program(conditions, rho)
        if request.form == "literal":
            solution = solve_literal(program, data)
        else:
            solution = solve_reduced(program, setting.network, setting.G)
        if solution is None:
            continue
        controller, certificate = certified_gains(setting, solution, conditions, rho)
        try:
            verify(controller, certificate)
        except DesignError as error:
            reason = str(error)
        else:
            return controller, certificate
    if bound_of(setting.network, setting.x).any():
        raise DesignError(
            "An input holds this reference, but with a node silent or saturated. The certificate "
            "must then cover every way in which the nodes can clip, and none was found that does. "
            "Choose a reference between the bounds, or give the network more inputs."
        )
    if request.reach in ("global", "regional"):
        raise DesignError(f"No {request.reach} certificate was found. {reason} Ask for less reach.")
    raise DesignError(
        f"No gains could be certified, not even locally. {reason} Check that the inputs act on "
        "every unstable mode, and can shift each regulated output for good."
    )


def _attempts(request: Request, n: int) -> list[tuple[Conditions, float]]:
    """List the conditions to try and their ρ, strongest first."""
    attempts: list[tuple[Conditions, float]] = [
        (request.conditions or "sector", rho) for rho in _RHOS
    ]
    if request.conditions is None and n <= _FEW_NODES:
        attempts.insert(1, ("all-modes", 0.0))
    limited = request.input_limits is not None
    return [
        (conditions, rho)
        for conditions, rho in attempts
        if request.reach in (None, reach_of(rho, limited=limited))
    ]


def try_on_resamples(
    fit: Fit, controller: Controller, C: np.ndarray, r: np.ndarray, *, any_reference: bool
) -> tuple[float, float]:
    """Return the share of resampled networks that the gains regulate, and their largest offset.

    To count, the unsaturated mode must be stable, with an equilibrium between the thresholds. The
    offset is that of a feed-forward law from r, or with `any_reference` from the worst reference.
    """
    n, x_max = fit.network.n, fit.network.x_max
    loop = ClosedLoop(fit.network, controller, C)
    J = _stable_rests(loop.near(r), fit.errors * ~loop.clipped_at(r)[:, None])
    x = J @ np.append(r, 1)
    if controller.law == "integral":
        return float(np.sum(fit.network.headroom(x).min(axis=1) > 0) / len(fit.errors)), 0.0
    misses = span_over_box(J[..., :n] - np.eye(n), J[..., n], x_max) if any_reference else x - r
    offsets = np.abs(misses).max(axis=tuple(range(1, misses.ndim)))
    useful = offsets[offsets <= _USELESS_OFFSET * x_max]
    return len(useful) / len(fit.errors), float(useful.max(initial=0))


def _stable_rests(loop: ClosedLoop, errors: np.ndarray) -> np.ndarray:
    """Return, for each resample whose loop is stable, the map (n, n + 1) from (r, 1) to x*."""
    n, size = loop.F.shape
    # The errors enter the nodes' rows. Those of the integrators are exact.
    errors = np.pad(errors, [(0, 0), (0, size - n), (0, 0)])
    from_state = np.vstack([np.eye(n, size), loop.K, np.zeros(size)])
    inputs = np.column_stack([loop.K_r, loop.controller.u0])
    from_reference = np.vstack([np.zeros((n, n + 1)), inputs, np.eye(n + 1)[n]])
    Phi, forcing = loop.Phi + errors @ from_state, loop.forcing + errors @ from_reference
    stable = np.abs(np.linalg.eigvals(Phi)).max(axis=1) < 1
    return np.linalg.solve(np.eye(size) - Phi[stable], forcing[stable])[:, :n]
