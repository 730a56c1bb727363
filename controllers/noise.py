"""Shapes that the disturbance may have. All are log-concave, which keeps the fit convex."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, gammaincc, gammaln

# Beyond this exponent the tail probability underflows, and its asymptote takes over.
_FAR_TAIL = 500.0
_LARGEST_EXPONENT = 1e100

Terms = tuple[np.ndarray, np.ndarray, np.ndarray]
"""A negative log-probability, and its first and second derivative."""


@dataclass(frozen=True)
class GeneralisedNormal:
    """A density proportional to exp(−e^power), power even: Gaussian at 2, then ever flatter."""

    power: int

    @property
    def deviation(self) -> float:
        return float(np.exp((gammaln(3 / self.power) - gammaln(1 / self.power)) / 2))

    def density(self, e: np.ndarray) -> Terms:
        """Return the terms for noise that equals e."""
        b = self.power
        e = self._bounded(e)
        inner = np.square(e) ** (b // 2 - 1)
        return inner * e**2 + np.log(2) + gammaln(1 + 1 / b), b * inner * e, b * (b - 1) * inner

    def tail(self, e: np.ndarray) -> Terms:
        """Return the terms for noise that exceeds e."""
        b = self.power
        exponent = np.abs(self._bounded(e)) ** b
        near, far = np.minimum(exponent, _FAR_TAIL), np.maximum(exponent, _FAR_TAIL)
        mass = gammaincc(1 / b, near) / 2
        beyond = (far - _FAR_TAIL) + (1 - 1 / b) * np.log(far / _FAR_TAIL)
        cost = np.where(e > 0, beyond - np.log(mass), -np.log1p(-mass))
        at_e, slope, _ = self.density(e)
        hazard = np.exp(np.minimum(cost - at_e, _FAR_TAIL / 2))
        return cost, hazard, np.maximum(hazard * (hazard - slope), 0)

    def _bounded(self, e: np.ndarray) -> np.ndarray:
        largest = _LARGEST_EXPONENT ** (1 / self.power)
        return np.clip(e, -largest, largest)


class Logistic:
    """Exponential tails, so that a wild sample pulls on the fit no harder than a mild one."""

    deviation = np.pi / np.sqrt(3)

    def density(self, e: np.ndarray) -> Terms:
        """Return the terms for noise that equals e."""
        cost, slope, curvature = self.tail(e)
        return 2 * cost - e, 2 * slope - 1, 2 * curvature

    def tail(self, e: np.ndarray) -> Terms:
        """Return the terms for noise that exceeds e."""
        return np.logaddexp(0, e), expit(e), expit(e) * expit(-e)


Shape = GeneralisedNormal | Logistic
GAUSSIAN = GeneralisedNormal(2)
