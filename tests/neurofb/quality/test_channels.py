from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.ndimage import gaussian_filter1d

from neurofb.errors import InputError
from neurofb.io.readers.formats import read_recording
from neurofb.quality.check import measure
from neurofb.sources.opening import open_source
from tests.support.declared import recorded
from tests.support.headset import SITES, Headset, Reader, microvolts

N = 2048
SIGNAL = microvolts(N / 256)
OTHER = microvolts(N / 256, n_channels=8, seed=1)
INDEX = np.arange(N)
SQUARE = 50 * np.sign(np.sin(2 * np.pi * 2 * (INDEX + 0.5) / 256))
WHITE = np.random.default_rng(2).standard_normal((8, N))


@pytest.mark.parametrize(
    ("label", "reason"),
    [
        ("COUNTER", "counter"),
        ("TimeStamp", "timestamp"),
        ("AccX", "motion"),
        ("gyro_z", "motion"),
        ("Battery Level", "battery"),
        ("Right AUX", "auxiliary"),
        ("ECG ECG", "heart"),
        ("hEOG", "eye"),
        ("STI 014", "trigger"),
        ("CQ.AF3", "contact"),
        ("Alpha_TP9", "derived"),
        ("EXG3", "external"),
        ("EX8", "external"),
        ("Interpolate", "device status"),
        ("SaO2 X9", "heart"),
        ("POL DC02", "auxiliary"),
        ("CM", "reference"),
        ("Thorax", "names no electrode"),
        ("POL X1", "names no electrode"),
        ("EEG A2-A1", "reference"),
    ],
)
def test_a_label_excludes_a_channel_that_is_typed_eeg(label, reason):
    info = recorded(np.vstack((SIGNAL, OTHER[0])), labels=(*SITES, label), types=["EEG"] * 5).info
    assert info.ch_names == SITES
    assert reason in info.excluded[label]


@pytest.mark.parametrize("seconds", [2, 30])
def test_a_real_ecg_without_a_label_is_told_by_its_beats(recordings, seconds):
    edf = read_recording(recordings / "arousal/eegmat/Subject00_1.edf")
    info = recorded(edf.read(0, 500 * seconds), 500, labels=(), unit="").info
    assert list(info.excluded) == ["ch21"]
    assert "heart" in info.excluded["ch21"]


def test_spikes_that_reach_several_electrodes_are_no_heart():
    spikes = np.convolve(INDEX % 200 == 100, np.hanning(12), "same")
    info = recorded(OTHER + np.outer([600, 500, 0, 0, 0, 0, 0, 0], spikes), labels=()).info
    assert len(info.usable) == 8


def test_a_type_or_a_unit_excludes_a_channel():
    info = recorded(SIGNAL, labels="abcd", types=["", "EOG"], unit=["uV", "uV", "g", "uV"]).info
    assert info.ch_names == ("a", "d")


@pytest.mark.parametrize(
    "labels",
    [
        ("A1", "A2", "A3", "A4"),
        ("EXG1", "EXG2", "EXG3", "EXG4"),
        ("BioSemi 1", "BioSemi 2", "E3", "Unnamed: 3"),
        ("T7", "M1", "M2", "T8"),
        ("Fz", "Cz", "Pz", "FCC3h"),
        ("Fz", "Cz", "Pz", "CB1"),
        ("Fz", "Cz", "Pz", "Fp1-F3"),
        ("Fz", "Cz", "Pz", "Channel 4"),
        ("left", "right", "back", "Cz"),
    ],
)
def test_electrodes_with_misleading_labels_are_kept(labels):
    assert recorded(SIGNAL, labels=labels).info.usable == labels


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (INDEX, "counter"),
        (INDEX % 128, "counter"),
        (INDEX // 2 % 201, "counter"),
        (1.7e9 + INDEX / 256 + OTHER[0] * 1e-6, "clock"),
        (1.7e12 + INDEX // 12 * 47, "clock"),
        (INDEX % 300 < 5, "trigger"),
        (0.98 + OTHER[0] * 1e-3, "sensor"),
    ],
)
@pytest.mark.parametrize("column", [0, 4])
def test_an_unlabelled_column_is_excluded_by_what_it_carries(values, reason, column):
    source = recorded(np.insert(SIGNAL, column, values, axis=0), labels=(), unit="")
    assert reason in source.info.excluded[f"ch{column + 1}"]
    np.testing.assert_allclose(Reader(source).until().samples * 1e6, SIGNAL, atol=1e-4)


