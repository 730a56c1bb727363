"""What surrounds the plots: progress, the banner, the health of the loop, and notices."""

import time

import numpy as np
from PyQt5.QtGui import QColor, QTextCharFormat, QTextCursor
from PyQt5.QtWidgets import QPlainTextEdit, QProgressBar, QWidget

from neurofb.display import FAINT
from neurofb.gui.widgets import COLOURS, SIGNS, Line, Text, card, column, row, set_role
from neurofb.types import Frame, Notice, Progress

_RECENT_SECONDS = 30
_SLOW_MILLISECONDS = 50
_KEPT_NOTICES = 200
_BANNER_SECONDS = 10.0
_NO_EEG = "No EEG arrives, so the feedback is off. Check the headset."


def clock(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(int(seconds), 60))


class ProgressStrip(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.label, self.time = Line(role="title"), Text()
        self._bar = QProgressBar()
        self._bar.setRange(0, 1000)
        self._bar.setTextVisible(False)
        layout = column(row(self.label, self.time, stretch=(1, 0)), self._bar)
        layout.setSpacing(4)
        self.setLayout(layout)

    def draw(self, progress: Progress) -> None:
        self.label.setText(progress.label)
        elapsed, total = progress.elapsed, progress.total
        if total:
            self.time.setText(f"{clock(elapsed)} of {clock(total)}")
        else:
            self.time.setText(clock(elapsed) if elapsed else "")
        self._bar.setValue(round(1000 * min(elapsed / total, 1)) if total else 0)


class Banner(Text):
    """The most urgent thing to read: a fault that lasts, else a new notice, else the instruction.

    On a single screen the task's window covers all that lies below it.
    """

    def __init__(self) -> None:
        super().__init__(wrap=True)
        self.setFixedHeight(40)
        self.reset()

    def reset(self) -> None:
        self.instruction = ""
        self._last_fault = ""
        self._notice: Notice | None = None
        self._notice_ends = 0.0
        self.draw(None)

    def add(self, notice: Notice) -> None:
        if notice.level == "fault":
            self._last_fault = notice.text
        # A warning never displaces a fault. Its recovery, which comes as information, does.
        if notice.level != "warning" or self.property("role") != "alarm":
            self._notice, self._notice_ends = notice, time.monotonic() + _BANNER_SECONDS

    def draw(self, frame: Frame | None, stalled: str = "") -> None:
        notice = self._notice if time.monotonic() < self._notice_ends else None
        fault = stalled or self._lasting_fault(frame)
        if not fault and notice is not None and notice.level == "fault":
            fault = notice.text
        if fault:
            text, role = f"{SIGNS['fault']} {fault}", "alarm"
        elif notice is not None and notice.level == "warning":
            text, role = f"{SIGNS['warning']} {notice.text}", "caution"
        else:
            said = self.instruction or ("" if frame is None else "No fault at the moment.")
            text, role = said[:1].upper() + said[1:], "instruction"
        self.setText(text)
        set_role(self, role)

    def _lasting_fault(self, frame: Frame | None) -> str | None:
        if frame is None:
            return None
        return frame.fault if frame.link_up else self._last_fault or _NO_EEG


class Health(QWidget):
    """Five tiles that say whether the loop can do its work."""

    def __init__(self) -> None:
        super().__init__()
        self.link, self.signal, self.channels = Line(), Line(), Line()
        self.latency, self.sound = Line(), Line()
        self._tiles = {
            "EEG link": self.link,
            f"Signal, last {_RECENT_SECONDS} s": self.signal,
            "Bad channels": self.channels,
            "Latency to the volume": self.latency,
            "Sound": self.sound,
        }
        tiles = [card(Line(name, "faint"), value) for name, value in self._tiles.items()]
        self.setLayout(row(*tiles, stretch=(5, 7, 5, 8, 4)))
        self.blank()

    def blank(self) -> None:
        for value in self._tiles.values():
            value.say("–")

    def draw(self, frame: Frame, steps: dict[str, np.ndarray]) -> None:
        recent = steps["time"] > -_RECENT_SECONDS
        self.link.say(*(("Receiving", "good") if frame.link_up else ("Lost: no EEG", "fault")))
        now, role = ("Clean", "good") if frame.valid else ("Artifact or gap", "warning")
        self.signal.say(f"{now} · {100 * steps['valid'][recent].mean():.0f} %", role)
        if bad := frame.bad_channels:
            self.channels.say(f"{len(bad)}: {', '.join(bad)}", "warning")
        else:
            self.channels.say("None", "good")
        self._draw_latency(steps["latency"][recent])
        self.sound.say(*(("Muted", "warning") if frame.muted else ("Not muted", "")))

    def _draw_latency(self, seconds: np.ndarray) -> None:
        known = 1000 * seconds[np.isfinite(seconds)]
        if not known.size:
            self.latency.say("–")
            return
        typical = np.median(known)
        role = "warning" if typical > _SLOW_MILLISECONDS else "good"
        self.latency.say(f"{typical:.1f} ms, worst {known.max():.0f} ms", role)


class Notices(QPlainTextEdit):
    """The latest notices, each with the time of day."""

    def __init__(self) -> None:
        super().__init__()
        self.setReadOnly(True)
        self.setMaximumBlockCount(_KEPT_NOTICES)
        self.setPlaceholderText("No notices")
        self.setFixedHeight(48)

    def add(self, notice: Notice) -> None:
        look = QTextCharFormat()
        look.setForeground(QColor(COLOURS.get(notice.level, FAINT)))
        self.moveCursor(QTextCursor.End)
        self.setCurrentCharFormat(look)
        sign = SIGNS.get(notice.level, "·")
        self.appendPlainText(f"{time.strftime('%H:%M:%S')}  {sign} {notice.text}")
