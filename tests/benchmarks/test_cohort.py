from dataclasses import replace

import numpy as np
import pytest

from benchmarks.cohort.blinding import accuracy, flight_features
from benchmarks.cohort.flights import fly
from benchmarks.cohort.subjects import outcome
from benchmarks.cohort.summary import plot, tables
from controllers.regulation.law import Regulator
from neurofb import load_profile
from sim.subject import VirtualSubject


def assert_regulates(profile):
    """A person who is restless today is held nearer the target than by any law that is deaf."""
    error = {
        name: sum(
            fly(VirtualSubject(3, kind="restless", session=session), profile, name).error
            for session in (1, 2, 3)
        )
        for name in ("control", "schedule", "sham")
    }
    assert error["control"] < 0.92 * min(error["schedule"], error["sham"])


def test_control_regulates_a_restless_person(sim_profile):
    assert_regulates(load_profile(sim_profile))


def test_that_test_fails_with_the_eeg_cut_off_from_the_law(sim_profile, monkeypatch):
    step = Regulator.step
    monkeypatch.setattr(Regulator, "step", lambda law, _, difficulty: step(law, None, difficulty))
    with pytest.raises(AssertionError):
        assert_regulates(load_profile(sim_profile))


@pytest.mark.slow
def test_a_cohort_of_one(tmp_path):
    found = outcome("changed", 1, tmp_path)
    error = {arm: figures["error"] for arm, figures in found.arms.items()}
    assert max(error["control"], error["paper"]) < error["silence"]
    assert found.arms["control"]["stage_share"] < 0.8 < found.arms["schedule"]["stage_share"]
    outcomes = [found, replace(found, group="calm, no prior", designs=[], arms={})]
    assert f"| `control` | {error['control']:.1f} |  |" in tables(outcomes)
    plot(outcomes, tmp_path / "cohort.png")
    assert (tmp_path / "cohort.png").stat().st_size > 10_000


@pytest.mark.slow
def test_the_classifier_finds_a_difference_only_where_there_is_one():
    rng = np.random.default_rng(0)

    def cohort(level):
        return [flight_features(rng.normal(level, 0.1, 3 * 1440)) for _ in range(10)]

    assert accuracy(cohort(0.3), cohort(0.3)) < 0.7 < 0.95 < accuracy(cohort(0.3), cohort(0.32))
