"""Does the sound calm this person at all? A randomisation test."""

import numpy as np
from scipy.special import logsumexp

from calibration.noise import Whitening
from calibration.plan import draw_excitation
from calibration.series import Series

LEVEL = 0.01
"""The share of people who ignore the sound that pass the test by chance."""
_DRAWS = 999
# (lag, delay) of a quick, a late and a slow reaction.
_REACTIONS = ((3.0, 0.75), (3.5, 2.5), (8.0, 2.0))


def response_p_value(series: Series, candidates: list[Whitening]) -> float:
    """Rank the sound that was played among others that could have been, by how well each fits.

    EEG that ignores the sound cannot favour the one that was drawn, so the level holds whatever
    its drift or its distribution. Each sound is scored with the noise spectrum that suits it
    best, which keeps a true response from lifting the scores of the others.
    """
    # A stream of its own, so that no draw repeats the plan of a small seed.
    (rng,) = np.random.default_rng(0).spawn(1)
    ticks, arousal = series.ticks, series.arousal
    sounds = [series.volume]
    for _ in range(_DRAWS):
        plan = draw_excitation(series.blocks, rng)
        sounds.append(np.array([0.0, *plan.volumes])[np.searchsorted(plan.changes, ticks)])
    heard = np.stack([series.response(np.array(sounds), *reaction) for reaction in _REACTIONS])
    evidence = []
    for candidate in candidates:
        y = candidate.matrix @ arousal
        # Single precision halves the time of the one large product, and a rank needs no more.
        x = heard.astype(np.float32) @ candidate.matrix.T.astype(np.float32)
        length = np.sqrt(np.einsum("rdb,rdb->rd", x, x)) + 1e-9
        calming = np.minimum(x @ y / length, 0.0)
        evidence.append(candidate.evidence(y @ y - calming**2))
    scores = logsumexp(evidence, axis=(0, 1))
    return float(np.mean(scores >= scores[0]))
