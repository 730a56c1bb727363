"""Whatever befalls a study's folders, its report counts the right people and says what they got."""

import csv
import json
import shutil
from random import Random

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

from calibration.prior import Belief
from neurofb import (
    calibrate_protocol,
    export_bids,
    load_profile,
    run,
    unblind,
    withdraw,
    write_report,
)
from neurofb.io.documents import write_document
from neurofb.report import figures
from neurofb.report.analysis import select
from neurofb.report.measures import read_rows
from neurofb.study.allocation import Allocation
from neurofb.study.design import StudyDesign
from tests.support.html import Page, cells
from tests.support.sessions import STARTED, flight, write_cohort, write_session, write_visit

TEST = {"primary": "flight_time", "trials": 1}
GROUPS = TEST | {"groups": {"real": "control", "placebo": "sham"}, "contrast": "real, placebo"}
WITHIN = TEST | {"conditions": "control, sham", "contrast": "control, sham", "trials": 2}
TIMES = [50, 40, 44, 47, 61, 35]
"""Of P00 to P05, of whom the even ones are in the group "real"."""
LATER = "2025-03-09T10:00:00+01:00"


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)


def lasting(seconds, **more):
    return lambda *_: {"arousal": [50] * 20, "events": flight(seconds), **more}


def flown(info, trial):
    return lasting(TIMES[int(info.participant[1:])])()


def gap(*without):
    """The primary estimate of a tidy cohort."""
    own = [[TIMES[n] for n in range(first, 6, 2) if n not in without] for first in (0, 1)]
    return np.mean(own[0]) - np.mean(own[1])


class Report:
    def __init__(self, folder):
        self.path = write_report(folder, csv=folder)
        self.text = Page(self.path).text
        self.top = self.text.partition("Results")[0]
        with self.path.with_suffix(".csv").open(encoding="utf-8-sig", newline="") as file:
            self.rows = list(csv.DictReader(file))

    def result(self, table="primary", measure="flight_time"):
        (cell,) = (each for each in cells(self.path, table) if each["measure"] == measure)
        return pytest.approx(float(cell.get("mean", "nan")), nan_ok=True), int(cell["n"])

    def flow(self, table="participants", group=None):
        own = (each for each in cells(self.path, table) if each.get("group") == group)
        return {each["measure"]: int(each["value"]) for each in own if "value" in each}


@pytest.fixture
def cohort(tmp_path):
    return tmp_path / "cohort"


@pytest.fixture
def design(cohort):
    return write_cohort(cohort, 6, flown, **GROUPS)


def enrol_again(cohort, design, code, group):
    number = len(list(cohort.glob("allocation/*.json"))) + 1
    record = Allocation(time=LATER, participant=code, group=group)
    write_document(cohort / "allocation" / f"{number:03d}.json", record)
    write_visit(cohort / f"sub-{code}" / "visit-1", design, code, lasting(5), group=group)


def test_someone_enrolled_under_two_spellings_counts_once(cohort, design):
    enrol_again(cohort, design, "P5", "real")
    report = Report(cohort)
    assert report.result() == (gap(), 6) and "P5 visit 1" in report.top
    assert report.flow() == {
        **{"screened": 7, "screened_out": 0, "enrolled": 7, "enrolled_twice": 1},
        **{"analysed": 6, "completed_visit_1": 6},
    }


def test_outside_a_cohort_two_spellings_are_one_person(tmp_path):
    design = StudyDesign(**WITHIN)
    for number, code in enumerate(["P01", "p01", "P02"]):
        write_visit(tmp_path / str(number), design, code, lasting(30 + number))
    report = Report(tmp_path)
    assert report.result() == (0, 2) and "p01 as P01" in report.top
    assert {row["participant"] for row in report.rows} == {"P01", "P02"}


def test_a_withdrawal_gives_both_results_and_deletes_nothing(cohort, tmp_path, command):
    write_cohort(cohort, 6, flown, blind=True, **GROUPS)
    shutil.rmtree(cohort / "sub-P01")
    before = set(cohort.rglob("*"))
    for code in ("P01", "P04"):
        assert command("withdraw", cohort, code, "--reason", "<b>felt ill").status == 0
    unblind(cohort)
    report = Report(cohort)
    assert (report.result(), report.result("with-withdrawn")) == ((gap(1, 4), 4), (gap(1), 5))
    assert "while blind: P04 (“<b>felt ill”)" in report.top and before < set(cohort.rglob("*"))
    assert [report.flow(group="real")[end] for end in ("withdrawn", "analysed")] == [1, 2]
    assert report.flow("session-flow") == {"on_disk": 5, "withdrawn": 1, "kept": 4}
    assert "6 were enrolled and 4 analysed (2 withdrawn)" in report.text
    exported = {path.subject for path in export_bids(cohort, tmp_path / "bids")}
    assert exported == {"P00", "P02", "P03", "P05"}


