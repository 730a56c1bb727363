"""What a caller asks of a synthesis, checked before any work is done."""

from dataclasses import dataclass
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from controllers.certificate import Reach
from controllers.data import ROUNDING, Data, column_rank
from controllers.errors import InputError
from controllers.laws import LawName
from controllers.lmi import Form
from controllers.modes import MAX_NODES_FOR_ALL_MODES, Conditions
from controllers.network import check_limits, checked

LEAST_CONFIDENCE = 0.5
_MAX_NODES = 100
_MAX_LITERAL_UNKNOWNS = 500_000


@dataclass(frozen=True)
class Request:
    law: LawName
    reference: np.ndarray | None
    C: np.ndarray
    """Orthonormal rows that span the integrated outputs, shape (p, n)."""
    conditions: Conditions | None
    reach: Reach | None
    form: Form
    input_limits: tuple[float, float] | None
    confidence: float

    @property
    def needed_rank(self) -> int:
        """The rank that B must have: one for each quantity held at will, by Proposition V.5."""
        p, n = self.C.shape
        if self.law == "integral":
            return p
        return n if self.reference is None else 1

    def check(self, data: Data) -> None:
        """Refuse unknown options, and programs too large to solve."""
        _check_choice("law", self.law, get_args(LawName))
        _check_choice("conditions", self.conditions, (*get_args(Conditions), None))
        _check_choice("reach", self.reach, (*get_args(Reach), None))
        _check_choice("form", self.form, get_args(Form))
        check_limits(self.input_limits)
        if self.reach == "global" and self.input_limits is not None:
            raise InputError("With input limits a certificate is regional at best, never global.")
        if not LEAST_CONFIDENCE <= self.confidence < 1:
            raise InputError(
                f"The confidence must lie in [{LEAST_CONFIDENCE}, 1), not at {self.confidence}."
            )
        if data.n > _MAX_NODES:
            raise InputError(f"A network may have at most {_MAX_NODES} nodes, not {data.n}.")
        if self.conditions == "all-modes" and data.n > MAX_NODES_FOR_ALL_MODES:
            raise InputError(
                f"All 2^n modes are listed only up to n = {MAX_NODES_FOR_ALL_MODES}, and this "
                f"network has n = {data.n}. The sector condition covers them with one LMI."
            )
        unknowns = data.n * data.T * (data.n + len(self.C))
        if self.form == "literal" and unknowns > _MAX_LITERAL_UNKNOWNS:
            raise InputError(
                f"The literal form may have at most {_MAX_LITERAL_UNKNOWNS:,} unknowns, and would "
                f"have {unknowns:,}. The reduced form does not grow with the number of samples."
            )


def checked_reference(reference: ArrayLike | None, law: LawName, data: Data) -> np.ndarray | None:
    """Return the reference (n,). By Remark V.1, only feed-forward admits the bounds."""
    if reference is None:
        return None
    r, x_max = checked("The reference", reference, data.n), data.s / (1 - data.alpha)
    if law == "integral":
        outside, rule = (r <= 0) | (r >= x_max), "strictly between"
    else:
        outside, rule = (r < 0) | (r > x_max * (1 + ROUNDING)), "between"
    if outside.any():
        raise InputError(
            f"For the {law} law a reference must lie {rule} 0 and s / (1 - alpha) = {x_max:g}, "
            f"but r{outside.argmax() + 1} is {r[outside][0]:g}."
        )
    return np.minimum(r, x_max)


def checked_outputs(outputs: ArrayLike | None, law: LawName, n: int) -> np.ndarray:
    """Return orthonormal rows (p, n) that span the outputs. Any basis gives the same law."""
    if outputs is None:
        return np.eye(n if law == "integral" else 0, n)
    if law != "integral":
        raise InputError("Outputs are chosen for the integral law only. Leave them out.")
    C = checked("The matrix of outputs", outputs, "p", n)
    rank = column_rank(C.T)
    if not 0 < len(C) == rank:
        raise InputError(f"The outputs must be independent, but these {len(C)} have rank {rank}.")
    U, _, Vt = np.linalg.svd(C / np.linalg.norm(C, axis=1, keepdims=True), full_matrices=False)
    return np.eye(n) if rank == n else U @ Vt


def _check_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
