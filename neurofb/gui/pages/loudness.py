"""Step 4: the comfortable maximum, found from below."""

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QProgressBar, QShortcut

from neurofb.gui import work
from neurofb.gui.pages.page import Page
from neurofb.gui.state import ConsoleState
from neurofb.gui.widgets import Text, button, card, decibels, row
from neurofb.outputs.sound import MAX_LOUDNESS_DB, MIN_LOUDNESS_DB

START_DB = -45.0
# Buttons, since one slip of a slider could go from a whisper to full scale.
STEP_DB = 3.0
# The computer's own volume may have been turned up since a level was accepted.
_MARGIN_DB = 12.0


class LoudnessPage(Page):
    name = "Loudness"
    advice = (
        "The heartbeat starts quiet. Raise it step by step to the loudest level that the "
        "participant would be comfortable with for an hour. Feedback never gets louder than that, "
        "so leave the computer's own volume alone from here on."
    )
    needs = ("participant", "sound")

    def __init__(self, state: ConsoleState) -> None:
        super().__init__(state)
        self._level = START_DB
        self._sounding: float | None = None
        self.level, self.verdict = Text(role="title"), Text(wrap=True)
        self._bar = QProgressBar()
        self._bar.setRange(round(MIN_LOUDNESS_DB), round(MAX_LOUDNESS_DB))
        self._bar.setTextVisible(False)
        self.play = button("", self._play_or_silence)
        self.quieter = button(f"Quieter by {STEP_DB:g} dB", lambda: self._step(-STEP_DB))
        self.louder = button(f"Louder by {STEP_DB:g} dB", lambda: self._step(STEP_DB))
        self.accept = button("This is the comfortable maximum", self._accept, "primary")
        for key in (Qt.Key.Key_Escape, Qt.Key.Key_M):
            QShortcut(key, self).activated.connect(self.leave)
        scale = Text("peak level at full volume; 0 dB is the device's full scale", "faint")
        buttons = row(self.play, self.quieter, self.louder, None, self.accept)
        self.arrange(card(row(self.level, scale, None), self._bar), buttons, self.verdict, None)

    @property
    def done(self) -> bool:
        return self.state.comfortable_db is not None

    def enter(self) -> None:
        accepted = self.state.comfortable_db
        self._level = START_DB
        if accepted is not None:
            self._level = min(accepted, max(accepted - _MARGIN_DB, START_DB))
        super().enter()

    def leave(self) -> None:
        super().leave()
        self.status.say("")
        self.refresh()

    def refresh(self) -> None:
        if not self.busy:
            self._sounding = None
        self.level.setText(decibels(self._level))
        self._bar.setValue(round(self._level))
        self.play.setText("Silence (Esc)" if self.busy else "Play the heartbeat")
        self.quieter.setEnabled(self._level > MIN_LOUDNESS_DB)
        # The level rises only while it is heard, and only what is heard can be accepted.
        self.louder.setEnabled(self._sounding is not None and self._level < MAX_LOUDNESS_DB)
        self.accept.setEnabled(self._sounding == self._level)
        if (accepted := self.state.comfortable_db) is None:
            self.verdict.say("")
        else:
            self.verdict.say(
                f"The comfortable maximum is {decibels(accepted)} on this device. Set it again "
                "if the computer's own volume may have changed.",
                "good",
            )

    def _play_or_silence(self) -> None:
        if self.busy:
            self.leave()
            return
        doing = "Opening the sound device…"
        job = self.work(doing, lambda _: None, work.play_heartbeat, self._level)
        job.received.connect(self._receive)

    def _receive(self, level: float) -> None:
        self._sounding = level
        self.status.say(f"Playing on '{self.state.setup.device}'.")
        self.refresh()

    def _step(self, change: float) -> None:
        self._level += change
        for job in self._jobs:
            job.send(self._level)
        self.refresh()

    def _accept(self) -> None:
        self.state.comfortable_db = self._level
        self.leave()
        self.remember()
