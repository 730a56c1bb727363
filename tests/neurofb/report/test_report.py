import shutil

import numpy as np
import pytest

from neurofb import replay, run_study, write_report
from neurofb.quality.watch import CHANNEL_EVENT
from tests.support.html import Page, cells
from tests.support.sessions import AWKWARD_CODE, write_session


def by_condition(path, field="mean"):
    found = cells(path, "by-condition")
    return {(c["condition"], c["measure"]): float(c[field]) for c in found if field in c}


def by_session(path, measure):
    found = [cell for cell in cells(path, "by-session") if cell.get("measure") == measure]
    return [float(cell["value"]) if "value" in cell else None for cell in found]


def test_each_measure_has_the_value_that_its_definition_gives(tmp_path):
    arousal = [np.nan] * 16 + [50] * 16 + [60] * 8 + [np.nan] * 16 + [30] * 8
    flight = [
        (0.5, "marker", "trial/start"),
        (3, "marker", "ring/miss"),
        (3, "marker", "trial/end"),
    ]
    write_session(tmp_path / "s", arousal, events=flight, latency=np.arange(1, 64) / 1000)
    path = write_report(tmp_path / "s")
    assert {measure: mean for (_, measure), mean in by_condition(path).items()} == pytest.approx(
        {
            "flight_time": 2.5,
            "time_in_range": 75,
            "rms_error": np.sqrt((8 * 100 + 8 * 400) / 32),
            "arousal": 47.5,
            "volume": 0.25,
            "artifacts": 100 / 3,
        }
    )
    assert by_condition(path, "n")["control", "no_miss"] == 0
    latency = {cell["measure"]: float(cell["value"]) for cell in cells(path, "latency")}
    assert (latency["latency_p50"], latency["latency_p100"], latency["underflows"]) == (32, 63, 2)


def test_with_several_participants_each_counts_once(tmp_path):
    sessions = [("a", "control", 40), ("a", "control", 44), ("a", "sham", 45)]
    sessions += [("b", "control", 60), ("b", "sham", 65)]
    for number, (code, condition, level) in enumerate(sessions):
        write_session(tmp_path / f"{number}", [level] * 32, condition=condition, participant=code)
    path = write_report(tmp_path)
    assert by_condition(path)["control", "arousal"] == 51
    (paired,) = (cell for cell in cells(path, "differences") if cell["measure"] == "arousal")
    assert (float(paired["mean"]), paired["n"]) == (-4, "2")
    assert float(paired["high"]) == pytest.approx(-4 + 12.706, abs=1e-3)


def test_flight_time_needs_a_flight_that_ended(tmp_path):
    start, ring, end = ((1, "marker", "trial/start"), (2, "marker", "ring/pass"), "trial/end")
    write_session(tmp_path / "1-announced", events=[start, (3, "marker", end)], course="hard")
    write_session(tmp_path / "2-crashed", events=[start, ring], outcome="unfinished")
    write_session(tmp_path / "3-flown", events=[start, ring, (3, "marker", end)], course="hard")
    assert by_session(write_report(tmp_path), "flight_time") == [None, None, 2]


@pytest.mark.parametrize(
    ("markers", "seconds"),
    [
        ("- ring/pass ring/pass ring/pass", 1.0),
        ("trial/start ring/pass ring/miss ring/pass trial/end", 1.0),
        ("ring/pass trial/end trial/start ring/pass ring/pass trial/end", 1.5),
    ],
    ids=["only rings", "flown on after a miss", "joined in mid-flight"],
)
def test_flight_time_is_that_of_whole_flights_up_to_a_miss(tmp_path, markers, seconds):
    events = [(index / 2, "marker", text) for index, text in enumerate(markers.split())]
    write_session(tmp_path / "s", events=events)
    assert by_session(write_report(tmp_path), "flight_time") == [seconds]


def test_what_spoils_a_comparison_is_said_before_the_results(tmp_path):
    events = [(1, "operator", "mute"), (2, "fault", f"{CHANNEL_EVENT}Fz")]
    write_session(tmp_path / "1", events=events, participant="a")
    write_session(tmp_path / "2", [np.nan] * 16, sound=False, outcome="unfinished")
    head = Page(write_report(tmp_path)).text.partition("Results")[0]
    for notice in ("Muted (1 of 2", "No sound device (1", "No usable EEG (1", "Not closed (1"):
        assert notice in head
    assert "no participant code" in head and "Electrodes failed (1 of 2" in head


