"""Only the synthetic and the playback board are ever opened here."""

import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

import neurofb
from calibration.state import STATE_NAMES
from neurofb.sources.brainflow import Board, list_boards
from neurofb.sources.opening import open_source
from tests.support.headset import Reader, microvolts
from tests.support.needs import missing

try:
    from brainflow.board_shim import BoardIds, BoardShim, BrainFlowError, LogLevels
    from brainflow.data_filter import DataFilter
except ImportError:
    BoardShim = None


@pytest.fixture(autouse=True)
def no_other_board_is_opened(monkeypatch):
    if BoardShim is None:
        missing("BrainFlow is not installed")
    create = BoardShim.__init__

    def guarded(shim, board_id, parameters):
        harmless = board_id in (BoardIds.SYNTHETIC_BOARD, BoardIds.PLAYBACK_FILE_BOARD)
        create(shim, board_id if harmless else BoardIds.SYNTHETIC_BOARD, parameters)
        if not harmless:
            raise NotOpenedError(board_id, parameters)

    monkeypatch.setattr(BoardShim, "__init__", guarded)


class NotOpenedError(Exception):
    """Stands in for opening a board that needs hardware or the network."""


@pytest.mark.parametrize(
    "name",
    [
        *("streaming", "cyton_wifi", "ganglion_wifi", "cyton_daisy_wifi", "ntl_wifi", "galea"),
        *("emotibit", "crown", "notion_1", "notion_2", "biolistener", "5"),
    ],
)
def test_a_board_on_the_network_needs_the_flag(command, name):
    result = command("check", f"brainflow:{name}")
    assert result.status == 2
    assert "Add --network" in result.err


def test_a_board_that_is_not_known_to_be_local_counts_as_on_the_network():
    assert Board("next_years", 99).network


@pytest.mark.parametrize(
    ("spec", "board_id", "expected"),
    [
        ("Cyton Daisy, port=COM3", 2, {"serial_port": "COM3"}),
        ("MUSE_2_BOARD,address=00:55:DA,timeout=9", 38, {"mac_address": "00:55:DA", "timeout": 9}),
        ("cyton_wifi,address=127.0.0.1,port=7000", 5, {"ip_address": "127.0.0.1", "ip_port": 7000}),
        ("brainbit,serial=123", 7, {"serial_number": "123"}),
        ("crown,serial=a1", 23, {"serial_number": "a1", "ip_address": ""}),
        ("ganglion,port=COM3", 1, {"other_info": "fw:auto"}),
        ("ganglion_native,info=fw:2", 46, {"other_info": "fw:2"}),
    ],
)
def test_the_port_or_the_address_reaches_brainflow(monkeypatch, spec, board_id, expected):
    monkeypatch.setattr("neurofb.sources.brainflow.network_allowed", lambda: True)
    with pytest.raises(NotOpenedError) as stop:
        open_source(f"brainflow:{spec}")
    assert stop.value.args[0] == board_id
    assert expected.items() <= vars(stop.value.args[1]).items()


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("", "no board ''"),
        ("cyten", "Did you mean brainflow:cyton,port="),
        ("cyton", "needs its serial port"),
        ("synthetic,prot=1", "no option 'prot'"),
        ("synthetic,timeout=soon", "whole number"),
        ("callibri_ecg", "has no EEG"),
        (f"playback,file={__file__}", "Name the board"),
        ("playback,board=cyton,file=absent.csv", "no file absent.csv"),
        (f"playback,board=cyton,file={__file__}", "24 columns"),
    ],
)
def test_what_cannot_be_opened_is_refused_with_its_cause(spec, cause):
    with pytest.raises(neurofb.InputError, match=cause):
        open_source(f"brainflow:{spec}")


@pytest.mark.parametrize("name", ["brainbit", "callibri_eeg", "crown", "notion_1", "notion_2"])
def test_a_board_that_is_chosen_by_serial_number_refuses_an_address(monkeypatch, name):
    monkeypatch.setattr("neurofb.sources.brainflow.network_allowed", lambda: True)
    with pytest.raises(neurofb.InputError, match=r"no option 'address'.*Use serial"):
        open_source(f"brainflow:{name},address=127.0.0.1")
    (board,) = (board for board in list_boards() if board.name == name)
    assert board.source("123") == f"brainflow:{name},serial=123"


def test_brainflow_loads_without_pkg_resources():
    script = (
        "import sys; sys.modules['pkg_resources'] = None\n"
        "from neurofb.sources.brainflow import list_boards; print(len(list_boards()))"
    )
    assert int(subprocess.check_output([sys.executable, "-c", script])) > 40


def test_a_board_that_does_not_open_gives_brainflows_own_reason(monkeypatch):
    def refuse(_):
        BoardShim.log_message(LogLevels.LEVEL_ERROR, "Permission denied: /dev/ttyUSB0")
        raise BrainFlowError("unable to prepare streaming session", 2)

    monkeypatch.setattr(BoardShim, "prepare_session", refuse)
    with pytest.raises(neurofb.InputError, match="Permission denied: /dev/ttyUSB0"):
        open_source("brainflow:synthetic")


