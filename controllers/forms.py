"""Two ways to tie the program's unknowns to the data. On exact data they reach the same γ."""

from typing import Literal

import cvxpy as cp
import numpy as np
from scipy.optimize import nnls

from controllers.data import Data
from controllers.errors import InputError
from controllers.lmi import Program, Solution, Unknowns, maximize_gamma
from controllers.modes import Loop
from controllers.network import Network

Form = Literal["reduced", "literal"]

_MAX_COUPLED_NODES = 30


def solve_literal(program: Program, data: Data) -> Solution | None:
    """Solve the paper's program, whose unknown S has a row for each node and sample.

    Its constraint 𝓛 Qᵀ S = 0 has redundant rows, so it is stated node by node: Q_iᵀ S_i = [P; Y].
    """
    size = data.n + program.loop.p
    P, Y = cp.Variable((size, size), symmetric=True), cp.Variable((data.m, size))
    S = [cp.Variable((data.T, size)) for _ in range(data.n)]
    ZS = cp.vstack([data.Z_i(i) @ S_i for i, S_i in enumerate(S)])
    ties = tuple(data.Q_i(i).T @ S_i == cp.vstack([P[: data.n], Y]) for i, S_i in enumerate(S))
    return maximize_gamma(program, Unknowns(P, ZS, Y, ties))


def solve_reduced(program: Program, network: Network, G: np.ndarray) -> Solution | None:
    """Solve with Z S = [W B] [P; Y], for inputs in the range of the steering matrix G (m, q)."""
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
    node = Loop(network.alpha, program.loop.C[:1, :1])
    P, ZS = cp.Variable((1 + node.p,) * 2, symmetric=True), cp.Variable((1, 1 + node.p))
    gains = np.unique(program.vertices)[:, None]
    one = maximize_gamma(Program(node, program.rho, gains), Unknowns(P, ZS, ZS), tolerance=1e-9)
    if one is None:
        return None
    P_all, F, M = (np.kron(matrix, np.eye(network.n)) for matrix in (one.P, one.K, one.M))
    return Solution(one.gamma, P_all, G @ (F - network.W @ np.eye(*F.shape)), M)
