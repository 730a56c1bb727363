"""Each fault that is found as a source opens, when it begins later."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import neurofb
from sim.subject import VirtualSubject
from tests.support.declared import recorded
from tests.support.html import Page
from tests.support.lab import events_of

SUBJECT = VirtualSubject(3, session=1)
SITES, SFREQ = tuple(SUBJECT.ch_names), round(SUBJECT.sfreq)
EEG = 1e6 * SUBJECT.advance(40 * SFREQ, 0.0, 1.0)
TIME = np.arange(EEG.shape[1]) / SFREQ
NOISE = np.random.default_rng(0).standard_normal(EEG.shape)
HALF = slice(len(SITES) // 2, None)
BEGIN, END = 17.3, 29
"""A recording is judged from all over, so a fault must last under half of it to begin later."""

OF_CHANNELS = {
    "zero": (0.0, "flat"),
    "NaN": (np.nan, "NaN"),
    "at the rail": (-187500.0, "187500"),
    "hovering at the rail": (187500 - np.abs(EEG[HALF]), "railed"),
    "clipped": (np.clip(EEG[HALF] * 30, -150, 150), "railed"),
    "weak": (EEG[HALF] / 1000, "too weak"),
    "strong": (EEG[HALF] * 1000, "too strong"),
    "open inputs": (NOISE[HALF] * 3000, "too strong"),
    "copies": (EEG[0], "copies"),
    "mirrors": (-EEG[0], "mirrors"),
    "square": (50 * np.sign(np.sin(13 * TIME)) + NOISE[HALF], "square wave"),
    "slow": (EEG[HALF, np.arange(TIME.size) // 26 * 26], "times a second"),
    "frozen": (EEG[HALF, np.arange(TIME.size) % 200], "again and again"),
}
OF_THE_SIGNAL = {
    "a second on repeat": EEG[:, np.arange(TIME.size) % SFREQ],
    "a packet on repeat": EEG[:, np.arange(TIME.size) % 50],
    "3.3 s on repeat": EEG[:, np.arange(TIME.size) % 845],
    "one signal": EEG[0],
    "one signal with noise": EEG[0] + NOISE / 10,
    "sines": 30 * np.sin(np.outer(np.arange(len(SITES)) + 7.3, 2 * np.pi * TIME)) + NOISE / 9,
    "a square wave": 50 * np.sign(np.sin(13 * TIME)) + NOISE,
    "smooth powers": 40 + gaussian_filter1d(EEG, 25),
    "rough powers": 10 * NOISE**2,
    "zero": 0.0,
    "volts for microvolts": EEG / 1e6,
    "nanovolts for microvolts": EEG * 1e3,
}


def spoilt(values, rows=slice(None)):
    eeg = EEG.copy()
    eeg[rows] = np.where((TIME >= BEGIN) & (TIME < END), values, EEG[rows])
    return recorded(eeg, SFREQ, labels=SITES)


def run(source, profile, folder):
    return neurofb.run(source, profile, folder, condition="proportional", target=0, duration=36)


def fault_and_recovery(session):
    fault, recovery = session.events
    assert (fault.kind, recovery.kind) == ("fault", "recovery")
    assert BEGIN < fault.sample / SFREQ < BEGIN + 10
    assert recovery.sample / SFREQ > END
    return fault, recovery


@pytest.mark.parametrize("kind", OF_CHANNELS)
def test_electrodes_that_fail_are_named_within_ten_seconds(kind):
    values, cause = OF_CHANNELS[kind]
    (told,) = [w for w in neurofb.check_source(spoilt(values, HALF)).warnings if "Bad ch" in w]
    assert BEGIN < float(told.split()[1]) < BEGIN + 10
    assert f"Bad channels: {', '.join(SITES[HALF])}. " in told
    assert cause in told


@pytest.mark.parametrize("kind", OF_THE_SIGNAL)
def test_what_is_no_longer_eeg_is_a_fault_and_silent(kind, sim_profile, tmp_path):
    session = run(spoilt(OF_THE_SIGNAL[kind]), sim_profile, tmp_path)
    fault, recovery = fault_and_recovery(session)
    time, volume = session.steps["time"], session.steps["volume"]
    during = (time > fault.sample / SFREQ + 0.6) & (time < recovery.sample / SFREQ)
    assert not (volume[during].any() or session.steps["valid"][during].any())
    assert volume[time < BEGIN].max() > 0.3 < volume[-1]


@pytest.mark.parametrize("source", [(0.0, HALF), (EEG[0],)], ids=["channels", "signal"])
def test_the_report_shows_the_fault_and_a_replay_gives_the_same_steps(
    source, sim_profile, tmp_path
):
    session = run(spoilt(*source), sim_profile, tmp_path / "run")
    fault, _ = fault_and_recovery(session)
    assert fault.text in Page(neurofb.write_report(session.folder)).text
    again = neurofb.replay(session, tmp_path / "again")
    assert again.events == session.events
    np.testing.assert_array_equal(again.steps["volume"], session.steps["volume"])


def test_channels_that_are_dead_from_the_start_are_among_the_events(sim_profile, tmp_path):
    eeg = EEG[:, : 8 * SFREQ].copy()
    eeg[HALF] = 0
    (fault,) = events_of(run(recorded(eeg, SFREQ, labels=SITES), sim_profile, tmp_path), "fault")
    assert ", ".join(SITES[HALF]) in fault


def test_a_baseline_does_not_learn_from_what_is_no_eeg(tmp_path):
    def baseline(eeg, name):
        source = recorded(eeg, SFREQ, labels=SITES)
        return neurofb.calibrate_protocol(source, "alpha", tmp_path / name).decoder.feature_set

    eeg = 1e6 * VirtualSubject(3).advance(130 * SFREQ, 0.0, 0.0)
    seconds = np.arange(eeg.shape[1]) / SFREQ
    # The same stretch is frozen at two different seconds, and neither may show.
    repeats = (eeg[:, start * SFREQ + np.arange(seconds.size) % SFREQ] for start in (70, 90))
    first, second = (np.where(abs(seconds - 30) < 10, each, eeg) for each in repeats)
    assert baseline(first, "a.json") == baseline(second, "b.json") != baseline(eeg, "c.json")


@pytest.mark.slow
def test_an_hour_of_real_eeg_raises_no_fault(recordings):
    files = [
        *recordings.glob("*/*/*"),
        *recordings.with_name("workload").glob("muse_raw/1[12].edf"),
    ]
    seconds, told = 0, {}
    for file in sorted(files):
        if file.suffix not in (".eeg", ".vmrk") and file.name != "minimal.xdf":
            result = neurofb.check_source(file)
            seconds += result.duration
            if faults := [
                warning
                for warning in result.warnings
                if warning.startswith("At ") and " s: " in warning
            ]:
                told[file.name] = faults
    assert seconds > 3600
    assert list(told) == ["Newtest17-256.bdf"]  # BioSemi's test signal, which is no EEG
