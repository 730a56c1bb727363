"""The programs (54) and (55): maximise γ over P = P̄ and ZS = F P̄, in the symbols of `modes`."""

from dataclasses import dataclass
from typing import Literal

import cvxpy as cp
import numpy as np
from scipy.linalg import block_diag, orth
from scipy.optimize import nnls

from controllers.data import Data
from controllers.errors import InputError
from controllers.modes import SwitchedSystem
from controllers.network import Network
from controllers.solver import solve

# The paper asks only for ⪰ 0 in saturated modes. A share of γ leaves room for the check in NumPy.
_MARGIN = 0.01
# Many gains reach the same γ. Pressed further, the solver wanders among them with the rounding.
_TOLERANCE = 1e-6
_UNITS_PER_RANGE = 10

Form = Literal["reduced", "literal"]

_MAX_COUPLED_NODES = 30


@dataclass(frozen=True)
class Unknowns:
    P: cp.Expression
    """The inverse of the Lyapunov matrix, shape (n + p, n + p)."""
    ZS: cp.Expression
    """F P, shape (n, n + p)."""
    Y: cp.Expression
    """K P, for the feedback u = K η, shape (m, n + p)."""
    ties: tuple[cp.Constraint, ...] = ()


@dataclass(frozen=True)
class Program:
    """Find gains that hold for every R in [ρ, 1]ⁿ."""

    loop: SwitchedSystem
    rho: float
    vertices: np.ndarray
    """Diagonals of the modes to impose, shape (n_vertices, n). If none, the sector condition."""
    drive_room: np.ndarray | None = None
    """How far each drive may move before R < ρ, in units of the states' range, shape (n,)."""
    input_room: np.ndarray | None = None
    """How far each input may move before it meets a limit, in the same units, shape (m,)."""


@dataclass(frozen=True)
class Solution:
    gamma: float
    P: np.ndarray
    K: np.ndarray
    M: np.ndarray
    """The diagonal multiplier, shape (n, n)."""


def maximize_gamma(
    program: Program, unknowns: Unknowns, *, tolerance: float = _TOLERANCE
) -> Solution | None:
    """Solve for Theorem IV.4 or V.4, with K by (28) or (43). The answer is yet to be verified."""
    loop, P, ZS = program.loop, unknowns.P, unknowns.ZS
    gamma, multipliers = cp.Variable(), cp.Variable(loop.n, nonneg=True)
    constraints = [
        mode_lmi(loop, P, ZS, np.eye(loop.n)) >> gamma * np.eye(2 * P.shape[0]),
        *_under_saturation(program, unknowns, cp.diag(multipliers), _MARGIN * gamma),
        *_within_room(program, unknowns),
        *unknowns.ties,
    ]
    if not solve(cp.Problem(cp.Maximize(gamma), constraints), tolerance=tolerance):
        return None
    gamma_value, P_value = float(np.asarray(gamma.value)), np.asarray(P.value)
    if gamma_value < 10 * tolerance:
        return None
    return Solution(
        gamma=gamma_value / float(np.linalg.norm(P_value, 2)),
        P=P_value,
        K=np.asarray(unknowns.Y.value) @ np.linalg.pinv(P_value),
        M=np.diag(np.zeros(loop.n) if multipliers.value is None else multipliers.value),
    )


def _under_saturation(
    program: Program, unknowns: Unknowns, M: cp.Expression, margin: cp.Expression
) -> list[cp.Constraint]:
    loop, P, ZS, n = program.loop, unknowns.P, unknowns.ZS, program.loop.n
    if program.rho == 1:
        return []
    modes = [np.diag(vertex) for vertex in program.vertices]
    lmis = [mode_lmi(loop, P, ZS, R) for R in modes] or [sector_lmi(loop, P, ZS, M, program.rho)]
    equalities = []
    if program.rho == 0 and loop.p:
        # Saturated nodes leave eigenvalues at 1, so these LMIs have no interior. They force two
        # equalities, under which the rows of idle integrators repeat others. The rest is strict.
        equalities = [P[:n, n:] == 0, ZS[:, n:] == -M @ loop.C.T]
        moving = [orth(loop.C @ R) for R in modes] or [np.empty((loop.p, 0))]
        rest = np.eye(lmis[0].shape[0] - n - loop.p)
        kept = [block_diag(np.eye(n), integrators, rest) for integrators in moving]
        lmis = [rows.T @ lmi @ rows for lmi, rows in zip(lmis, kept, strict=True)]
    return equalities + [lmi >> margin * np.eye(lmi.shape[0]) for lmi in lmis]


def _within_room(program: Program, unknowns: Unknowns) -> list[cp.Constraint]:
    """Fix the scale of P: by (54b) or, if there are bounds, as the certified ellipsoid.

    Since P ⪰ γ I, a larger γ then means a larger region as well as a faster fall.
    """
    P, size = unknowns.P, unknowns.P.shape[0]
    bounds = [(unknowns.ZS, program.drive_room), (unknowns.Y, program.input_room)]
    scaled = [np.diag(1 / room) @ rows for rows, room in bounds if room is not None]
    if not scaled:
        return [P << np.eye(size)]
    # Counting in small units of the range keeps γ clear of the solver's tolerance.
    X = cp.vstack(scaled) / _UNITS_PER_RANGE
    extent = cp.Variable((X.shape[0],) * 2, symmetric=True)
    return [
        P << _UNITS_PER_RANGE**2 * np.eye(size),
        cp.bmat([[P, X.T], [X, extent]]) >> 0,
        cp.diag(extent) <= 1,
    ]