def play(path, board, seconds, *, scale=1.0, lost=(), codes=None):
    """Play a file of this board, with a code of 5 at 1 s in the row that `codes` picks."""
    layout = BoardShim.get_board_descr(BoardIds[f"{board.upper()}_BOARD"])
    sfreq, eeg_rows = layout["sampling_rate"], layout["eeg_channels"]
    eeg, packet = microvolts(seconds, sfreq, len(eeg_rows)).round(), np.gcd(sfreq, 40)
    rows, index = np.zeros((layout["num_rows"], eeg.shape[1])), np.arange(eeg.shape[1])
    rows[eeg_rows], rows[layout["package_num_channel"]] = eeg * scale, index % 256
    rows[layout["timestamp_channel"]] = 1.7e9 + (index // packet + 1) * packet / sfreq
    if codes:
        rows[codes(layout), sfreq] = 5
    np.savetxt(path, np.delete(rows.T, lost, axis=0), "%.6f", "\t")
    with closing(open_source(f"brainflow:playback,board={board},file={path}")) as source:
        return Reader(source).until(), eeg


@pytest.mark.live
def test_a_played_file_keeps_its_markers_and_its_counter_shows_each_loss(tmp_path):
    lost = [103, 104, 333, 334, 511, 512]
    reader, eeg = play(tmp_path / "a", "cyton", 3, lost=lost, codes=lambda b: b["marker_channel"])
    eeg[:, lost] = np.nan
    np.testing.assert_allclose(reader.samples * 1e6, eeg, atol=1e-3)
    assert reader.events == [(250, "marker", "5")]
    assert "markers" in " ".join(reader.source.info.warnings)


@pytest.mark.live
@pytest.mark.parametrize(("board", "scale"), [("ant_neuro_ee_430", 1e-6), ("crown", 1)])
def test_ants_trigger_and_the_crowns_marker_are_markers_and_ant_sends_volts(tmp_path, board, scale):
    reader, eeg = play(
        tmp_path / "a", board, 2, scale=scale, codes=lambda b: b["other_channels"][0]
    )
    assert reader.events == [(reader.source.info.sfreq, "marker", "5")]
    assert not [warning for warning in reader.source.info.warnings if "unit" in warning]
    np.testing.assert_allclose(reader.samples * 1e6, eeg, atol=1e-3)


def test_boards_are_listed_and_without_the_extra_it_is_named(command, monkeypatch):
    lines = command("streams", "--boards").out.splitlines()
    assert {"brainflow:synthetic", "brainflow:cyton,port=PORT"} <= set(lines)
    assert "brainflow:crown[,serial=SERIAL] --network" in lines
    monkeypatch.setitem(sys.modules, "brainflow", None)
    assert list_boards() == []
    assert "pip install brainflow" in command("check", "brainflow:synthetic").err


@pytest.mark.live
def test_the_synthetic_board_gives_its_eeg_sensors_and_markers():
    with closing(open_source("brainflow:synthetic")) as source:
        source._receiver._session.insert_marker(12)
        reader = Reader(source)
        reader.until(lambda: reader.of_kind("marker"))
    info = source.info
    assert (info.sfreq, info.ch_names[:3], len(info.ch_names)) == (250, ("Fz", "C3", "Cz"), 16)
    types = {channel.name: channel.type for channel in info.aux}
    assert [types[name] for name in ("EDA 1", "PPG 2", "Accel 3")] == ["gsr", "ppg", "misc"]
    assert [text for _, text in reader.of_kind("marker")] == ["12"]
    assert not source._receiver._session.is_prepared()


@pytest.mark.live
def test_a_played_file_gives_its_own_states_and_then_ends(recordings, tmp_path):
    folder = recordings / "arousal" / "unicorn"
    file, profile = folder / "math_solving.csv", tmp_path / "p.json"
    overrides = neurofb.Setup(overrides=neurofb.Overrides(sfreq=250, unit="uV"))
    neurofb.calibrate_decoder(
        folder / "eyes_closed.csv", file, profile, overrides=overrides.overrides
    )
    # The recorder's columns are the board's rows, less the time and the marker.
    rows = np.loadtxt(file, delimiter=",", skiprows=1, max_rows=6 * 250).T
    rows = np.vstack((rows, 1.7e9 + np.arange(rows.shape[1]) / 250, np.zeros(rows.shape[1])))
    DataFilter.write_file(np.ascontiguousarray(rows), str(tmp_path / "a, b.csv"), "w")

    played = neurofb.run(
        f"brainflow:playback,board=unicorn,file={tmp_path / 'a, b.csv'}",
        profile,
        tmp_path / "played",
        setup=neurofb.Setup(audio=False),
    )
    read = neurofb.run(file, profile, tmp_path / "read", duration=6, setup=overrides)
    assert read.steps["valid"].sum() > 60
    for column in ("arousal", "valid", *STATE_NAMES):
        np.testing.assert_allclose(played.steps[column][:96], read.steps[column], atol=2e-6)

    assert (played.info.outcome, played.n_samples) == ("complete", 6 * 250)
    assert not [event for event in played.events if event.kind == "fault"]