def test_people_without_codes_are_told_apart_by_their_profiles(tmp_path, sim_profile):
    profile, design = load_profile(sim_profile), StudyDesign(**WITHIN | {"trials": 6})
    for number in range(3):
        own = profile.model_copy(update={"loudness_db": -20.0 - number})

        def contents(info, trial, own=own, gain=number):
            return lasting(
                30 + gain * (trial.condition == "control"), profile=own, source=f"Amp {gain}"
            )()

        write_visit(tmp_path / str(number), design, None, contents)
    report = Report(tmp_path)
    assert report.result() == (1, 3) and "this one person" not in report.text


def test_a_backup_made_midway_gives_no_second_result(cohort, design, tmp_path):
    backup = shutil.copytree(cohort, tmp_path / "backup")
    for number in (4, 5):
        shutil.rmtree(backup / f"sub-P0{number}")
        (backup / "allocation" / f"00{number + 1}.json").unlink()
    report = Report(tmp_path)
    assert report.result() == (gap(), 6) and report.text.count("Primary outcome.") == 1
    assert report.flow("session-flow") == {"on_disk": 10, "copy": 4, "kept": 6}


def test_a_renamed_visit_is_left_out_and_hides_no_missing_one(cohort, design):
    first = cohort / "sub-P00" / "visit-1"
    shutil.rmtree(first)
    write_visit(first.with_name("visit-1-bad"), design, "P00", lasting(2), group="real")
    write_visit(first, design, "P00", flown, group="real", started=LATER)
    shutil.rmtree(cohort / "sub-P03")
    report = Report(cohort)
    assert report.result() == (gap(3), 5)
    for said in ("Renamed, and left out: P00 visit 1", "5 of 6 visits", "lack of data: P03"):
        assert said in report.top


def test_a_code_drawn_on_two_computers_is_named_and_counts_once(cohort, design):
    other = cohort / "sub-P04 (2)" / "visit-1"
    write_visit(other, design, "P04", lasting(5), group="placebo", started=LATER)
    report = Report(cohort)
    assert report.result() == (gap(), 6)
    assert "Drawn twice, and left out: P04 visit 1" in report.top


def test_a_trial_in_another_ones_folder_does_not_count(cohort, design):
    trial = cohort / "sub-P00" / "visit-1" / "trial-001"
    shutil.rmtree(trial)
    shutil.move(cohort / "sub-P01" / "visit-1" / "trial-001", trial)
    report = Report(cohort)
    assert report.result() == (gap(0, 1), 4) and "Misplaced: sub-P00" in report.top


def test_the_report_names_what_was_played_and_counts_who_was_tested(cohort):
    keys = WITHIN | {"fallback": "proportional", "baseline": 2, "sham_mix": 0.25}
    write_cohort(cohort, 6, flown, fallback_for=[f"P0{n}" for n in range(5)], **keys)
    for trial in cohort.glob("sub-P00/visit-1/trial-*"):
        shutil.rmtree(trial)
    report = Report(cohort)
    assert "Proportional feedback (fallback) or Regulated feedback − Sham" in report.top
    assert "Fallback: 4 of the 5" in report.top
    flow = report.flow()
    assert (flow["analysed"], flow["lacked_the_data"], report.result()[1]) == (5, 1, 5)
    assert "Proportional feedback (4 participants, 4 flights)" in report.text
    assert "feed-forward" not in report.text


def test_a_decoder_at_chance_gives_no_decoded_measure(tmp_path, sim_profile):
    good = load_profile(sim_profile)
    failed = good.decoder.held_out.model_copy(update={"later_auc": None, "n_blocks": (4, 4)})
    decoder = good.decoder.model_copy(update={"auc": 0.52, "held_out": failed})
    guessing = good.model_copy(update={"decoder": decoder})
    for code, profile, level in [("A", good, 80), ("B", guessing, 50)]:
        write_session(
            tmp_path / code, [level] * 20, participant=code, profile=profile, events=flight(9)
        )
    report = Report(tmp_path)
    assert report.result("by-condition", "time_in_range") == (0, 1)
    assert report.result("by-condition") == (9, 2)
    assert "Decoder at chance (1 of 2 sessions, of B)" in report.top
    counts = [
        int(c["value"]) for c in cells(report.path, "calibrations") if c["measure"] == "warnings"
    ]
    assert counts[1] == counts[0] + 1


