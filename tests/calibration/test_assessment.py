from collections import deque
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.calibration import surrogate_series
from calibration.assessment import assess
from calibration.plan import make_plan, make_short_plan
from calibration.prior import TYPICAL, Prior


class Person:
    """First order with a true dead time, written apart from the product's model of people."""

    def __init__(self, effect=-50.0, lag=4.0, delay=1.5, level=25.0, task=50.0, drift=0.0, seed=0):
        self.effect, self.lag, self.level, self.task = effect, lag, level, task
        self.unheard = deque([0.0] * round(16 * delay))
        self.kicks = iter(np.random.default_rng(seed).standard_t(3, 16 * 960) * drift / 150)
        self.arousal = level

    def tick(self, volume, difficulty):
        self.unheard.append(volume)
        self.level += next(self.kicks)
        settled = self.level + self.task * difficulty + self.effect * self.unheard.popleft()
        self.arousal += (settled - self.arousal) / (16 * self.lag)


@cache
def calibrated(seed, *, minutes=8.4, noise=42.0, **traits):
    plan = make_plan(seed, minutes) if minutes else make_short_plan(seed)
    return surrogate_series(Person(seed=seed, **traits), plan, seed, noise=noise)


@pytest.mark.parametrize(("effect", "lag", "delay"), [(-30, 2.5, 0.5), (-70, 8.0, 3.0)])
def test_the_fit_recovers_a_quiet_person_inside_the_feedback_loop(effect, lag, delay):
    model = assess(*calibrated(1, effect=effect, lag=lag, delay=delay, noise=4.0)).response.model
    assert model.sound.effect == pytest.approx(effect, rel=0.06)
    assert model.sound.lag == pytest.approx(lag, rel=0.25)
    assert model.sound.delay == pytest.approx(delay, abs=0.5)
    assert model.task.effect == pytest.approx(50, rel=0.08)
    assert model.curvature == pytest.approx(0, abs=0.2)


@pytest.mark.slow
def test_at_real_noise_the_effect_is_unbiased_and_its_interval_holds():
    found = [assess(*calibrated(seed)) for seed in range(10)]
    assert np.mean([one.effect.size for one in found]) == pytest.approx(-50, abs=6)
    assert np.mean([one.response.model.noise.white for one in found]) == pytest.approx(31, rel=0.15)
    low, high = np.array([one.effect.interval for one in found]).T
    assert np.sum((low < -50) & (high > -50)) >= 8
    assert np.max(high - low) < 55


@pytest.mark.slow
def test_feedback_on_strong_drift_does_not_pass_for_a_response():
    series = [calibrated(seed, minutes=6.4, effect=0, noise=14, drift=100) for seed in range(20)]
    p_values = np.array([assess(*each).effect.p_value for each in series])
    assert np.sum(p_values <= 0.1) <= 5
    assert 0.3 < p_values.mean() < 0.7


@pytest.mark.parametrize(
    ("effect", "noise", "ending", "seconds"),
    [(-50, 30, "response", 508), (0, 10, "no response", 508), (-12, 90, "limit", 660)],
)
def test_a_calibration_goes_on_only_while_the_evidence_is_open(effect, noise, ending, seconds):
    series, plan = calibrated(2, minutes=11.0, effect=effect, noise=noise)
    assert (plan.ending, series.blocks[-1].stop) == (ending, pytest.approx(seconds))
    assert (assess(series, plan).refusal is None) == (ending == "response")


def test_an_ending_for_lack_of_a_response_is_binding():
    series, plan = calibrated(2, minutes=11.0, effect=-50, noise=30)
    given_up = plan.model_copy(update={"ending": "no response"})
    assert assess(series, given_up).refusal.cause == "no response"


def without(calibration, lost):
    series, plan = calibration
    return replace(series, coverage=series.coverage * ~lost(series.ticks)), plan


def unheard(calibration):
    series, plan = calibration
    return replace(series, volume=0 * series.volume), plan


def test_gaps_do_not_spoil_the_fit():
    def lost(t):
        return (t % 5 < 1.7) | (np.abs(t - 250) < 20)

    found = [assess(*without(calibrated(seed, noise=14), lost)) for seed in range(3, 7)]
    assert not any(one.refusal for one in found)
    assert np.mean([one.effect.size for one in found]) == pytest.approx(-50, abs=5)


