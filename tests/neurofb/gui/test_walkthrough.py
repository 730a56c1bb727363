"""From a seated participant to a report, on real processes, LSL and sound."""

import subprocess
import sys
from pathlib import Path

import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QDesktopServices

from neurofb.io.documents import load_profile
from neurofb.io.session import load_session
from tests.support.audio import NullSink
from tests.support.console import ODD, Operator

STREAM = "<i>Head & set"


@pytest.fixture
def headset():
    """The calibration passes in 26 s."""
    command = ["neurofb", "simulate", "--seed=3", "--speed=20", f"--name={STREAM}"]
    with subprocess.Popen([sys.executable, "-m", *command], stdout=subprocess.PIPE) as process:
        assert b"Streaming" in process.stdout.readline()
        yield
        process.kill()


@pytest.fixture
def browser(monkeypatch):
    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: not opened.append(url))
    return opened


@pytest.mark.live
@pytest.mark.timeout(400)
def test_from_stream_choice_to_report(qtbot, tmp_path, headset, browser):
    with NullSink() as sink:
        operator = Operator(qtbot, tmp_path / "data")
        equipment = operator.seat(ODD, STREAM)
        # The built-in task keeps to the wall clock, which this headset outruns.
        equipment.task.setCurrentIndex(equipment.task.findData("outside"))
        check_electrodes(operator)
        set_loudness(operator, sink)
        calibrate(operator)
        session = run_session(operator, sink)
        operator.press(operator.turn_to("Report").write)
        operator.finish()

    assert [page.name for page in operator.console.pages if not page.done] == ["Practice"]
    assert session.info.participant == ODD
    assert session.info.loudness_db == -39
    assert session.info.outcome == "stopped"
    assert list(tmp_path.iterdir()) == [tmp_path / "data"]
    assert list((tmp_path / "data").glob("*/")) == [session.folder.parent]
    report = Path(browser[0].toLocalFile()).read_text(encoding="utf-8")
    assert "&lt;b&gt;=1+1/../x" in report and ODD not in report


def check_electrodes(operator):
    page = operator.turn_to("Electrodes")
    operator.wait(lambda: operator.sees("channels are good, at 256 Hz"))
    assert page.table.item(0, 1).text().endswith("µV")


def set_loudness(operator, sink):
    page = operator.turn_to("Loudness")
    assert not page.accept.isEnabled() and not page.louder.isEnabled()
    operator.press(page.play)
    operator.wait(sink.is_sounding)
    quiet = abs(sink.listen(2.0)).max()
    assert quiet < 10 ** (-44 / 20)
    operator.press(page.louder)
    operator.press(page.louder)
    operator.wait(lambda: abs(sink.listen(0.3)).max() > 1.8 * quiet)
    operator.press(page.accept)
    operator.wait(lambda: not sink.listen(1.2).any())
    assert operator.sees("maximum is −39 dB")


def calibrate(operator):
    page = operator.turn_to("Calibration")
    operator.press(page.start)
    operator.wait(lambda: operator.sees(" of at most ") or not page.busy, seconds=120)
    assert page.busy, page.status.text()
    operator.finish(seconds=240)
    verdict = load_profile(operator.state.profile).verdict
    assert verdict.auc > 0.7
    assert page.headline.text().startswith("✓ Go on: Yes.\nFeedback: ")
    assert f"AUC {verdict.auc:.2f}" in page.findings.item(0, 1).text()


def run_session(operator, sink):
    page, live = operator.turn_to("Study"), operator.console.live
    page.condition.setCurrentIndex(page.condition.findData("proportional"))
    page.duration.setValue(0)
    operator.press(page.start_session)
    operator.wait(lambda: operator.sees("Receiving") and sink.is_sounding())
    assert operator.sees(STREAM)
    operator.qtbot.keyClick(operator.console, Qt.Key_M)
    operator.wait(lambda: operator.sees("Muted") and not sink.listen(1.2).any())
    operator.press(live.stop)
    operator.finish()
    (folder,) = operator.state.folder.glob("session-*")
    return load_session(folder)
