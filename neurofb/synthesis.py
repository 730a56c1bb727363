"""The files of `neurofb synthesize`: a table of samples in, gains and their certificate out."""

import logging
import re
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from calibration.schema import Array, Model
from controllers.certificate import verify
from controllers.data import Data
from controllers.design import Design
from controllers.laws import Controller, LawName
from controllers.network import Network
from controllers.sensor_noise import SensorNoise
from controllers.stored import StoredCertificate, stored_fields
from neurofb.errors import InputError
from neurofb.io.documents import read_document, write_document
from neurofb.io.files import require_new, write_whole
from neurofb.io.table import Table, read_table

__all__ = ["load_data", "load_gains", "save_gains"]

_COLUMN = re.compile(r"(x|u|next)[ _]?(\d{1,6})\s*(?:[(\[].*[)\]])?")
_RULE = "The header must name the columns x1..xn, u1..um and next1..nextn."
# The fields of a design that rest on the samples, and that no proof covers.
_EVIDENCE = ("exact_data", "bootstrap_share", "offset", "sensor_noise")

_log = logging.getLogger("neurofb")

_LAWS = {
    "feedforward": "u = u0 + K1 x + K2 r",
    "integral": "u = u0 + K1 (x - r) + K2 xi, with xi(t+1) = xi(t) + x(t) - r",
}


def load_data(path: str | Path, *, alpha: float, s: float) -> Data:
    """Read a table of samples.

    Parameters
    ----------
    path : str | Path
        A table with the columns x1..xn, u1..um and next1..nextn, in any order and letter case.
    alpha : float
        The share of the state that is left after one step, between 0 and 1.
    s : float
        The upper threshold, in the unit of the states.

    Returns
    -------
    Data
        Its `x` and `x_next` have shape (T, n), and its `u` has shape (T, m).
    """
    table = read_table(path)
    for warning in table.warnings:
        _log.warning("%s", warning)
    found = _find_columns(table)
    n, m = max([*found["x"], *found["next"]], default=1), max(found["u"], default=1)
    x, u, x_next = (
        table.numbers([_column(table, found, kind, number) for number in range(1, count + 1)])
        for kind, count in (("x", n), ("u", m), ("next", n))
    )
    used = {column for columns in found.values() for column in columns.values()}
    if others := [name for column, name in enumerate(table.header) if name and column not in used]:
        _log.warning("Columns of %s that were not used: %s.", table.name, ", ".join(others))
    return Data(x, u, x_next, alpha=alpha, s=s)


def _find_columns(table: Table) -> dict[str, dict[int, int]]:
    """Return kind -> number -> column."""
    if not table.header:
        raise InputError(f"{table.name} has no header. {_RULE}")
    found: dict[str, dict[int, int]] = {"x": {}, "u": {}, "next": {}}
    for column, name in enumerate(table.header):
        if match := _COLUMN.fullmatch(name.lower()):
            kind, number = match[1], int(match[2])
            if number == 0:
                raise InputError(
                    f"{table.name} has a column {name}, but numbers start at 1. {_RULE}"
                )
            if found[kind].setdefault(number, column) != column:
                raise InputError(f"{table.name} has two columns {kind}{number}. Remove one.")
    return found


def _column(table: Table, found: dict[str, dict[int, int]], kind: str, number: int) -> int:
    if number not in found[kind]:
        names = ", ".join(table.header)
        raise InputError(f"{table.name} lacks the column {kind}{number} (it has {names}). {_RULE}")
    return found[kind][number]


def save_proposal(path: Path, x: np.ndarray, u: np.ndarray) -> None:
    """Write states (T, n) and inputs (T, m) as a table whose `next` columns are to be measured."""
    n, m = x.shape[1], u.shape[1]
    header = [
        f"{kind}{i + 1}" for kind, count in (("x", n), ("u", m), ("next", n)) for i in range(count)
    ]
    rows = [",".join(f"{value:.6g}" for value in row) + "," * n for row in np.hstack([x, u])]
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, "\n".join([",".join(header), *rows, ""]))


class _NetworkRecord(Model):
    W: Array
    B: Array
    c: Array
    alpha: float
    s: float


@dataclass(frozen=True)
class _CertificateRecord(StoredCertificate):
    xi_star: Array
    outputs: Array
    network: _NetworkRecord
    statement: str
    input_range: Array
    exact_data: bool
    bootstrap_share: float
    offset: float
    sensor_noise: SensorNoise | None = None
    """Since format 2."""


class _GainsRecord(Model):
    format_version: Literal[1, 2]
    controller: LawName
    K1: Array
    K2: Array
    u0: Array
    input_limits: tuple[float, float] | None
    certificate: _CertificateRecord


