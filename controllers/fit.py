"""The network that the data describe, how surely, and where they show that its inputs steer it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controllers.censored import GeneralisedNormal, Logistic, NodeFit, Shape, fit_node
from controllers.data import ROUNDING, Data, check_richness, column_rank
from controllers.errors import DesignError, InputError
from controllers.network import Network
from controllers.sensor_noise import SensorNoise, find_innovations, is_clearly_noisy

N_RESAMPLES = 400
_N_BLOCKS = 200
_SPARE_SAMPLES = 6
_FLATTER_POWERS = (4, 8, 16, 32, 64)
_POWER_PER_SAMPLE = 1.5

# Rounding is measured from what may be very few spare samples, so it is given a wide berth.
_BERTH_FOR_ROUNDING = 5
_MACHINE_ZERO = 1e-9
# The standard deviation of an input's effect, as a share of s, below which it has room to grow.
_WEAK_EFFECT = 0.1


@dataclass(frozen=True)
class Fit:
    network: Network
    exact: bool
    """Whether the network reproduces every sample, to the rounding of six digits."""
    noise: np.ndarray
    """The standard deviation of each node's disturbance or rounding, shape (n,)."""
    errors: np.ndarray
    """How block-bootstrap fits differ in [W B c], shape (N_RESAMPLES, n, n + m + 1).

    For exact data, these are the errors that the rounding could cause.
    """
    sensor_noise: SensorNoise | None = None
    """None unless the states prove to be measured with noise."""


def fit_network(data: Data) -> Fit:
    """Fit exact data by least squares on unclipped samples, and others by censored regression.

    Parameters
    ----------
    data : Data
        T samples of a network with n states and m inputs, in its own units.

    Returns
    -------
    Fit
        The network, with W of shape (n, n) and B of shape (n, m), its noise and its errors.
    """
    check_richness(data.p, ~data.E)
    # A fixed seed, so that the same data always give the same verdict.
    rng = np.random.default_rng(0)
    with_intercept = np.column_stack([data.p, np.ones(data.T)])
    fit = _fit_exactly(data, data.p, rng) or _fit_exactly(data, with_intercept, rng)
    if fit is None:
        _check_threshold(data)
        check_richness(with_intercept, ~data.E)
        return _fit_inexact(data, rng)
    if data.overshoot > data.resolution + fit.noise.max() * 10:
        raise data.overshoot_error()
    return fit


def _fit_exactly(data: Data, regressors: np.ndarray, rng: np.random.Generator) -> Fit | None:
    """Solve (7) for [W B]. Return None unless spare samples show that the data are exact."""
    k = regressors.shape[1]
    spare = int(np.sum(~data.E)) - data.n * k
    if spare < 1 or any(column_rank(regressors[kept]) < k for kept in ~data.E.T):
        return None
    H, roots = np.zeros((data.n, k)), np.zeros((data.n, k, k))
    for node, kept in enumerate(~data.E.T):
        orthogonal, triangular = np.linalg.qr(regressors[kept])
        roots[node] = np.linalg.inv(triangular)
        H[node] = roots[node] @ (orthogonal.T @ data.z[kept, node])
    residual = np.clip(regressors @ H.T, 0, data.s) - data.z
    noise = np.sqrt(np.sum(residual[~data.E] ** 2) / spare)
    rounding = data.resolution + ROUNDING * np.max(np.abs(regressors).mean(axis=0) @ np.abs(H.T))
    if noise > rounding or np.abs(residual).max() > 10 * (data.margin + rounding):
        return None
    errors = noise * np.einsum("ijk,rik->rij", roots, rng.normal(size=(N_RESAMPLES, data.n, k)))
    return _as_fit(data, H, errors, np.full(data.n, noise), exact=True)


def _fit_inexact(data: Data, rng: np.random.Generator) -> Fit:
    """Fit by censored regression, and again with instruments if the states prove noisy."""
    fit, innovations = _fit_censored(data, rng), find_innovations(data)
    # A disturbance inside the threshold cannot push the drive beyond it.
    overshoots = data.overshoot > data.margin / 2 > data.resolution
    if innovations is None:
        return replace(fit, sensor_noise="not allowed for") if overshoots else fit
    if not (overshoots or is_clearly_noisy(data, fit.network, innovations)):
        return fit
    rows = innovations.rows
    inputs = np.hstack([data.u[rows], innovations.values])
    widened = Data(data.x[rows], inputs, data.x_next[rows], alpha=data.alpha, s=data.s)
    fit = _fit_censored(widened, rng)
    H = np.column_stack([fit.network.W, fit.network.B[:, : data.m], fit.network.c])
    errors = np.delete(fit.errors, np.s_[data.n + data.m : -1], axis=2)
    return replace(_as_fit(data, H, errors, fit.noise, exact=False), sensor_noise="allowed for")


