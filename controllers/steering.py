"""The directions in which the data show that the inputs move the network."""

import numpy as np

from controllers.data import Data
from controllers.fit import Fit

# Rounding is measured from what may be very few spare samples, so it is given a wide berth.
_BERTH_FOR_ROUNDING = 5
_MACHINE_ZERO = 1e-9
# The standard deviation of an input's effect, as a share of s, below which it has room to grow.
_WEAK_EFFECT = 0.1


class Steering:
    """The singular values of B, each set against the error of the fit."""

    def __init__(self, data: Data, fit: Fit) -> None:
        self._B, self._exact = fit.network.B, fit.exact
        spread = _input_spread(data, intercept=bool(fit.network.c.any()))
        B, errors = self._B @ spread, fit.errors[:, :, data.n : -1] @ spread
        self._floor = _MACHINE_ZERO * max(float(np.linalg.norm(B)), data.s)
        # Well-measured nodes weigh more. Rounding differs from file to file and must not weigh.
        if not fit.exact:
            node_error = np.sqrt(np.mean(errors**2, axis=(0, 2)))[:, None] + self._floor
            B, errors = B / node_error, errors / node_error
        U, self._values, Vt = np.linalg.svd(B)
        self._errors, self._directions = U.T @ errors @ Vt.T, spread @ Vt.T

    def support(self, rank: int) -> float:
        """Return the confidence, from 0 to 1, with which the data rule out any lower rank of B."""
        # Were the rank one less, this singular value would be the norm of the error's corner.
        last = rank - 1
        corner = np.linalg.norm(self._errors[:, last:, last:], 2, axis=(1, 2))
        if self._exact:
            return float(self._values[last] > _BERTH_FOR_ROUNDING * corner.max() + self._floor)
        return float(np.mean(self._values[last] > corner))

    def rank(self, confidence: float) -> int:
        """Return the highest rank of B that has this much support."""
        ranks = range(len(self._values), 0, -1)
        return next((rank for rank in ranks if self.support(rank) >= confidence), 0)

    def matrix(self, rank: int) -> np.ndarray:
        """Return G (m, rank) such that B G has orthonormal columns; for rank n, B G = I.

        Of all inputs with a given effect, those in the range of G stray least from the ones tried.
        """
        directions = self._directions[:, :rank]
        effect = self._B @ directions
        return directions @ np.linalg.inv(effect if rank == len(effect) else np.linalg.qr(effect).R)


def weak_inputs(data: Data, fit: Fit) -> list[str]:
    """Name the inputs that move no drive much over the range that was tried."""
    effect = np.abs(fit.network.B).max(axis=0) * data.u.std(axis=0)
    return [f"u{index + 1}" for index in np.flatnonzero(effect < _WEAK_EFFECT * data.s)]


def _input_spread(data: Data, *, intercept: bool) -> np.ndarray:
    """Return a square root (m, m) of the covariance of the inputs that x does not explain."""
    columns = np.column_stack([np.ones((data.T, int(intercept))), data.p])
    return np.linalg.qr(columns).R[-data.m :, -data.m :].T / np.sqrt(data.T)
