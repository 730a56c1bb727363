"""Step 8: the report and its CSV file, the BIDS export, and unblinding."""

from pathlib import Path

from PyQt5.QtCore import QSignalBlocker, Qt, QUrl
from PyQt5.QtGui import QDesktopServices
from PyQt5.QtWidgets import QCheckBox, QListWidget, QMessageBox

from neurofb.gui import work
from neurofb.gui.overview import Recording, list_recordings
from neurofb.gui.pages.page import Page
from neurofb.gui.state import ConsoleState, dated
from neurofb.gui.widgets import Text, button, card, choice, row

_SCOPES = {True: "Everyone in the folder", False: "This participant"}
_MAINS = {None: "Mains: not stated", 50.0: "Mains: 50 Hz", 60.0: "Mains: 60 Hz"}


class ReportPage(Page):
    name = "Report and export"
    advice = (
        "The report is one HTML file, with a CSV file beside it for your own statistics. A blinded "
        "study keeps its conditions hidden until you unblind it."
    )

    def __init__(self, state: ConsoleState) -> None:
        super().__init__(state)
        self._written_for: Path | None = None
        self._recordings: list[Recording] = []
        self.scope, self.mains = choice(_SCOPES), choice(_MAINS)
        self.scope.currentIndexChanged.connect(self.begin)
        self.list = QListWidget()
        self.list.setSelectionMode(QListWidget.MultiSelection)
        self.list.setSpacing(2)
        self.list.setWordWrap(True)
        self.list.itemSelectionChanged.connect(self.refresh)
        self.write = button("Write and open the report", self._write, "primary")
        self.export = button("Export as BIDS", self._export)
        self.unblind = button("Unblind the selected study…", self._unblind)
        heading = row(Text("Recordings; a click leaves one out", "heading"), None, self.scope)
        actions = row(self.write, self.export, self.mains, None, self.unblind)
        self.arrange(card(heading, self.list), actions)

    @property
    def done(self) -> bool:
        return self._written_for == self.state.folder

    def enter(self) -> None:
        with QSignalBlocker(self.scope):
            whole = self.state.study_file is not None or not self.state.participant
            self.scope.setCurrentIndex(self.scope.findData(whole))
        super().enter()

    def begin(self) -> None:
        self.list.clear()
        self.status.say("")
        with self.showing_errors():
            self._recordings = list_recordings(self.state, everyone=self.scope.currentData())
            for found in self._recordings:
                place = found.folder.relative_to(self.state.root).as_posix()
                self.list.addItem(f"{place}  ·  {found.description}")
            self.list.selectAll()
            if not self._recordings:
                self.status.say(f"There is no session or study in {self._folder()} yet.", "warning")

    def refresh(self) -> None:
        for action in (self.write, self.export):
            action.setEnabled(bool(self._selected()) and not self.busy)
        self.unblind.setEnabled(len(self._selected(blind=True)) == 1 and not self.busy)

    def _folder(self) -> Path:
        return self.state.root if self.scope.currentData() else self.state.folder

    def _selected(self, *, blind: bool = False) -> list[Recording]:
        rows = sorted(index.row() for index in self.list.selectedIndexes())
        return [self._recordings[row] for row in rows if self._recordings[row].blind or not blind]

    def _write(self) -> None:
        folders = [recording.folder for recording in self._selected()]
        out = self._folder() / dated("report", ".html")
        choices = {"folders": folders, "out": out, "csv": out.with_suffix(".csv")}
        self.work("Writing the report…", self._open, work.call, "write_report", choices)

    def _open(self, report: Path) -> None:
        self._written_for = self.state.folder
        opened = QDesktopServices.openUrl(QUrl.fromLocalFile(str(report)))
        written = f"Wrote {report} and {report.with_suffix('.csv').name}"
        self.status.say(f"{written}{'' if opened else ', but found no browser'}.", "good")

    def _export(self) -> None:
        folders, out = [each.folder for each in self._selected()], self.state.root / "bids"

        def done(runs: list[Path]) -> None:
            self.status.say(f"The BIDS dataset {out} holds these recordings ({len(runs)}).", "good")

        choices = {"folders": folders, "out": out, "line_freq": self.mains.currentData()}
        self.work("Exporting…", done, work.call, "export_bids", choices)

    def _unblind(self) -> None:
        (study,) = self._selected(blind=True)
        question = f"{study.description}.\n\nUnblinding is recorded and cannot be undone."
        box = QMessageBox(QMessageBox.Warning, "Unblind", question, parent=self)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setStandardButtons(QMessageBox.Yes | QMessageBox.Cancel)
        box.setDefaultButton(QMessageBox.Cancel)
        early = QCheckBox("Unblind early: the trials that are left then run openly")
        confirm = box.button(QMessageBox.Yes)
        assert confirm is not None
        confirm.setText("Unblind")
        if study.unfinished:
            early.setParent(box)  # PyQt would otherwise free it while the box still has it.
            box.setCheckBox(early)
            confirm.setEnabled(False)
            early.toggled.connect(confirm.setEnabled)
        if box.exec() == QMessageBox.Yes:
            choices = {"folder": study.folder, "early": early.isChecked()}
            self.work("Unblinding…", lambda _: self.begin(), work.call, "unblind", choices)
