"""The `control` design: the least H2 error among gains that listen, are smooth, and are robust.

There are three numbers to choose, so they are searched on a grid, with exact dead times. A
semidefinite programme then finds the certificate.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
from scipy.special import ndtri

from controllers.errors import DesignError
from controllers.regulation.control import (
    N_STATES,
    ControlDesign,
    loop_modes,
    proves,
    rate_of_change,
)
from controllers.regulation.feed_forward import MOST_FEED_FORWARD, feed_forward, headroom
from controllers.regulation.law import FeedForward, Gains
from controllers.regulation.model import (
    DRIFT_LAGS,
    STATE_LAG,
    STEP,
    WINDOW_DELAY,
    LagAndDelay,
    PersonModel,
    lag_response,
)
from controllers.solver import solve
from controllers.stored import Matrix, plain

# What the design expects of everyone, however calm they were in calibration, as (standard
# deviation in points, correlation time in seconds): unannounced swings, and a lasting change.
SWINGS = (9.0, 12.0)
CHANGE = (5.0, 200.0)
# And of their decoder, whose level shifts with the cap. Integral action passes all of that on.
DECODER_DRIFT = (6.0, 600.0)
# One EEG cannot tell wandering arousal from a wandering decoder.
REAL_SHARE_OF_DRIFT = 0.5
MAX_STAGE_SHARE = 0.67
"""The most of the volume's variance that the stage of the hard course may explain."""
MAX_JITTER = 0.25
"""The RMS rate of change of the dose, in full ranges a second, were there no limits."""
# A sound may stir only as far as that buys something. Its SD, in doses, is at most the effect over
# the first figure, within the bounds; and its time constant at least the second over the effect.
_POINTS_PER_SWING, _SWING_BOUNDS = 60.0, (0.25, 0.5)
_POINT_SECONDS = 14.0
# Nor may what the sound cannot cancel of the task push it further than this, in doses (RMS).
_MOST_PUSH = 0.13
# People habituate and learn, so the certified effects span at least these multiples of the fit.
EFFECT_RANGE = (0.5, 2.0)
# With an effect that uncertain, too much sound costs more than too little. For a lognormal effect
# with that 95 % range, the least mean squared error is at exp(-1.5 σ²) of the nominal dose.
CAUTION = 0.83
# No gains can stabilise an effect of zero.
_LEAST_SHARE = 0.1
# A relative error of the loop, which leaves room for the certificate's approximate dead time.
_CIRCLE_MARGIN = 0.05
_LMI_MARGIN = 1e-4
_N_AVERAGED = 12
_HARD_COURSE = (0.5, 0.75, 1.0)
_NORMAL_SCORES = ndtri((np.arange(50) + 0.5) / 50)

_LOOP_GAINS = np.geomspace(0.005, 3.0, 140)
_RESET_SECONDS = (80.0, 120.0, 200.0)
_SMOOTHING_SECONDS = (0.5, 1.0, 2.0, 3.0)
_BACK_OFF = 0.8 ** np.arange(6)

_OMEGA = np.geomspace(1e-4, np.pi / STEP, 400)
_BANDWIDTH = np.gradient(_OMEGA) / np.pi
_SHIFT = np.exp(1j * _OMEGA * STEP)
# From true arousal to the law, which acts one step later.
_SENSOR = lag_response(STATE_LAG, _OMEGA) * np.exp(-1j * _OMEGA * WINDOW_DELAY) / _SHIFT


