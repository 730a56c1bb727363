"""What all windows share: Qt's start, the screens, their priority, and the colours.

Importing it loads no Qt.
"""

from __future__ import annotations

import importlib.util
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING

from neurofb.link import Helper

if TYPE_CHECKING:
    from PyQt5.QtWidgets import QApplication, QWidget

BACKGROUND = "#12161c"
PANEL = "#1b212a"
LINE = "#364150"
TEXT = "#e8ecf1"
FAINT = "#9aa7b6"
# From Okabe and Ito's palette, whose colours stay apart under the common kinds of colour blindness.
BLUE = "#56b4e9"
DARK_BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
YELLOW = "#f0e442"
RED = "#d55e00"
PURPLE = "#cc79a7"

OPERATOR_STRIP = 130
"""Logical pixels at the top of the first screen that no participant's window covers."""
# A window's frame is known only once it is shown. This is more than common ones take.
_TITLE_BAR, _BORDER = 32, 4
_FLIGHT_SHARE = 0.4

# Qt aborts a process that cannot open a window. The handler leaves first, so no core is dumped.
# On Windows it leaves at the failed plugin, since Qt then waits for a click on a message box.
_PROBE = """
import os, sys
from PyQt5 import QtCore
from neurofb.display import start_application

def report(kind, context, text):
    if kind == QtCore.QtFatalMsg:
        os._exit(1)
    print(text, file=sys.stderr, flush=True)
    if os.name == "nt" and context.category == "qt.qpa.plugin" and kind != QtCore.QtDebugMsg:
        os._exit(1)

QtCore.qInstallMessageHandler(report)
sys.exit(0 if start_application().screens() else "there is no screen")
"""
_PROBE_SECONDS = 30

# Low enough to lose a contest with the loop, high enough for a mute to get through under load.
_NICENESS = 5
# On Linux a child inherits the niceness of the thread that starts it, and cannot take it back.
_unlowered = ThreadPoolExecutor(max_workers=1)


def display_problem() -> str | None:
    """Say why no window can open, or return None if one can."""
    if importlib.util.find_spec("PyQt5") is None:
        return "PyQt5 is not installed. Install it with pip or your system's package manager."
    try:
        probe = subprocess.run(
            [sys.executable, "-P", "-c", _PROBE],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PROBE_SECONDS,
        )
    except subprocess.TimeoutExpired:
        remedy = "Check DISPLAY." if sys.platform == "linux" else "Try again, on a desktop."
        return f"The display did not answer within {_PROBE_SECONDS} s. {remedy}"
    return _explain(probe.stderr) if probe.returncode else None


def _explain(complaint: str) -> str:
    if "could not connect to display" in complaint:
        return "No display can be reached. Run this on a desktop, or set DISPLAY."
    if 'plugin "xcb"' in complaint and "even though it was found" in complaint:
        return (
            "Qt's X11 plugin lacks a system library. On Debian or Ubuntu, install libxcb-icccm4, "
            "libxcb-keysyms1 and libxcb-xinerama0; QT_DEBUG_PLUGINS=1 names any other."
        )
    if "DLL load failed" in complaint:
        return (
            "Windows cannot load Qt's libraries. Install the Microsoft Visual C++ Redistributable, "
            "and if that does not help, reinstall PyQt5."
        )
    last_line = (complaint.strip().splitlines() or ["it gave no reason"])[-1]
    return f"Qt cannot start: {last_line.rstrip('.')}. Check QT_QPA_PLATFORM and Qt's libraries."


def start_application() -> QApplication:
    """Return this process's QApplication, in our look. Keep the reference while windows live.

    Qt aborts the process if there is no display: ask `display_problem` first.
    """
    from PyQt5 import QtCore
    from PyQt5.QtCore import Qt
    from PyQt5.QtGui import QColor, QPalette
    from PyQt5.QtWidgets import QApplication

    application = QApplication.instance()
    if not isinstance(application, QApplication):
        QApplication.setAttribute(Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
        # Qt 5 would round 150 % up to 200 %, which leaves a laptop 960 x 540 pixels.
        QApplication.setHighDpiScaleFactorRoundingPolicy(
            Qt.HighDpiScaleFactorRoundingPolicy.PassThrough
        )
        # PyQt5 tells Qt this folder in Latin-1, which loses it under a user name like Łukasz.
        QApplication.addLibraryPath(str(Path(QtCore.__file__).parent / "Qt5" / "plugins"))
        application = QApplication(["neurofb"])
    application.setStyle("Fusion")
    palette = QPalette(QColor(LINE), QColor(BACKGROUND))
    for role, colour in (
        (QPalette.Base, PANEL),
        (QPalette.AlternateBase, BACKGROUND),
        (QPalette.WindowText, TEXT),
        (QPalette.Text, TEXT),
        (QPalette.ButtonText, TEXT),
        (QPalette.PlaceholderText, FAINT),
        (QPalette.Highlight, BLUE),
        (QPalette.HighlightedText, BACKGROUND),
    ):
        palette.setColor(role, QColor(colour))
    for role in (QPalette.WindowText, QPalette.Text, QPalette.ButtonText):
        palette.setColor(QPalette.Disabled, role, QColor(FAINT).darker(140))
    application.setPalette(palette)
    return application


def place_for_operator(window: QWidget) -> None:
    """Fit a window to the first screen, with its top in the operator's strip."""
    from PyQt5.QtWidgets import QApplication

    if window.isMaximized():
        return
    area = QApplication.screens()[0].availableGeometry()
    window.resize(window.size().boundedTo(area.adjusted(0, _TITLE_BAR, 0, 0).size()))
    window.move(area.left() + (area.width() - window.width()) // 2, area.top())


def place_for_participant(window: QWidget, *, fullscreen: bool = False) -> None:
    """Show a window on the last screen or, if there is only one, below the operator's strip."""
    from PyQt5.QtCore import Qt
    from PyQt5.QtWidgets import QApplication

    # Qt lists the primary screen first.
    screens = QApplication.screens()
    area = screens[-1].availableGeometry()
    if len(screens) > 1:
        window.move(area.center() - window.rect().center())
        window.showFullScreen() if fullscreen else window.showNormal()
        return
    # On top, or a click on Mute would bury the task and show the participant their arousal.
    window.setWindowFlag(Qt.WindowType.WindowStaysOnTopHint)
    window.setWindowFlag(Qt.WindowType.FramelessWindowHint, fullscreen)
    area.setTop(area.top() + OPERATOR_STRIP)
    window.resize(area.width(), area.height() - (0 if fullscreen else _TITLE_BAR))
    window.move(area.topLeft())
    window.showNormal()


def place_beside(window: QWidget, *, left: bool) -> None:
    """Share the first screen: a simulated pilot's flight on the left, the live view beside it."""
    from PyQt5.QtWidgets import QApplication

    area = QApplication.screens()[0].availableGeometry()
    split = round(_FLIGHT_SHARE * area.width())
    width = split if left else area.width() - split
    window.resize(width - 2 * _BORDER, area.height() - _TITLE_BAR)
    window.move(area.left() + (0 if left else split), area.top())


def lower_this_thread() -> None:
    """Lower the calling thread's priority. Threads that already run keep theirs."""
    _unlowered.submit(int).result()  # Its thread is made at the first use.
    if sys.platform == "linux":
        # Qt's priorities have no effect here.
        os.nice(_NICENESS)
        return
    from PyQt5.QtCore import QThread

    if thread := QThread.currentThread():
        thread.setPriority(QThread.Priority.LowPriority)


def start_at_full_priority(module: str) -> Helper:
    return _unlowered.submit(Helper, module).result()
