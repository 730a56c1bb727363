import shutil
from collections import Counter
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from neurofb import load_session, load_study
from neurofb.errors import InputError
from neurofb.study.allocation import Allocation, cohort_of, draw_group, enrol, load_cohort
from neurofb.study.design import StudyDesign, load_design
from neurofb.study.visits import next_visit, open_cohort, unblind
from tests.support.studies import Watcher, contents, write_study

COHORT = {
    "conditions": None,
    "trials": 1,
    "duration": 2,
    "visits": 2,
    "participants": 2,
    "tables": '[groups]\nreal = "control"\nplacebo = "sham"\n',
}


def design_of(n_groups, participants=None):
    groups = dict.fromkeys("abcd"[:n_groups], "silence")
    return StudyDesign(groups=groups, trials=1, participants=participants, seed=1)


def drawn(design, n, rng):
    enrolled = []
    for _ in range(n):
        group, size = draw_group(design, enrolled, rng)
        enrolled.append(Allocation(time="", participant="", group=group, block_size=size))
    return [each.group for each in enrolled]


@given(st.integers(2, 4), st.integers(1, 12), st.integers(0, 2**32))
def test_groups_stay_close_and_are_equal_at_the_planned_size(n_groups, each, seed):
    design = design_of(n_groups, n_groups * each)
    groups = drawn(design, design.participants + 5, Random(seed))
    assert Counter(groups[: design.participants]) == dict.fromkeys(design.groups, each)
    for n in range(len(groups) + 1):
        sizes = [groups[:n].count(group) for group in design.groups]
        assert max(sizes) - min(sizes) <= 2


def test_no_place_in_the_queue_favours_a_group_or_follows_from_the_last():
    rng = Random(0)
    cohorts = [drawn(design_of(2, 8), 8, rng) for _ in range(400)]
    for place in range(8):
        assert 160 < sum(groups[place] == "a" for groups in cohorts) < 240
        assert len({tuple(groups[max(place - 1, 0) :][:2]) for groups in cohorts}) == 4


def test_the_same_file_seed_and_codes_give_other_groups_each_time(tmp_path):
    def groups(folder):
        cohort = open_cohort(design_of(4), folder, "P0")
        for number in range(16):
            cohort = enrol(cohort, f"P{number}")
        return [each.group for each in cohort.enrolled]

    assert groups(tmp_path / "a") != groups(tmp_path / "b")


def test_an_enrolment_counts_those_made_elsewhere_and_is_never_redrawn(out):
    stale = open_cohort(design_of(2, 2), out, "P01")
    first = enrol(stale, "P01").allocations
    both = enrol(stale, "P02").allocations
    assert {each.group for each in both} == {"a", "b"} and both[:1] == first
    assert enrol(stale, "P01").allocations == both
    (out / "allocation" / "._001.json").write_bytes(b"\0\5\26\7")
    assert load_cohort(out).allocations == both
    (out / "allocation" / "001.json").unlink()
    with pytest.raises(InputError, match=r"001\.json.*backup"):
        load_cohort(out)


def test_a_person_keeps_their_group_from_visit_to_visit(start, out, tmp_path):
    design = load_design(write_study(tmp_path, **COHORT))
    for visit in (1, 2):
        for code in ("P01", "a/../b"):
            assert next_visit(design, out, code) == visit
            start(COHORT, participant=code, visit=visit)
    assert next_visit(design, out, "P01") is None
    cohort = load_cohort(out)
    assert [each.participant for each in cohort.enrolled] == ["P01", "a/../b"]
    heard = Counter(
        (study.participant, study.group, load_session(trial.folder).info.settings.condition)
        for study in cohort.studies()
        for trial in study.trials
    )
    assert list(heard.values()) == [2, 2]
    assert {key[1:] for key in heard} == {("real", "control"), ("placebo", "sham")}
    assert all(cohort_of(study).allocations == cohort.allocations for study in cohort.studies())

    moved = load_study(shutil.move(out / "sub-P01" / "visit-2", tmp_path / "moved"))
    assert (moved.participant, moved.visit, cohort_of(moved)) == ("P01", 2, None)
    assert moved.group == cohort.enrolled[0].group


@pytest.mark.parametrize(
    ("keys", "options", "said"),
    [
        ({}, {"participant": None}, "--participant CODE"),
        ({}, {"participant": "p01"}, "'p01' differs from 'P01' only in case"),
        ({}, {"participant": "P01 "}, "only in case, spacing or zeros"),
        ({}, {"participant": "P10", "visit": 2}, "Nobody with the code 'P10'"),
        ({}, {"visit": 3}, "no visit 3.*from 1 to 2"),
        ({}, {"visit": 0}, "no visit 0"),
        ({}, {"source": "lsl:none"}, "began on virtual people"),
        ({"primary": '"arousal"', "contrast": '"real, placebo"'}, {}, "began with primary = None"),
    ],
)
def test_a_mistake_enrols_nobody(start, out, keys, options, said):
    start(COHORT, participant="P01", stop_at="Rest")
    before = contents(out)
    with pytest.raises(InputError, match=said):
        start(COHORT | keys, **({"participant": "P01"} | options))
    assert contents(out) == before


def test_without_gains_a_person_is_screened_out_before_any_group_is_drawn(start, out, no_gains):
    for _ in range(2):
        with pytest.raises(InputError, match=r"needs gains.*screened out"):
            start(COHORT, participant="P01", profile=no_gains)
    cohort = load_cohort(out)
    assert [(each.participant, each.group) for each in cohort.screened_out] == [("P01", None)]
    assert not cohort.enrolled and not cohort.studies()

    start(COHORT, participant="P01")
    with pytest.raises(InputError, match="earlier profile"):
        start(COHORT, participant="P01", visit=2, profile=no_gains)
    assert load_cohort(out).describe() == "Enrolled: 1 of 2; screened out: 0."


def test_the_operator_of_a_blind_cohort_hears_the_same_in_both_groups(start, no_gains):
    keys = COHORT | {"blind": "true", "fallback": '"proportional"', "guess": "true"}

    def run(code):
        watcher = Watcher()
        study = start(keys, participant=code, profile=no_gains, operator=watcher)
        return study.group, {repr(m) for m in watcher.messages if not getattr(m, "elapsed", 0)}

    (group, told), (other_group, other_told) = run("P01"), run("P02")
    assert group != other_group
    assert told == other_told


def test_a_cohort_is_unblinded_as_a_whole_and_early_only_if_meant(start, out, command):
    keys = COHORT | {"blind": "true"}
    first = start(keys, participant="P01")
    for folder in (out, first.folder):
        with pytest.raises(InputError, match=r"only 1 of the 4 visits.*--early"):
            unblind(folder)
    assert load_study(first.folder).blind

    result = command("unblind", out, "--early")
    assert result.out.splitlines()[1].split() == ["P01", first.group, "1"]
    assert not load_cohort(out).blind and not load_study(first.folder).blind
    later = start(keys, participant="P02")
    assert later.unblinding.trials_done == 0
    assert not load_session(later.trials[0].folder).info.blind