def mode_lmi(
    loop: SwitchedSystem, P: cp.Expression, ZS: cp.Expression, R: np.ndarray
) -> cp.Expression:
    """Return the matrix that is positive definite if ηᵀ P⁻¹ η falls in mode R: (27a–b), (42a–b)."""
    step = loop.A @ P + loop.E @ R @ ZS
    return cp.bmat([[P, step.T],
                    [step, P]])  # fmt: skip


def sector_lmi(
    loop: SwitchedSystem, P: cp.Expression, ZS: cp.Expression, M: cp.Expression, rho: float
) -> cp.Expression:
    """Return the matrix that is positive definite if ηᵀ P⁻¹ η falls for every R in [ρ, 1]ⁿ.

    Write R v = ρ v + (1 − ρ) ψ. Then ψᵀ M⁻¹ (v − ψ) ≥ 0 for diagonal M: the S-procedure applies.
    """
    step, EM = loop.A @ P + rho * loop.E @ ZS, (1 - rho) * loop.E @ M
    return cp.bmat([[P,    -ZS.T, step.T],
                    [-ZS,  2 * M, EM.T],
                    [step, EM,    P]])  # fmt: skip


def solve_literal(program: Program, data: Data) -> Solution | None:
    """Solve the paper's program, whose unknown S has a row for each node and sample.

    The constraints (27c–d) and (42c–d), from Lemmas IV.3 and V.3, have redundant rows. So they are
    stated node by node: Q_iᵀ S_i = [P; Y].
    """
    size = data.n + program.loop.p
    P, Y = cp.Variable((size, size), symmetric=True), cp.Variable((data.m, size))
    S = [cp.Variable((data.T, size)) for _ in range(data.n)]
    ZS = cp.vstack([data.Z_i(i) @ S_i for i, S_i in enumerate(S)])
    ties = tuple(data.Q_i(i).T @ S_i == cp.vstack([P[: data.n], Y]) for i, S_i in enumerate(S))
    return maximize_gamma(program, Unknowns(P, ZS, Y, ties))


def solve_reduced(program: Program, network: Network, G: np.ndarray) -> Solution | None:
    """Solve with Z S = [W B] [P; Y], by (7), for inputs in the range of the matrix G (m, q)."""
    loop = program.loop
    bounded = program.drive_room is not None or program.input_room is not None
    if G.shape[1] == loop.n and loop.p in (0, loop.n) and not bounded:
        return _solve_one_node(program, network, G)
    if loop.n > _MAX_COUPLED_NODES:
        raise InputError(
            f"Above n = {_MAX_COUPLED_NODES}, only a global design of all states, with rank B = n "
            f"and no input limits, is small enough to solve. This network has n = {loop.n}."
        )
    size, U = loop.n + loop.p, network.B @ G
    if program.rho == 0 and loop.p and not _can_follow_outputs(U, loop.C):
        return None
    P = cp.Variable((size, size), symmetric=True)
    # The unknown V = Uᵀ Z S is of the drive's size, however weak the inputs are.
    V, WP = cp.Variable((G.shape[1], size)), network.W @ P[: loop.n]
    ZS = (np.eye(loop.n) - U @ U.T) @ WP + U @ V
    return maximize_gamma(program, Unknowns(P, ZS, G @ (V - U.T @ WP)))


def _can_follow_outputs(U: np.ndarray, C: np.ndarray) -> bool:
    """Whether the inputs can give the drive −M Cᵀ for some diagonal M ≻ 0, as ρ = 0 demands.

    They seldom can, and the solver takes far longer to find that out.
    """
    beyond_inputs = np.eye(len(U)) - U @ U.T
    shortfall = np.vstack([beyond_inputs * row for row in C])
    return bool(nnls(shortfall, -shortfall.sum(axis=1))[1] < 1e-6)


def _solve_one_node(program: Program, network: Network, G: np.ndarray) -> Solution | None:
    """Solve for a single node and copy the answer to all, which loses nothing.

    With rank B = n, Z S is free. Flipping or swapping nodes then maps solutions to solutions, and
    their average is one node's solution times the identity.
    """
    node = SwitchedSystem(network.alpha, program.loop.C[:1, :1])
    P, ZS = cp.Variable((1 + node.p,) * 2, symmetric=True), cp.Variable((1, 1 + node.p))
    gains = np.unique(program.vertices)[:, None]
    one = maximize_gamma(Program(node, program.rho, gains), Unknowns(P, ZS, ZS), tolerance=1e-9)
    if one is None:
        return None
    P_all, F, M = (np.kron(matrix, np.eye(network.n)) for matrix in (one.P, one.K, one.M))
    return Solution(one.gamma, P_all, G @ (F - network.W @ np.eye(*F.shape)), M)
