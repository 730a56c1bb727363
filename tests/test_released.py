"""Files that a release has written keep opening, whole. Never edit those in released/."""

import json
from pathlib import Path

import numpy as np
import pytest

import neurofb
from neurofb.io.documents import load_prior
from neurofb.synthesis import load_gains

pytestmark = pytest.mark.parametrize(
    "release",
    sorted(Path(__file__).with_name("released").glob("[0-9]*")),
    ids=lambda path: path.name,
)


def stored(path):
    return json.loads(path.read_text(encoding="utf-8"))


def holds(now, then):
    """Whether all that was stored is there. A later format may have further fields."""
    if isinstance(then, dict):
        return all(holds(now[key], value) for key, value in then.items())
    return now == then


def test_a_profile_opens_whole_with_its_certificate(release):
    path = release / "study" / "trial-001" / "profile.json"
    profile = neurofb.load_profile(path)
    assert profile.gains is not None
    assert holds(profile.model_dump(mode="json"), stored(path) | {"format_version": 3})


def test_a_session_opens_whole_and_replays_to_the_same_steps(release, tmp_path):
    folder = release / "study" / "trial-001"
    session = neurofb.load_session(folder)
    assert holds(session.info.model_dump(mode="json"), stored(folder / "session.json"))
    assert session.steps["volume"].any()

    again = neurofb.replay(folder, tmp_path)
    assert again.events == session.events
    for name, column in session.steps.items():
        np.testing.assert_allclose(again.steps[name], column, atol=1e-4, err_msg=name)


def test_a_study_keeps_its_order(release):
    study = neurofb.load_study(release / "study")
    assert len(study.done) == 1
    assert [trial.condition for trial in study.trials] == stored(release / "order.json")


def test_a_cohort_and_a_prior_open_whole(release):
    if release.name == "1":
        pytest.skip("The first release had neither.")
    cohort = neurofb.load_cohort(release / "cohort")
    assert holds(cohort.info.model_dump(mode="json"), stored(release / "cohort" / "cohort.json"))
    for folder, read in (("allocation", cohort.allocations), ("register", cohort.notes)):
        files = sorted((release / "cohort" / folder).glob("*.json"))
        assert len(read) == len(files)
        assert all(map(holds, (each.model_dump(mode="json") for each in read), map(stored, files)))
    for path in release.glob("prior.json"):
        assert load_prior(path).effect == stored(path)["effect"]


def test_gains_open_with_their_certificate(release):
    design = load_gains(release / "gains.json")
    np.testing.assert_array_equal(design.controller.K1, stored(release / "gains.json")["K1"])
