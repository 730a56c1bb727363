"""The live view: all that the operator sees of a running session, with its mute and its stop."""

import time

from PyQt5.QtCore import Qt, QTimer, pyqtSignal
from PyQt5.QtGui import QKeySequence
from PyQt5.QtWidgets import QBoxLayout, QPushButton, QShortcut, QWidget

from neurofb.display import ORANGE, PURPLE
from neurofb.gui.plots import ArousalPlot, EegPanel, EegTrace, History, StatePlot, VolumePlot
from neurofb.gui.status import Banner, Health, Notices, ProgressStrip
from neurofb.gui.widgets import Line, Text, button, card, column, row
from neurofb.loop.conditions import stored_condition
from neurofb.types import TARGET_RANGE, Frame, Message, Muted, Notice, Opened, Progress

HIDDEN = "Hidden: this trial is blinded"
NOT_YET = "Known after calibration"
_PAUSING = "The study pauses when this flight is over."
_FRAME_MILLISECONDS = 125
# The 90 s plots move by a pixel or two in this many frames.
_FRAMES_PER_TREND = 3
_SILENT_SECONDS = 3.0


class LiveView(QWidget):
    """Takes messages at any rate and draws at its own, so a slow screen only skips frames.

    The controls and the banner lie in `display.OPERATOR_STRIP`, which a participant on the same
    screen sees too. So the condition and the arousal lie below it.
    """

    commanded = pyqtSignal(str)
    closing = pyqtSignal()
    """The operator has confirmed that the window is to close, and the stop has been sent."""

    def __init__(self) -> None:
        super().__init__()
        self.pause = self._toggle("P", "pause", "resume")
        self.mute = self._toggle("M", "mute", "unmute")
        self.stop = self._control("stop", "Esc")
        self.stop.clicked.connect(self._stop)
        self.progress, self.banner = ProgressStrip(), Banner()
        self.stop_and_close = button("Stop and close", self.close_now)
        self.go_on = button("Go on", lambda: self.ask_before_closing(asking=False))
        self._question = QWidget()
        question = Line("Closing stops the recording. What was recorded is kept.", "heading")
        self._question.setLayout(row(question, self.stop_and_close, self.go_on, stretch=(1, 0, 0)))
        for answer in (self.stop_and_close, self.go_on):
            answer.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.facts, self.health, self.notices = Line(role="faint"), Health(), Notices()
        self.eeg, self.state = EegPanel(), StatePlot()
        self.arousal, self.volume = ArousalPlot(), VolumePlot()
        self.arousal_now, self.target = Text(role="heading"), Text(role="faint")
        self.volume_now, self.difficulty_now = Text(role="heading"), Text()
        self.volume_now.setStyleSheet(f"color: {ORANGE}")
        self.difficulty_now.setStyleSheet(f"color: {PURPLE}")
        self.setLayout(self._arrange())
        self._frame: Frame | None = None
        self._last_message = time.monotonic()
        self.begin("Starting")
        timer = QTimer(self)
        timer.timeout.connect(self.draw)
        timer.start(_FRAME_MILLISECONDS)

    def begin(self, title: str) -> None:
        """Forget the session before, and wait for the first message of the next."""
        self._open(Opened(title, "", 100.0, (), None, None, None))
        self.facts.clear()
        self.notices.clear()
        self.banner.reset()
        self.pause.hide()
        self.pause.setChecked(False)
        self.mute.setChecked(False)
        self.stop.setText("Stop (Esc)")
        self.ask_before_closing(asking=False)
        self.progress.draw(Progress(f"{title}: waiting for the EEG…", "", 0.0, None))

    def tell(self, message: Message) -> None:
        self._last_message = time.monotonic()
        match message:
            case Opened():
                self._open(message)
            case Muted():
                self.mute.setChecked(message.muted)
            case Frame():
                self._frame, self._fresh = message, True
                self._trace.extend(message.eeg)
                self._history.append(message)
            case Progress():
                self.progress.draw(message)
                self.pause.setVisible(message.pausable)
                pausing = self.pause.isChecked() and not message.instruction
                self.banner.instruction = _PAUSING if pausing else message.instruction
                if self._frame is not None and message.elapsed == 0:
                    self._end_recording()
            case Notice():
                self.notices.add(message)
                self.banner.add(message)
                self.banner.draw(self._frame)

    def draw(self, *, everything: bool = False) -> None:
        frame, silence = self._frame, time.monotonic() - self._last_message
        if frame is not None and silence > _SILENT_SECONDS:
            self.health.link.say(f"No step for {silence:.0f} s", "warning")
            self.banner.draw(frame, f"The loop has not answered for {silence:.0f} s.")
            return
        self.banner.draw(frame)
        if frame is not None and (self._fresh or everything):
            self.eeg.draw(self._trace, self._opened.shown_channels, frame.bad_channels)
            if everything or self._n_drawn % _FRAMES_PER_TREND == 0:
                self._draw_trends(frame)
            self._n_drawn += 1
            self._fresh = False

    def ask_before_closing(self, *, asking: bool = True) -> None:
        """Not in a dialog, which would lie under the task's window and block Mute and Stop."""
        self._question.setVisible(asking)
        self.progress.setVisible(not asking)

    def close_now(self) -> None:
        self.ask_before_closing(asking=False)
        self._stop()
        self.closing.emit()

    def _open(self, opened: Opened) -> None:
        self._opened = opened
        self._frame = None
        self._trace = EegTrace(len(opened.shown_channels), opened.sfreq)
        self._history = History()
        self._fresh = False
        self._n_drawn = 0
        facts = [opened.title, opened.source, f"{opened.sfreq:g} Hz"]
        if opened.target is None:
            self.target.clear()
        else:
            condition = opened.condition and stored_condition(opened.condition).label
            facts.append(f"condition: {condition or 'hidden'}")
            aim = f"target {opened.target:.0f} ± {TARGET_RANGE:g} %"
            self.target.setText("50 is the baseline; higher is better" if opened.score else aim)
        self.facts.setText("  ·  ".join(facts))
        self.arousal.aim(opened.target, score=opened.score is not None)
        self._reference.setVisible(opened.reference is not None)
        for part in (self.eeg.plot, self.state, self.arousal, self.volume, self.health):
            part.blank()
        self._draw_numbers(None, None, None)

    def _end_recording(self) -> None:
        """A recording has ended and something else has begun, such as a rest. Its trends stay."""
        self.draw(everything=True)
        self._frame = None
        self.eeg.plot.blank()
        self.health.blank()

    def _draw_trends(self, frame: Frame) -> None:
        steps = self._history.columns()
        why_not = NOT_YET if self._opened.target is None else HIDDEN
        self.arousal.draw(steps["time"], steps["arousal"], steps["valid"].astype(bool))
        self.arousal.cover(why_not if frame.arousal is None else "")
        self.volume.draw(steps["time"], steps["volume"], steps["difficulty"])
        self.volume.cover(HIDDEN if frame.volume is None else "")
        if (score := self._opened.score) or frame.state is None:
            self.state.blank(f"The score follows {score}" if score else why_not)
        else:
            self.state.draw(frame.state, self._opened.reference)
        self.health.draw(frame, steps)
        self._draw_numbers(frame.arousal, frame.volume, frame.difficulty)

    def _draw_numbers(
        self, arousal: float | None, volume: float | None, difficulty: float | None
    ) -> None:
        name, unit = ("Score", "") if self._opened.score else ("Arousal", " %")
        self.arousal_now.setText(name if arousal is None else f"{name} {round(arousal)}{unit}")
        self.volume_now.setText("― Volume" + _percent(volume))
        self.difficulty_now.setText("- - Task difficulty" + _percent(difficulty))

    def _stop(self) -> None:
        self.stop.setText("Stopping…")
        self.commanded.emit("stop")

    def _control(self, role: str, key: str) -> QPushButton:
        control = QPushButton()
        control.setProperty("role", role)
        # Without the focus, a stray space bar cannot end a session.
        control.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        shortcut = QShortcut(QKeySequence(key), control)
        shortcut.setAutoRepeat(False)
        shortcut.activated.connect(control.click)
        return control

    def _toggle(self, key: str, command: str, opposite: str) -> QPushButton:
        control = self._control("toggle", key)
        control.setCheckable(True)

        def label(on: bool) -> None:
            control.setText(f"{(opposite if on else command).capitalize()} ({key})")

        label(False)
        control.toggled.connect(label)
        control.clicked.connect(lambda on: self.commanded.emit(command if on else opposite))
        return control

    def _arrange(self) -> QBoxLayout:
        controls = (self.pause, self.mute, self.stop)
        strip = column(row(self.progress, self._question, *controls, stretch=(1, 1)), self.banner)
        strip.setSpacing(4)
        # Under a thin title bar the arousal's number would peep out above the task's window.
        strip.addSpacing(26)
        marks = Text("ticks: artifact", "faint")
        self._reference = Text("white: at the target", "faint")
        bands = Text("bands in Hz", "faint")
        state = card(row(Text("State", "heading"), bands, None, self._reference), self.state)
        trends = column(
            card(row(self.arousal_now, self.target, None, marks), self.arousal),
            card(row(self.volume_now, None, self.difficulty_now), self.volume),
            stretch=(3, 2),
        )
        return column(
            strip,
            row(column(self.eeg, state, stretch=(7, 3)), trends, stretch=(1, 1)),
            self.health,
            self.facts,
            self.notices,
            stretch=(0, 1),
        )


def _percent(share: float | None) -> str:
    return "" if share is None else f" {round(100 * share)} %"
