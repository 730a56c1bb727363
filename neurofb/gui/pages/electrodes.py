"""Step 3: each electrode's quality beside its trace, for as long as the page is shown."""

import numpy as np

from neurofb.gui import work
from neurofb.gui.pages.page import Page
from neurofb.gui.plots import EegPanel, EegTrace
from neurofb.gui.state import ConsoleState
from neurofb.gui.widgets import SIGNS, Text, TextTable, button, card, row
from neurofb.quality.check import CheckResult
from neurofb.types import SourceInfo

_ROLES = {"good": "good", "poor": "warning", "dead": "fault"}
_MOST_TRACES = 16
_MOST_WARNINGS = 4


class ElectrodesPage(Page):
    name = "Electrodes"
    advice = (
        "Ask the participant to sit still with a loose jaw. The table is renewed every few "
        "seconds while you adjust the electrodes."
    )
    needs = ("source",)

    def __init__(self, state: ConsoleState) -> None:
        super().__init__(state)
        self._passed: tuple[str, str] | None = None
        self._names: tuple[str, ...] = ()
        self._dead: list[str] = []
        self._trace = EegTrace(0, 100.0)
        self.table = TextTable("Channel", "2–40 Hz", "Mains", "Quality")
        self.eeg = EegPanel()
        self.summary, self.warnings = Text(wrap=True), Text(role="warning", wrap=True)
        self.again = button("Check again", self.begin)
        heading = row(self.summary, self.again, stretch=(1, 0))
        self.arrange(row(card(heading, self.table), self.eeg, stretch=(1, 1)), self.warnings)

    @property
    def done(self) -> bool:
        return self._passed == (self.state.participant, self.state.source)

    def enter(self) -> None:
        self.table.fill([], [])
        self.eeg.plot.blank()
        self.summary.say("")
        self.warnings.clear()
        super().enter()

    def begin(self) -> None:
        job = self.work("Listening to the stream…", lambda _: None, work.watch_electrodes)
        job.received.connect(self._receive)

    def refresh(self) -> None:
        self.again.setVisible(not self.busy)

    def _receive(self, message: SourceInfo | np.ndarray | CheckResult) -> None:
        if isinstance(message, SourceInfo):
            self._names, self._dead = message.ch_names, list(message.dead)
            self._trace = EegTrace(len(self._names), message.sfreq)
        elif isinstance(message, np.ndarray):
            self._trace.extend(message)
            # The traces follow the table as it is scrolled.
            first = max(min(self.table.rowAt(0), len(self._names) - _MOST_TRACES), 0)
            self.eeg.draw(self._trace, self._names, self._dead, slice(first, first + _MOST_TRACES))
        else:
            self._show(message)

    def _show(self, result: CheckResult) -> None:
        rows, roles = [], [_ROLES[channel.status] for channel in result.quality]
        for channel, role in zip(result.quality, roles, strict=True):
            levels = map(_microvolts, (channel.rms_uv, channel.mains_uv))
            rows.append((channel.name, *levels, f"{SIGNS[role]} {channel.advice or 'good'}"))
        self.table.fill(rows, roles)
        self._dead = [channel.name for channel in result.quality if channel.status == "dead"]
        n_good = roles.count("good")
        self.summary.say(
            f"{n_good} of {len(roles)} channels are good, at {result.sfreq:.6g} Hz",
            "good" if n_good == len(roles) else "warning" if result.channels else "fault",
        )
        notes = list(result.warnings[:_MOST_WARNINGS])
        if others := [name for name in result.excluded if name not in self._names]:
            notes.append(f"Left out, as not EEG or not chosen: {', '.join(others)}"[:300])
        self.warnings.setText("\n".join(notes))
        self.status.say("")
        self._passed = (self.state.participant, self.state.source) if result.channels else None
        self.changed.emit()


def _microvolts(rms: float | None) -> str:
    return "–" if rms is None else f"{rms:.1f} µV"
