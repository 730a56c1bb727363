from functools import cache

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from neurofb import Setup, calibrate_decoder, run, write_report
from neurofb.report.heart import measure_heart
from tests.support.headset import Headset
from tests.support.html import Page, cells
from tests.support.sessions import SFREQ, write_session


def ecg(beats, seconds, sfreq, seed=0):
    """Times, and volts with Q, R, S and T waves, drift, mains and noise."""
    times = np.arange(round(seconds * sfreq)) / sfreq
    since = times[:, None] - beats
    waves = [(-0.1, -0.03, 0.01), (1, 0, 0.012), (-0.25, 0.03, 0.01), (0.3, 0.25, 0.05)]
    beating = sum(size * np.exp(-(((since - at) / width) ** 2) / 2) for size, at, width in waves)
    other = 0.4 * np.sin(1.5 * times) + 0.05 * np.sin(2 * np.pi * 50 * times)
    noise = np.random.default_rng(seed).normal(0, 0.02, len(times))
    return times, 1e-3 * (beating.sum(axis=1) + other + noise)


def breathing(rate, seconds):
    """The times of beats whose intervals swing by 4 %."""
    n_beats = round(seconds * rate / 60)
    return np.cumsum(60 / rate * (1 + 0.04 * np.sin(1.3 * np.arange(n_beats))))


def eegmat(recordings, name):
    """The EEG and ECG in µV, without the padding at the end."""
    path = recordings / "arousal" / "eegmat" / f"{name}.edf"
    raw = mne.io.read_raw_edf(path, verbose="error")
    return dict(zip(raw.ch_names, 1e6 * raw.get_data(stop=raw.n_times - 1000), strict=True))


def reference_intervals(values, sfreq=500):
    """An offline detector that shares nothing with the report's: peaks of the squared slope."""
    slope = signal.savgol_filter(values, 21, 2, deriv=1) ** 2
    energy = signal.convolve(slope, signal.windows.hann(51), "same")
    peaks, _ = signal.find_peaks(energy, 0.3 * np.percentile(energy, 98), distance=0.33 * sfreq)
    intervals = np.diff(peaks) / sfreq
    return intervals[intervals < 1.5 * np.median(intervals)]  # The others span a missed beat.


@settings(max_examples=15)
@given(
    rate=st.integers(45, 150),
    sfreq=st.sampled_from([128, 250, 1000]),
    scale=st.sampled_from([1, -1, 1e6]),
)
def test_rate_and_variability_are_those_of_the_beats(rate, sfreq, scale):
    beats = breathing(rate, 30)
    times, volts = ecg(beats, 30, sfreq)
    heart, intervals = measure_heart(times, scale * volts), np.diff(beats)
    assert heart.rate == pytest.approx(60 / intervals.mean(), rel=0.005)
    rmssd = 1000 * np.sqrt(np.mean(np.diff(intervals) ** 2))
    assert heart.rmssd == pytest.approx(rmssd, rel=0.05, abs=1)


