"""What the random part of the sound alone says of its effect: a test, and an estimate.

EEG that ignores the sound cannot favour the excitation that was drawn over those that could have
been. So both hold whatever the EEG's drift or distribution, and whatever feedback the excitation
rode on. This is Fisher's randomisation test, and no prior enters it.
"""

import numpy as np
from scipy.special import logsumexp

from calibration.noise import Whitening
from calibration.plan import Plan
from calibration.series import TICK, Series
from controllers.regulation.model import LagAndDelay

_DRAWS = 999
# (lag, delay) of a quick, a late and a slow reaction.
_REACTIONS = ((3.0, 0.5), (3.5, 2.5), (8.0, 1.5))
_EACH_SECOND = slice(round(0.5 / TICK), None, round(1 / TICK))


def played_excitation(series: Series, plan: Plan) -> np.ndarray:
    """Return the random part of the volume, shape (n_ticks,). Format 1 had no other part."""
    return plan.excitation(series.ticks) if plan.switches else series.volume


def excitations(series: Series, plan: Plan) -> np.ndarray:
    """Return the excitation that was played, then 999 others, shape (1000, n_seconds)."""
    others = plan.other_excitations(series.ticks[_EACH_SECOND], _DRAWS)
    return np.vstack([played_excitation(series, plan)[_EACH_SECOND], others])


def response_p_value(series: Series, sounds: np.ndarray, candidates: list[Whitening]) -> float:
    """Rank the first of `sounds` among all, by how well each explains a fall in arousal.

    The score is the evidence for a calming effect, summed over reactions and noise spectra. Each
    sound thus gets the spectrum that suits it best, which keeps a true response from lifting the
    scores of the others.
    """
    matrices = np.array([candidate.matrix for candidate in candidates], dtype=np.float32)
    precisions = matrices.mT @ matrices
    residuals = np.array([candidate.matrix @ series.arousal for candidate in candidates])
    scores = np.array([y @ each.matrix for y, each in zip(residuals, candidates, strict=True)])
    evidence = []
    for reaction in _REACTIONS:
        z = series.rough_response(sounds, *reaction)
        # One mean length for all sounds, as they hardly differ in it and each would cost a product.
        lengths = np.tensordot(precisions, z.T @ z / len(z), 2)
        calming = np.minimum(scores @ z.T, 0.0) ** 2 / (np.abs(lengths[:, None]) + 1e-9)
        for candidate, y, explained in zip(candidates, residuals, calming, strict=True):
            evidence.append(candidate.evidence(y @ y - explained))
    totals = logsumexp(evidence, axis=0)
    return float(np.mean(totals >= totals[0]))


def instrumental_effect(
    series: Series, sounds: np.ndarray, candidates: list[Whitening], reaction: LagAndDelay
) -> tuple[float, float]:
    """Estimate the effect of full volume with the excitation as its instrument, in decoded points.

    With y the whitened arousal, and x and z the whitened `reaction` to the volume and to the
    excitation, the effect is β = zᵀy / zᵀx. Its standard error, returned second, is the SD of
    z*ᵀ(y − β x) / zᵀx over the other `sounds` z*. It is less precise than the model's fit, but owes
    nothing to a model of the noise, whose errors would add up over a group.
    """
    arousal = series.arousal
    likeliest = max(candidates, key=lambda one: one.evidence(np.sum((one.matrix @ arousal) ** 2)))
    times, whiten = (reaction.lag, reaction.delay), likeliest.matrix
    y, x = whiten @ arousal, whiten @ series.response(series.volume, *times)
    z = series.rough_response(sounds, *times) @ whiten.T
    effect = z[0] @ y / (z[0] @ x)
    return float(effect), float(np.std(z[1:] @ (y - effect * x)) / abs(z[0] @ x))