def save_gains(design: Design, path: str | Path) -> None:
    """Write a design with its certificate.

    Parameters
    ----------
    design : Design
        What `controllers.synthesize` returned.
    path : str | Path
        A file that does not exist yet.
    """
    path = Path(path)
    require_new(path, folder=False)
    controller, certificate = design.controller, design.certificate
    network = {name: getattr(certificate.network, name) for name in _NetworkRecord.model_fields}
    proof = _CertificateRecord(
        **stored_fields(certificate),
        xi_star=certificate.xi_star,
        outputs=certificate.outputs,
        network=_NetworkRecord(**network),
        statement=statement(design),
        input_range=design.input_range(),
        **{name: getattr(design, name) for name in _EVIDENCE},
    )
    gains = dict(vars(controller))
    record = _GainsRecord(format_version=2, controller=gains.pop("law"), certificate=proof, **gains)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_document(path, record)


def load_gains(path: str | Path) -> Design:
    """Read a design and verify it. A certificate that does not hold raises DesignError.

    Parameters
    ----------
    path : str | Path
        A file that `save_gains` or `neurofb synthesize` wrote.

    Returns
    -------
    Design
        Its controller has `K1` and `K2` of shape (m, n).
    """
    remedy = "Name a file written by: neurofb synthesize"
    record = read_document(Path(path), _GainsRecord, "gains file", remedy)
    proof = record.certificate
    network = Network(**dict(proof.network))
    controller = Controller(record.controller, record.K1, record.K2, record.u0, record.input_limits)
    # JSON keeps no width for a matrix without rows.
    outputs = proof.outputs if proof.outputs.size else np.empty((0, network.n))
    certificate = proof.restore(network, outputs, proof.xi_star)
    verify(controller, certificate)
    return Design(controller, certificate, **{name: getattr(proof, name) for name in _EVIDENCE})


def statement(design: Design) -> str:
    """Say what the certificate covers, and no more."""
    return " ".join([_convergence(design), _references(design), _evidence(design)])


def _convergence(design: Design) -> str:
    certificate = design.certificate
    p, n = certificate.outputs.shape
    goal = "x converges to r"
    if 0 < p < n:
        goal = "the chosen outputs of x converge to those of r (x itself goes to x_star)"
    elif not p and not design.holds_any_reference:
        miss = np.abs(certificate.x_star - certificate.reference).max()
        goal = f"x converges to x_star, at most {miss:.2g} from r in any state,"
    start = "every start"
    if certificate.reach != "global":
        start += (
            f" with V <= {certificate.level:.4g}, where V = d'Pd and d = (x - x_star"
            f"{', outputs (xi - xi_star)' if p else ''}). That includes each x within "
            f"{design.radius():.3g} of x_star{', with xi = xi_star' if p else ''}"
        )
    disturbance = "" if design.exact_data else " with the disturbance held at its mean"
    return f"On the fitted network{disturbance}, {goal} from {start}."


def _references(design: Design) -> str:
    certificate, network = design.certificate, design.certificate.network
    if certificate.reach != "global" or not design.holds_any_reference:
        return f"This is stated for r = {_vector(certificate.reference)}."
    bounds = "strictly between" if design.controller.law == "integral" else "between"
    return f"This holds for every r {bounds} 0 and {network.x_max:.6g}."


def _evidence(design: Design) -> str:
    if design.exact_data:
        evidence = "The fit reproduces the data to their rounding."
    else:
        evidence = (
            "The data are noisy, so the true network may differ: near their equilibrium, the gains "
            f"also regulate {design.bootstrap_share:.1%} of the bootstrap fits."
        )
    if design.sensor_noise:
        evidence += f" Sensor noise was found in the states, and {design.sensor_noise}."
    if design.controller.law == "feedforward":
        evidence += f" Within the error of the fit, x may rest up to {design.offset:.2g} from r."
    return evidence


def summary_lines(design: Design, data: Data) -> list[str]:
    """Describe a design for the terminal."""
    certificate = design.certificate
    unclipped = np.sum(~data.E, axis=0)
    needed, tried = design.input_range(), np.column_stack([data.u.min(axis=0), data.u.max(axis=0)])
    inputs = (
        f"{needed.min():.4g} to {needed.max():.4g} over all states at r = "
        f"{_vector(certificate.reference)}; the data have {tried.min():.4g} to {tried.max():.4g}."
    )
    if design.controller.law == "integral" and design.controller.input_limits is None:
        inputs += " A wound-up integrator asks for more."
    if np.any(needed[:, 0] < tried[:, 0]) or np.any(needed[:, 1] > tried[:, 1]):
        inputs += " The design trusts the model beyond the inputs that were tried."
    rows = {
        "Data": f"{data.T} samples, n = {data.n}, m = {data.m}; the fewest unclipped are "
        f"{unclipped.min()}, at node x{unclipped.argmin() + 1}.",
        "Law": _LAWS[design.controller.law],
        "Certificate": f"{certificate.reach} ({certificate.conditions} conditions, rho = "
        f"{certificate.rho:g}, gamma = {certificate.gamma:.4g}), verified in NumPy. "
        + statement(design),
        "Speed": f"Near rest, the slowest error falls by {1 - design.spectral_radius:.2%} a step.",
        "Inputs": inputs,
    }
    return [
        textwrap.fill(text, 100, initial_indent=f"{name:<13}", subsequent_indent=" " * 13)
        for name, text in rows.items()
    ]


def _vector(values: np.ndarray) -> str:
    return f"({', '.join(f'{value:.4g}' for value in values)})"
