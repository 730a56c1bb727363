"""The posterior of the person's model, from all blocks at once: an output-error fit.

Given the lags and the delay, decoded arousal y = X θ + noise is linear in six coefficients θ, each
with a normal prior (mean m, SD s). With X and y whitened, each point of a grid of dynamics has

    Λ = XᵀX + diag(s⁻²),   b = Xᵀy + m / s²,   θ = Λ⁻¹b,   log evidence = (bᵀθ − log det Λ) / 2,

and the points are averaged by their evidence. The spread comes from a circular block bootstrap of
the residuals, in which each replicate also draws m from the prior.

The volume depends on earlier EEG, as it is partly feedback. That does not bias the fit, because the
whitening is causal: each residual is what the past could not predict.
"""

import itertools
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import softmax

from calibration.noise import TYPICAL_LAG, cholesky_factor
from calibration.prior import Belief
from calibration.series import BIN_SECONDS, Series
from controllers.regulation.model import MAX_CURVATURE, LagAndDelay, Noise, PersonModel

N_REPLICATES = 200
_BOOTSTRAP_BINS = round(20 / BIN_SECONDS)
_LAGS = tuple(np.geomspace(1.0, 22.0, 10))
_DELAYS = (0.25, 0.75, 1.25, 1.75, 2.25, 3.0, 4.0, 6.0)
_DYNAMICS = np.array(list(itertools.product(_LAGS, _LAGS, _DELAYS)))
"""Rows of (the task's lag, the sound's lag, the sound's delay)."""

# A smaller effect of the task is too uncertain to serve as a scale.
_LEAST_TASK_EFFECT = 20.0
# In points. The curve of an effect much smaller than this cannot be told, and is taken as straight.
_EFFECT_WITH_A_CURVE = 12.0


@dataclass(frozen=True)
class Response:
    model: PersonModel
    replicates: tuple[PersonModel, ...]

    @property
    def scale(self) -> float:
        """What turns decoded points into those of which the task's effect is 50."""
        return _scale(self.model)

    @property
    def belief(self) -> Belief:
        """What full volume does on that scale, whose own error is included."""
        deviation = max(float(np.std(self._effects())), 1e-3)
        return Belief(effect=self.scale * self.model.sound.effect, deviation=deviation)

    @property
    def interval(self) -> tuple[float, float]:
        """The middle 95 % of the same."""
        low, high = np.quantile(self._effects(), (0.025, 0.975))
        return float(low), float(high)

    def _effects(self) -> list[float]:
        return [_scale(other) * other.sound.effect for other in self.replicates]

    def rescaled(self, shift: float, factor: float) -> "Response":
        """Return the response for a decoder that reads 50 + factor (arousal - 50) + shift."""

        def rescale(model: PersonModel) -> PersonModel:
            quick, middling, slow = (factor * each for each in model.noise.wander)
            return replace(
                model,
                middle=50 + factor * (model.middle - 50) + shift,
                task=replace(model.task, effect=factor * model.task.effect),
                sound=replace(model.sound, effect=factor * model.sound.effect),
                noise=Noise(factor * model.noise.white, (quick, middling, slow)),
            )

        return Response(rescale(self.model), tuple(map(rescale, self.replicates)))


@dataclass(frozen=True, kw_only=True)
class Expectation:
    """The priors of all but the sound's effect: each a mean and a standard deviation, in points."""

    middle: tuple[float, float]
    task: tuple[float, float]
    overfit: tuple[float, float] = (10.0, 15.0)
    """What the decoder overstates on the data that it learnt from."""
    bend: tuple[float, float] = (-3.0, 18.0)
    """The sound's effect times its curvature."""
    silence: tuple[float, float] = (0.0, 4.0)
    """How the silent blocks differ for other reasons than the sound, such as coming first."""
    times: tuple[float, float, float] | None = None
    """The task's lag, the sound's lag and its delay in seconds, if they were measured before."""

    @classmethod
    def at_first(cls, noise: Noise) -> "Expectation":
        """Trust the decoder's level and scale, and the less so the noisier it is."""
        doubt = max(noise.white / 32, 1.0)
        return cls(middle=(50.0, 6.0 * doubt), task=(52.0, 8.0 * doubt))

    def coefficients(self, sound: Belief) -> np.ndarray:
        """Return the six means and the six deviations, shape (2, 6)."""
        effect = (sound.effect, sound.deviation)
        return np.array([self.middle, self.task, self.overfit, effect, self.bend, self.silence]).T

    def log_dynamics(self) -> np.ndarray:
        """Weigh each point of the grid, shape (n_dynamics,)."""
        task, sound, delay = _DYNAMICS.T
        if self.times is not None:
            apart = list((np.log(_DYNAMICS / self.times) / (0.3, 0.3, 0.5)).T)
        else:
            # A lag of some seconds, much the same for task and sound, and a delay below 4 s.
            apart = [np.log(task / TYPICAL_LAG) / 0.6, np.log(sound / task) / 0.4, (delay / 4) ** 2]
        return -np.sum(np.square(apart), axis=0) / 2