def test_lost_samples_holes_and_bunched_stamps_do_not_pass_for_variability():
    times, volts = ecg(breathing(70, 60), 60, 130)
    whole = measure_heart(times, volts)
    lost, kept = np.where(times % 9 < 1, np.nan, volts), (times < 20) | (times > 33.3)
    bunched = (np.arange(len(times)) // 73 + 1) * 73 / 130
    for damaged in [(times, lost), (times[kept], volts[kept]), (bunched, volts)]:
        heart = measure_heart(*damaged)
        assert heart.rate == pytest.approx(whole.rate, abs=1)
        assert heart.rmssd == pytest.approx(whole.rmssd, rel=0.15)


@cache
def two_minutes(sfreq):
    return ecg(breathing(72.5, 120), 120, sfreq)


def lossy(times, volts, sfreq, packet, stamping, kept):
    """Leave out the packets that are not `kept`, and stamp the others as a strap's bridge does."""
    n = len(kept) * packet
    ends = times[:n].reshape(-1, packet)[:, -1:]
    pushed = ends + np.random.default_rng(1).exponential(0.008, ends.shape)
    stamps = {
        "true": times[:n].reshape(-1, packet),
        "counted back": pushed + np.arange(1 - packet, 1) / sfreq,
        "bunched": pushed + np.zeros(packet),
    }[stamping]
    return stamps[kept].ravel(), volts[:n].reshape(-1, packet)[kept].ravel()


@pytest.mark.parametrize("stamping", ["true", "counted back", "bunched"])
@pytest.mark.parametrize(("sfreq", "packet"), [(130, 73), (130, 13), (250, 25), (500, 50)])
@pytest.mark.parametrize("regular", [True, False])
def test_a_tenth_of_the_packets_lost_leaves_rate_and_variability(sfreq, packet, stamping, regular):
    beats, (times, volts) = breathing(72.5, 120), two_minutes(sfreq)
    count, intervals = len(times) // packet, np.diff(beats)
    kept = np.arange(count) % 10 != 5 if regular else np.random.default_rng(2).random(count) > 0.1
    heart = measure_heart(*lossy(times, volts, sfreq, packet, stamping, kept), sfreq)
    assert heart.rate == pytest.approx(60 / intervals.mean(), abs=1)
    assert heart.rmssd == pytest.approx(1000 * np.sqrt(np.mean(np.diff(intervals) ** 2)), rel=0.1)


@pytest.mark.parametrize("packet", [13, 73])
@pytest.mark.parametrize("person", [0, 1, 3, 4])
def test_so_it_does_for_real_hearts(recordings, person, packet):
    volts = signal.resample_poly(eegmat(recordings, f"Subject0{person}_1")["ECG ECG"], 13, 50)
    times = np.arange(volts.size) / 130
    whole = measure_heart(times, volts, 130)
    for seed in range(3):
        kept = np.random.default_rng(seed).random(volts.size // packet) > 0.1
        heart = measure_heart(*lossy(times, volts, 130, packet, "counted back", kept), 130)
        assert heart.rate == pytest.approx(whole.rate, abs=1)
        assert heart.rmssd == pytest.approx(whole.rmssd, rel=0.1)


def test_a_lead_that_is_flat_until_its_last_samples_gives_no_rate():
    times, volts = ecg(breathing(70, 40), 40, 250)
    assert np.isnan(measure_heart(times, np.where(times > 39.98, volts, 0)).rate)


@pytest.mark.parametrize("lead", ["flat", "lost", "noise", "mains", "alpha", "short", "empty"])
def test_a_lead_without_a_heartbeat_gives_no_rate(lead):
    times, volts = ecg(breathing(70, 40), 40, 250)
    noise = np.random.default_rng(0).normal(size=len(times))
    values = {
        "flat": 0 * noise,
        "lost": np.nan * noise,
        "noise": noise,
        "mains": np.sin(2 * np.pi * 50 * times) + 0.001 * noise,
        "alpha": np.sin(2 * np.pi * 10 * times) + 0.1 * noise,
        "short": volts[:700],
        "empty": volts[:0],
    }[lead]
    assert np.isnan(measure_heart(times[: len(values)], values).rate)


def test_every_real_ecg_agrees_with_an_offline_reference_and_no_eeg_passes_for_one(recordings):
    for name in (f"Subject0{person}_{task}" for person in range(5) for task in (1, 2)):
        channels = eegmat(recordings, name)
        values = channels["ECG ECG"]
        times = np.arange(len(values)) / 500
        # That one's lead was off: it holds no beat.
        expected = np.nan if name == "Subject02_1" else 60 / reference_intervals(values).mean()
        rate = measure_heart(times, values).rate
        assert rate == pytest.approx(expected, abs=2, nan_ok=True), name
        assert np.isnan(measure_heart(times, channels["EEG O1"]).rate), name


def test_the_report_gives_the_heart_by_condition(tmp_path):
    for condition, rate in [("control", 66), ("sham", 80), ("silence", None)]:
        volts = ecg(breathing(rate, 15), 15, SFREQ)[1] if rate else np.zeros(15 * SFREQ)
        write_session(tmp_path / condition, [50] * 240, condition=condition, ecg=volts[None])
    path = write_report(tmp_path)
    found = [c for c in cells(path, "by-condition") if c["measure"] == "heart_rate" and "mean" in c]
    assert [float(cell["mean"]) for cell in found] == pytest.approx([66, 80], abs=0.5)
    assert "No heart rate (1 of 3" in Page(path).text


@pytest.mark.live
def test_real_ecg_over_lsl_on_the_amplifier_and_as_a_stream_of_its_own(recordings, tmp_path):
    folder, seconds = recordings / "arousal" / "eegmat", 12
    easy, hard = ([folder / f"Subject00_{task}.edf"] for task in (1, 2))
    profile = calibrate_decoder(easy, hard, tmp_path / "p.json", features="power")
    channels = eegmat(recordings, "Subject00_2")
    values = channels["ECG ECG"]
    with (
        Headset(np.array([*channels.values()]), 500, labels=channels),
        Headset(values[None], 500, name="Strap", kind="ECG", labels=["ECG"]),
    ):
        setup = Setup(audio=False, record=("Strap",))
        session = run("lsl:Amp", profile, tmp_path / "s", duration=seconds, setup=setup)
    amplifier, strap = session.read_signals("ecg")
    (cell,) = (c for c in cells(write_report(session.folder), "by-session") if "heart" in str(c))
    rates = float(cell["value"]), measure_heart(strap.times, strap.values).rate
    windows = np.lib.stride_tricks.sliding_window_view(values, 50)
    for recorded, rate in zip((amplifier, strap), rates, strict=True):
        # The recording begins somewhere in the file, after the source has been looked at.
        first = np.abs(windows - 1e6 * recorded.values[:50]).sum(axis=1).argmin()
        expected = 60 / reference_intervals(values[first : first + 500 * seconds]).mean()
        print(f"{rate:.2f} against {expected:.2f} beats a minute")
        assert rate == pytest.approx(expected, abs=2)
