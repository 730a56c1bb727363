"""The paper's data-richness assumption, checked node by node."""

import numpy as np

from controllers.errors import DesignError

# Columns this close to dependent, after scaling, differ only by the rounding of a saved table.
_RANK_TOLERANCE = 1e-5


def column_rank(matrix: np.ndarray) -> int:
    """Return the rank of a (rows, columns) matrix, whatever the units of its columns."""
    if matrix.size == 0:
        return 0
    norms = np.linalg.norm(matrix, axis=0)
    scaled = matrix / np.where(norms > 0, norms, 1)
    return int(np.linalg.matrix_rank(scaled, rtol=_RANK_TOLERANCE))


def check_richness(regressors: np.ndarray, unclipped: np.ndarray) -> None:
    """Raise DesignError, naming each node whose unclipped samples cannot fix its row of [W B].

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
