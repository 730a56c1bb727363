"""The one stored form of a certificate, in plain numbers, for gains files and profiles alike."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from controllers.certificate import Certificate, Reach
from controllers.modes import Conditions
from controllers.network import Network, checked

Vector = tuple[float, ...]
Matrix = tuple[Vector, ...]


@dataclass(frozen=True)
class StoredCertificate:
    """The fields of `Certificate` that every file holds. A subclass adds or derives the others."""

    reach: Reach
    conditions: Conditions
    rho: float
    gamma: float
    P: Matrix
    multiplier: Vector
    reference: Vector
    x_star: Vector
    level: float | None
    """None stands for infinity, which JSON lacks."""

    def restore(self, network: Network, outputs: np.ndarray, xi_star: np.ndarray) -> Certificate:
        """Return the certificate, which is yet to be verified."""
        values = {f.name: getattr(self, f.name) for f in fields(StoredCertificate)}
        values |= {name: np.array(values[name]) for name in ("multiplier", "reference", "x_star")}
        values["P"] = checked("P", self.P, "n + p", "n + p")
        values["level"] = math.inf if self.level is None else self.level
        return Certificate(**values, network=network, outputs=outputs, xi_star=xi_star)


def stored_fields(certificate: Certificate) -> dict[str, Any]:
    """Return the fields of `StoredCertificate`, as arguments for a subclass."""
    values = {f.name: plain(getattr(certificate, f.name)) for f in fields(StoredCertificate)}
    return values | {"level": None if math.isinf(certificate.level) else certificate.level}


def plain(value: Any) -> Any:
    """Turn an array into nested tuples of Python's floats, and leave all else as it is."""
    if not isinstance(value, np.ndarray):
        return value
    return tuple(map(plain, value)) if value.ndim > 1 else tuple(value.tolist())
