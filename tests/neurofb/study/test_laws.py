import pytest

from neurofb import load_session, load_study, unblind, withdraw, write_report
from neurofb.errors import InputError
from neurofb.study.laws import find_donors
from tests.support.html import Page

LAW = """
from pathlib import Path

Path(__file__).with_name("ran").touch()

class Steady:
    def __init__(self, profile):
        pass

    def request(self, reading, difficulty, delivered):
        return 0.25
"""


def settings(study):
    return {trial.planned: load_session(trial.folder).info.settings for trial in study.done}


def test_the_fallback_stands_in_only_for_what_the_profile_cannot_serve(
    start, no_gains, profile, tmp_path
):
    keys = {"conditions": '"control, sham"', "trials": 2, "fallback": '"proportional"'}
    start(keys, profile=no_gains, stop_at="Trial 2")
    with pytest.raises(InputError, match="began with the fallback"):
        start(keys, profile=profile, recalibrated=True)
    study = start(keys, profile=no_gains)
    assert study.info.replaced == ("control",)
    assert settings(study)["control"].condition == "proportional"
    assert {trial.condition for trial in study.trials} == {"proportional", "sham"}
    assert settings(study)["sham"].sham_of == "proportional"

    with_gains = settings(start(keys, out=tmp_path / "other"))
    assert (with_gains["control"].condition, with_gains["sham"].sham_of) == ("control", "control")


def test_the_sham_imitates_the_studys_own_feedback_also_for_a_person_with_gains(start):
    study = start({"conditions": '"half-sham, sham, schedule, proportional"', "duration": 2})
    assert settings(study)["sham"].sham_of == "proportional"
    assert all(name == each.condition for name, each in settings(study).items())


def test_a_users_law_is_found_beside_the_file_and_opening_the_study_never_runs_it(
    start, tmp_path, out
):
    (tmp_path / "laws").mkdir()
    (tmp_path / "laws" / "Mine.py").write_text(LAW)
    study = start({"conditions": '["laws/Mine.py:Steady", "silence"]', "trials": 2})
    trial = next(trial for trial in study.done if trial.condition == "Mine.py:Steady")
    assert load_session(trial.folder).steps["volume"][-1] == 0.25
    assert "laws" not in (out / "study.json").read_text()

    (tmp_path / "laws" / "ran").unlink()
    assert load_study(out).trials == study.trials
    write_report(out)
    assert not (tmp_path / "laws" / "ran").exists()


def test_a_law_that_cannot_be_built_is_refused_before_the_first_trial(start, out):
    with pytest.raises(InputError, match=r"no law at .*absent\.py"):
        start({"conditions": '["silence", "absent.py:make"]'})
    assert not out.exists()


def test_shams_are_yoked_to_other_peoples_real_feedback(start, tmp_path, out):
    keys = {"trials": 2, "duration": 10, "courses": '"easy"'}
    pilot = start(keys, participant="pilot", out=tmp_path / "pilots" / "one")
    real = next(trial.folder.name for trial in pilot.done if trial.condition == "control")
    keys = {"conditions": '"sham"', "trials": 1, "yoke": '"pilots"'}
    with pytest.raises(InputError, match="by someone else"):
        start(keys, participant="pilot")
    assert not out.exists()
    keys |= {"conditions": '"sham, control"', "trials": 2, "blind": "true"}
    assert settings(start(keys, participant="P01"))["sham"].yoke.session == real
    assert len({path.stat().st_size for path in out.glob("*/session.json")}) == 1


def test_no_sham_is_yoked_to_someone_who_withdrew_or_to_the_person_spelt_otherwise(start, out):
    start({"visits": 1, "participants": 4, "trials": 2, "duration": 2}, participant="P01")
    assert find_donors(out, "P02") and not find_donors(out, "p1")
    withdraw(out, "P01", "Asked to")
    assert not find_donors(out, "P02")


def test_no_listing_of_files_tells_a_blind_sham_and_the_report_says_what_drove_it(start, out):
    keys = {"conditions": '"control, sham"', "trials": 4, "duration": 10, "blind": "true"}
    study = start(keys | {"courses": '"easy"'})
    yokes = [load_session(trial.folder).info.settings.yoke for trial in study.done]
    assert 0 < (n_yoked := sum(bool(yoke) for yoke in yokes)) < 4
    names = {frozenset(path.name for path in trial.folder.iterdir()) for trial in study.done}
    assert len(names) == len({path.stat().st_size for path in out.glob("*/session.json")}) == 1
    unblind(out)
    said = Page(write_report(out)).text
    assert f"earlier real feedback in the visit ({n_yoked} flight" in said
    assert ("the person's calibration (1 flight)" in said) == (n_yoked == 1)
    assert "a yoked session" not in said
