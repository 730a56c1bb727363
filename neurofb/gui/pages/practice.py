"""Step 5: practice flights, which fit the rings to the participant."""

from dataclasses import replace

from PyQt5.QtWidgets import QProgressBar

from neurofb.gui import work
from neurofb.gui.pages.page import Page
from neurofb.gui.state import ConsoleState
from neurofb.gui.widgets import Text, button, card, choice, row

_DIRECTIONS = {False: "Pull to climb, as in an aircraft", True: "Push to climb"}


class PracticePage(Page):
    name = "Practice"
    advice = (
        "Optional, and needed only once. For a few minutes the participant learns the controls, "
        "without sound, while the rings are fitted to their skill. Rings that are too small or "
        "too large for someone would hide any effect of the feedback. Nothing is recorded."
    )
    needs = ("participant", "source", "task")

    def __init__(self, state: ConsoleState) -> None:
        super().__init__(state)
        self.start = button("Start the practice", self._practise, "primary")
        self.reset = button("Forget the fitted size", lambda: self._take(1.0))
        self.size_of_rings = Text(wrap=True)
        self.check = button("", self._check_or_stop)
        self.direction = choice(_DIRECTIONS)
        self.direction.activated.connect(self._turn_round)
        self.position, self.joystick = QProgressBar(), Text(wrap=True)
        self.position.setRange(-100, 100)
        self.position.setTextVisible(False)
        self.arrange(
            card(self.size_of_rings),
            row(self.start, self.reset, None),
            card(
                row(Text("Joystick", "heading"), None, self.direction, self.check),
                row(Text("dive", "faint"), self.position, Text("climb", "faint")),
                self.joystick,
            ),
            None,
        )

    @property
    def done(self) -> bool:
        return self.state.setup.ring_scale != 1.0

    def refresh(self) -> None:
        self.reset.setEnabled(self.done)
        self.direction.setCurrentIndex(self.direction.findData(self.state.setup.push_to_climb))
        self.check.setText("End the check" if self.busy else "Check the joystick")
        if not self.busy:
            self.position.setValue(0)
            self.joystick.say("To fly with one, choose it as the input in step 2.", "faint")
        if self.done:
            self.size_of_rings.say(
                f"This participant's rings are {self.state.setup.ring_scale:.2f} times the "
                "standard size, today and on later days.",
                "good",
            )
        else:
            self.size_of_rings.say(
                "The rings are as in the participant's calibration, or standard."
            )

    def _check_or_stop(self) -> None:
        if self.busy:
            self.leave()
        else:
            self.work("", lambda _: None, work.watch_joystick).received.connect(self._show_stick)
        self.refresh()

    def _show_stick(self, reading: tuple[str, float] | None) -> None:
        name, position = reading or ("", 0.0)
        self.position.setValue(round(100 * position))
        if reading is None:
            self.joystick.say("It is unplugged.", "fault")
        else:
            advice = "It should reach both ends, and read 0 when it is let go."
            self.joystick.say(f"{name}: {position:+.2f}. {advice}", "good")

    def _turn_round(self) -> None:
        self.state.setup = replace(self.state.setup, push_to_climb=self.direction.currentData())
        if self.busy:
            self.leave()
            self._check_or_stop()

    def _practise(self) -> None:
        self.leave()
        self.watch("Practice", self._take, work.practise)

    def _take(self, ring_scale: float) -> None:
        self.state.fit_rings(ring_scale)
        self.remember()
        self.refresh()
