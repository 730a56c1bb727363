import os
import re

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from neurofb import check_source
from neurofb.errors import InputError
from neurofb.io.readers.formats import read_recording
from neurofb.sources.opening import open_source
from tests.support.headset import Reader
from tests.support.recorders import START, microvolts, wall_clock, write_rows

MUSE = ["TP9", "AF7", "AF8", "TP10"]
INSIGHT = ["AF3", "T7", "Pz", "T8", "AF4"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "recording.csv"


def signal(recording):
    """The labels and samples of the columns that are, or may be, EEG."""
    picks = [i for i, channel in enumerate(recording.channels) if channel.type in ("eeg", "")]
    labels = [recording.channels[pick].label for pick in picks]
    return labels, recording.read(0, recording.n_samples)[picks].T


@pytest.mark.parametrize(
    ("name", "sfreq", "skip", "columns", "n_markers"),
    [
        ("arousal/unicorn/eyes_closed.csv", 250, 1, range(8), 0),
        ("formats/muse_lsl/n170_markers.csv", 256, 1, range(1, 5), 197),
        ("formats/mind_monitor/Example_data.csv", 256, 1, range(21, 25), 0),
        ("formats/openbci/gui_old_header.txt", 250, 6, range(1, 9), 0),
        ("formats/openbci/gui_v6.txt", 250, 5, range(1, 9), 0),
        ("formats/emotiv/insight_eyes_closed.csv", 128, 1, range(1, 6), 6),
    ],
)
def test_real_exports_equal_numpys_reading(recordings, name, sfreq, skip, columns, n_markers):
    recording = read_recording(recordings / name)
    expected = np.loadtxt(recordings / name, delimiter=",", skiprows=skip, usecols=columns)
    np.testing.assert_array_equal(signal(recording)[1], expected)
    assert (recording.sfreq, len(recording.markers)) == (sfreq, n_markers)
    assert {recording.channels[column].unit for column in columns} == {"uV"}


def mind_monitor(path, sfreq, form="%Y-%m-%d %H:%M:%S.%f", n_samples=600):
    header = ["TimeStamp", "Alpha_TP9", *(f"RAW_{name}" for name in MUSE), "Battery", "Elements"]
    eeg = microvolts(4, n_samples)
    rows = [
        [wall_clock(START + i / sfreq, form), i * 10 // sfreq, *row, 80]
        for i, row in enumerate(eeg)
    ]
    rows.insert(30, [rows[30][0], *[""] * 6, "/Marker/1"])
    rows.insert(0, [rows[0][0], *[""] * 6, "/muse/event/connected Muse-1"])
    return write_rows(path, [header, *rows]), eeg


def test_mind_monitors_event_rows_are_markers_and_not_samples(path):
    path, eeg = mind_monitor(path, 256)
    recording = read_recording(path)
    assert signal(recording)[0] == MUSE
    np.testing.assert_array_equal(signal(recording)[1], eeg)
    assert recording.markers == ((0, "/muse/event/connected Muse-1"), (30, "/Marker/1"))
    np.testing.assert_allclose(np.diff(recording.timestamps), 1 / 256, atol=1e-5)


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S.%f", "%M:%S.0", "%d/%m/%Y %H:%M"])
def test_mind_monitors_summary_is_refused(path, form):
    with pytest.raises(InputError, match=r"one row every (1 s|second).*Constant"):
        read_recording(mind_monitor(path, 1, form)[0])


def test_stamps_cut_to_whole_seconds_still_give_the_rate(path):
    recording = read_recording(mind_monitor(path, 220, "%I:%M:%S %p", n_samples=2000)[0])
    assert recording.sfreq == 220
    np.testing.assert_allclose(np.diff(recording.timestamps), 1 / 220, rtol=0.01)


@pytest.mark.parametrize("delimiter", ["\t", ","])
@pytest.mark.parametrize(
    ("n_eeg", "n_other", "sfreq", "count_by"), [(8, 13, 250, 1), (16, 13, 125, 2), (4, 8, 200, 1)]
)
def test_brainflow_boards_are_known_by_their_layout(
    path, delimiter, n_eeg, n_other, sfreq, count_by
):
    eeg = microvolts(n_eeg)
    rows = [
        [i * count_by % 256, *row, *[0.5] * n_other, START + i // 10 * 10 / sfreq, 3 * (i == 77)]
        for i, row in enumerate(eeg)
    ]
    recording = read_recording(write_rows(path, rows, delimiter=delimiter))
    np.testing.assert_array_equal(signal(recording)[1], eeg)
    assert (recording.sfreq, recording.markers) == (sfreq, ((77, "3"),))


def test_samples_that_the_counter_skips_are_lost_and_markers_keep_their_place(path):
    header = ["Sample Index", "EXG Channel 0", "Timestamp", "Marker Channel"]
    eeg = microvolts(1)
    rows = [
        [i % 256, row[0], f"{START + i / 250:.15E}", int(i == 400)] for i, row in enumerate(eeg)
    ]
    del rows[250:262]
    source = open_source(write_rows(path, [header, *rows], titles=["%Sample Rate = 250 Hz"]))
    reader = Reader(source).until()
    eeg[250:262] = np.nan
    np.testing.assert_allclose(reader.samples.T * 1e6, eeg, atol=1e-4)
    assert reader.of_kind("marker") == [(400, "1")]
    assert "12 samples" in source.info.warnings[0]


@pytest.mark.parametrize("stamped", [True, False])
def test_the_oldest_openbci_files_do_not_state_their_channels(path, stamped):
    eeg = microvolts(8)
    rows = [
        [i % 256, *row, 0, 0, 1, *[wall_clock(START + i / 250, "%H:%M:%S.%f")] * stamped]
        for i, row in enumerate(eeg)
    ]
    titles = ["%OpenBCI Raw EEG Data", "%", "%Sample Rate = 250.0 Hz"]
    recording = read_recording(write_rows(path, rows, titles=titles, delimiter=", "))
    np.testing.assert_array_equal(signal(recording)[1], eeg)
    assert recording.sfreq == 250


def test_openbci_sd_card_files_add_the_accelerometer_to_some_rows_only(path):
    eeg = microvolts(16)
    rows = [[i % 256, *row, *[0.5] * 3 * (i % 10 == 3)] for i, row in enumerate(eeg)]
    recording = read_recording(write_rows(path, rows, titles=["%OBCI SD Convert"]))
    np.testing.assert_array_equal(signal(recording)[1], eeg)


def test_an_opening_row_of_zeros_is_not_a_gap_of_decades(path):
    rows = [[i % 256, *row, 1000 * START + 4 * i] for i, row in enumerate(microvolts(8))]
    recording = read_recording(
        write_rows(path, [[0] * 10, *rows], titles=["%OpenBCI Raw EEG Data"])
    )
    assert np.ptp(recording.timestamps) == pytest.approx(599 / 250)


def test_emotivpro(path):
    title = "title:a, start timestamp:1700000000.0, samples:600, sampling rate:eeg_256;mot_64"
    header = ["Timestamp", "EEG.Counter", "EEG.Interpolated", *(f"EEG.{name}" for name in INSIGHT)]
    header += ["MarkerIndex", "MarkerValueInt", "CQ.AF3", "POW.AF3.Theta"]
    eeg = microvolts(5)
    rows = [
        [START + i / 256, i % 256, int(i == 5), *row, *([1, 22] if i == 9 else ["", ""]), 4, ""]
        for i, row in enumerate(eeg)
    ]
    recording = read_recording(write_rows(path, [header, *rows], titles=[title]))
    eeg[5] = np.nan
    assert signal(recording)[0] == INSIGHT
    np.testing.assert_array_equal(signal(recording)[1], eeg)
    assert (recording.sfreq, recording.markers) == (256, ((9, "22"),))


def test_older_emotiv_exports_list_their_labels_in_the_title(path):
    title = (
        "title:a, recorded:01.02.18 10.00.00, sampling:128, subject:b, labels:COUNTER "
        f"INTERPOLATED {' '.join(INSIGHT)} MARKER TIME_STAMP_s TIME_STAMP_ms, chan:10, units:emotiv"
    )
    eeg = microvolts(5)
    rows = [[i % 128, 0, *row, 0, i // 128, i % 128 * 1000 // 128] for i, row in enumerate(eeg)]
    recording = read_recording(write_rows(path, rows, titles=[title]))
    assert (signal(recording)[0], recording.sfreq) == (INSIGHT, 128)
    np.testing.assert_array_equal(signal(recording)[1], eeg)


def test_unicorn_without_its_header(path):
    eeg = microvolts(8)
    rows = [[*row, *[0.1] * 6, 80, i + 1, 1] for i, row in enumerate(eeg)]
    recording = read_recording(write_rows(path, rows))
    np.testing.assert_array_equal(signal(recording)[1], eeg)
    assert recording.sfreq == 250


@pytest.mark.parametrize(
    ("name", "stamp"),
    [
        ("time", lambda t: t),
        ("Time (ms)", lambda t: t * 1000),
        ("TIME_MS", lambda t: t * 1000),
        ("timestamp", lambda t: t * 1000),
        ("unix_time", lambda t: round((START + t) * 1e6)),
        ("Time", lambda t: 45000.5 + t / 86400),
        ("datetime", lambda t: wall_clock(86399 + t, "%Y-%m-%dT%H:%M:%S.%fZ")),
        (None, lambda t: t),
        (None, lambda t: round(t * 1000)),
        ("timestamp", lambda t: round(2.2e9 + t * 1e6)),
        ("timestamp", lambda t: round(1.2e9 + t * 1e3)),
        ("timestamp", lambda t: round(7e13 + t * 1e9)),
        ("device_us", lambda t: round(1.7e9 + t * 1e6)),
        ("since boot", lambda t: 512 + t),
        ("lsl_unix_ts", lambda t: START + t),
    ],
)
def test_any_time_column_is_given_in_seconds(path, name, stamp):
    rows = [[stamp(i / 200), *row] for i, row in enumerate(microvolts(2))]
    recording = read_recording(write_rows(path, [[name, "Fz", "Cz"], *rows] if name else rows))
    np.testing.assert_allclose(np.diff(recording.timestamps), 1 / 200, atol=1e-5)
    np.testing.assert_array_equal(signal(recording)[1], microvolts(2))


def test_a_plain_table_declares_only_what_it_states(path):
    rows = [[i, *row, "rest" if i < 50 else "task"] for i, row in enumerate(microvolts(2))]
    recording = read_recording(write_rows(path, [["", "Fz（mV）", "Cz", "label"], *rows]))
    assert (recording.sfreq, recording.timestamps) == (None, None)
    assert signal(recording)[0] == ["Fz", "Cz"]
    assert [channel.unit for channel in recording.channels[1:3]] == ["mV", ""]
    assert recording.markers == ((0, "rest"), (50, "task"))


def test_a_row_that_lacks_a_cell_is_lost_rather_than_shifted(path):
    rows = microvolts(3).tolist()
    del rows[100][0]
    recording = read_recording(write_rows(path, [["Fz", "Cz", "Pz"], *rows]))
    assert np.isnan(recording.read(100, 101)).all()
    assert "line 102" in recording.warnings[0]


def test_text_among_the_samples_is_refused_with_its_place(path):
    rows = microvolts(2).tolist()
    rows[300][1] = "#VALUE!"
    with pytest.raises(InputError, match="line 302, column 'Cz': '#VALUE!'"):
        read_recording(write_rows(path, [["Fz", "Cz"], *rows]))


def test_of_several_time_columns_the_finest_with_a_possible_rate_is_used(path):
    rows = [
        [round(START * 1000) + i // 60 * 300, START + i / 200, 5000 + i * 0.1, *row]
        for i, row in enumerate(microvolts(2))
    ]
    header = ["unix_ms", "lsl_unix_ts", "Time (s)", "Fz", "Cz"]
    recording = read_recording(write_rows(path, [header, *rows]))
    np.testing.assert_allclose(np.diff(recording.timestamps), 1 / 200, atol=1e-5)
    assert signal(recording)[0] == ["Fz", "Cz"]


@pytest.mark.parametrize(
    "stamp", [lambda i: round(START) + i, lambda i: START + i / 10, lambda i: i / 10]
)
def test_a_summary_is_not_read_in_a_finer_unit(path, stamp):
    rows = [[stamp(i), *row] for i, row in enumerate(microvolts(2))]
    with pytest.raises(InputError, match=r"come at 10? Hz"):
        check_source(write_rows(path, [["timestamp", "Fz", "Cz"], *rows]))


def test_a_rate_and_a_unit_in_the_titles_are_used(path):
    titles = ["# Sample_Frequency_(Hz) =,300", "# Sensor_Data_Units =,mV"]
    recording = read_recording(write_rows(path, [["P3", "Cz"], *microvolts(2)], titles=titles))
    assert (recording.sfreq, [each.unit for each in recording.channels]) == (300, ["mV", "mV"])


@pytest.mark.parametrize("described", [True, False])
def test_neuroelectrics_easy_is_in_nanovolts(tmp_path, described):
    eeg = (microvolts(8) * 1000).round().astype(int)
    rows = [
        [*row, 9, 981, 3, 7 * (i == 50), round(START * 1000) + 2 * i] for i, row in enumerate(eeg)
    ]
    if described:
        channels = "".join(f"\t\tChannel {n + 1}: O{n + 1}\n" for n in range(8))
        stated = "Number of EEG channels: 8\nEEG sampling rate: 500 Samples/second\nEEG units: nV\n"
        (tmp_path / "a.info").write_text(stated + channels)
    recording = read_recording(write_rows(tmp_path / "a.easy", rows, delimiter="\t"))
    assert signal(recording)[0] == [f"O{n + 1}" * described for n in range(8)]
    np.testing.assert_array_equal(signal(recording)[1], eeg)
    assert (recording.sfreq, recording.channels[0].unit) == (500, "nV")
    assert recording.markers == ((50, "7"),)


@pytest.mark.parametrize(("label", "form"), [("Cz", "[{}]"), ("Cz", "off"), ("ch2", "{} uV")])
def test_a_channel_of_text_is_refused_rather_than_dropped(path, label, form):
    rows = [[first, form.format(second)] for first, second in microvolts(2)]
    with pytest.raises(InputError, match=f"line 2, column '{label}'.*not a number"):
        read_recording(write_rows(path, [["Fz", label], *rows]))


def epochs(path, every):
    rows = [
        [i // 128 * every + i % 128 / 128, i // 128, *r] for i, r in enumerate(microvolts(2, 2560))
    ]
    return write_rows(path, [["Time:128Hz", "Epoch", "O1", "O2"], *rows])


def test_epochs_that_follow_one_another_are_a_recording_with_gaps(path):
    result = check_source(epochs(path, every=11))
    assert (result.sfreq, result.duration) == (128, 19 * 11 + 1)


@pytest.mark.parametrize("every", [0, 0.5])
def test_epochs_that_overlap_are_refused_as_such(path, every):
    with pytest.raises(InputError, match="cut into epochs"):
        read_recording(epochs(path, every))


STAMPS = {
    "seconds": lambda t: f"{t:.4f}",
    "milliseconds": lambda t: f"{1.2e9 + t * 1000:.0f}",
    "unix": lambda t: f"{START + t:.6f}",
    "time of day": lambda t: wall_clock(START + t, "%H:%M:%S.%f"),
    "date and time": lambda t: wall_clock(START + t),
    "day first": lambda t: wall_clock(START + t, "%d.%m.%Y %H:%M:%S.%f"),
    "12 hours": lambda t: wall_clock(START + t, "%m/%d/%Y %I:%M:%S.%f %p"),
    "iso": lambda t: wall_clock(START + t, "%Y-%m-%dT%H:%M:%S.%fZ"),
}
OTHER_COLUMNS = {
    "Marker": lambda row: "eyes open 2" * (row == 30),
    "Comment": lambda _: "",
    "Aux": lambda _: "",
    "Battery": lambda row: "80" * (row % 20 == 0),
    "": lambda _: "",
}


@given(
    delimiter=st.sampled_from([",", ", ", ";", "\t", "|", " "]),
    decimal=st.sampled_from(".,"),
    stamp=st.sampled_from(list(STAMPS)),
    names=st.tuples(st.integers(1, 4), st.sets(st.sampled_from(list(OTHER_COLUMNS)))).flatmap(
        lambda drawn: st.permutations(["Timestamp", *INSIGHT[: drawn[0]], *sorted(drawn[1])])
    ),
    quoted=st.booleans(),
)
@settings(max_examples=int(os.environ.get("NEUROFB_FUZZ_ROUNDS", "25")) * 6)
def test_each_channel_gets_its_own_values_or_the_table_is_refused(
    tmp_path_factory, delimiter, decimal, stamp, names, quoted
):
    eeg = dict(zip(INSIGHT, microvolts(5, 60).T, strict=True))

    def cell(name, row):
        if name in OTHER_COLUMNS:
            return OTHER_COLUMNS[name](row)
        text = f"{eeg[name][row]:.2f}" if name in eeg else STAMPS[stamp](row / 250)
        return decimal.join(text.rsplit(".", 1))

    rows = [names, *([cell(name, row) for name in names] for row in range(60))]
    rows = [[f'"{text}"' if quoted else text for text in row] for row in rows]
    path = write_rows(tmp_path_factory.getbasetemp() / "any.csv", rows, delimiter=delimiter)
    # Rows such as "4,12,5," are whole numbers with a comma at the end, or hold a decimal comma.
    assume(
        quoted or delimiter[0] != decimal or stamp != "milliseconds" or len(eeg.keys() & names) > 1
    )
    # Without quotes, these do not show where a cell ends.
    unclear = not quoted and (delimiter == " " or delimiter[0] == decimal)
    try:
        recording = read_recording(path)
    except InputError as error:
        assert unclear, error
        assert re.search("column|cells", str(error))
        return
    labels = [channel.label for channel in recording.channels]
    values = recording.read(0, recording.n_samples)
    kept = np.isfinite(values).any(axis=0)
    assert kept.all() or (unclear and kept.mean() > 0.9 and recording.warnings)
    for name in eeg.keys() & names:
        assert recording.channels[labels.index(name)].type == ""
        np.testing.assert_array_equal(values[labels.index(name)][kept], eeg[name][kept])
    if not unclear:
        np.testing.assert_allclose(np.diff(recording.timestamps), 1 / 250, atol=1e-4)