@pytest.mark.parametrize("gyroscope", [0.002, 0.5])
@pytest.mark.parametrize("n_eeg", [4, 8])
def test_unlabelled_motion_sensors_and_status_follow_the_eeg(n_eeg, gyroscope):
    motion = OTHER[:6] * np.repeat([0.001, gyroscope], 3)[:, None]
    status = [np.full(N, 86.7), INDEX, np.ones(N)]
    values = np.vstack((microvolts(N / 256, n_channels=n_eeg), motion, status))
    info = recorded(values, labels=(), unit="").info
    assert info.ch_names == info.usable == tuple(f"ch{n + 1}" for n in range(n_eeg))


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (np.zeros(N), "flat"),
        (np.full(N, -8191999.0), "stuck at -8191999"),
        (np.full(N, np.nan), "NaN"),
        (np.full(N, np.inf), "infinite"),
        (np.full(N, -187500.0), "187500"),
        (187500 - np.abs(OTHER[0]), "railed"),
        (np.clip(OTHER[0] * 30, -150, 150), "railed"),
        (OTHER[0] * 1e-3, "too weak"),
        (OTHER[0] * 1e3, "too strong"),
        (7300 - SIGNAL[0], "mirrors Fz"),
        (20 + 2 * SIGNAL[0], "copies Fz"),
        (SQUARE + OTHER[0] / 10, "square wave"),
        (OTHER[0, INDEX // 26], "10 times a second"),
    ],
)
def test_a_dead_electrode_is_delivered_but_not_usable(values, reason):
    signal = SIGNAL.copy()
    signal[2] = values
    source = recorded(signal)
    assert source.info.ch_names == SITES
    assert source.info.usable == ("Fz", "Cz", "Oz")
    assert reason in source.info.dead["Pz"]
    assert not np.isinf(Reader(source).until().samples).any()


@pytest.mark.parametrize("unit", ["", "uV"])
@pytest.mark.parametrize(("n_eeg", "noise"), [(4, 270), (4, 3000), (2, 0.4), (2, 1), (3, 300)])
def test_open_inputs_are_not_taken_for_the_eeg(n_eeg, noise, unit):
    values = np.vstack((OTHER[:n_eeg], WHITE[n_eeg:] * noise))
    source = recorded(values, labels=(), unit=unit)
    assert source.info.usable == tuple(f"ch{n + 1}" for n in range(n_eeg))
    np.testing.assert_allclose(Reader(source).until().samples[0] * 1e6, OTHER[0], atol=1e-4)


def test_open_inputs_of_many_sizes_are_dead_or_poor():
    values = np.vstack((SIGNAL, WHITE[:4] * [[20], [200], [300], [500]]))
    result = measure(recorded(values, labels=[f"EEG {n}" for n in range(8)]))
    assert [each.status for each in result.quality] == ["good"] * 4 + ["poor"] + ["dead"] * 3


def test_a_channel_that_is_only_called_a_flag_loses_no_sample():
    source = recorded(np.vstack((SIGNAL, OTHER[0])), labels=(*SITES, "Interpolate"))
    assert not Reader(source).until().lost.size


def test_between_two_groups_that_are_both_like_eeg_the_unit_or_the_user_decides():
    values = OTHER * np.repeat([1, 60], 4)[:, None]
    with pytest.raises(InputError, match=r"--channels 1,2,3,4 or --channels 5,6,7,8"):
        recorded(values, labels=(), unit="")
    assert recorded(values, labels=(), unit="uV").info.usable == ("ch1", "ch2", "ch3", "ch4")


def brainflow_rows(eeg):
    """A Cyton's 24 rows, with sensors as strong as EEG."""
    index = np.arange(eeg.shape[1])
    sensors = microvolts(len(index) / 256, n_channels=13, seed=5) * (np.arange(13) % 4 > 0)[:, None]
    return np.vstack((index % 256, eeg, sensors, 1.7e9 + index / 256, 0 * index))


def test_brainflows_unlabelled_rows_are_known_by_their_layout():
    info = recorded(brainflow_rows(OTHER).astype("float32"), labels=(), unit="").info
    assert info.ch_names == info.usable == tuple(f"ch{n}" for n in range(2, 10))


NOT_EEG = {
    "copies": (np.tile(SIGNAL[0], (16, 1)), "one signal"),
    "noisy copies": (SIGNAL[0] + WHITE / 10, "one signal"),
    "sines": (30 * np.sin(np.outer([7.3, 10, 21], INDEX) * np.pi / 128) + WHITE[:3] / 9, "repeats"),
    "smooth powers": (40 + gaussian_filter1d(OTHER[:5], 25), "band powers"),
    "rough powers": (WHITE[:5] ** 2 * 10, "band powers"),
}


