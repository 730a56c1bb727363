"""The directions in which the data show that the inputs move the network."""

import numpy as np

from controllers.data import Data
from controllers.fit import Fit

# Rounding is measured from what may be very few spare samples, so it is given a wide berth.
_BERTH_FOR_ROUNDING = 5
_MACHINE_ZERO = 1e-9


def steering_matrix(data: Data, fit: Fit, confidence: float) -> np.ndarray:
    """Return G (m, q) such that B G has orthonormal columns; for q = n, B G = I.

    q is the rank of B, counting only singular values that stand out from the fit's error. Of all
    inputs with a given effect, those in the range of G stray least from the ones that were tried.
    """
    B = fit.network.B
    spread = _input_spread(data, intercept=bool(fit.network.c.any()))
    errors = fit.errors[:, :, data.n : -1] @ spread
    floor = _MACHINE_ZERO * max(float(np.linalg.norm(B @ spread)), data.s)
    # Well-measured nodes weigh more. Rounding differs from file to file and must not weigh at all.
    node_error = 1.0 if fit.exact else np.sqrt(np.mean(errors**2, axis=(0, 2)))[:, None] + floor
    U, values, Vt = np.linalg.svd(B @ spread / node_error)

    def stands_out(rank: int) -> bool:
        # If B had this rank, the next singular value would be the norm of this corner of the error.
        corner = np.linalg.norm(U[:, rank:].T @ (errors / node_error) @ Vt[rank:].T, 2, (1, 2))
        if fit.exact:
            return values[rank] > _BERTH_FOR_ROUNDING * corner.max() + floor
        return values[rank] > np.quantile(corner, confidence)

    rank = next((rank for rank in range(len(values), 0, -1) if stands_out(rank - 1)), 0)
    directions = spread @ Vt[:rank].T
    effect = B @ directions
    return directions @ np.linalg.inv(effect if rank == data.n else np.linalg.qr(effect).R)


def _input_spread(data: Data, *, intercept: bool) -> np.ndarray:
    """Return a square root (m, m) of the covariance of the inputs that x does not explain."""
    columns = np.column_stack([np.ones((data.T, int(intercept))), data.p])
    return np.linalg.qr(columns).R[-data.m :, -data.m :].T / np.sqrt(data.T)