@pytest.mark.parametrize(
    ("calibration", "reason", "lifted_by_a_prior"),
    [
        (lambda: calibrated(4, effect=0.0), "No response", True),
        (lambda: calibrated(4, effect=-3.0, noise=1.0), "too little", True),
        (lambda: calibrated(4, effect=50.0), "raised", False),
        (lambda: unheard(calibrated(4)), "0 s of valid EEG from", False),
        (lambda: without(calibrated(4), lambda t: t > 240), "34 s of valid EEG from the", False),
        (lambda: without(calibrated(4), lambda t: t > 0), "0 s of valid EEG", False),
    ],
)
def test_each_refusal_names_its_cause(calibration, reason, lifted_by_a_prior):
    refusal = assess(*calibration()).refusal
    assert reason in refusal.reason and "alibrate again" in refusal.remedy
    assert refusal.a_prior_would_do == lifted_by_a_prior
    assert assess(*calibration(), TYPICAL).refusal == (None if lifted_by_a_prior else refusal)


def test_a_prior_moves_the_posterior_and_leaves_the_evidence_alone():
    noisy = calibrated(4, effect=0.0, noise=90)
    priors = (None, TYPICAL, Prior(name="lab.json", effect=-60, deviation=3))
    alone, typical, strong = (assess(*noisy, prior) for prior in priors)
    assert alone.effect == typical.effect == strong.effect and not alone.effect.shown
    expected = TYPICAL.times(alone.effect.belief)
    assert typical.response.belief.effect == pytest.approx(expected.effect, abs=3)
    assert strong.response.belief.effect < -45


@pytest.mark.slow
def test_the_evidence_is_one_consistent_statement():
    """Wild drift makes the fit's own interval too narrow, on either side of zero."""
    for seed in range(20):
        found = assess(*calibrated(seed, minutes=6.4, effect=0, noise=14, drift=100), TYPICAL)
        (low, high), sentence = found.effect.interval, found.effect.sentence()
        assert (high < 0) <= (found.effect.p_value <= 0.035)
        assert (low > 0) <= (found.refusal is not None)
        assert ("could be measured" in sentence) == (not found.effect.shown and low <= 0)


def as_profile(found, prior=None):
    """Give what a later day reads of a profile."""
    return SimpleNamespace(
        person=found.response.model,
        posterior=found.response.belief,
        prior=prior,
        gains=None if found.refusal else object(),
        verdict=SimpleNamespace(effect=found.effect),
    )


@pytest.fixture(scope="module")
def earlier():
    return as_profile(assess(*calibrated(5, noise=14)))


def later(earlier, prior=None, **traits):
    return assess(*calibrated(6, minutes=None, **{"noise": 14, **traits}), prior, earlier)


def test_a_short_calibration_finds_the_new_level_and_response(earlier):
    found = later(earlier, level=45, effect=-70)
    assert found.refusal is None
    assert found.response.model.middle == pytest.approx(70, abs=4)
    assert found.response.belief.effect == pytest.approx(-70, abs=10)


@pytest.mark.parametrize(
    ("change", "reason"), [({"effect": 0}, "less than half"), ({"task": 0}, "no longer tells")]
)
def test_a_short_calibration_refuses_what_has_changed_too_much(earlier, change, reason):
    refusal = later(earlier, **change).refusal
    assert reason in refusal.reason and "without --from" in refusal.remedy


def test_a_short_calibration_earns_gains_only_with_a_prior():
    refused = as_profile(assess(*calibrated(4, effect=0.0)))
    assert later(refused).refusal.cause == "no earlier gains"
    assert later(refused, TYPICAL).refusal is None


def test_a_later_day_starts_from_the_persons_own_posterior():
    sure = Prior(name="lab.json", effect=-12, deviation=1)
    first = as_profile(assess(*calibrated(4, effect=0.0, noise=90), sure), sure.name)
    found = later(first, effect=0.0, noise=200)
    assert found.refusal is None
    assert found.response.belief.effect == pytest.approx(-12, abs=3)