@pytest.mark.parametrize("kind", NOT_EEG)
def test_what_is_not_raw_eeg_is_warned_of_and_never_rated_good(kind):
    values, cause = NOT_EEG[kind]
    result = measure(recorded(values, labels=(), types=["EEG"] * 16))
    assert cause in " ".join(result.warnings)
    assert "good" not in {channel.status for channel in result.quality}


def test_mains_and_blinks_that_all_channels_share_are_still_eeg():
    shared = 3000 * np.sin(2 * np.pi * 50 * INDEX / 256)
    shared += 300 * np.convolve(INDEX % 256 == 100, np.hanning(70), "same")
    info = recorded(SIGNAL + shared).info
    assert (info.usable, info.warnings) == (SITES, ())


def open_stream(values, labels):
    with Headset(values, labels=labels, backlog=7), closing(open_source("lsl")) as source:
        return source.info


@pytest.mark.live
def test_streams_that_are_typed_eeg_and_are_none():
    signal = microvolts(30, n_channels=16)
    copies = open_stream(np.tile(signal[0], (16, 1)), ())
    assert (copies.usable, copies.dead["ch16"]) == (("ch1",), "copies ch1, so it adds nothing")
    assert "one signal" in " ".join(copies.warnings)
    powers = open_stream(40 + gaussian_filter1d(signal[:5], 25), ())
    assert "band powers" in " ".join(powers.warnings)
    with pytest.raises(InputError, match="square wave"):
        open_stream(np.resize(SQUARE, 7680) + signal[:4] / 10, SITES)


@pytest.mark.live
def test_a_streams_sensors_and_external_electrodes_are_left_out():
    signal = microvolts(30, n_channels=8)
    signal[7] = 0
    labelled = open_stream(signal, (*SITES, "EX1", "EX2", "EX8", "Interpolate"))
    assert (labelled.ch_names, labelled.dead) == (SITES, {})
    rows = open_stream(brainflow_rows(microvolts(30, n_channels=8)), ())
    assert (rows.ch_names, rows.dead) == (tuple(f"ch{n}" for n in range(2, 10)), {})


def test_a_dead_last_electrode_is_not_taken_for_a_sensor():
    info = recorded(np.vstack((SIGNAL, np.full(N, 187500.0), INDEX)), labels=()).info
    assert list(info.dead) == ["ch5"]


def test_a_transient_and_padding_do_not_decide():
    signal = microvolts(20)
    signal[:, :1024] *= 5e4
    signal[:, -1024:] = 0
    source = recorded(signal, unit="")
    assert source.info.usable == SITES
    np.testing.assert_allclose(Reader(source).until().samples * 1e6, signal, rtol=1e-5)


def test_a_source_without_eeg_is_refused_with_each_cause():
    with pytest.raises(InputError, match=r"no usable EEG.*ECG \(.*heart.*Cz \(flat.*--channels"):
        recorded(SIGNAL[:2] * [[1], [0]], labels=("ECG", "Cz"))


def test_the_option_picks_by_name_number_or_electrode():
    source = recorded(
        SIGNAL, labels=("EEG T3", "Cz", "AUX", "Oz"), overrides={"channels": ("AUX", "4", "t7")}
    )
    assert source.info.usable == ("AUX", "Oz", "EEG T3")
    assert source.info.excluded == {"Cz": "not among --channels"}
    np.testing.assert_allclose(Reader(source).until().samples * 1e6, SIGNAL[[2, 3, 0]], atol=1e-4)


@pytest.mark.parametrize("channels", [("C9",), ("0",), ("5",), ("",), ("Fz", "1"), ()])
def test_a_wrong_choice_of_channels_is_refused(channels):
    with pytest.raises(InputError, match="--channels"):
        recorded(SIGNAL, overrides={"channels": channels})


@given(
    odd=arrays(np.float64, (3, 8)),
    factors=arrays(np.float64, (3, 1)),
    labels=st.lists(st.text(max_size=5) | st.sampled_from(SITES), max_size=6),
    unit=st.text(max_size=3) | st.sampled_from(["V", "uV", "1e-300 V"]),
)
def test_any_values_are_judged_or_refused(odd, factors, labels, unit):
    with np.errstate(all="ignore"):
        values = np.vstack((np.tile(odd, 64), SIGNAL[:3, :512] * factors))
    try:
        source = recorded(values, labels=labels, unit=unit)
    except InputError as error:
        assert "--channels" in str(error)
        return
    assert source.info.usable
    assert len(source.info.ch_names) + len(source.info.excluded) == 6
    assert not np.isinf(Reader(source).until().samples).any()
