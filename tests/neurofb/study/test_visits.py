import json
import shutil
from pathlib import Path

import pytest

from neurofb import (
    Setup,
    load_cohort,
    load_profile,
    load_session,
    load_study,
    run_study,
    write_report,
)
from neurofb.errors import InputError
from neurofb.report.measures import read_rows
from neurofb.study import running
from neurofb.study.design import load_design
from neurofb.study.visits import last_profile, next_visit, visits_of
from neurofb.types import Notice, Progress
from sim.subject import VirtualSubject
from tests.support.html import cells
from tests.support.studies import Watcher, contents, write_study

RELEASED = Path(__file__).parents[2] / "released" / "1"


def order(study):
    return [trial.condition for trial in study.trials]


@pytest.mark.parametrize("seed", [1, None])
def test_each_visit_has_its_own_order_and_shams(start, out, seed):
    keys = {"conditions": '"control, sham, silence"', "trials": 60, "duration": 2, "seed": seed}
    visits = [start(keys, visit=visit, stop_at="Rest before trial 2") for visit in (1, 2)]
    assert [study.folder for study in visits] == [out, out / "visit-2"]
    assert [load_study(study.folder).visit for study in visits] == [1, 2]
    assert order(visits[0]) != order(visits[1])
    assert len({load_session(study.done[0].folder).info.settings.seed for study in visits}) == 2
    assert len({load_session(study.done[0].folder).info.source for study in visits}) == 2
    assert order(start(keys, visit=2, stop_at="Rest")) == order(visits[1])


def test_a_visit_may_have_a_folder_of_its_own_and_the_next_is_found(start, tmp_path, profile):
    keys, folder = {"trials": 2, "duration": 2}, tmp_path / "day-2"
    design = load_design(write_study(tmp_path, **keys))
    assert next_visit(design, folder, "P01") == 1 and not folder.exists()
    assert start(keys, participant="P01", visit=2, out=folder, stop_at="Trial 2").folder == folder
    assert next_visit(design, folder, "P01") == 2
    start(keys, participant="P01", visit=2, out=folder)
    assert next_visit(design, folder, "P01") == 3
    found = load_profile(last_profile(visits_of(design, folder, "P01")))
    assert found.model_dump() == profile.model_dump()


def scales(study):
    return {load_session(trial.folder).info.ring_scale for trial in study.done if trial.course}


def practised(watcher):
    return any("Practice" in m.label for m in watcher.messages if isinstance(m, Progress))


def test_rings_are_fitted_once_and_kept_for_every_later_flight(start):
    keys = {"trials": 2, "duration": 2, "baseline": 2, "practice": "true", "visits": 2}
    watchers = [Watcher("Trial 2"), Watcher(), Watcher()]
    fitted = start(keys, participant="P01", operator=watchers[0]).ring_scale
    assert fitted not in (None, 1)
    assert scales(start(keys, participant="P01", operator=watchers[1])) == {fitted}
    other = Setup(ring_scale=2 * fitted)
    second = start(keys, participant="P01", visit=2, setup=other, operator=watchers[2])
    assert scales(second) == {fitted}
    assert list(map(practised, watchers)) == [True, False, False]


def test_rings_that_were_fitted_beforehand_need_no_practice(start):
    watcher = Watcher()
    keys = {"trials": 2, "duration": 2, "practice": "true"}
    assert scales(start(keys, setup=Setup(ring_scale=1.5), operator=watcher)) == {1.5}
    assert not practised(watcher)


@pytest.mark.parametrize("changes", [{}, {"seed": None, "transfer": 2}])
def test_a_study_of_format_1_resumes_with_its_order(start, out, changes):
    shutil.copytree(RELEASED / "study", out)
    before, watcher = contents(out), Watcher("Rest before trial 4")
    keys = {"conditions": '"control, sham, silence"', "trials": 12, "duration": 6, "rest": 3}
    keys |= {"seed": 0, "target": 30} | changes
    study = start(keys, participant="P01", profile=out / "trial-001", operator=watcher)
    assert before.items() <= contents(out).items()
    assert order(study) == json.loads((RELEASED / "order.json").read_text())
    flown = [load_session(trial.folder).info.settings.condition for trial in study.done]
    assert flown == order(study)[:3]
    notices = " ".join(m.text for m in watcher.messages if isinstance(m, Notice))
    assert ("without transfer" in notices) == bool(changes)


def test_a_cohort_of_format_2_resumes_with_its_group_order_and_rings(out):
    sample, visit = RELEASED.with_name("2"), out / "sub-P01" / "visit-2"
    shutil.copytree(sample / "cohort", out)
    shutil.copytree(sample / "study", visit)
    before, subject = contents(out), VirtualSubject(3, n_channels=4, sfreq=128.0, session=5)
    options = {"participant": "P01", "visit": 2, "operator": Watcher("Rest before trial 3")}
    study = run_study(sample / "study.toml", subject, visit / "trial-001", out, **options)
    assert before.items() <= contents(out).items()
    assert order(study) == json.loads((sample / "order.json").read_text())
    assert [list(trial.answers) for trial in study.done] == [["effort", "guess"]] * 2
    assert len(scales(study)) == 1 and study.ring_scale != 1
    cohort = load_cohort(out)
    assert [(each.participant, each.group) for each in cohort.enrolled] == [("P01", study.group)]
    assert [each.participant for each in cohort.screened_out] == ["P00"]
    assert len({id(row.entry.session.profile) for row in read_rows(out)[0]}) == 1
    flow = cells(write_report(out), "participants")
    enrolled = {cell.get("group"): cell["value"] for cell in flow if cell["measure"] == "enrolled"}
    assert enrolled == {None: "1", "a": "0", "b": "0", study.group: "1"}


def test_a_folder_in_the_way_of_a_visit_is_refused(start, out):
    start({"trials": 2, "duration": 2})
    (out / "visit-2").mkdir()
    (out / "visit-2" / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="never overwritten"):
        start({"trials": 2, "duration": 2}, visit=2)


@pytest.fixture
def setups(monkeypatch):
    """Each `Setup` with which a visit opens its devices."""
    seen, open_devices = [], running.open_devices

    def noting(source, setup, **options):
        seen.append(setup)
        return open_devices(source, setup, **options)

    monkeypatch.setattr(running, "open_devices", noting)
    return seen


def test_the_file_fixes_the_view_the_stick_and_the_words(start, setups, tmp_path):
    (tmp_path / "de.toml").write_text("# None of our own yet.")
    start(stop_at="Rest")
    keys = {"view": '"Side"', "stick": '"mouse"', "words": '"de.toml"'}
    start(keys, setup=Setup(stick="keys"), stop_at="Rest")
    chosen = [(each.view, each.stick, each.words) for each in setups]
    assert chosen == [("ahead", None, None), ("side", "mouse", tmp_path / "de.toml")]


@pytest.mark.parametrize("visits", [None, 2])
def test_a_study_goes_on_in_the_view_that_it_began_in(start, setups, visits):
    keys = {"trials": 2, "duration": 2, "visits": visits}
    start(keys, participant="P01", setup=Setup(view="side"))
    start(keys, participant="P01", visit=2, stop_at="Rest")
    assert [each.view for each in setups] == ["side", "side"]


def test_a_released_cohort_takes_newcomers_in_the_side_view(out, setups, profile):
    sample = RELEASED.with_name("2")
    shutil.copytree(sample / "cohort", out)
    run_study(sample / "study.toml", "sim:3", profile, out, participant="N", operator=Watcher("P"))
    assert setups[0].view == "side"
