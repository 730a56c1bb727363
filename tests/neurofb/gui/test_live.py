import numpy as np
import pytest
from PyQt5.QtCore import Qt

from neurofb.display import start_application
from neurofb.gui import live, status
from neurofb.gui.widgets import Window
from neurofb.types import Muted, Notice, Progress
from tests.support.console import ODD, frame, opened, show, texts


@pytest.fixture
def view(qtbot):
    start_application()
    view = live.LiveView()
    window = show(qtbot, Window("test", view))
    yield view
    window.close()


@pytest.fixture
def commands(view):
    sent = []
    view.commanded.connect(sent.append)
    return sent


def play(view, *messages):
    for message in messages:
        view.tell(message)
    view.draw(everything=True)
    view.grab()
    return texts(view)


def test_a_step_is_shown_with_its_units(view):
    said = play(view, opened(), Progress("Hard course", "Keep still.", 70, 270), frame())
    for text in ("Arousal 62 %", "50 ± 10 %", "Volume 25 %", "difficulty 75 %", "2.0 ms"):
        assert text in said
    assert "1:10 of 4:30" in said
    assert "Keep still." in said


def test_it_draws_before_any_message_has_come(view):
    assert "waiting for the EEG" in play(view)


def test_trouble_is_told_in_words(view):
    trouble = frame(2, valid=False, link_up=False, bad_channels=("Cz",), muted=True, latency=0.4)
    said = play(view, opened(), frame(), trouble)
    for text in ("Lost: no EEG", "Artifact or gap · 50 %", "1: Cz", "Muted", "worst 400 ms"):
        assert text in said


def test_a_lost_headset_stays_in_the_banner_until_it_is_back(view, monkeypatch):
    monkeypatch.setattr(status, "_BANNER_SECONDS", 0.0)
    flying = Progress("Hard course", "Keep still.", 70, 270)
    lost = Notice("fault", "The headset has gone silent.")
    play(view, opened(), flying, lost, Notice("warning", "Cz is noisy."), frame(link_up=False))
    assert view.banner.text() == "✕ The headset has gone silent."
    play(view, Notice("info", "Reconnected."), frame(2))
    assert view.banner.text() == "Keep still."


def test_a_sound_device_that_stays_away_stays_in_the_banner(view):
    play(view, opened(), frame(fault="The sound device is gone."))
    assert view.banner.text() == "✕ The sound device is gone."


def test_a_passing_fault_outranks_a_warning_and_ends_with_its_recovery(view):
    play(view, opened(), frame(), Notice("fault", "Behind."), Notice("warning", "Noisy."))
    assert view.banner.text() == "✕ Behind."
    play(view, Notice("info", "Caught up."), Notice("warning", "Noisy."))
    assert view.banner.text() == "▲ Noisy."


def test_only_a_study_can_be_paused(qtbot, view, commands):
    qtbot.keyClick(view.notices, Qt.Key_P)
    assert commands == []
    view.tell(Progress("Rest", "", 0.0, 15.0, pausable=True))
    for label in ("Resume (P)", "Pause (P)"):
        qtbot.keyClick(view.notices, Qt.Key_P)
        assert view.pause.text() == label
    assert commands == ["pause", "resume"]


def test_a_blinded_trial_shows_nothing_of_the_one_before(view):
    play(view, opened(), frame(1), frame(2))
    hidden = frame(state=None, arousal=None, volume=None)
    said = play(view, opened(condition=None, reference=None), hidden)
    assert "condition: hidden" in said
    assert not any(text in said for text in ("Regulated", "62", "25 %"))
    assert {plot.reason.text() for plot in (view.arousal, view.volume, view.state)} == {live.HIDDEN}


def test_calibration_is_not_taken_for_a_blinded_trial(view):
    start = opened(condition=None, target=None, reference=None)
    assert "hidden" not in play(view, start, frame(state=None, arousal=None))
    assert view.arousal.reason.text() == live.NOT_YET


def test_a_classic_protocol_has_a_score_and_no_target(view):
    said = play(view, opened(score="8-12 Hz power at Oz, trained up", reference=None), frame())
    assert "Score 62\n" in said
    assert "Arousal" not in said and "target" not in said


def test_no_reader_takes_control_for_the_control_arm(view):
    assert "condition: Regulated feedback" in play(view, opened(condition="control"))


def test_keys_and_buttons_mute_and_stop(qtbot, view, commands):
    view.notices.setFocus()
    for key in (Qt.Key_M, Qt.Key_Space, Qt.Key_M, Qt.Key_Escape):
        qtbot.keyClick(view.notices, key)
    qtbot.mouseClick(view.mute, Qt.LeftButton)
    qtbot.mouseClick(view.stop, Qt.LeftButton)
    assert commands == ["mute", "unmute", "stop", "mute", "stop"]


def test_a_mute_from_the_task_is_shown_into_the_next_trial_and_can_be_lifted(view, commands):
    play(view, Muted(True), opened())
    assert view.mute.text() == "Unmute (M)" and commands == []
    view.mute.click()
    assert commands == ["unmute"]


def test_in_a_rest_the_last_step_does_not_pass_for_the_present(view):
    said = play(view, opened(), frame(), Progress("Rest", "", 0.0, 15.0))
    assert "Receiving" not in said
    assert "No live EEG" in view.eeg.plot.reason.text()


def test_a_loop_that_has_gone_quiet_does_not_look_alive(qtbot, view, monkeypatch):
    assert "Receiving" in play(view, opened(), frame())
    monkeypatch.setattr(live, "_SILENT_SECONDS", 0.0)
    qtbot.waitUntil(lambda: "No step for" in texts(view))
    assert "has not answered" in view.banner.text()


def test_odd_and_long_names_stay_text_and_the_window_still_fits(qtbot, view):
    names = (ODD, "x" * 300)
    said = play(
        view,
        opened(title=ODD * 40, source=ODD * 40, shown_channels=names),
        Progress(ODD * 40, "Say this. " * 25, 1, None),
        Notice("warning", ODD),
        frame(bad_channels=names, eeg=np.full((2, 16), 1e30, np.float32)),
    )
    assert ODD in said
    assert view.notices.toPlainText().endswith(ODD)
    size = view.window().minimumSizeHint()
    assert size.width() <= 1280 and size.height() <= 640
