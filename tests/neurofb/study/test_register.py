"""What a cohort refuses before a visit, and how a mishap is put right."""

import shutil

import pytest

from neurofb import load_cohort, load_profile, load_study
from neurofb.errors import InputError
from neurofb.study.design import load_design
from neurofb.study.visits import next_visit
from tests.support.studies import contents

COHORT = {"conditions": None, "trials": 1, "duration": 2, "rest": 0, "visits": 2}
COHORT["tables"] = '[groups]\nreal = "control"\nplacebo = "sham"\n'
TEST = {"trials": 2, "contrast": '"control, silence"'}
LAW = "class Law:\n  def __init__(self, profile): pass\n  def request(self, *_): return {}\n"


@pytest.mark.parametrize(
    ("code", "said"), [("P5", "differs from 'P05'"), ("p-05", "differs"), ("P50", "that of 'P05'")]
)
def test_a_mistyped_code_is_refused_before_the_draw(start, out, profile, code, said):
    own = profile.model_copy(update={"participant": "P05"})
    start(COHORT, participant="P05", profile=own, stop_at="Rest")
    before = contents(out)
    with pytest.raises(InputError, match=said):
        start(COHORT, participant=code, profile=own)
    assert contents(out) == before


def test_a_visit_that_is_set_aside_stays_and_is_repeated_in_the_same_group(
    start, out, command, tmp_path
):
    spoilt = start(COHORT, participant="P01")
    before = contents(out)
    assert command("withdraw", out, "P01", "--visit", 1, "--reason", "Loose cap").status == 0
    assert next_visit(load_design(tmp_path / "study.toml"), out, "P01") == 1
    again = start(COHORT, participant="P01")
    assert (again.folder.name, again.group) == ("visit-1-repeat-1", spoilt.group)
    cohort = load_cohort(out)
    assert [study.folder for study in cohort.studies()] == [again.folder]
    assert [note.event for note in cohort.notes] == ["begun", "set aside", "begun"]
    assert before.items() <= contents(out).items()

    for arguments, said in [
        ((out, "P1", "--reason", "x"), "Nobody with the code 'P1'"),
        ((out, "P01", "--reason", " "), "needs a reason"),
        ((out, "P01", "--reason", "x", "--visit", 2), "no visit 2"),
        ((again.folder, "P01", "--reason", "x"), "only a cohort"),
    ]:
        result = command("withdraw", *arguments)
        assert result.status == 2 and said in result.err
    assert "withdrawn: 1" in command("withdraw", out, "P01", "--reason", "Moved away").out
    with pytest.raises(InputError, match=r"was withdrawn.*Moved away"):
        start(COHORT, participant="P01", visit=2)


@pytest.mark.parametrize("with_notes", [True, False], ids=["now", "as released"])
def test_enrolments_on_two_computers_survive_a_merge(start, out, tmp_path, with_notes):
    start(COHORT, participant="P01")
    other = shutil.copytree(out, tmp_path / "laptop")
    visits = [start(COHORT, participant="P02"), start(COHORT, participant="P03", out=other)]
    shutil.copytree(other, out, dirs_exist_ok=True)
    if not with_notes:
        shutil.rmtree(out / "register", ignore_errors=True)
        assert start(COHORT, participant="P02").info == visits[0].info
    cohort = load_cohort(out)
    assert [cohort.allocation_of(v.participant).group for v in visits] == [v.group for v in visits]
    assert len(cohort.studies()) == 3


def test_a_law_that_was_edited_is_refused_but_not_for_its_line_ends(start, tmp_path):
    keys, law = (
        {"conditions": '"law.py:Law"', "trials": 1, "duration": 2, "visits": 1},
        tmp_path / "law.py",
    )
    law.write_bytes(LAW.format(0.2).encode())
    start(keys, participant="P01")
    law.write_bytes(LAW.format(0.2).replace("\n", "\r\n").encode())
    start(keys, participant="P02", stop_at="Rest")
    law.write_bytes(LAW.format(0.9).encode())
    with pytest.raises(InputError, match="has changed since"):
        start(keys, participant="P03")


@pytest.mark.parametrize(
    ("primary", "said"), [("score", "classic protocol"), ("following", "sound")]
)
def test_a_primary_outcome_that_cannot_be_had_is_refused_at_the_start(start, out, primary, said):
    with pytest.raises(InputError, match=said):
        start(TEST | {"primary": f'"{primary}"', "visits": 1}, participant="P01")
    assert not out.exists()


@pytest.mark.slow
def test_a_cohort_does_not_mix_arousal_with_a_classic_protocol(start, tmp_path, command):
    keys = {"conditions": '"proportional"', "trials": 1, "duration": 2, "visits": 1}
    start(keys, participant="P01")
    command("calibrate", "sim:3", "--protocol", "alpha", "--out", tmp_path / "alpha.json")
    with pytest.raises(InputError, match="cannot be pooled"):
        start(keys, participant="P02", profile=load_profile(tmp_path / "alpha.json"))


def test_a_study_keeps_the_rings_of_the_calibration(start, profile, out):
    start(
        {"trials": 2, "duration": 2, "practice": "true"},
        profile=profile.model_copy(update={"ring_scale": 0.5}),
    )
    assert load_study(out).ring_scale == 0.5