def fit_response(series: Series, noise: Noise, sound: Belief, expected: Expectation) -> Response:
    """Fit the person's model to a series of known `noise`, from a belief about the `sound`."""
    factor = cholesky_factor(series, noise.white**2, np.square(noise.wander))
    whiten = solve_triangular(factor, np.eye(len(factor)), lower=True)
    X, y = _regressors(series, whiten), whiten @ series.arousal
    rng = np.random.default_rng(0)

    mean, deviation = expected.coefficients(sound)
    posterior = partial(_posterior, X, deviation, expected.log_dynamics())
    (weights,), (coefficients,) = posterior(y[None], mean[None])
    fitted = np.einsum("d,dk,dkb->b", weights, coefficients, X, optimize=True)
    estimate = np.concatenate([weights @ coefficients, weights @ np.log(_DYNAMICS)])

    # Each replicate draws its priors' means too, or what the priors decide would seem certain.
    means = rng.normal(mean, deviation, (N_REPLICATES, len(mean)))
    chances, fits = posterior(fitted + _resample(y - fitted, rng), means)
    drawn = [rng.choice(len(_DYNAMICS), p=row) for row in chances]
    replicates = np.hstack([fits[np.arange(N_REPLICATES), drawn], np.log(_DYNAMICS[drawn])])
    # The priors have now acted twice, which would pull the replicates to one side of the estimate.
    replicates += estimate - replicates.mean(axis=0)
    return Response(_model(estimate, noise), tuple(_model(row, noise) for row in replicates))


def _regressors(series: Series, whiten: np.ndarray) -> np.ndarray:
    """Return the whitened regressors at each point of the grid, shape (n_dynamics, 6, n_bins)."""
    difficulty, volume = series.difficulty, series.volume
    doses = np.array([volume, volume * (1 - volume)])
    task = np.array([series.response(difficulty, lag) - 0.5 for lag in _LAGS])
    sound = np.array([series.response(doses, *pair) for pair in itertools.product(_LAGS, _DELAYS)])
    X = np.empty((len(task), len(sound), 6, len(whiten)))
    X[:, :, 0] = whiten.sum(axis=1)
    X[:, :, 1] = (task @ whiten.T)[:, None]
    X[:, :, 2] = whiten @ series.binned(series.label)
    X[:, :, 3:5] = sound @ whiten.T
    X[:, :, 5] = whiten @ series.binned(~series.with_sound)
    return X.reshape(len(_DYNAMICS), *X.shape[2:])


def _posterior(
    X: np.ndarray, s: np.ndarray, log_prior: np.ndarray, y: np.ndarray, m: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fit each row of y with its row of m. Return weights (n_rows, n_dynamics) and θ (..., 6)."""
    precision = X @ X.mT + np.diag(s**-2)
    b = (X.reshape(-1, X.shape[-1]) @ y.T).reshape(*X.shape[:2], -1) + (m / s**2).T
    theta = np.linalg.inv(precision) @ b
    evidence = ((theta * b).sum(axis=1).T - np.linalg.slogdet(precision)[1]) / 2
    return softmax(evidence + log_prior, axis=1), theta.transpose(2, 0, 1)


def _resample(residuals: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw the circular block bootstrap's series, shape (N_REPLICATES, n_bins)."""
    n_bins = len(residuals)
    starts = rng.integers(n_bins, size=(N_REPLICATES, n_bins // _BOOTSTRAP_BINS + 1, 1))
    bins = (starts + np.arange(_BOOTSTRAP_BINS)).reshape(N_REPLICATES, -1)[:, :n_bins]
    return residuals[bins % n_bins]


def _model(parameters: np.ndarray, noise: Noise) -> PersonModel:
    """Name the six coefficients and the logarithms of the three times."""
    middle, task_effect, _, sound_effect, bend = parameters[:5].tolist()
    task_lag, sound_lag, delay = np.exp(parameters[6:]).tolist()
    curvature = bend * sound_effect / (sound_effect**2 + _EFFECT_WITH_A_CURVE**2)
    return PersonModel(
        middle=middle,
        task=LagAndDelay(task_effect, task_lag),
        sound=LagAndDelay(sound_effect, sound_lag, delay),
        curvature=min(max(curvature, -MAX_CURVATURE), MAX_CURVATURE),
        noise=noise,
    )


def _scale(model: PersonModel) -> float:
    return 50 / max(model.task.effect, _LEAST_TASK_EFFECT)
