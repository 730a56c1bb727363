"""Censored (Tobit) regression of one node's drive, in which clipped samples count as bounds.

The paper drops clipped samples (7), which is right only without a disturbance. With one of density
f and scale σ, and e = (z − hᵀ (x, u, 1)) / σ, a sample has the likelihood f(e) / σ if it was not
clipped, and else the tail of f beyond e (Tobin 1958). Each f here is log-concave, so in Olsen's
(1978) parameters θ = (h, 1) / σ the negative log-likelihood is convex.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, gammaincc, gammaln

from controllers.data import Data

# Beyond this exponent the tail probability underflows, and its asymptote takes over.
_FAR_TAIL = 500.0
_LARGEST_EXPONENT = 1e100

Terms = tuple[np.ndarray, np.ndarray, np.ndarray]
"""A negative log-probability, and its first and second derivative."""

_MAX_ITERATIONS = 100
_CONVERGED = 1e-12
# The jackknife's 1 overstates the error under flat noise, and 1/2 understates it.
_LEVERAGE_POWER = 0.75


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


@dataclass(frozen=True)
class NodeFit:
    coefficients: np.ndarray
    """The node's row of [W B c], shape (k,)."""
    covariance: np.ndarray
    """Of the coefficients, from the likelihood's curvature, shape (k, k)."""
    influence: np.ndarray
    """What each sample adds to the coefficients, against leaving it out, shape (T, k)."""
    noise: float
    """The disturbance's standard deviation."""
    cost: float
    """The negative log-likelihood."""


def fit_node(
    data: Data,
    node: int,
    *,
    shape: Shape = GAUSSIAN,
    ridge: float = 1e-9,
    start: NodeFit | None = None,
) -> NodeFit:
    """Fit W, B and an intercept for one node. `ridge` bounds what the data leave open."""
    mean, spread = data.p.mean(axis=0), data.p.std(axis=0)
    spread[spread <= 1e-9 * np.abs(mean)] = 1
    standardize = np.block([[np.diag(1 / spread), 0 * mean[:, None]], [-mean / spread, 1]])
    regressors = np.column_stack([data.p, np.ones(data.T)]) @ standardize
    z = np.clip(data.z[:, node], data.margin, data.s - data.margin) / data.s
    side = np.where(z > 0.5, 1, -1) * data.E[:, node]
    likelihood = _Likelihood(np.column_stack([-regressors, z]), side, shape, ridge)

    theta = np.append(np.zeros(len(standardize)), 1.0)
    if start is not None:
        theta = np.append(np.linalg.solve(standardize, start.coefficients), data.s)
        theta *= shape.deviation / start.noise
    theta = likelihood.minimize(theta)

    cost, slope, curvature = likelihood.terms(theta)
    inverse = np.linalg.pinv(likelihood.hessian(theta, curvature), hermitian=True)
    pull = likelihood.rows @ inverse
    leverage = np.minimum(curvature * np.sum(pull * likelihood.rows, axis=1), 0.99)
    scores = slope[:, None] * likelihood.rows
    scores[side == 0, -1] -= 1 / theta[-1]
    h, scale = theta[:-1] / theta[-1], data.s / theta[-1]
    jacobian = scale * standardize @ np.column_stack([np.eye(len(h)), -h])
    return NodeFit(
        coefficients=data.s * standardize @ h,
        covariance=jacobian @ inverse @ jacobian.T,
        influence=-(scores / (1 - leverage[:, None]) ** _LEVERAGE_POWER) @ inverse @ jacobian.T,
        noise=float(scale * shape.deviation),
        cost=cost,
    )


@dataclass(frozen=True)
class _Likelihood:
    rows: np.ndarray
    """Shape (T, k + 1). `rows @ theta` is each sample's residual, in units of the noise's scale."""
    side: np.ndarray
    """Shape (T,): −1 where the drive was clipped at 0, 1 where at s, else 0."""
    shape: Shape
    ridge: float

    @property
    def count(self) -> int:
        """The unclipped samples, and one more, which keeps the scale finite if there is none."""
        return int(np.sum(self.side == 0)) + 1

    def terms(self, theta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Return the cost, and its first and second derivative in each residual."""
        e, clipped = self.rows @ theta, self.side != 0
        cost, slope, curvature = self.shape.density(e)
        # The noise is symmetric: to be clipped at 0, its negative had to exceed −e.
        cost[clipped], hazard, curvature[clipped] = self.shape.tail((self.side * e)[clipped])
        slope[clipped] = self.side[clipped] * hazard
        prior = self.ridge * theta @ theta / 2 - self.count * np.log(theta[-1])
        return float(cost.sum() + prior), slope, curvature

    def hessian(self, theta: np.ndarray, curvature: np.ndarray) -> np.ndarray:
        hessian = (self.rows.T * curvature) @ self.rows + self.ridge * np.eye(len(theta))
        hessian[-1, -1] += self.count / theta[-1] ** 2
        return hessian

    def minimize(self, theta: np.ndarray) -> np.ndarray:
        """Newton's method, halving any step that does not lower the cost."""
        cost, slope, curvature = self.terms(theta)
        for _ in range(_MAX_ITERATIONS):
            gradient = slope @ self.rows + self.ridge * theta
            gradient[-1] -= self.count / theta[-1]
            step = np.linalg.lstsq(self.hessian(theta, curvature), gradient)[0]
            while gradient @ step > _CONVERGED * len(self.rows):
                if step[-1] < theta[-1] and (trial := self.terms(theta - step))[0] < cost:
                    theta, (cost, slope, curvature) = theta - step, trial
                    break
                step /= 2
            else:
                break
        return theta
