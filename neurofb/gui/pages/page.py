"""What the pages have in common."""

import contextlib
import re
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QWidget

from neurofb.errors import InputError
from neurofb.gui.job import Job
from neurofb.gui.state import ConsoleState, Need
from neurofb.gui.widgets import Part, Text, column
from neurofb.gui.work import Done, Failed

# Where an error's remedy is a command, the console has a button for it.
_BUTTONS = {
    r"run: neurofb unblind .*": "press “Unblind the selected study”.",
    r"run: neurofb calibrate (.*?) --.*prior typical .*": (
        r"choose “Assume a typical response”, press “Fit a kept recording”, and pick \1."
    ),
    r"run: neurofb calibrate (.*) --out .*": r"press “Fit a kept recording”, and choose \1.",
    r"pass --early": "tick “Unblind early”",
    r"pass --no-audio": "choose “No sound” in step 2",
    r"fly with --stick keys or mouse": "choose another input in step 2",
    r" \(--condition control\)|, without --from": "",
    r"Run that command": "Do that",
    r"(more|that) command": r"\1 step",
}


def in_console_words(text: str) -> str:
    for command, instead in _BUTTONS.items():
        text = re.sub(command, instead, text)
    return text


class Page(QWidget):
    name: ClassVar[str]
    advice: ClassVar[str]
    needs: ClassVar[tuple[Need, ...]] = ()
    """The earlier steps without which this one is of no use."""

    changed = pyqtSignal()
    """The state, or whether this step is done, has changed."""
    went_live = pyqtSignal(Job, str)
    """A job has begun that the operator must watch; with its title."""

    def __init__(self, state: ConsoleState) -> None:
        super().__init__()
        self.state = state
        self.status = Text(wrap=True)
        self.body = QWidget()
        self._jobs: list[Job] = []
        self.guidance = Text(self.advice, wrap=True)
        heading = (Text(self.name, "title"), self.guidance)
        self.setLayout(column(*heading, self.status, self.body, stretch=(0, 0, 0, 1)))

    @property
    def done(self) -> bool:
        raise NotImplementedError

    @property
    def busy(self) -> bool:
        return bool(self._jobs)

    def arrange(self, *parts: Part) -> None:
        self.body.setLayout(column(*parts))

    def enter(self) -> None:
        lack = self.state.lacks(self.needs)
        self.body.setEnabled(lack is None)
        self.status.say(lack or "", "warning" if lack else "")
        self.refresh()
        if lack is None:
            self.begin()

    def refresh(self) -> None:
        """Show the state as it now stands, and nothing that is left of an earlier one."""

    def begin(self) -> None:
        """Start what the page does by itself once it is shown and usable."""

    def leave(self) -> None:
        """End the page's jobs, so that none outlives the choices that it was started with."""
        while self._jobs:
            self._jobs.pop().abandon()

    def work(
        self, doing: str, on_done: Callable[[Any], None], function: Callable, *arguments: object
    ) -> Job:
        """Run one of the functions of `gui.work`. A failure is shown, and ends there."""
        job = Job(function, self.state, *arguments)
        self._jobs.append(job)
        self.status.say(doing)

        def end(outcome: Done | Failed) -> None:
            self._jobs.remove(job)
            if isinstance(outcome, Failed):
                self.status.say(in_console_words(outcome.reason), "fault")
            else:
                if self.status.text() == doing and not self.busy:
                    self.status.say("")
                on_done(outcome.value)
            self.refresh()
            self.changed.emit()

        job.ended.connect(end)
        self.refresh()
        return job

    def watch(
        self, title: str, on_done: Callable[[Any], None], function: Callable, *arguments: object
    ) -> None:
        """Run work that involves the participant, with the live view in front."""
        with self.showing_errors():
            self.state.remember()
            self.went_live.emit(self.work("", on_done, function, *arguments), title)

    def remember(self) -> None:
        with self.showing_errors():
            self.state.remember()
        self.changed.emit()

    @contextlib.contextmanager
    def showing_errors(self) -> Iterator[None]:
        try:
            yield
        except (InputError, OSError) as error:
            self.status.say(str(error), "fault")