def _fit_censored(data: Data, rng: np.random.Generator) -> Fit:
    needed, counts = data.n + data.m + _SPARE_SAMPLES, np.sum(~data.E, axis=0)
    if counts.min() < needed:
        raise DesignError(
            f"Unless the data are evidently exact, each node needs {needed} unclipped samples to "
            f"measure the noise, but node x{counts.argmin() + 1} has {counts.min()}. Record more "
            "samples, with inputs that keep the drive between the thresholds."
        )
    nodes = _fit_likeliest_shape(data)
    # Each resample is one Newton step from the fit. Blocks keep correlated neighbours together.
    starts = np.arange(0, data.T, max(1, data.T // _N_BLOCKS))
    blocks = np.array([np.add.reduceat(node.influence, starts) for node in nodes])
    draws = rng.multinomial(len(starts), np.full(len(starts), 1 / len(starts)), N_RESAMPLES)
    errors = np.swapaxes((draws - 1) @ blocks, 0, 1)
    H = np.array([node.coefficients for node in nodes])
    return _as_fit(data, H, errors, np.array([node.noise for node in nodes]), exact=False)


def _fit_likeliest_shape(data: Data) -> list[NodeFit]:
    """Leave Gaussian noise only on clear evidence, for flatter noise or else for heavier tails."""
    gaussian = nodes = [fit_node(data, i) for i in range(data.n)]
    per_unknown = np.sum(~data.E, axis=0) / (data.n + data.m + 1)
    for power in _FLATTER_POWERS:
        # A flat shape rests on the samples near its edges, and needs enough of them.
        able = np.flatnonzero(_POWER_PER_SAMPLE * per_unknown >= power).tolist()
        flatter = _refit_if_likelier(data, nodes, GeneralisedNormal(power), able)
        if flatter is None:
            break
        nodes = flatter
    if nodes is gaussian:
        return _refit_if_likelier(data, nodes, Logistic(), range(data.n)) or gaussian
    return nodes


def _refit_if_likelier(
    data: Data, nodes: list[NodeFit], shape: Shape, chosen: Sequence[int]
) -> list[NodeFit] | None:
    """Refit the chosen nodes. Return None unless the likelihood gains more than by overfitting."""
    refits = {i: fit_node(data, i, shape=shape, start=nodes[i]) for i in chosen}
    gain = sum(nodes[i].cost - refit.cost for i, refit in refits.items())
    if gain < len(chosen) * (data.n + data.m) / 4 + 3:
        return None
    return [refits.get(i, node) for i, node in enumerate(nodes)]


def _check_threshold(data: Data) -> None:
    """With too high an s, clipped samples would pass for unclipped and bend the fit unnoticed."""
    top = data.z.max()
    pile = int(np.sum(data.z > top - data.resolution))
    if top < data.s - data.margin and pile >= max(5, data.z.size / 200):
        raise InputError(
            f"The threshold is given as {data.s:g}, but next - alpha x stops at {top:.6g}, where "
            f"{pile} values lie. That looks like the true threshold: check it and alpha."
        )


def _as_fit(
    data: Data, H: np.ndarray, errors: np.ndarray, noise: np.ndarray, *, exact: bool
) -> Fit:
    """Build the fit from H (n, k) and its errors (N_RESAMPLES, n, k), with or without intercept."""
    n, m = data.n, data.m
    H = np.pad(H, [(0, 0), (0, n + m + 1 - H.shape[1])])
    errors = np.pad(errors, [(0, 0), (0, 0), (0, n + m + 1 - errors.shape[2])])
    network = Network(H[:, :n], H[:, n:-1], alpha=data.alpha, s=data.s, c=H[:, -1])
    return Fit(network, exact, noise, errors)


class Steering:
    """The singular values of B, each set against the error of the fit."""

    def __init__(self, data: Data, fit: Fit) -> None:
        self._B, self._exact = fit.network.B, fit.exact
        spread = _input_spread(data, intercept=bool(fit.network.c.any()))
        B, errors = self._B @ spread, fit.errors[:, :, data.n : -1] @ spread
        self._floor = _MACHINE_ZERO * max(float(np.linalg.norm(B)), data.s)
        # Well-measured nodes weigh more. Rounding differs from file to file and must not weigh.
        if not fit.exact:
            node_error = np.sqrt(np.mean(errors**2, axis=(0, 2)))[:, None] + self._floor
            B, errors = B / node_error, errors / node_error
        U, self._values, Vt = np.linalg.svd(B)
        self._errors, self._directions = U.T @ errors @ Vt.T, spread @ Vt.T

    def support(self, rank: int) -> float:
        """Return the confidence, from 0 to 1, with which the data rule out any lower rank of B."""
        # Were the rank one less, this singular value would be the norm of the error's corner.
        last = rank - 1
        corner = np.linalg.norm(self._errors[:, last:, last:], 2, axis=(1, 2))
        if self._exact:
            return float(self._values[last] > _BERTH_FOR_ROUNDING * corner.max() + self._floor)
        return float(np.mean(self._values[last] > corner))

    def rank(self, confidence: float) -> int:
        """Return the highest rank of B that has this much support."""
        ranks = range(len(self._values), 0, -1)
        return next((rank for rank in ranks if self.support(rank) >= confidence), 0)

    def matrix(self, rank: int) -> np.ndarray:
        """Return G (m, rank) such that B G has orthonormal columns; for rank n, B G = I.

        Of all inputs with a given effect, those in the range of G stray least from the ones tried.
        """
        directions = self._directions[:, :rank]
        effect = self._B @ directions
        return directions @ np.linalg.inv(effect if rank == len(effect) else np.linalg.qr(effect).R)


def weak_inputs(data: Data, fit: Fit) -> list[str]:
    """Name the inputs that move no drive much over the range that was tried."""
    effect = np.abs(fit.network.B).max(axis=0) * data.u.std(axis=0)
    return [f"u{index + 1}" for index in np.flatnonzero(effect < _WEAK_EFFECT * data.s)]


def _input_spread(data: Data, *, intercept: bool) -> np.ndarray:
    """Return a square root (m, m) of the covariance of the inputs that x does not explain."""
    columns = np.column_stack([np.ones((data.T, int(intercept))), data.p])
    return np.linalg.qr(columns).R[-data.m :, -data.m :].T / np.sqrt(data.T)