def test_users_text_stays_text_and_the_page_needs_nothing_else(tmp_path):
    script = '"><script>alert(1)</script> $x^$ {{ 7*7 }}'
    said = {"participant": AWKWARD_CODE, "source": script, "warnings": (script,), "course": script}
    write_session(tmp_path / "a&amp;'b", events=[(1, "fault", script)], **said)
    page = Page(write_report(tmp_path))
    assert AWKWARD_CODE in page.text and "a&amp;'b" in page.text
    assert page.text.count(script) >= 4
    assert not {"b", "script", "link"} & {tag for _, tag, _ in page.elements}
    addresses = [a.get("src") or a.get("href") for _, _, a in page.elements]
    assert {address[:1] for address in addresses if address} == {"#", "d"}


def test_a_crashed_session_a_replay_and_a_calibration(tmp_path, sim_profile, sim_session):
    crashed = shutil.copytree(sim_session.folder, tmp_path / "crashed")
    info, steps = crashed / "session.json", crashed / "steps.tsv"
    info.write_text(info.read_text().replace('"complete"', '"unfinished"'))
    steps.write_bytes(steps.read_bytes()[:-500])
    (crashed / "raw.eeg").unlink()
    replay(sim_session.folder, tmp_path / "replay")
    write_session(tmp_path / "no-steps", [], outcome="unfinished")
    write_session(tmp_path / "no-valid-step", [np.nan] * 40)
    calibration = sim_profile.with_suffix(".calibration")
    path = write_report([tmp_path, calibration, tmp_path / "replay"])
    counts = by_condition(path, "n")
    assert (counts["control", "count"], counts["control", "time_in_range"]) == (3, 1)
    assert counts["control (replay)", "count"] == 1
    text = Page(path).text
    assert "not closed" in text and "nobody heard it" in text
    assert sim_session.profile.verdict.decoder in text


def test_a_blind_report_is_the_same_whatever_the_conditions_were(tmp_path):
    pages = []
    for number, (condition, level, n_steps) in enumerate([("sham", 50, 40), ("control", 90, 80)]):
        folder = tmp_path / str(number) / "trial"
        flight = [(0, "marker", "ring/pass")]
        write_session(folder, [level] * n_steps, condition=condition, events=flight, blind=True)
        lines = write_report(folder).read_text(encoding="utf-8").splitlines()
        pages.append([line for line in lines if "Report made" not in line])
    assert pages[0] == pages[1]


def test_a_trial_named_on_its_own_is_blind_until_its_study_is_not(tmp_path, sim_profile, command):
    design = tmp_path / "study.toml"
    design.write_text('conditions = ["sham"]\ntrials = 2\nduration = 3\nrest = 0\nblind = true')
    trial = run_study(design, "sim:3", sim_profile, tmp_path / "study").done[0].folder
    assert "sham" not in write_report(trial).read_text(encoding="utf-8").lower()
    assert command("export", trial, "--out", tmp_path / "bids").status == 2
    command("unblind", tmp_path / "study")
    assert by_condition(write_report(trial), "n")["sham", "count"] == 1


def test_the_command_overwrites_nothing_and_names_bad_input(tmp_path, command):
    folder = write_session(tmp_path / "s", []).folder
    assert "report.html" in command("report", folder).out
    assert "report-2.html" in command("report", folder).out
    assert "named.html" in command("report", folder, "--out", tmp_path / "named").out
    (tmp_path / "empty").mkdir()
    for arguments, cause in [
        ([folder, "--out", folder / "steps.tsv"], "never overwritten"),
        ([tmp_path / "missing"], "does not exist"),
        ([folder / "steps.tsv"], "is a file"),
        ([tmp_path / "empty"], "holds no session"),
    ]:
        result = command("report", *arguments)
        assert result.status == 2 and cause in result.err


def test_a_labs_own_law_is_reported_by_name_and_its_code_is_not_run(tmp_path):
    trap = tmp_path / "$law_{$.py"
    trap.write_text("raise SystemExit")
    for number, name in enumerate([f"{trap.name}:make", "own:王", "own:王"]):
        write_session(tmp_path / str(number), [number] * 20, condition=name)
    path = write_report(tmp_path)
    assert by_condition(path)[f"{trap.name}:make", "arousal"] == 0
    assert "lab's own" in Page(path).text and "without thresholds" not in Page(path).text
