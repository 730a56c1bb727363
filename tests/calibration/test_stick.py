import numpy as np
import pytest
from scipy.signal import lfilter

from calibration.plan import make_plan
from calibration.series import make_series
from calibration.stick import StickWatch, flew, movement_warning

PLAN = make_plan(0, 8)
TIMES = np.arange(16 * 480) / 16
HARD = PLAN.difficulty(TIMES)
KEPT = 0.7 ** (1 / 16)


@pytest.mark.parametrize(("reads", "warned"), [("movement", True), ("arousal", False)])
def test_steering_more_in_the_hard_task_is_not_by_itself_held_against_the_decoder(reads, warned):
    rng = np.random.default_rng(0)
    vigour = (1 + HARD) * np.repeat(rng.uniform(0.3, 1.7, 240), 32)
    stick = 0.25 * vigour * np.sin(2 * np.pi * TIMES)
    shown = np.roll(vigour, 8) - 1 if reads == "movement" else HARD
    decoded = lfilter([1 - KEPT], [1, -KEPT], 25 + 50 * shown + rng.normal(0, 120, len(TIMES)))
    series = make_series(decoded, np.ones(len(TIMES), bool), 0 * TIMES, PLAN.blocks)
    assert flew(stick, PLAN.blocks)
    assert (movement_warning(stick, series) is not None) == warned


@pytest.mark.parametrize(("swing", "warnings"), [(0.01, 1), (0.5, 0)])
def test_a_resting_stick_is_noticed_once_after_the_first_block(swing, warnings):
    stick, watch = 0.3 + swing * np.sin(TIMES), StickWatch(PLAN)
    idle = [watch.is_idle(position, now) for position, now in zip(stick, TIMES, strict=True)]
    assert TIMES[idle].tolist() == [31.0] * warnings
    assert flew(stick, PLAN.blocks) == (not warnings)