@dataclass(frozen=True)
class _Candidates:
    """Gains to choose from. Each field has shape (n_candidates, 1), to broadcast over frequency."""

    k1: np.ndarray
    reset: np.ndarray
    """k2 / k1, which is also the anti-windup gain: the integrator then never leaves the limits."""
    smoothing: np.ndarray

    def __getitem__(self, which: np.ndarray | list[int]) -> "_Candidates":
        return _Candidates(self.k1[which], self.reset[which], self.smoothing[which])

    def response(self) -> np.ndarray:
        """From decoded arousal to the dose, inside the limits."""
        return self.k1 * (1 + self.reset / (_SHIFT - 1)) * lag_response(self.smoothing, _OMEGA)

    def circle_margin(self, person: LagAndDelay) -> np.ndarray:
        """Positive where the circle criterion holds inside the band, with the exact dead time."""
        plant = person.effect * person.response(_OMEGA) * _SENSOR
        unwinding = self.reset / (_SHIFT - 1 + self.reset)
        through_person = self.k1 * lag_response(self.smoothing, _OMEGA) * plant
        worst = (unwinding + through_person).real + _CIRCLE_MARGIN * np.abs(through_person)
        return 1 - worst.max(axis=1)


def design_control(
    model: PersonModel, plausible: Sequence[PersonModel], phi: np.ndarray
) -> ControlDesign:
    """Design for `model`, and certify for the spread of the posterior's `plausible` draws.

    `phi` (n,) are the decoder's weights, in points of arousal for each unit of state.
    """
    effect = model.sound.effect
    if effect >= 0:
        raise DesignError("The sound does not calm this person, so no gains can regulate them.")
    people = (model.sound, *_corners(model.sound, [other.sound for other in plausible]))
    u0 = feed_forward(model, CAUTION)
    best = _search(model, plausible, people, u0)
    # The search knows the limits but not the band, which a high gain may not be certified with.
    for factor in _BACK_OFF.tolist():
        chosen = replace(best, k1=factor * best.k1)
        k1, reset = chosen.k1.item(), chosen.reset.item()
        gains = Gains(
            u0=u0,
            K1=plain(k1 * phi),
            K2=plain(k1 * reset * phi),
            period=1,
            anti_windup=reset,
            smoothing=chosen.smoothing.item(),
            curvature=model.curvature,
            headroom=headroom(k1 * reset, period=1),
        )
        P = (_lyapunov_matrix(loop_modes(gains, phi, person)) for person in people)
        found = tuple(itertools.takewhile(bool, P))
        if len(found) == len(people):
            share = np.mean([chosen.circle_margin(other.sound) > 0 for other in plausible])
            return ControlDesign(gains, "global", people, found, float(share))
    raise DesignError("No certificate was found for the best gains, nor for lower ones.")


def _corners(fitted: LagAndDelay, plausible: Sequence[LagAndDelay]) -> list[LagAndDelay]:
    """Pair the weakest and the strongest effect with a quick, the fitted and a slow reaction."""
    table = [(other.effect / fitted.effect, other.lag, other.delay) for other in plausible]
    (weak, *quick), (strong, *slow) = np.quantile(table, (0.025, 0.975), axis=0).tolist()
    shares = (min(max(weak, _LEAST_SHARE), EFFECT_RANGE[0]), max(strong, EFFECT_RANGE[1]))
    return [
        LagAndDelay(share * fitted.effect, lag, delay)
        for share in shares
        for lag, delay in (quick, (fitted.lag, fitted.delay), slow)
    ]


