"""GAINS.json: the gains, and all that is needed to check their certificate again."""

import math
from pathlib import Path
from typing import Literal

from calibration.schema import Array, Model
from controllers.certificate import Certificate, Reach
from controllers.design import Design
from controllers.laws import Controller, Law
from controllers.modes import Conditions
from controllers.network import Network
from controllers.verification import verify
from neurofb.recording.documents import read_document, write_document
from neurofb.recording.files import require_new
from neurofb.synthesis.wording import statement


class _NetworkRecord(Model):
    W: Array
    B: Array
    c: Array
    alpha: float
    s: float


class _CertificateRecord(Model):
    reach: Reach
    statement: str
    exact_data: bool
    bootstrap_share: float
    offset: float
    reference: Array
    x_star: Array
    xi_star: Array
    input_range: Array
    level: float | None
    """None stands for infinity, which JSON lacks."""
    conditions: Conditions
    rho: float
    gamma: float
    P: Array
    multiplier: Array
    outputs: Array
    network: _NetworkRecord


class _GainsRecord(Model):
    format_version: Literal[1]
    controller: Law
    K1: Array
    K2: Array
    u0: Array
    input_limits: tuple[float, float] | None
    certificate: _CertificateRecord


def save_gains(design: Design, path: str | Path) -> None:
    """Write a design to a file that does not exist yet."""
    path = Path(path)
    require_new(path, folder=False)
    controller, certificate = design.controller, design.certificate
    network = {name: getattr(certificate.network, name) for name in _NetworkRecord.model_fields}
    proof = vars(certificate) | {
        "statement": statement(design),
        "exact_data": design.exact_data,
        "bootstrap_share": design.bootstrap_share,
        "offset": design.offset,
        "input_range": design.input_range(),
        "level": None if math.isinf(certificate.level) else certificate.level,
        "network": network,
    }
    record = _GainsRecord(
        format_version=1,
        controller=controller.law,
        K1=controller.K1,
        K2=controller.K2,
        u0=controller.u0,
        input_limits=controller.input_limits,
        certificate=_CertificateRecord.model_validate(proof),
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    write_document(path, record)


def load_gains(path: str | Path) -> Design:
    """Read a design and verify it. A certificate that does not hold raises DesignError."""
    remedy = "Name a file written by: neurofb synthesize"
    record = read_document(Path(path), _GainsRecord, "gains file", remedy)
    proof = record.certificate
    network = Network(**dict(proof.network))
    controller = Controller(record.controller, record.K1, record.K2, record.u0, record.input_limits)
    certificate = Certificate(
        reach=proof.reach,
        conditions=proof.conditions,
        rho=proof.rho,
        gamma=proof.gamma,
        P=proof.P,
        multiplier=proof.multiplier,
        # JSON keeps no width for a matrix without rows.
        outputs=proof.outputs if proof.outputs.size else proof.outputs.reshape(0, network.n),
        network=network,
        reference=proof.reference,
        x_star=proof.x_star,
        xi_star=proof.xi_star,
        level=math.inf if proof.level is None else proof.level,
    )
    verify(controller, certificate)
    return Design(controller, certificate, proof.exact_data, proof.bootstrap_share, proof.offset)
