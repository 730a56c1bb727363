import json
import shutil

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neurofb import InputError, load_session, replay
from neurofb.io.recorder import Recorder
from neurofb.io.session_tables import EVENT_COLUMNS, STEP_COLUMNS, event_row, header, read_events
from neurofb.types import AuxChannel, AuxStream, Event, StreamSamples


@pytest.fixture
def copy(sim_session, tmp_path):
    return shutil.copytree(sim_session.folder, tmp_path / "copy")


def test_mne_reads_the_samples_names_markers_and_gaps(sim_session, tmp_path):
    names = ("Fp1", "a,b", "50% µ")
    info = sim_session.info.model_copy(update={"ch_names": names, "sfreq": 1000.012})
    samples = np.random.default_rng(0).normal(0, 1e-5, (3, 500)).astype(np.float32)
    samples[:, 90:130] = np.nan
    recorder = Recorder(tmp_path, info, None)
    recorder.write(samples[:, :100], [Event(7, "marker", "a,b\nc")], [])
    recorder.write(samples[:, 100:], [], [])
    recorder.close(outcome="complete", underflows=0, warnings=())

    raw = mne.io.read_raw_brainvision(tmp_path / "raw.vhdr", verbose="error")
    assert tuple(raw.ch_names) == names
    assert raw.info["sfreq"] == pytest.approx(1000.012, rel=1e-12)
    np.testing.assert_allclose(raw.get_data(), samples, rtol=1e-7)
    assert list(raw.annotations.description) == ["Comment/a,b c", "Bad Interval/gap"]
    np.testing.assert_allclose(raw.annotations.onset * 1000.012, [7, 90], atol=0.01)
    np.testing.assert_array_equal(load_session(tmp_path).read_eeg(), samples)


@given(st.lists(st.text(st.characters(codec="utf-8")) | st.sampled_from(["=1+1", "'", '"a\tb'])))
def test_any_marker_text_comes_back_and_is_no_formula(tmp_path_factory, texts):
    path = tmp_path_factory.mktemp("events") / "events.tsv"
    events = [Event(sample, "marker", text) for sample, text in enumerate(texts)]
    rows = [event_row(event, 256) for event in events]
    path.write_bytes(header(EVENT_COLUMNS) + "".join(rows).encode())
    assert read_events(path) == events
    assert not any(row.split("\t")[3].startswith(("=", "+", "-", "@", '"')) for row in rows)


def test_records_cut_by_a_crash_are_left_out(sim_session, copy, tmp_path):
    for name in ("raw.eeg", "steps.tsv", "events.tsv"):
        (copy / name).write_bytes((copy / name).read_bytes()[:-5])
    cut = load_session(copy)
    assert cut.n_samples == sim_session.n_samples - 1
    assert cut.events == sim_session.events[:-1]
    again = replay(copy, tmp_path / "again")
    np.testing.assert_array_equal(again.steps["volume"], cut.steps["volume"])
    assert len(cut.steps["time"]) == 20 * 16 - 1


@pytest.mark.parametrize("name", ["raw.eeg", "events.tsv", "session.json"])
def test_a_missing_file_is_named(copy, tmp_path, name):
    (copy / name).unlink()
    with pytest.raises(InputError, match=name):
        replay(copy, tmp_path / "again")


def test_a_session_from_a_newer_release_asks_for_an_upgrade(copy):
    content = json.loads((copy / "session.json").read_text()) | {"format_version": 99}
    (copy / "session.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=r"version 99.*Upgrade"):
        load_session(copy)


@pytest.mark.parametrize("sfreq", [1e-9, 1e300])
def test_a_session_at_an_absurd_rate_is_refused(copy, sfreq):
    content = json.loads((copy / "session.json").read_text()) | {"sfreq": sfreq}
    (copy / "session.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match="sfreq must"):
        load_session(copy)


@pytest.mark.parametrize(
    ("part", "row", "cause"),
    [
        ("steps", ["nan"] * len(STEP_COLUMNS), "time is not finite"),
        ("events", ["0", "-5", "marker", "x"], "'-5' is no sample number"),
    ],
)
def test_an_impossible_row_is_named(copy, part, row, cause):
    with (copy / f"{part}.tsv").open("a") as file:
        file.write("\t".join(row) + "\n")
    with pytest.raises(InputError, match=cause):
        getattr(load_session(copy), part)


def test_a_session_folder_serves_as_a_profile(sim_session, tmp_path):
    again = replay(sim_session.folder / "raw.vhdr", tmp_path, profile=sim_session.folder)
    assert again.profile.model_dump_json() == sim_session.profile.model_dump_json()


AUX = (
    AuxChannel("ECG", "ecg", "V"),
    AuxChannel("Skin", "gsr", "µS"),
    AuxChannel("Pulse", "ppg", "a,b %"),
    AuxChannel("Status", "stim", ""),
)
PUPIL = AuxStream("Eyes", None, (AuxChannel("left", "pupil", "mm"),))


@pytest.fixture
def crashed(sim_session, tmp_path):
    """Two seconds at 100 Hz with other signals, and last rows that a crash has cut."""
    described = {"ch_names": ("Cz",), "sfreq": 100, "aux": AUX, "streams": (PUPIL,)}
    recorder = Recorder(tmp_path, sim_session.info.model_copy(update=described), None)
    values = np.arange(1000, dtype=np.float32).reshape(5, 200)
    for half, times in zip(np.hsplit(values, 2), ([-0.1, 0.25], [-0.5, -0.51, 1.5]), strict=True):
        pupil = StreamSamples(0, np.array(times), np.array([times]))
        recorder.write(half[:1], [], [], aux=half[1:], streams=[pupil])
    recorder.close(outcome="unfinished", underflows=0, warnings=())
    for name in ("raw.eeg", "stream-1.f64"):
        with (tmp_path / name).open("ab") as file:
            file.write(b"cut")
    return load_session(tmp_path), values


def test_other_channels_come_back_with_their_types_and_stay_out_of_the_eeg(crashed):
    session, values = crashed
    np.testing.assert_array_equal(session.read_eeg(), values[:1])
    np.testing.assert_array_equal(session.read_chunk(50, 60).aux, values[1:, 50:60])
    ecg, pulse = session.read_signals("ecg", "ppg")
    assert (ecg.name, ecg.unit, ecg.stream, ecg.sfreq, ecg.times[150]) == (
        "ECG",
        "V",
        None,
        100,
        1.5,
    )
    np.testing.assert_array_equal(pulse.values, values[3])
    raw = session.to_raw()
    assert raw.get_channel_types() == ["eeg", "ecg", "gsr", "bio", "stim"]
    np.testing.assert_allclose(raw.get_data(), values * [[1], [1], [1e-6], [1], [1]], rtol=1e-6)


def test_a_further_stream_lies_within_the_session_and_on_its_clock(crashed):
    session, _ = crashed
    pupil = session.read_signals()[-1]
    assert (pupil.stream, pupil.type, pupil.unit, pupil.sfreq) == ("Eyes", "pupil", "mm", None)
    assert pupil.times.tolist() == [0.25, 0.5, 0.5]
    assert pupil.values.tolist() == [0.25, -0.5, -0.51]
    assert session.read_chunk(50, 100).streams[0].times.tolist() == [0, 0]
    (session.folder / "stream-1.f64").unlink()
    with pytest.raises(InputError, match=r"'Eyes'.*stream-1\.f64"):
        session.read_signals()
