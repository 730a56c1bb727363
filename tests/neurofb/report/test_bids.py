import csv
import json
import shutil
import subprocess
import sysconfig
from typing import get_args

import mne_bids
import numpy as np
import pytest

from neurofb import export_bids
from neurofb.errors import InputError
from neurofb.io.session import SAMPLES_FILE, STREAM_FILE
from neurofb.types import AuxChannel, AuxStream, AuxType
from tests.support.needs import missing
from tests.support.sessions import AWKWARD_CODE, SFREQ, flight, write_cohort, write_session


def read_back(path):
    raw = mne_bids.read_raw_bids(path, verbose="error")
    return raw, [(note["onset"], note["duration"], note["description"]) for note in raw.annotations]


def test_a_session_reads_back_with_its_samples_events_and_steps(tmp_path, sim_session, command):
    result = command("export", sim_session.folder, "--out", tmp_path, "--line-freq", 50)
    assert (result.status, result.err) == (0, "")
    (path,) = mne_bids.find_matching_paths(tmp_path, extensions=".vhdr")
    raw, notes = read_back(path)
    np.testing.assert_allclose(raw.get_data(), sim_session.read_eeg(), rtol=1e-7)
    assert (tuple(raw.ch_names), raw.info["line_freq"]) == (sim_session.info.ch_names, 50)
    found = [(round(onset * raw.info["sfreq"]), text) for onset, _, text in notes]
    assert sorted(found) == sorted((event.sample, event.text) for event in sim_session.events)
    (table,) = tmp_path.rglob("*_physio.tsv.gz")
    columns = json.loads(next(tmp_path.rglob("*_physio.json")).read_text())["Columns"]
    for name, values in zip(columns, np.loadtxt(table).T, strict=True):
        np.testing.assert_array_equal(values, sim_session.steps.get(name, sim_session.stick))


def test_a_crashed_session_keeps_its_gaps_and_dead_channels(tmp_path):
    samples = np.full((2, 4 * SFREQ), 1e-5)
    samples[:, SFREQ : SFREQ + 32] = samples[:, -64:] = np.nan
    session = write_session(
        tmp_path / "s",
        samples=samples,
        events=[(1, "fault", "lost"), (9, "marker", "late")],
        dead={"Cz": "flat"},
        outcome="unfinished",
    )
    with (session.folder / SAMPLES_FILE).open("ab") as file:
        file.write(b"\0\0\0")
    raw, notes = read_back(export_bids(session.folder, tmp_path / "bids")[0])
    np.testing.assert_array_equal(np.isnan(raw.get_data()), np.isnan(samples))
    assert notes[:3] == [(1, 0, "fault/lost"), (1, 0.25, "BAD_gap"), (3.5, 0.5, "BAD_gap")]
    assert (notes[3][2], raw.info["bads"]) == ("late", ["Cz"])


def test_users_text_stays_text(tmp_path):
    sent = ["=1+1", 'a\tb\n"c"', "n/a", "", "# Zoë, 3", "12"]
    events = [(index / 2, "marker", text) for index, text in enumerate(sent)]
    write_session(tmp_path / "s", events=events, participant=AWKWARD_CODE, ch_names=("=A,1", "É"))
    (path,) = export_bids(tmp_path / "s", tmp_path / "bids")
    assert path.fpath.parent == tmp_path / "bids" / "sub-b11x" / "eeg"
    sidecar = json.loads(next(path.directory.glob("*_physio.json")).read_text(encoding="utf-8"))
    assert sidecar["NeurofbSession"]["participant"] == AWKWARD_CODE
    texts = [text for _, _, text in read_back(path)[1]]
    assert texts == ["'=1+1", "a b 'c'", "'n/a", "'", "# Zoë, 3", "12"]
    assert read_back(path)[0].ch_names == ["'=A,1", "É"]
    assert "\n'=A,1\t" in next(path.directory.glob("*_channels.tsv")).read_text(encoding="utf-8")


def test_mne_picks_and_filters_the_eeg_beside_any_other_channel(tmp_path):
    aux = tuple(AuxChannel(f"x{kind}", kind, "mm") for kind in get_args(AuxType))
    write_session(tmp_path / "s", aux=aux, ecg=np.ones((len(aux), 4 * SFREQ), "float32"))
    raw, _ = read_back(export_bids(tmp_path / "s", tmp_path / "bids")[0])
    raw.load_data(verbose="error").filter(2, 30, verbose="error")
    assert raw.pick("eeg").ch_names[:2] == ["Fz", "Cz"]