def test_the_report_says_whether_the_sound_calms_and_whose_gains_rested_on_a_prior(
    cohort, sim_profile
):
    base, effects = load_profile(sim_profile), [-10, -20, -30, 90]

    def contents(info, trial):
        number = int(info.participant[1:])
        measured = {"instrumental": Belief(effect=effects[number], deviation=5)}
        effect = base.verdict.effect.model_copy(update=measured)
        own = {"verdict": base.verdict.model_copy(update={"effect": effect})}
        own |= dict.fromkeys(("participant", "recording"), info.participant)
        own["prior"] = "typical" if number % 2 == 0 else None
        return lasting(30, profile=base.model_copy(update=own))()

    write_cohort(cohort, 4, contents, visits=2, screened_out=1, **GROUPS)
    withdraw(cohort, "P03", "Asleep")
    text = Report(cohort).text
    assert "group of 3: in their calibrations, full volume changed decoded arousal by -20" in text
    assert "2 participants (P00, P02) rested on the prior “typical”" in text
    assert "screened out are not among them" in text


def test_ring_size_is_reported_and_allowed_for_between_groups(cohort):
    scales = [1.4, 0.8, 1.1, 0.9, 1.2, 1.0]

    def contents(info, trial):
        scale = scales[number := int(info.participant[1:])]
        return lasting(45 + 3 * (number % 2 == 0) + 30 * np.log(scale), ring_scale=scale)()

    write_cohort(cohort, 6, contents, **GROUPS)
    report = Report(cohort)
    assert [float(row["ring_scale"]) for row in report.rows] == scales
    assert "0.80 to 1.40" in report.top and "covariate, the difference is +3.0" in report.top


@pytest.mark.parametrize("people", [1, 3])
def test_an_easy_flight_is_never_set_against_a_hard_one(cohort, people):
    design = StudyDesign(**WITHIN | {"trials": 4, "courses": "easy, hard"})
    for code in "ABC"[:people]:

        def contents(info, trial, last=code == "ABC"[people - 1]):
            unflown = last and (trial.condition, trial.course) == ("control", "hard")
            seconds = {"easy": 66, "hard": 42}[trial.course]
            return lasting(seconds, outcome="stopped" if unflown else "complete")()

        write_visit(cohort / code, design, code, contents)
    assert Report(cohort).result()[0] == 0


def test_a_lone_flight_that_was_stopped_has_no_flight_time(tmp_path):
    for condition, seconds in [("control", 20), ("sham", 10)]:
        write_session(
            tmp_path / condition, condition=condition, events=flight(seconds, missed=False)
        )
    report = Report(tmp_path)
    assert "flight_time" not in {cell["measure"] for cell in cells(report.path, "differences")}
    assert "Stopped early: 1 flight" in report.top


def test_codes_stay_text_in_a_spreadsheet_of_any_locale(tmp_path):
    kept = {"Zoë": "Zoë", "12": "12", "P01": "P01", "a;=1+1": "a;'=1+1", 'b;"@x': "b;'\"@x"}
    kept |= {code: f"'{code}" for code in ("007", "1E3", "1-2", "MAR1", "True", "3,5", "-x")}
    for number, code in enumerate(kept):
        write_session(tmp_path / f"s{number:02d}", [50], participant=code)
    report = Report(tmp_path)
    assert [row["participant"] for row in report.rows] == list(kept.values())
    assert report.path.with_suffix(".csv").read_bytes().startswith(b"\xef\xbb\xbfparticipant,")


def test_a_small_cohorts_report_opens_with_its_result_and_draws_no_negative_time(
    cohort, monkeypatch
):
    drawn, picture = [], figures.picture
    monkeypatch.setattr(figures, "picture", lambda *a: drawn.append(a[0]) or picture(*a))
    write_cohort(
        cohort, 6, lambda i, t: lasting(flown(i, t)["events"][-1][0] - 34)(), visits=2, **GROUPS
    )
    report = Report(cohort)
    timed = [a for f in drawn for a in f.axes if a.get_ylabel() == "Flight time (s)"]
    assert len(timed) >= 2 and min(axes.dataLim.ymin for axes in timed) == 0
    assert "Primary outcome." in report.top and "Figure 1. The primary outcome" in report.top
    html = report.path.read_text(encoding="utf-8").partition('<table id="differences"')[0]
    assert html.count("<details>") > html.count("</details>")
    assert "no rater" in report.text and "how large a change would matter" in report.text
    p = stats.ttest_ind(TIMES[::2], TIMES[1::2], equal_var=False).pvalue
    assert f"p = {p:.3f}" in report.top


