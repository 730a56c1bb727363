import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ttest_1samp

from calibration.pooling import pool_estimates
from calibration.prior import Belief
from neurofb import InputError, load_profile
from neurofb.io.documents import load_prior, save_profile


def estimates(effects, errors):
    return [Belief(effect=a, deviation=b) for a, b in zip(effects, errors, strict=True)]


def test_with_equal_errors_and_clear_differences_it_is_the_t_test():
    effects = [-40.0, -5.0, -22.0, 10.0, -31.0]
    pooled, expected = pool_estimates(estimates(effects, [4] * 5)), ttest_1samp(effects, 0)
    assert pooled.p_value == pytest.approx(expected.pvalue)
    assert pooled.interval == pytest.approx(tuple(expected.confidence_interval()))


@pytest.mark.parametrize(("mean", "spread"), [(0, 0), (-10, 8)])
def test_the_interval_holds_the_true_mean_as_often_as_it_says(mean, spread):
    rng = np.random.default_rng(0)
    errors = rng.uniform(8, 35, (600, 16))
    effects = rng.normal(mean, np.hypot(errors, spread))
    intervals = np.array(
        [pool_estimates(each).interval for each in map(estimates, effects, errors)]
    )
    assert np.mean((intervals[:, 0] < mean) & (mean < intervals[:, 1])) == pytest.approx(
        0.95, abs=0.025
    )


@given(st.lists(st.tuples(st.floats(-300, 300), st.floats(1e-3, 300)), min_size=2, max_size=20))
def test_the_p_value_and_the_interval_agree(people):
    pooled = pool_estimates(estimates(*zip(*people, strict=True)))
    assert (pooled.p_value < 0.05) == (pooled.interval[0] * pooled.interval[1] > 0)
    assert pooled.deviation >= 8


@pytest.fixture
def lab(sim_profile, tmp_path):
    """Three people, whose posteriors all say -60 whatever their data do."""
    profile = load_profile(sim_profile)

    def save(name, code, size, recording=None):
        alone = {"instrumental": Belief(effect=size, deviation=3)}
        effect = None if size == 0 else profile.verdict.effect.model_copy(update=alone)
        changes = {
            "participant": code,
            "recording": recording or name,
            "posterior": Belief(effect=-60, deviation=1),
            "verdict": profile.verdict.model_copy(update={"effect": effect}),
        }
        save_profile(profile.model_copy(update=changes), tmp_path / "lab" / name)

    for number, size in enumerate((-10, -20, -30), start=1):
        save(f"P0{number}.json", f"P0{number}", size)
    return save


def test_each_person_counts_once_and_by_their_data_alone(command, lab, tmp_path):
    lab("again/p1.json", "p1", 90)
    lab("again/refit.json", None, 90, recording="P02.json")
    lab("decoder.json", "P04", 0)
    (tmp_path / "lab" / "notes.json").write_text("[]", "utf-8")
    result = command("prior", tmp_path / "lab", "--out", tmp_path / "lab.json")
    assert result.status == 0 and result.out.count("Left out") == 3
    assert result.out.startswith("The sound is not shown to calm this group of 3")
    stored = json.loads((tmp_path / "lab.json").read_text("utf-8"))
    assert (stored["participants"], stored["effect"]) == (3, pytest.approx(-20))
    assert stored["p_value"] == pytest.approx(ttest_1samp([-10, -20, -30], 0).pvalue)
    prior = load_prior(tmp_path / "lab.json")
    assert (prior.name, prior.effect) == ("lab.json", pytest.approx(-20))


def test_one_person_is_no_group_and_a_profile_no_prior(command, lab, tmp_path):
    one = tmp_path / "lab" / "P01.json"
    result = command("prior", one, one, "--out", tmp_path / "lab.json")
    assert result.status == 2 and "2 or more people" in result.err
    for wrong in (one, "typicl"):
        with pytest.raises(InputError, match="neurofb prior"):
            load_prior(wrong)