def test_a_dataset_grows_and_nothing_is_overwritten_or_merged(tmp_path):
    root = tmp_path / "bids"
    for name, code in [("a", "P-1"), ("b", "P-1"), ("c", "P1"), ("d", "参加者"), ("e", "p1")]:
        write_session(tmp_path / name, participant=code)
    paths = [export_bids(tmp_path / name, root)[0] for name in "abd"]
    assert [(path.subject, path.run) for path in paths[:2]] == [("P1", "01"), ("P1", "02")]
    assert read_back(paths[2])[1] == []
    before = sorted(root.rglob("*"))
    for name, out, options, cause in [
        ("a", root, {}, "already"),
        ("c", root, {}, "sub-P1 would stand for"),
        ("e", root, {}, "sub-p1 would stand for"),
        ("c", root, {"subject": "../x"}, "letters and digits"),
        ("c", tmp_path / "a", {}, "never overwritten"),
    ]:
        with pytest.raises(InputError, match=cause):
            export_bids(tmp_path / name, out, **options)
    assert sorted(root.rglob("*")) == before
    assert export_bids(tmp_path / "c", root, subject="P2", session="pre")[0].session == "pre"


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines(), delimiter="\t"))


def test_what_users_entered_stays_when_the_dataset_grows(tmp_path):
    root = tmp_path / "bids"
    for name, code in [("a", "P1"), ("b", "P1"), ("c", "P2")]:
        write_session(tmp_path / name, participant=code)
    export_bids(tmp_path / "a", root, session="pre")
    entered = "participant_id\tage\tsex\tsite\r\nsub-P1\t31\tF\tŁódź\r\n\t\t\t\r\n"
    (root / "participants.tsv").write_bytes(entered.encode("utf-8-sig"))
    explained = '{"age": {"Units": "year"}, "sex": {}, "site": {"Description": "Where"}}'
    (root / "participants.json").write_text(explained)
    for file in list(root.rglob("*.json")):
        file.with_name(f"._{file.name}").write_bytes(b"\0\5\x16\7\0\2")
    export_bids(tmp_path / "b", root, session="post")
    export_bids(tmp_path / "c", root, session="pre")
    assert [list(row.values()) for row in rows(root / "participants.tsv")] == [
        ["sub-P1", "31", "F", "Łódź"],
        ["sub-P2", "n/a", "n/a", "n/a"],
    ]
    assert (root / "participants.json").read_text() == explained


def test_an_event_has_one_code_in_every_run_and_its_condition_beside_it(tmp_path):
    write_session(tmp_path / "a", events=[(0, "marker", "4"), *flight(2)], condition="sham")
    write_session(tmp_path / "b", events=[(0, "fault", "lost"), *flight(2, missed=False)])
    for name in "ab":
        export_bids(tmp_path / name, tmp_path / "bids")
    first, second = (rows(path) for path in sorted(tmp_path.rglob("*run-*_events.tsv")))
    pairs = {(row["trial_type"], row["value"]) for row in first + second}
    assert len(pairs) == len(dict(pairs)) == len({code for _, code in pairs}) == 6
    assert ("4", "4") in pairs
    assert [{row["condition"] for row in run} for run in (first, second)] == [{"sham"}, {"control"}]


def test_an_export_that_fails_can_be_started_again(tmp_path):
    write_session(tmp_path / "in" / "a")
    stream = AuxStream("Polar", 100.0, (AuxChannel("ECG", "ecg", "V"),))
    file = write_session(tmp_path / "in" / "b", streams=(stream,)).folder / STREAM_FILE.format(1)
    file.unlink()
    with pytest.raises(InputError, match="lacks its stream"):
        export_bids(tmp_path / "in", tmp_path / "bids")
    file.touch()
    assert [path.run for path in export_bids(tmp_path / "in", tmp_path / "bids")] == ["01", "02"]