@pytest.mark.slow
def test_alpha_is_followed_over_days_by_its_power_and_nobody_flies(tmp_path):
    import mne

    rng, times = np.random.default_rng(0), np.arange(128 * 62) / 128
    design = StudyDesign(conditions="proportional", trials=1, task="none", guess=True)
    (protocol := tmp_path / "alpha.toml").write_text('band = [8, 12]\nchannels = ["Pz"]\n')
    for day, microvolts in enumerate([10, 20], start=1):
        eeg = microvolts * np.sin(2 * np.pi * 10 * times) + rng.normal(0, 3, (2, times.size))
        raw = mne.io.RawArray(1e-6 * eeg, mne.create_info(["Pz", "Cz"], 128, "eeg"), verbose=False)
        profile = calibrate_protocol(raw, protocol, tmp_path / f"{day}.json")
        folder = tmp_path / "data" / f"day-{day}"
        write_visit(folder, design, "A", lambda *_: {}, visit=day)
        shutil.rmtree(folder / "trial-001")
        run(raw, profile, folder / "trial-001", duration=10, participant="A")
    report = Report(tmp_path / "data")
    assert [float(row["band_power"]) for row in report.rows] == pytest.approx([50, 200], rel=0.07)
    by_visit = [cell for cell in cells(report.path, "learning") if cell["per"] == "visit"]
    assert [cell["measure"] for cell in by_visit] == ["band_power"]
    assert "flight" not in report.text.lower()


def copy(cohort, design, number, rng):
    backup = shutil.copytree(cohort, cohort.parent / rng.choice(["a", "z"]) / f"backup-{number}")
    for folder in rng.sample(sorted(backup.glob("sub-*")), 3):
        shutil.rmtree(folder)


def rename(cohort, design, number, rng):
    folder = rng.choice([own := cohort / f"sub-P0{number}", own / "visit-1"])
    folder.rename(folder.with_name(f"{folder.name}-bad"))


def repeat(cohort, design, number, rng):
    """The first run was spoilt, and lies under another name or beside the second."""
    code, group = f"P0{number}", list(design.groups)[number % 2]
    shutil.rmtree(own := cohort / f"sub-{code}")
    names = rng.choice([("visit-1-bad", "visit-1"), ("visit-1", "visit-1-repeat-1")])
    write_visit(own / names[0], design, code, lasting(3), group=group)
    write_visit(own / names[1], design, code, flown, group=group, started=LATER)


def interrupt(cohort, design, number, rng):
    trial = cohort / f"sub-P0{number}" / "visit-1" / "trial-001"
    trial.rename(trial.with_name("trial-001-attempt-2"))
    write_session(trial, **lasting(3, outcome=rng.choice(["stopped", "fault", "unfinished"]))())


def drop_out(cohort, design, number, rng):
    own = cohort / f"sub-P0{number}"
    shutil.rmtree(rng.choice([own, own / "visit-1" / "trial-001"]))


def merge(cohort, design, number, rng):
    """Another computer's record of the same number replaces this person's, or is kept beside it."""
    path = cohort / "allocation" / f"00{number + 1}.json"
    if rng.random() < 0.5:
        shutil.copy(path, path.with_stem(f"{path.stem} (2)"))
    theirs = {"participant": f"X{number}", "group": None, "reason": "No gains."}
    path.write_text(json.dumps(json.loads(path.read_text()) | theirs))


def mistype(cohort, design, number, rng):
    code = rng.choice(["P{}", "p-0{}", "P00{}"]).format(number)
    group, path = rng.choice(list(design.groups)), cohort / "allocation" / f"later-{number}.json"
    write_document(path, Allocation(time=STARTED, participant=code, group=group))
    write_visit(cohort / f"sub-{code}" / "visit-1", design, code, lasting(5), group=group)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_after_any_mishaps_the_result_is_that_of_the_valid_data_and_each_loss_is_named(
    cohort, seed
):
    rng = Random(seed)
    design = write_cohort(cohort, 6, flown, registered=rng.random() < 0.5, **GROUPS)
    # Each group keeps one person to whom nothing happens.
    mishaps = {
        number: rng.choice([copy, rename, repeat, interrupt, drop_out, merge, mistype])
        for number in rng.sample(range(2, 6), rng.randint(1, 4))
    }
    for number, mishap in mishaps.items():
        mishap(cohort, design, number, rng)
    report = Report(cohort.parent)
    (analysis,), _ = select(read_rows(cohort.parent)[0])
    lost = [n for n in range(6) if f"P0{n}" not in analysis.primary.test.units]
    assert report.result() == (gap(*lost), 6 - len(lost))
    assert all(mishaps[n] in (rename, drop_out, merge) for n in lost)
    warnings = report.top.partition("Primary outcome.")[2]
    assert all(f"P0{n}" in warnings for n in lost)
    flow, sessions = report.flow(), report.flow("session-flow") or {"on_disk": 6 - len(lost)}
    ends = ("enrolled_twice", "lacked_the_data", "analysed")
    assert flow["enrolled"] == sum(flow.get(end, 0) for end in ends)
    assert sessions["on_disk"] == len(list(cohort.parent.rglob("session.json")))
