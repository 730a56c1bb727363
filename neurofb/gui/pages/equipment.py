"""Step 2: the EEG, further streams to record, the sound device, other outputs and the task."""

from dataclasses import replace
from pathlib import Path

from PyQt5.QtCore import QSignalBlocker, Qt
from PyQt5.QtWidgets import (
    QCheckBox,
    QDoubleSpinBox,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QSizePolicy,
    QWidget,
)

from neurofb.gui import work
from neurofb.gui.pages.page import Page
from neurofb.gui.state import VIRTUAL_SUBJECT, ConsoleState, Preferences
from neurofb.gui.widgets import (
    FileField,
    Part,
    Text,
    button,
    card,
    choice,
    column,
    form,
    line_edit,
    row,
)
from neurofb.types import Overrides

_BOARD = "brainflow"
_WITHOUT_LSL = {
    _BOARD: "A headset without a bridge, through BrainFlow",
    VIRTUAL_SUBJECT: "Virtual subject: try the console without a headset",
}
_BOARD_HINTS = {
    "port": "serial port, such as COM3",
    "address": "its address, if there are several",
    "serial": "its serial number, if there are several",
    None: "",
}
_NO_SOUND = "No sound (--no-audio)"
_NO_STREAM = (
    "No EEG stream was found. Start the bridge and look again. If it runs on another computer, "
    "start the console with --network."
)
_NO_BOARDS = "BrainFlow is not installed. Run `pip install brainflow`, and look again."
_TASKS = {
    "window": "Built-in task, in a window",
    "fullscreen": "Built-in task, full screen",
    "screens": "None: only instructions and a fixation cross",
    "outside": "Our own, which sends LSL markers",
}
# These two by the field of Setup that each sets.
_CHOICES: dict[str, dict] = {
    "view": {"ahead": "From the pilot's seat", "side": "From the side"},
    "stick": {None: "Keys or mouse", "keys": "Keys", "mouse": "Mouse", "joystick": "Joystick"},
}
_TICKS = {
    "laptop_speakers": "A higher heartbeat, for laptop speakers",
    "picture": "Show the feedback as a picture too",
}
_KEY = Qt.ItemDataRole.UserRole


