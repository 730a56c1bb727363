"""Samples of a network, the paper's data matrices, and its Assumption 1 that they are rich."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from controllers.errors import DesignError, InputError
from controllers.network import check_constants, checked

if TYPE_CHECKING:
    from scipy import sparse

# The error of a number saved with six significant digits, relative to the number.
ROUNDING = 5e-6
# Both in units of s.
_SMALLEST_MARGIN = 1e-3
_LARGEST_OVERSHOOT = 0.1

# Columns this close to dependent, after scaling, differ only by the rounding of a saved table.
_RANK_TOLERANCE = 1e-5


class Data:
    """T samples x (T, n), u (T, m) and x_next (T, n), from one trajectory or from many.

    `z` (T, n) is x_next − α x, the drive after the threshold (2). `E` (T, n) marks the clipped
    entries (5): those within `margin` of 0 or s, since rounding moves them off the threshold.
    Taking an unclipped sample for clipped only wastes it, whereas the reverse spoils the fit.
    """

    def __init__(
        self, x: ArrayLike, u: ArrayLike, x_next: ArrayLike, *, alpha: float, s: float
    ) -> None:
        check_constants(alpha, s)
        self.alpha, self.s = float(alpha), float(s)
        self.x = checked("x", x, "T", "n")
        self.T, self.n = self.x.shape
        self.u = checked("u", u, self.T, "m")
        self.m = self.u.shape[1]
        self.x_next = checked("x_next", x_next, self.T, self.n)
        if 0 in (self.T, self.n, self.m):
            raise InputError(
                f"Data need at least one sample, state and input, but x has shape {self.x.shape} "
                f"and u has shape {self.u.shape}."
            )
        self.z = self.x_next - self.alpha * self.x
        self.overshoot = float(max(-self.z.min(), self.z.max() - self.s, 0))
        if self.overshoot > _LARGEST_OVERSHOOT * self.s:
            raise self.overshoot_error()
        self.resolution = ROUNDING * float(2 * np.abs(self.x).max() + self.s)
        self.margin = max(_SMALLEST_MARGIN * self.s, self.resolution, 1.5 * self.overshoot)
        self.E = (self.z <= self.margin) | (self.z >= self.s - self.margin)

    def overshoot_error(self) -> InputError:
        """Make the error for the sample that lies furthest outside the thresholds."""
        distance = np.abs(self.z - self.s / 2)
        sample, node = np.unravel_index(distance.argmax(), distance.shape)
        return InputError(
            f"In this model, next - alpha x lies between 0 and the threshold {self.s:g}, but it is "
            f"{self.z[sample, node]:.6g} for x{node + 1} in sample {sample + 1} (alpha is "
            f"{self.alpha:g}). Check alpha, the threshold and the columns. Noise in measuring the "
            "states (sensor noise) has the same effect, and may reach a tenth of the threshold."
        )

    @property
    def p(self) -> np.ndarray:
        """The state-input pairs, shape (T, n + m)."""
        return np.hstack([self.x, self.u])

    def Z_i(self, node: int) -> np.ndarray:
        """Give one node's drive, with its clipped samples set to zero.

        Parameters
        ----------
        node : int
            Its number, from 0.

        Returns
        -------
        ndarray, shape (1, T)
            The paper's Zᵢ (14a).
        """
        return (self.z[:, node] * ~self.E[:, node])[None]

    def Q_i(self, node: int) -> np.ndarray:
        """Give the pairs of state and input, with the samples that clip one node set to zero.

        Parameters
        ----------
        node : int
            Its number, from 0.

        Returns
        -------
        ndarray, shape (T, n + m)
            The paper's Qᵢ (14b).
        """
        return self.p * ~self.E[:, [node]]

    @property
    def Z(self) -> "sparse.csr_array":
        """diag(Z_1, ..., Z_n), shape (n, n T)."""
        return _block_diagonal([self.Z_i(i) for i in range(self.n)])

    @property
    def Q(self) -> "sparse.csr_array":
        """diag(Q_1, ..., Q_n), shape (n T, n (n + m))."""
        return _block_diagonal([self.Q_i(i) for i in range(self.n)])

    def extended(self, x: ArrayLike, u: ArrayLike, x_next: ArrayLike) -> "Data":
        """Add further samples.

        Parameters
        ----------
        x, u, x_next : array-like
            Of shapes (k, n), (k, m) and (k, n).

        Returns
        -------
        Data
            These T samples, followed by the k new ones.
        """
        return Data(
            np.vstack([self.x, checked("x", x, "T", self.n)]),
            np.vstack([self.u, checked("u", u, "T", self.m)]),
            np.vstack([self.x_next, checked("x_next", x_next, "T", self.n)]),
            alpha=self.alpha,
            s=self.s,
        )


def column_rank(matrix: np.ndarray) -> int:
    """Return the rank of a (rows, columns) matrix, whatever the units of its columns."""
    if matrix.size == 0:
        return 0
    norms = np.linalg.norm(matrix, axis=0)
    scaled = matrix / np.where(norms > 0, norms, 1)
    return int(np.linalg.matrix_rank(scaled, rtol=_RANK_TOLERANCE))


def check_richness(regressors: np.ndarray, unclipped: np.ndarray) -> None:
    """Check Assumption 1, naming each node whose unclipped samples cannot fix its row of [W B].

    `regressors` (T, k) holds the states and inputs of each sample, and `unclipped` (T, n) is true
    where a node's drive lay between the thresholds.
    """
    needed = regressors.shape[1]
    faults = []
    for node, kept in enumerate(unclipped.T):
        rank = column_rank(regressors[kept])
        if rank < needed:
            faults.append(f"node x{node + 1} has {kept.sum()} unclipped samples, of rank {rank}")
    if not faults:
        return
    if len(regressors) >= needed > column_rank(regressors):
        remedy = "Some state or input is constant or copies others: vary each one independently."
    else:
        remedy = "Record more samples, with inputs that keep the drive between the thresholds."
    raise DesignError(
        f"The data are not rich enough. Each node needs {needed} independent samples that the "
        f"threshold did not clip, but {'; '.join(faults)} (of {len(regressors)} samples). {remedy}"
    )


def _block_diagonal(blocks: list[np.ndarray]) -> "sparse.csr_array":
    # Imported late, so that a command which only holds gains starts without SciPy.
    from scipy import sparse

    return sparse.block_diag([sparse.coo_array(block) for block in blocks], "csr")
