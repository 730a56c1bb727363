"""Step 1: where the files go, which study this is, and who takes part today."""

import os
from pathlib import Path

from PyQt5.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QLineEdit,
    QVBoxLayout,
)

from neurofb.errors import InputError
from neurofb.gui.overview import day_of, list_participants, plan_visit
from neurofb.gui.pages.page import Page
from neurofb.gui.state import ConsoleState, read_notes
from neurofb.gui.widgets import (
    FileField,
    Part,
    Text,
    TextTable,
    button,
    card,
    choice,
    decibels,
    form,
    row,
)
from neurofb.study.allocation import Cohort, is_cohort, load_cohort
from neurofb.study.design import EXAMPLES, StudyDesign, load_design
from neurofb.study.visits import withdraw


class ParticipantPage(Page):
    name = "Participant"
    advice = "Use a code, not a name: it is stored with every recording and shown in the report."

    def __init__(self, state: ConsoleState) -> None:
        super().__init__(state)
        self._design: StudyDesign | None = None
        self._listed: Path | None = None
        self.code, self.root = QLineEdit(state.participant), QLineEdit(str(state.root))
        self.code.setPlaceholderText("P01")
        self.code.setMaxLength(100)
        self.file = FileField("a TOML file; leave it empty for single sessions")
        examples = {path: f"Example: {name}" for name, path in EXAMPLES.items()}
        self.example = choice({None: "Examples…", **examples})
        self.example.setSizeAdjustPolicy(QComboBox.AdjustToContents)
        self.example.setMinimumContentsLength(0)
        self.known = Text(wrap=True)
        self.table = TextTable("Code", "Profile from", "Next", "Last visit in this study")
        self.code.textChanged.connect(self._take_code)
        self.root.textChanged.connect(self._take_root)
        self.root.editingFinished.connect(self.begin)
        self.file.chose.connect(self._take_study)
        self.example.activated.connect(self._use_example)
        self.table.cellClicked.connect(lambda index, _: self._pick(index))
        fields: dict[str, Part] = {
            "Output folder": row(self.root, button("Choose…", self._choose_root)),
            "Study file": row(self.file, self.example, stretch=(1, 0)),
            "Participant code": self.code,
            "": self.known,
        }
        heading = Text("Click on a participant who returns", "heading")
        self.withdraw = button("Withdraw or repeat…", self._withdraw)
        self.arrange(card(form(fields)), card(row(heading, None, self.withdraw), self.table))
        self.setFocusProxy(self.code)
        state.recall()

    @property
    def done(self) -> bool:
        return not self.state.lacks(("participant",))

    def begin(self) -> None:
        state = self.state
        if self._listed != state.root:
            self._listed = state.root
            state.study_file = state.preferences().study_file or state.study_file
            self.file.path.setText(str(state.study_file or ""))
        self._take_study()

    def refresh(self) -> None:
        state = self.state
        self.withdraw.setEnabled(False)
        if not state.participant:
            self.known.say("")
        elif problem := state.lacks(("participant",)):
            self.known.say(problem, "fault")
        else:
            try:
                self.known.say("\n".join(self._history()))
                self.withdraw.setEnabled(self._own_cohort() is not None and not self.busy)
            except (InputError, OSError) as error:
                self.known.say(str(error), "fault")

    def _history(self) -> list[str]:
        state = self.state
        found = [f"a profile from {day_of(state.profile) or 'before'}"] if state.profile else []
        levels = read_notes(state.folder).comfortable_db
        found += [f"a loudness of {decibels(db)} on '{sound}'" for sound, db in levels.items()]
        lines = [f"Returning, with {' and '.join(found)}."] if found else ["A new participant."]
        if self._design is not None:
            visit = plan_visit(state, self._design)
            verb = "Resumes" if visit.resumed else "Next is"
            lines[0] += f" {verb} {visit.name}." if visit.number else " All visits are done."
        return [*lines, f"Their folder is {state.folder}. No recording is ever overwritten."]

    def _own_cohort(self) -> Cohort | None:
        """Open the cohort, if the participant is enrolled in it."""
        if self._design is None or not is_cohort(folder := self.state.study_folder(self._design)):
            return None
        cohort = load_cohort(folder)
        return cohort if cohort.allocation_of(self.state.participant) else None

    def _withdraw(self) -> None:
        code, cohort = self.state.participant, self._own_cohort()
        assert cohort is not None
        begun = reversed(cohort.studies(code))
        visits = {each.visit: f"Set visit {each.visit} aside, to repeat it" for each in begun}
        what, reason = choice({**visits, None: f"Withdraw {code} from the study"}), QLineEdit()
        dialog = QDialog(self)
        dialog.setWindowTitle("Withdraw")
        buttons = QDialogButtonBox(QDialogButtonBox.Ok | QDialogButtonBox.Cancel)
        buttons.accepted.connect(lambda: dialog.accept() if reason.text().strip() else None)
        buttons.rejected.connect(dialog.reject)
        reason.setPlaceholderText("Required; the report gives it")
        note = Text("This is recorded and cannot be undone. Nothing is deleted.")
        QVBoxLayout(dialog).addWidget(card(form({"What": what, "Reason": reason}), note, buttons))
        if dialog.exec():
            with self.showing_errors():
                withdraw(cohort.folder, code, reason.text(), visit=what.currentData())
                self._take_study()
                self.changed.emit()

    def _take_code(self) -> None:
        if (code := self.code.text().strip()) != self.state.participant:
            self.state.participant = code
            self._recall()

    def _take_root(self) -> None:
        # Path.expanduser would raise at each half-typed ~name.
        typed = os.path.expanduser(self.root.text().strip())  # noqa: PTH111
        self.state.root = Path(typed).absolute()
        self._recall()

    def _recall(self) -> None:
        self.state.recall()
        self.refresh()
        self.changed.emit()

    def _take_study(self) -> None:
        file, self._design = self.file.chosen, None
        self.state.study_file = file and file.absolute()
        self.status.say("")
        with self.showing_errors():
            self._design = None if file is None else load_design(file)
        self.table.fill([], [])
        with self.showing_errors():
            rows = list_participants(self.state, self._design)
            self.table.fill(rows, [""] * len(rows))
        self.refresh()

    def _use_example(self) -> None:
        if example := self.example.currentData():
            self.file.choose(str(example))
        self.example.setCurrentIndex(0)

    def _pick(self, index: int) -> None:
        if code := self.table.item(index, 0):
            self.code.setText(code.text())

    def _choose_root(self) -> None:
        if chosen := QFileDialog.getExistingDirectory(self, "Output folder", self.root.text()):
            self.root.setText(chosen)
            self.begin()
