"""What is really to be seen on one screen, with the task's window open on it too."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support.needs import missing

pytestmark = pytest.mark.slow

# Prints each widget whose pixels on the screen differ from those that it draws.
SCRIPT = """
import numpy as np
from PyQt5.QtCore import QPoint
from PyQt5.QtGui import QImage
from PyQt5.QtTest import QTest

from neurofb.display import place_for_participant, start_application
from neurofb.gui.live import LiveView
from neurofb.gui.widgets import Window
from neurofb.task.window import TaskWindow
from neurofb.types import Notice, Setup
from neurofb.task.words import words_for

def pixels(pixmap):
    image = pixmap.toImage().convertToFormat(QImage.Format_RGB32)
    data = np.frombuffer(image.bits().asstring(image.byteCount()), np.uint8)
    return data.reshape(image.height(), image.width(), 4)[..., :3]

def covered(widget):
    screen = application.primaryScreen()
    own, whole = pixels(widget.grab()), pixels(screen.grabWindow(0))
    corner = widget.mapToGlobal(QPoint()) * screen.devicePixelRatio()
    seen = whole[corner.y() :, corner.x() :][: own.shape[0], : own.shape[1]]
    return seen.shape != own.shape or abs(seen.mean((0, 1)) - own.mean((0, 1))).max() > 6

application = start_application()
view = LiveView()
window = Window("console", view)
window.show()
QTest.qWaitForWindowExposed(window)
task = TaskWindow(Setup(task=True), words_for(Setup(), None))
place_for_participant(task, fullscreen=True)
QTest.qWaitForWindowExposed(task)
for _ in range(50):
    view.tell(Notice("fault", "No EEG for 0.5 s. The sound is off."))
    QTest.qWait(200)
    hidden = [name for name in ("mute", "stop", "banner") if covered(getattr(view, name))]
    if not hidden and covered(view.arousal):
        break
area = application.primaryScreen().availableGeometry()
number = view.arousal_now.mapToGlobal(QPoint()).y() >= task.y()
print(hidden, number and covered(view.arousal), area.contains(window.frameGeometry()), area.width())
"""

SIDE_BY_SIDE = """
import os
from PyQt5.QtTest import QTest
from neurofb.display import start_application
from neurofb.gui.monitor import Monitor
from neurofb.link import Link
from neurofb.task.window import TaskWindow
from neurofb.task.words import words_for
from neurofb.types import Setup
from tests.support.console import frame, opened

application = start_application()
reading, writing = os.pipe()
link = Link(os.fdopen(reading, "rb"), os.fdopen(writing, "wb"))
for message in (True, opened(), frame()):
    link.send(message)
monitor, task = Monitor(link), TaskWindow(Setup(task=True), words_for(Setup(), None), piloted=True)
monitor.show()
task.open()
QTest.qWait(1000)
left, right = task.frameGeometry(), monitor.frameGeometry()
area = application.primaryScreen().availableGeometry()
print(left.intersects(right), area.contains(left | right), flush=True)
os._exit(0)
"""


@pytest.mark.parametrize(
    ("size", "percent", "width"),
    [
        ("1366x768", 100, 1366),
        ("1920x1080", 100, 1920),
        ("1920x1080", 125, 1536),
        ("1920x1080", 150, 1280),
    ],
)
def test_mute_stop_and_a_fault_are_seen_and_the_arousal_is_not(size, percent, width):
    assert on_screen(SCRIPT, size, percent) == f"[] True True {width}"


@pytest.mark.parametrize(("size", "percent"), [("1366x768", 100), ("1920x1080", 150)])
def test_a_simulated_pilots_flight_and_the_live_view_stand_side_by_side(size, percent):
    assert on_screen(SIDE_BY_SIDE, size, percent) == "False True"


def on_screen(script, size, percent):
    if shutil.which("xvfb-run") is None:
        missing("xvfb-run is not installed")
    scaled = {"QT_QPA_PLATFORM": "xcb", "QT_FONT_DPI": str(96 * percent // 100)}
    command = ["xvfb-run", "-a", "-s", f"-screen 0 {size}x24 -nolisten tcp"]
    seen = subprocess.check_output(
        [*command, sys.executable, "-c", script], env=os.environ | scaled, text=True
    )
    return seen.splitlines()[-1]
