"""How the gains fare on the networks that the data cannot tell from the fitted one."""

import numpy as np

from controllers.closed_loop import ClosedLoop, span_over_box
from controllers.fit import Fit
from controllers.laws import Controller

# A feed-forward law that rests further from its reference, as a share of the range, has failed.
_USELESS_OFFSET = 0.1


def try_on_resamples(
    fit: Fit, controller: Controller, C: np.ndarray, r: np.ndarray, *, any_reference: bool
) -> tuple[float, float]:
    """Return the share of resampled networks that the gains regulate, and their largest offset.

    To count, the unsaturated mode must be stable, with an equilibrium between the thresholds. The
    offset is that of a feed-forward law from r, or with `any_reference` from the worst reference.
    """
    n, x_max = fit.network.n, fit.network.x_max
    J = _stable_rests(ClosedLoop(fit.network, controller, C), fit.errors)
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
