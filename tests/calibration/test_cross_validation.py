import numpy as np
from scipy.signal import lfilter

from calibration.cross_validation import retested
from calibration.decoder import HeldOut
from calibration.plan import make_plan
from calibration.series import make_series


def p_after_retest(seed, task_effect, silent_p):
    """Retest on a calibration whose decoded arousal drifts by 10 points, over 20 s."""
    plan, rng = make_plan(seed, 8.2), np.random.default_rng(seed)
    difficulty = plan.difficulty(np.arange(round(16 * plan.duration)) / 16)
    kept = np.exp(-1 / (16 * 20))
    drift = lfilter([10 * np.sqrt(1 - kept**2)], [1, -kept], rng.standard_normal(len(difficulty)))
    decoded = 50 + task_effect * difficulty + drift
    series = make_series(decoded, np.isfinite(decoded), np.zeros(len(decoded)), plan.blocks)
    before = HeldOut(n_blocks=(4, 4), p_value=silent_p, level_error=5.0)
    return retested(before, series, plan.excitation(series.ticks)).p_value


def test_blocks_with_sound_settle_what_the_silent_ones_left_open():
    assert all(p_after_retest(seed, 50.0, 0.15) < 0.05 for seed in range(10))


def test_they_let_a_useless_decoder_pass_no_more_often_than_the_level():
    chance = np.random.default_rng(0).uniform(size=400)
    assert np.mean([p_after_retest(seed, 0.0, p) <= 0.05 for seed, p in enumerate(chance)]) < 0.07