def _search(
    model: PersonModel,
    plausible: Sequence[PersonModel],
    people: Sequence[LagAndDelay],
    u0: FeedForward,
) -> _Candidates:
    effect = -model.sound.effect
    least = min(_POINT_SECONDS / effect, _SMOOTHING_SECONDS[-1])
    grid = itertools.product(
        _LOOP_GAINS / effect,
        np.divide(STEP, _RESET_SECONDS),
        [seconds for seconds in _SMOOTHING_SECONDS if seconds >= least],
    )
    candidates = _Candidates(*np.array(list(grid)).T[:, :, None])
    margin = np.min([candidates.circle_margin(person) for person in people], axis=0)
    candidates = candidates[margin > 0]

    drift = sum(map(_spectrum, model.noise.wander, DRIFT_LAGS))
    white = model.noise.white**2 * _BANDWIDTH * np.sinc(_OMEGA / (2 * np.pi)) ** 2
    law = candidates.response()
    to_dose = np.abs(law * _SENSOR / (1 + _loop(law, model.sound))) ** 2
    dose = to_dose * (white + drift)
    swing = np.sqrt(dose.sum(axis=1) + to_dose @ _spectrum(*SWINGS))
    smooth = dose @ _OMEGA**2 <= MAX_JITTER**2
    smooth &= swing <= np.clip(effect / _POINTS_PER_SWING, *_SWING_BOUNDS)
    left = [model.arousal(*pair) - 50 for pair in zip(_HARD_COURSE, _doses(u0), strict=True)]
    smooth &= candidates.k1.ravel() * np.sqrt(np.mean(np.square(left))) <= _MOST_PUSH
    if not smooth.any():
        raise DesignError("No gains are both steady enough and stable for all plausible models.")

    # On someone calm a schedule has the least error, but it is not feedback. So the stage may
    # explain only so much of the sound, and no more than it explains of the person in silence.
    by_stage = np.var(model.task.effect * np.array(_HARD_COURSE))
    allowed = min(MAX_STAGE_SHARE, by_stage / (by_stage + np.sum(drift) + 1e-9))
    share = _stage_share(u0, np.sqrt(dose.sum(axis=1)))
    listens = share <= max(allowed, share[smooth].min())
    candidates, law = candidates[smooth & listens], law[smooth & listens]

    noise = white + (1 - REAL_SHARE_OF_DRIFT) * drift + _spectrum(*DECODER_DRIFT)
    disturbance = _spectrum(*SWINGS) * np.abs(model.task.response(_OMEGA)) ** 2
    disturbance += _spectrum(*CHANGE) + REAL_SHARE_OF_DRIFT * drift
    # Evenly spread over the effects, so that a dozen stand for all.
    calming = [other.sound for other in plausible if other.sound.effect < 0] or [model.sound]
    ranked = sorted(calming, key=lambda sound: sound.effect)
    error = np.zeros(len(law))
    for index in ((np.arange(_N_AVERAGED) + 0.5) * len(ranked) / _N_AVERAGED).astype(int):
        loop = _loop(law, ranked[index])
        error += np.abs(1 / (1 + loop)) ** 2 @ disturbance + np.abs(loop / (1 + loop)) ** 2 @ noise
    return candidates[[int(np.argmin(error))]]


def _loop(law: np.ndarray, person: LagAndDelay) -> np.ndarray:
    """Return the open loop's frequency response, for each row of `law`."""
    return -law * _SENSOR * person.effect * person.response(_OMEGA)


def _doses(u0: FeedForward) -> np.ndarray:
    return np.clip([u0(difficulty, 50.0) for difficulty in _HARD_COURSE], 0, MOST_FEED_FORWARD)


def _stage_share(u0: FeedForward, deviation: np.ndarray) -> np.ndarray:
    """Predict what the stage explains, if feedback adds to u0 a Gaussian of each `deviation`."""
    doses = np.clip(_doses(u0)[:, None] + deviation[:, None, None] * _NORMAL_SCORES, 0, 1)
    return doses.mean(axis=2).var(axis=1) / (doses.var(axis=(1, 2)) + 1e-12)


def _spectrum(deviation: float, lag: float) -> np.ndarray:
    """Return the variance in each frequency bin of a signal with this correlation time."""
    return 2 * deviation**2 * lag / (1 + (_OMEGA * lag) ** 2) * _BANDWIDTH


def _lyapunov_matrix(modes: Sequence[np.ndarray]) -> Matrix:
    """Return a P that passes the check in NumPy, or an empty one."""
    P = cp.Variable((N_STATES, N_STATES), symmetric=True)
    # A is stable where the input is cut off, so this also makes P positive definite.
    falls = [rate_of_change(P, A) << -_LMI_MARGIN * np.eye(N_STATES) for A in modes]
    found = plain(P.value) if solve(cp.Problem(cp.Minimize(0), falls)) else ()
    return found if proves(found, modes) else ()
