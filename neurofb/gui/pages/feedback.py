"""Step 7: the participant's next visit in the study, or one session."""

from collections.abc import Iterator
from pathlib import Path

from PyQt5.QtWidgets import QCheckBox, QFrame

from calibration.profile import Profile
from neurofb.gui import work
from neurofb.gui.overview import NextVisit, describe_design, doubt_about, is_classic, plan_visit
from neurofb.gui.pages.page import Page
from neurofb.gui.state import ConsoleState
from neurofb.gui.widgets import Part, Text, button, card, choice, form, number, row, set_role
from neurofb.io.documents import load_profile
from neurofb.loop.conditions import CONDITIONS, choose_settings
from neurofb.markers import COURSE_SECONDS
from neurofb.study.design import load_design
from neurofb.task.words import words_for

_DAY_SECONDS = 24 * 3600


class FeedbackPage(Page):
    name = "Study or session"
    advice = "Start the participant's next visit in the study, or one session outside any study."
    needs = ("participant", "source", "loudness", "profile")

    def __init__(self, state: ConsoleState) -> None:
        super().__init__(state)
        self._ran_for: Path | None = None
        self._offered: Path | None = None
        self._profile: Profile | None = None
        self._visit: NextVisit | None = None
        self.warnings = Text(wrap=True)
        self.arrange(row(self._study_card(), self._session_card(), stretch=(1, 1)), self.warnings)

    @property
    def done(self) -> bool:
        return self._ran_for == self.state.folder

    def begin(self) -> None:
        if (path := self.state.profile) is not None and path != self._offered:
            self.condition.clear()
            with self.showing_errors():
                self._offer(path)

    def refresh(self) -> None:
        state = self.state
        if not self.done:
            self.summary.clear()
        self.course.setEnabled(self._has_course())
        self.start_session.setEnabled(bool(self.condition.count()))
        set_role(self.start_session, "" if state.study_file else "primary")
        self._show_study()
        self.guidance.setText(self.advice)
        if self._profile is not None and self._offered == state.profile:
            with self.showing_errors():
                goal = words_for(state.participants_setup(), self._profile)["goal"]
                self.guidance.setText(f"Remind the participant: “{goal}”")
        self.warnings.warn("\n".join(filter(None, self._doubts())))

    def _doubts(self) -> Iterator[str]:
        state, profile = self.state, self._profile
        if not state.setup.audio:
            yield "No sound device is chosen, so nothing will be heard."
        if profile is None or self._offered != state.profile:
            return
        if state.comfortable_db is not None and state.comfortable_db < profile.loudness_db:
            yield (
                "The comfortable maximum is below the calibration's loudness. The sound keeps to "
                "the maximum, and so acts more weakly than the gains assume."
            )
        yield doubt_about(profile, state.participant)

    def _offer(self, path: Path) -> None:
        """Offer what this profile can do."""
        profile = load_profile(path)
        default = choose_settings(profile)
        self._offered, self._profile = path, profile
        for name, condition in CONDITIONS.items():
            if condition.refusal(profile) is None:
                self.condition.addItem(condition.label, name)
        self.condition.setCurrentIndex(self.condition.findData(default.condition))
        self.target.setValue(round(default.target))
        for part in filter(None, (self.target, self._fields.labelForField(self.target))):
            part.setVisible(not is_classic(profile))
        self.refresh()

    def _explain_condition(self) -> None:
        condition = CONDITIONS.get(self.condition.currentData())
        self.meaning.setText("" if condition is None else f"That is: {condition.description}.")

    def _show_study(self) -> None:
        state, self._visit = self.state, None
        self.design.setText("To run a study, choose its file in step 1.")
        if state.study_file is not None and not state.lacks(("participant",)):
            self.design.clear()
            with self.showing_errors():
                design = load_design(state.study_file)
                self.design.setText(describe_design(design))
                self._visit = plan_visit(state, design)
        visit = self._visit or NextVisit(None, "the study", "")
        self.history.setText(visit.history)
        self.start_study.setEnabled(visit.number is not None)
        due = f"{'Resume' if visit.resumed else 'Start'} {visit.name}"
        self.start_study.setText("All visits are done" if self._visit and not visit.number else due)
        self.recalibrated.setVisible(visit.resumed)
        early = visit.second_today and visit.number is not None
        self.too_soon.warn("The last visit was today. The next is for another day." * early)

    def _session_card(self) -> QFrame:
        self.condition, self.meaning = choice({}), Text(role="faint", wrap=True)
        self.condition.currentIndexChanged.connect(self._explain_condition)
        self.course = choice({"hard": "hard", "easy": "easy"})
        self.target = number(0, 100, 50, " %")
        self.duration = number(0, _DAY_SECONDS, round(COURSE_SECONDS), " s")
        self.start_session = button("Start the session", self._run_session)
        self.summary = Text(role="figures", wrap=True)
        fields: dict[str, Part] = {
            "Condition": self.condition,
            "": self.meaning,
            "Target arousal": self.target,
            "Course": self.course,
            "Duration": row(self.duration, Text("0 runs until you stop", "faint"), stretch=(1, 0)),
        }
        self._fields = form(fields)
        heading = Text("One session, outside any study", "heading")
        return card(heading, self._fields, row(self.start_session, None), self.summary, None)

    def _study_card(self) -> QFrame:
        self.design, self.history = Text(wrap=True), Text(role="heading", wrap=True)
        self.too_soon = Text(wrap=True)
        self.recalibrated = QCheckBox("Calibrated again since this visit began (--recalibrated)")
        self.start_study = button("", self._run_study, "primary")
        parts = (self.design, self.history, self.too_soon, self.recalibrated)
        return card(Text("The study", "heading"), *parts, row(self.start_study, None), None)

    def _has_course(self) -> bool:
        return self.state.setup.task or self.state.virtual

    def _run_session(self) -> None:
        choices = {
            "condition": self.condition.currentData(),
            "target": self.target.value(),
            "course": self.course.currentData() if self._has_course() else None,
            "duration": self.duration.value() or None,
        }
        self.summary.clear()
        self.watch("Feedback", self._ended, work.run_session, choices)

    def _run_study(self) -> None:
        assert self._visit is not None
        choices = {
            "visit": self._visit.number,
            "recalibrated": self._visit.resumed and self.recalibrated.isChecked(),
        }
        self.recalibrated.setChecked(False)
        self.watch("Study", lambda _: self._ended([]), work.run_visit, choices)

    def _ended(self, summary: list[str]) -> None:
        self._ran_for = self.state.folder
        self.summary.setText("\n".join(summary))
