"""A study's results: what counts, and what is tested."""

import contextlib
import csv
import shutil

import numpy as np
import pytest
from scipy import stats

from neurofb import calibrate_protocol, run, unblind, write_report
from neurofb.report.analysis import select
from neurofb.report.measures import FLIGHT_TIME, read_rows
from neurofb.report.spreadsheet import as_csv
from neurofb.session.summary import summary_lines
from neurofb.study.design import StudyDesign
from tests.support.html import Page, cells
from tests.support.sessions import flight, write_cohort, write_session, write_visit

GROUPS = {
    "groups": {"real": ["control"], "placebo": ["sham"]},
    "primary": "flight_time",
    "contrast": ["real", "placebo"],
}
LEVELS = np.array([[50, 44, 61], [40, 47, 35]])
"""Flight times of the three people in each group, who gain 0, 1 or 2 s a visit."""


def flown(info, trial):
    person = int(info.participant[1:])
    seconds = LEVELS[person % 2, person // 2] + (person // 2) * (info.visit - 1.5)
    guess = "real" if info.group == "real" or person == 1 else "unsure"
    answers = {"guess": guess} if trial.kind == "feedback" else None
    return {"arousal": [45 + 3 * person] * 20, "events": flight(seconds), "answers": answers}


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data") / "lab" / "cohort"
    keys = {"trials": 2, "visits": 2, "baseline": 2, "transfer": 1, "guess": True}
    keys |= {"fallback": "proportional", "fallback_for": ["P04"]}
    write_cohort(folder, 6, flown, screened_out=2, **GROUPS, **keys)
    return folder


@pytest.fixture(scope="module")
def report(cohort, tmp_path_factory):
    out = tmp_path_factory.mktemp("report")
    return write_report(cohort.parents[1], out, csv=out)


def analyse(folder):
    rows, passed_over = read_rows(folder)
    analyses, uncounted = select(rows)
    return analyses, {name: each.why for name, each in (passed_over | uncounted).items()}


def test_the_primary_test_takes_each_participant_once_and_is_not_corrected(report):
    (primary,) = cells(report, "primary")
    expected = stats.ttest_ind(*LEVELS, equal_var=False)
    assert (primary["test"], primary["n"]) == ("Welch's t-test", "6")
    assert float(primary["p"]) == pytest.approx(expected.pvalue) and "p-holm" not in primary
    others = [c for id in ("differences", "learning", "silent-runs") for c in cells(report, id)]
    tested = [cell for cell in others if "p" in cell]
    first = min(tested, key=lambda cell: float(cell["p"]))
    assert float(first["p-holm"]) == pytest.approx(min(1, len(tested) * float(first["p"])))
    assert "flight_time" not in {cell["measure"] for cell in cells(report, "differences")}


def test_learning_is_each_participants_slope(report):
    slopes = {
        (cell["condition"], cell["per"]): float(cell["mean"])
        for cell in cells(report, "learning")
        if cell["measure"] == "flight_time" and "against" not in cell
    }
    assert (slopes["control", "visit"], slopes["control", "flight"]) == pytest.approx((1, 0))


def test_everyone_is_followed_from_screening_to_analysis(report):
    flow = {(c["measure"], c.get("group")): c.get("value") for c in cells(report, "participants")}
    steps = ("screened", "screened_out", "enrolled", "had_the_fallback", "analysed")
    assert [flow[step, None] for step in steps] == ["8", "2", "6", "1", "6"]
    assert flow["completed_visit_2", "placebo"] == "3"
    assert {cell["measure"] for cell in cells(report, "transfer")} >= {"flight_time"}
    assert "flight_time" not in {cell["measure"] for cell in cells(report, "baseline")}


def test_guesses_tell_how_well_the_blinding_held(report):
    index = {c["condition"]: float(c["mean"]) for c in cells(report, "blinding") if "mean" in c}
    assert index == pytest.approx({"control": 1, "proportional": 1, "sham": -1 / 3})
    assert "100 % of flights with real feedback, and 33 %" in Page(report).text


def test_the_checklist_claims_nothing_that_this_study_did_not_do(report):
    text = Page(report).text
    assert "Sham (group “placebo”)" in text and "drawn at enrolment" in text
    for claim in ("software hid", "blocks of flights", "whether there is sound", "feed-forward)"):
        assert claim not in text


def test_the_csv_has_a_row_for_each_run(report):
    with report.with_suffix(".csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 6 * 2 * 4
    row = next(r for r in rows if (r["participant"], r["visit"], r["trial"]) == ("P04", "2", "2"))
    told = [row[key] for key in ("condition", "planned", "flight_time", "censored", "answer_guess")]
    assert told == ["proportional", "control", "62.0", "0", "real"]


def test_nothing_else_in_the_folder_moves_the_test_and_all_of_it_is_listed(cohort, tmp_path):
    ((clean,), _), lucky = analyse(cohort), {"events": flight(89), "course": "hard"}
    shutil.copytree(cohort, own := tmp_path / "a" / "b" / "cohort")
    shutil.copytree(own / "sub-P00", tmp_path / "backup")
    write_session(tmp_path / "no-code", **lucky)
    write_session(own / "sub-P00" / "visit-1" / "extra", participant="P00", **lucky)
    write_session(own / "sub-P00" / "visit-1" / "trial-001-attempt-2", outcome="stopped", **lucky)
    write_session(tmp_path / "damaged").folder.joinpath("steps.tsv").write_text("?")
    write_session(tmp_path / "lost").folder.joinpath("session.json").unlink()
    (tmp_path / "notes" / "old").mkdir(parents=True)
    with contextlib.suppress(OSError):  # Windows lets only administrators make links.
        (own / "loop").symlink_to(tmp_path)
    for litter in (".DS_Store", "._session.json", "allocation/._001.json"):
        (own / litter).write_bytes(b"\0\5\x16\7")
    (analysis,), reasons = analyse(tmp_path)
    assert analysis.primary.test == clean.primary.test
    told = {name.rpartition("/")[2]: why for name, why in reasons.items() if "backup" not in name}
    causes = {"no-code": "not part of a study", "extra": "not part of a study", "lost": "lost its"}
    causes |= {"trial-001-attempt-2": "cut short", "damaged": "steps.tsv", "notes": "no session"}
    assert told.keys() == causes.keys() and all(causes[name] in told[name] for name in causes)
    assert sum("is a copy of" in why for why in reasons.values()) == 8


def test_studies_are_kept_apart_and_rehearsals_out(tmp_path):
    design = StudyDesign(conditions=["control", "sham"], trials=2)
    for code, live in [("A", True), ("B", True), (None, True), ("sim", False)]:
        write_visit(tmp_path / f"{code}", design, code, lambda *_, live=live: {"live": live})
    pilot = design.model_copy(update={"duration": 10})
    write_visit(tmp_path / "pilot", pilot, "A", lambda *_: {"arousal": [9] * 9})
    analyses, reasons = analyse(tmp_path)
    assert [[row.entry.participant for row in a.rows] for a in analyses] == [[*"AABB"], [*"AA"]]
    assert "no participant code" in reasons["None/trial-001"]
    assert "rehearsal" in reasons["sim/trial-001"]


@pytest.mark.slow
def test_two_studies_in_one_report_have_their_own_tables(tmp_path):
    for title, level in [("First", 40), ("Second", 60)]:
        design = StudyDesign(title=title, conditions=["sham"], trials=1)
        write_visit(tmp_path / title, design, "A", lambda *_, x=level: {"arousal": [x] * 20})
    path = write_report(tmp_path)
    tables = (cells(path, id) for id in ("by-condition", "by-condition-of-2"))
    means = [c["mean"] for table in tables for c in table if c["measure"] == "arousal"]
    assert means == ["40.0", "60.0"]


def test_a_flight_without_a_miss_is_censored(tmp_path):
    for number, (seconds, missed) in enumerate([(10, True), (20, False), (30, True), (90, False)]):
        write_session(tmp_path / f"{number}", events=flight(seconds, missed=missed))
    (analysis,), _ = analyse(tmp_path)
    # The one that was stopped at 20 s would have gone as the two that outlasted it.
    assert [*analysis.values(analysis.rows, FLIGHT_TIME).values()] == [10, 60, 30, 90]


def test_a_blind_cohort_shows_no_group_and_no_outcome(tmp_path):
    write_cohort(tmp_path, 2, flown, trials=1, blind=True, guess=True, **GROUPS)
    path = write_report(tmp_path, csv=tmp_path / "blind.csv")
    shown = Page(path).text + (tmp_path / "blind.csv").read_text(encoding="utf-8")
    assert not [word for word in ("placebo", "sham", "Regulated", "50.0", "45.0") if word in shown]
    assert cells(path, "participants")
    unblind(tmp_path)
    assert analyse(tmp_path)[0][0].primary.test.estimate.mean == 10


def test_the_csv_keeps_text_as_text_and_has_no_visit_outside_a_study(tmp_path):
    write_session(tmp_path / "s", participant='=1,"2"\n3', condition="mine.py:make")
    rows, _ = read_rows(tmp_path)
    (row,) = csv.DictReader(as_csv(rows, {})[1:].splitlines(keepends=True))
    told = [row[key] for key in ("participant", "visit", "condition", "arousal", "counted")]
    assert told == ['\'=1,"2"\n3', "", "mine.py:make", "50.0", "1"]


@pytest.mark.slow
def test_the_human_flights_give_the_published_table(recordings, tmp_path):
    """Natarajan and Sajda's tables of the flights in Faller et al. (2019)."""
    with (recordings.parent / "human" / "flights.csv").open(encoding="utf-8") as file:
        for number, row in enumerate(csv.DictReader(file)):
            write_session(
                *(tmp_path / row["person"] / str(number), [50]),
                condition=row["condition"].replace("feedback", "proportional"),
                events=flight(float(row["flight_seconds"])),
                participant=row["person"],
                course=row["course"],
                started=f"2019-01-01T10:{number // 60:02d}:{number % 60:02d}+00:00",
            )
    path = write_report(tmp_path)

    def figures(table, course, fields):
        found = (c for c in cells(path, table) if c["measure"] == "flight_time")
        return {
            (c["condition"], c.get("against")): [float(c[field]) for field in fields]
            for c in found
            if c["course"] == course
        }

    for table, course, means in [(2, "hard", [42.0, 41.5, 48.4]), (1, "easy", [64.9, 64.9, 66.4])]:
        found = figures(f"by-course-{table}", course, ["mean"])
        ours = [found[name, None][0] for name in ("silence", "half-sham", "proportional")]
        assert ours == pytest.approx(means, abs=0.05)
    for course, condition, published in [
        ("hard", "proportional", [6.4, 2.4, 10.5]),
        ("easy", "proportional", [1.7, -4.1, 7.6]),
        ("hard", "half-sham", [-0.5, -4.3, 3.4]),
    ]:
        found = figures("differences", course, ["mean", "low", "high"])
        assert found[condition, "silence"] == pytest.approx(published, abs=0.05)
    dz = figures("differences", "hard", ["effect"])["proportional", "silence"]
    assert dz == pytest.approx([0.85], abs=0.005)


@pytest.mark.slow
def test_a_protocols_score_has_no_target_and_is_not_pooled_with_arousal(tmp_path):
    profile = calibrate_protocol("sim:3", "alpha", tmp_path / "p.json")
    scored = run("sim:3", profile, tmp_path / "scored", duration=5)
    write_session(tmp_path / "arousal", condition="proportional")
    keys = {a.level.key: {m.key for m in a.measures} for a in analyse(tmp_path)[0]}
    assert keys["score"] - keys["arousal"] >= {"score", "time_above_baseline"}
    assert keys["arousal"] - keys["score"] == {"arousal", "time_in_range", "rms_error"}
    assert "target" not in " ".join(summary_lines(scored)[1:])
