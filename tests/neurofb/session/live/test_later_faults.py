"""Faults that begin in mid-session, over real LSL: all are told within 10 s, and replay."""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import neurofb
from neurofb.report.heart import heart_of
from sim.subject import VirtualSubject
from tests.neurofb.report.test_heart import breathing, ecg
from tests.support.headset import Headset
from tests.support.html import Page

pytestmark = pytest.mark.live

SUBJECT = VirtualSubject(3, session=1)
SFREQ, BEGIN, SECONDS = round(SUBJECT.sfreq), 4, 15
EEG = 1e6 * SUBJECT.advance(30 * SFREQ, 0.0, 1.0)
INDEX = np.arange(EEG.shape[1])
LATER = INDEX >= BEGIN * SFREQ
BEATS = breathing(72.5, 30)


def paced(factor):
    """From BEGIN on, the samples are taken and sent `factor` times as fast."""

    def late(time):
        return np.maximum(time - BEGIN, 0) * (1 / factor - 1)

    return {"late": late, "stamp": lambda index, times: times + late(index / SFREQ)}


# name: (the values, how they are sent, what the fault says, whether the sound goes off)
FAULTS = {
    "railed": (np.where(LATER & (np.arange(len(EEG))[:, None] < 8), 187500, EEG), {}, "Fp1", False),
    "frozen": (np.where(LATER, EEG[:, INDEX % SFREQ], EEG), {}, "again and again", True),
    "faster": (EEG, paced(1.25), "samples a second", True),
    "slower": (EEG, paced(0.8), "lost|behind", True),
    "bursts": (EEG, {"late": lambda time: (time > BEGIN) * (-time % 0.3)}, "only every", False),
}


class Screen:
    """Gets what the terminal and the window do."""

    def __init__(self):
        self.told, self.frame = [], None

    def tell(self, message):
        if isinstance(message, neurofb.Frame):
            self.frame = message
        elif isinstance(message, neurofb.Notice):
            self.told.append((message.level, message.text))

    def commands(self):
        return []


@pytest.fixture(scope="module")
def sessions(sim_profile, tmp_path_factory):
    folder = tmp_path_factory.mktemp("later")

    def run(name):
        values, sending, *_ = FAULTS[name]
        setup = neurofb.Setup(audio=False, record=["Strap"] * (name == "railed"))
        options = {"condition": "proportional", "target": 0, "duration": SECONDS, "setup": setup}
        with Headset(values, SFREQ, name=name, labels=SUBJECT.ch_names, **sending):
            session = neurofb.run(
                f"lsl:{name}", sim_profile, folder / name, operator=(screen := Screen()), **options
            )
        return session, screen

    volts = ecg(BEATS, 30, 130)[1][None]
    lost = np.flatnonzero(np.arange(volts.size) // 13 % 10 == 5)
    strap = Headset(volts, 130, name="Strap", kind="ECG", labels=["ECG"], packet=13, lost=lost)
    with strap, ThreadPoolExecutor(len(FAULTS)) as pool:
        return {name: pool.submit(run, name) for name in FAULTS}


@pytest.mark.parametrize("name", FAULTS)
def test_the_operator_the_events_and_the_report_have_it_and_a_replay_is_exact(
    sessions, name, tmp_path
):
    (session, screen), (*_, words, silent) = sessions[name].result(), FAULTS[name]
    fault = next(e for e in session.events if e.kind == "fault" and re.search(words, e.text))
    assert BEGIN < fault.sample / SFREQ < BEGIN + 10
    assert ("fault", fault.text) in screen.told
    assert fault.text in Page(neurofb.write_report(session.folder)).text
    assert session.steps["volume"].any()
    if silent:
        assert screen.frame.fault
        assert not session.steps["volume"][-8:].any()
    again = neurofb.replay(session, tmp_path / "again")
    np.testing.assert_array_equal(again.steps["volume"], session.steps["volume"])


def test_a_strap_that_loses_packets_gives_its_true_rate_and_the_lost_share(sessions):
    session, screen = sessions["railed"].result()
    assert heart_of(session).rate == pytest.approx(72.5, abs=1)
    (warning,) = (text for text in session.info.warnings if "'Strap'" in text)
    assert float(warning.partition("%")[0]) == pytest.approx(10, abs=1)
    assert ("warning", warning) in screen.told