AUX = (("Heart", "ecg", "V"), ("TRG", "stim", ""), ("AccX", "misc", "g"), ("Skin", "gsr", "uS"))
BELT = np.delete(0.5 + np.arange(300) / 100.2, range(100, 150))
BEATS = np.array([0.4, 1.21, 1.97, 2.9])


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    """Two people in two groups on two visits, exported after each, and a calibration."""
    folder = tmp_path_factory.mktemp("cohort")
    streams = (
        AuxStream("Polar H10", 100.0, (AuxChannel("ECG 1", "ecg", "V"),)),
        AuxStream("feedback", None, (AuxChannel("RR", "misc", "ms"),)),
    )
    signals = {"aux": tuple(AuxChannel(*each) for each in AUX), "streams": streams}

    def contents(_, trial):
        return {"events": flight(3), "answers": {"guess": "sham"} if trial.course else None}

    design = {"trials": 2, "visits": 2, "baseline": 10, "guess": True, "blind": False}
    write_cohort(
        folder / "in", 2, contents, groups={"real": ["control"], "placebo": ["sham"]}, **design
    )
    visit = folder / "in" / "sub-P00" / "visit-2"
    (visit / "trial-001").rename(visit / "trial-001-attempt-2")
    write_session(
        visit / "trial-001", participant="P00", outcome="fault", started="2025-03-02T09:00:00+01:00"
    )
    started = "2025-03-02T08:00:00+01:00"
    own = folder / "in" / "calibration"
    write_session(
        own, condition=None, kind="calibration", participant="P00", started=started, **signals
    )
    samples = np.fromfile(own / SAMPLES_FILE, "<f4").reshape(-1, 6)
    samples[:, 2:] = [1e-3, 7, 0.5, 12]
    samples.tofile(own / SAMPLES_FILE)
    for number, times in enumerate((BELT, BEATS), start=1):
        np.column_stack([times, np.sin(times)]).tofile(own / STREAM_FILE.format(number))
    export_bids(sorted(folder.glob("in/sub-*/visit-1")), folder / "bids")
    assert len(export_bids(folder / "in", folder / "bids", line_freq=50)) == 8
    return folder / "bids"


def test_visits_are_sessions_and_groups_are_listed(dataset):
    people = [(row["participant_id"], row["group"]) for row in rows(dataset / "participants.tsv")]
    assert people == [("sub-P00", "real"), ("sub-P01", "placebo")]
    scans = rows(dataset / "sub-P00" / "ses-2" / "sub-P00_ses-2_scans.tsv")
    columns = ("condition", "trial", "interrupted", "answer_guess")
    assert {row["filename"][23:-9]: [row[name] for name in columns] for row in scans} == {
        "calibration_run-01": ["n/a", "n/a", "0", "n/a"],
        "baseline_run-01": ["silence", "1", "0", "n/a"],
        "neurofeedback_acq-interrupted_run-01": ["control", "1", "1", "n/a"],
        "neurofeedback_run-01": ["control", "1", "0", "sham"],
        "neurofeedback_run-02": ["control", "2", "0", "sham"],
    }


def test_every_channel_has_its_true_type(dataset):
    (path,) = mne_bids.find_matching_paths(dataset, tasks="calibration", extensions=".vhdr")
    raw, _ = read_back(path)
    assert raw.get_channel_types() == ["eeg", "eeg", "ecg", "stim", "misc", "gsr"]
    np.testing.assert_allclose(raw.get_data()[2:4, 0], [1e-3, 7], rtol=1e-6)
    listed = rows(next(dataset.rglob("*calibration*_channels.tsv")))
    assert [row["units"] for row in listed[2:]] == ["µV", "n/a", "g", "uS"]


@pytest.mark.parametrize(
    ("label", "times", "off"), [("PolarH10", BELT, 1e-4), ("feedbackx2", BEATS, 1 / 32)]
)
def test_further_streams_are_physio_on_the_sessions_clock(dataset, label, times, off):
    (path,) = dataset.rglob(f"*_recording-{label}_physio.json")
    sidecar = json.loads(path.read_text())
    table = np.genfromtxt(path.with_suffix(".tsv.gz"), delimiter="\t")
    filled = np.flatnonzero(np.isfinite(table[:, 0]))
    np.testing.assert_allclose(table[filled].T, [times, np.sin(times)], rtol=1e-8)
    by_row = sidecar["StartTime"] + filled / sidecar["SamplingFrequency"]
    np.testing.assert_allclose(by_row, times, atol=off)


@pytest.mark.slow
def test_the_official_validator_finds_no_error(dataset, monkeypatch):
    monkeypatch.setenv("DENO_NO_UPDATE_CHECK", "1")
    validator = shutil.which("bids-validator-deno", path=sysconfig.get_path("scripts"))
    if validator is None:
        missing("bids-validator-deno is not installed")
    done = subprocess.run(
        [validator, dataset, "--json"], capture_output=True, text=True, check=False
    )
    found = json.loads(done.stdout)
    assert [each for each in found["issues"]["issues"] if each["severity"] == "error"] == []
    assert (done.returncode, sorted(found["summary"]["subjects"])) == (0, ["P00", "P01"])