class EquipmentPage(Page):
    name = "Equipment"
    advice = "Switch on the headset and its LSL bridge, plug in the headphones, and choose here."

    def __init__(self, state: ConsoleState) -> None:
        super().__init__(state)
        self._found: work.SourceList | None = None
        self._absent: list[str] = []
        self._preferences = Preferences()
        self._preferences_of: Path | None = None
        self.streams, self.further = QListWidget(), QListWidget()
        self.hint, self.missing = Text(wrap=True), Text(wrap=True)
        self.search = button("Look again", self._search)
        self.board, self.connection = choice({}), QLineEdit()
        self.device = choice({None: _NO_SOUND})
        self.ticks = {name: QCheckBox(label) for name, label in _TICKS.items()}
        self.osc = line_edit("off, or HOST:PORT")
        self.task = choice(_TASKS)
        self.choices = {name: choice(options, 12) for name, options in _CHOICES.items()}
        self.words = FileField("English, or a file of your own")
        self.markers = FileField("only if its markers differ")
        self.sfreq = QDoubleSpinBox()
        self.sfreq.setButtonSymbols(QDoubleSpinBox.NoButtons)
        self.sfreq.setRange(0, 100_000)
        self.sfreq.setSuffix(" Hz")
        self.sfreq.setSpecialValueText("as found")
        self.unit = line_edit("as found, or V, mV, uV, or µV per count")
        self.channels = line_edit("as found, or names or numbers, with commas")
        self._lay_out()
        self._list_sources({}, "")
        self.streams.itemSelectionChanged.connect(self._take)
        self.further.itemChanged.connect(self._take)
        for box in (self.board, self.device, self.task, *self.choices.values()):
            box.currentIndexChanged.connect(self._take)
        for tick in self.ticks.values():
            tick.toggled.connect(self._take)
        files = (self.markers.path, self.words.path)
        for field in (self.connection, self.osc, *files, self.sfreq, self.unit, self.channels):
            field.textChanged.connect(self._take)
        self._take()

    @property
    def done(self) -> bool:
        return bool(self.state.source)

    def begin(self) -> None:
        if self._preferences_of != self.state.root:
            self._preferences_of = self.state.root
            self._restore(self.state.preferences())
        if self._found is None:
            self._search()

    def refresh(self) -> None:
        found, chosen, board = self._found, self._chosen(), self.board.currentData()
        self.search.setEnabled(not self.busy)
        self.markers.setEnabled(self.task.currentData() == "outside")
        for box in self.choices.values():
            box.setEnabled(self.state.setup.task)
        self._corrections.setEnabled(not self.state.virtual)
        self.further.setEnabled(not self.state.virtual)
        self._board_row.setVisible(chosen == _BOARD and self.board.count() > 1)
        needs = board and board.needs
        self.connection.setEnabled(needs is not None)
        self.connection.setPlaceholderText(_BOARD_HINTS[needs])
        hint = ""
        if found is not None and chosen == _BOARD:
            hint = "" if found.boards else _NO_BOARDS
        elif found is not None and not found.eeg and not chosen:
            hint = _NO_STREAM
        self.hint.warn(hint)

    def _lay_out(self) -> None:
        self._board_row = QWidget()
        self._board_row.setLayout(row(self.board, self.connection, stretch=(1, 1)))
        corrections = {
            "Rate (--sfreq)": self.sfreq,
            "Unit (--unit)": self.unit,
            "Channels (--channels)": self.channels,
        }
        self._corrections = card(Text("Corrections to the EEG", "heading"), form(corrections))
        heading = row(Text("EEG", "heading"), None, self.search)
        eeg = card(heading, self.hint, self.streams, self._board_row)
        feedback: dict[str, Part] = {
            "Sound device": self.device,
            "": column(*self.ticks.values()),
            "Send as OSC": self.osc,
            "Task": self.task,
            "View and input": row(*self.choices.values(), stretch=(1, 1)),
            "Participant's words": self.words,
            "Marker mapping": self.markers,
        }
        further = Text("Further streams to record, such as heart, skin or pupil", "heading")
        right = column(
            card(Text("Feedback and task", "heading"), form(feedback)),
            card(further, self.missing, self.further, stretch=(0, 0, 1)),
            stretch=(0, 1),
        )
        self.missing.hide()
        # Else the page would scroll for the sake of its preferred height.
        self.further.setMinimumHeight(70)
        self.further.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Ignored)
        self.arrange(row(column(eeg, self._corrections, stretch=(1, 0)), right, stretch=(1, 1)))

    def _restore(self, last: Preferences) -> None:
        self._preferences, self._found = last, None
        self.state.setup = replace(self.state.setup, push_to_climb=last.push_to_climb)
        kinds = {"screens": last.screens, "fullscreen": last.fullscreen, "window": last.task}
        task = next((kind for kind, chosen in kinds.items() if chosen), "outside")
        self.task.setCurrentIndex(self.task.findData(task))
        for name, box in self.choices.items():
            box.setCurrentIndex(box.findData(getattr(last, name)))
        for name, tick in self.ticks.items():
            tick.setChecked(getattr(last, name))
        self.words.path.setText(str(last.words or ""))
        self.markers.path.setText(str(last.settings or ""))
        self.osc.setText(last.osc or "")

    def _search(self) -> None:
        doing = "Looking for streams and sound devices…"
        self.work(doing, self._show_devices, work.find_devices)
        self.work(doing, self._show_sources, work.find_sources)

    def _show_sources(self, found: work.SourceList) -> None:
        first, self._found = self._found is None, found
        last = self._preferences
        wanted = last.record if first else (*self.state.setup.record, *self._absent)
        board = last.board if first else self.state.source
        chosen = self._chosen()
        if chosen not in (*found.eeg, *_WITHOUT_LSL):
            # A stream that has gone is not replaced: the other may be someone else's headset.
            chosen = "" if chosen else _BOARD if first and last.board else found.only or ""
        self._list_sources(found.eeg, chosen)
        self._list_boards(found, board or "")
        self.further.clear()
        for name, description in found.further.items():
            item = _item(name, description)
            item.setCheckState(Qt.CheckState.Checked if name in wanted else Qt.CheckState.Unchecked)
            self.further.addItem(item)
        self._absent = [name for name in wanted if name not in found.further]
        gone = ", ".join(self._absent)
        self.missing.warn(gone and f"Recorded before, and not found now: {gone}")
        if not (gone or found.further):
            self.missing.say("None was found.", "faint")
            self.missing.show()
        self._take()

    def _list_sources(self, streams: dict[str, str], chosen: str) -> None:
        with QSignalBlocker(self.streams):
            self.streams.clear()
            for source, description in (streams | _WITHOUT_LSL).items():
                self.streams.addItem(item := _item(source, description))
                if source == chosen:
                    self.streams.setCurrentItem(item)

    def _list_boards(self, found: work.SourceList, source: str) -> None:
        self.board.clear()
        self.board.addItem("Choose the board…", None)
        for board in found.boards:
            closed = board.network and not self.state.network
            self.board.addItem(board.name + " (needs --network)" * closed, board)
            connection = source.partition("=")[2]
            if board.source(connection) == source:
                self.board.setCurrentIndex(self.board.count() - 1)
                self.connection.setText(connection)

    def _show_devices(self, names: list[str]) -> None:
        last = self._preferences
        # A choice stands while its device does. Without one, the default device comes first.
        chosen = (last.device or "") if last.audio else _NO_SOUND
        if self.device.count() > 1:
            chosen = self.device.currentText()
        with QSignalBlocker(self.device):
            self.device.clear()
            for name in (*names, None):
                self.device.addItem(name or _NO_SOUND, name)
            self.device.setCurrentText(chosen)
        self._take()

    def _chosen(self) -> str:
        # Not the current item, which the focus alone would make of the first.
        return next((item.data(_KEY) for item in self.streams.selectedItems()), "")

    def _source(self) -> str:
        if (chosen := self._chosen()) != _BOARD:
            return chosen
        board = self.board.currentData()
        return "" if board is None else board.source(self.connection.text())

    def _take(self) -> None:
        state, task, device = self.state, self.task.currentData(), self.device.currentData()
        before = (bool(state.source), state.virtual, state.sound)
        state.source = self._source()
        items = filter(None, map(self.further.item, range(self.further.count())))
        ticked = tuple(item.data(_KEY) for item in items if item.checkState())
        chosen = {name: box.currentData() for name, box in self.choices.items()}
        chosen |= {name: tick.isChecked() for name, tick in self.ticks.items()}
        state.setup = replace(
            state.setup,
            overrides=Overrides() if state.virtual else self._overrides(),
            record=() if state.virtual else ticked,
            audio=device is not None,
            device=device,
            osc=self.osc.text().strip() or None,
            task=task in ("window", "fullscreen"),
            screens=task == "screens",
            fullscreen=task == "fullscreen",
            settings=self.markers.chosen if task == "outside" else None,
            words=self.words.chosen,
            **chosen,
        )
        if before != (bool(state.source), state.virtual, state.sound):
            state.recall()
        self.refresh()
        self.changed.emit()

    def _overrides(self) -> Overrides:
        names = tuple(filter(str.strip, self.channels.text().split(","))) or None
        unit = self.unit.text().strip() or None
        return Overrides(sfreq=self.sfreq.value() or None, unit=unit, channels=names)


def _item(key: str, description: str) -> QListWidgetItem:
    item = QListWidgetItem(description)
    item.setData(_KEY, key)
    return item
