"""The trials of a visit that are run without closing the devices, and all between them."""

import time

import numpy as np

from neurofb.io.documents import write_document
from neurofb.io.session import Session
from neurofb.markers import RING_PASS, TRIAL_END, TRIAL_START, course_stages
from neurofb.session.devices import Devices
from neurofb.session.events import Phase, SessionProtocol
from neurofb.session.feedback import record_feedback
from neurofb.session.practice import fit_rings
from neurofb.study.design import GUESS, derive_seed
from neurofb.study.folder import ANSWERS_FILE, Answers, Study, Trial, is_study, new_attempt
from neurofb.study.laws import TrialLaws
from neurofb.study.visits import store_visit
from neurofb.task.window_task import WindowTask
from neurofb.task.words import guess
from neurofb.types import Notice, Progress

# A task keeps its own clock, so its `trial/end` gets this long to arrive after the duration.
_GRACE_SECONDS = 2.0
_COUNTDOWN_SECONDS = 3.0
# No ring for this long means that nobody is flying. The published task has one every 2 s.
_NO_RING_SECONDS = 4.0
_LEAST_VALID_SHARE = 0.5
_PAUSED = ("Paused", "The study goes on when you resume.")


class VisitRunner:
    """`ring_scale` is that of the participant's earlier flights in this study, if there are any."""

    def __init__(
        self, devices: Devices, study: Study, laws: TrialLaws, ring_scale: float | None
    ) -> None:
        self._devices = devices
        self._operators = devices.operators
        self._study = study
        self._design = study.design
        self._laws = laws
        # No outside task can reach a subject that runs in step, so the pilot stands in for it.
        self._outside = self._design.task == "outside" and devices.source.info.live
        self._landed = False
        """Whether the last flight is known to have ended."""
        # Rings that the operator has set were fitted before, such as ahead of the calibration.
        fitted = ring_scale is not None or devices.task.ring_scale != 1
        self._practice_due = self._design.practice and not fitted
        if ring_scale is not None:
            self._keep_rings(ring_scale)

    def _keep_rings(self, scale: float) -> None:
        if self._devices.setup.ring_scale not in (1, scale):
            self._operators.warn(
                f"The rings keep the scale of {scale:g} that this participant began with, since "
                "flights through other rings could not be compared."
            )
        self._devices.task.ring_scale = scale

    def run(self) -> None:
        study, pending = self._study, self._study.pending
        self._operators.pausable = True
        if done := len(study.done):
            text = f"Resuming: {done} of {len(study.trials)} trials are done."
            self._operators.tell(Notice("info", text))
        if study.info.replaced:
            text = (
                f"This profile cannot serve {' or '.join(study.info.replaced)}, so wherever that "
                f"is due, {self._design.fallback} stands in."
            )
            self._operators.tell(Notice("info", text))
        for trial in pending:
            self._lead_up_to(trial, first=trial is pending[0])
            if self._operators.stopped:
                return
            session = self._record(trial)
            if session.info.outcome != "complete":
                return
            self._landed = any(event.text == TRIAL_END for event in session.events)
            self._review(trial, session)
            if trial.kind == "feedback":
                self._ask(session)
        if isinstance(self._devices.task, WindowTask):
            self._devices.task.show("end")
            self._devices.wait(_COUNTDOWN_SECONDS, "The visit is over")

    def _name(self, trial: Trial) -> str:
        """As the operator reads it, which on one screen the participant can too."""
        design = self._design
        return {
            "baseline": "Baseline",
            "feedback": f"Trial {trial.number} of {design.trials}",
            "transfer": f"Transfer trial {trial.number} of {design.transfer}",
        }[trial.kind]

    def _show(self, trial: Trial, seconds: float | None) -> None:
        """Tell the participant what comes, and what to do in it."""
        name, total = "flight" if trial.course else "round", self._design.trials
        if trial.kind == "baseline":
            name = "baseline"
        elif trial.kind == "transfer":
            name, total = f"{name}_without_feedback", self._design.transfer
        self._devices.task.show(name, seconds, number=trial.number, total=total)

    def _lead_up_to(self, trial: Trial, *, first: bool) -> None:
        if self._practice_due and trial.course is not None:
            self._practice_due = False
            self._hold()
            self._devices.use_pilot(self._seed("practice"))
            fit_rings(self._devices)
        if self._outside and trial.course is not None:
            self._wait_for_outside_task(trial)
        elif trial.kind == "feedback" and not first:
            self._rest(trial, self._design.rest_before(trial.number))
        else:
            self._rest(trial, self._design.rest)

    def _hold(self) -> None:
        """Wait for as long as the operator has paused."""
        devices, operators = self._devices, self._operators
        if not operators.paused:
            return
        self._landed = False
        devices.task.show("break")
        if devices.source.info.live:
            devices.wait(None, *_PAUSED, over=lambda: not operators.paused)
            return
        # A virtual subject would live through hours meanwhile.
        operators.tell(Progress(*_PAUSED, 0.0, None))
        while operators.paused and not operators.stopped:
            time.sleep(0.02)
            operators.listen()

    def _is_paused(self) -> bool:
        return self._operators.paused

    def _wait_for_outside_task(self, trial: Trial) -> None:
        meanings = {meaning for rule in self._design.markers.values() for meaning in rule}
        cue = RING_PASS if RING_PASS in meanings and TRIAL_START not in meanings else TRIAL_START
        label = f"Waiting for {self._name(trial).lower()}"
        instruction = f"Start the {trial.course} course. The trial begins at the marker {cue}."
        while not self._operators.stopped:
            self._hold()
            self._show(trial, None)
            if cue == RING_PASS and not self._landed:
                self._let_flight_pass()
            self._devices.wait(None, label, instruction, until=cue, over=self._is_paused)
            if not self._operators.paused:
                return

    def _let_flight_pass(self) -> None:
        """Wait until rings stop coming, so that no trial begins in the middle of a flight."""
        devices = self._devices
        label, instruction = "Listening for the task", "Do not start it yet."
        while not devices.operators.stopped:
            devices.wait(_NO_RING_SECONDS, label, instruction, until=RING_PASS)
            chunk = devices.read()
            if chunk is None or all(event.text != RING_PASS for event in chunk.events):
                return
            label, instruction = "A flight is under way", "It is not recorded. Let it end."

    def _rest(self, trial: Trial, seconds: float) -> None:
        devices, label = self._devices, f"Rest before {self._name(trial).lower()}"
        while not self._operators.stopped:
            self._hold()
            self._show(trial, seconds)
            devices.wait(seconds, label, over=self._is_paused)
            if self._operators.paused:
                continue
            if self._has_signal():
                return
            devices.task.show("wait")
            while not (self._operators.stopped or self._has_signal()):
                devices.wait(
                    1.0, "Waiting for EEG", "Check the headset. The study goes on by itself."
                )
            seconds = _COUNTDOWN_SECONDS

    def _has_signal(self) -> bool:
        if not self._devices.source.info.live:
            return True
        while (chunk := self._devices.read()) is not None:
            if chunk.samples.size:
                return not np.isnan(chunk.samples).all()
        return False

    def _seed(self, *parts: object) -> int:
        return derive_seed(self._study.info.seed, self._study.participant, *parts)

    def _record(self, trial: Trial) -> Session:
        devices, study = self._devices, self._study
        if not is_study(study.folder):
            # Only now, so that a false start leaves nothing that would bind the next attempt.
            store_visit(study)
        seed = self._seed(trial.number, *([] if trial.kind == "feedback" else [trial.kind]))
        devices.use_pilot(seed)
        devices.task.begin()
        return record_feedback(
            devices,
            self._laws.profile,
            *self._laws.for_trial(trial, seed, study.folder),
            self._protocol(trial),
            new_attempt(study, trial),
            course=trial.course,
            participant=study.participant,
            blind=study.blind,
        )

    def _protocol(self, trial: Trial) -> SessionProtocol:
        title, duration = self._name(trial), self._design.duration
        if trial.kind == "baseline":
            phase = Phase(0.0, title, "The participant sits still, with open eyes.")
            return SessionProtocol(title=title, duration=self._design.baseline, phases=[phase])
        if trial.course is None:
            return SessionProtocol(title=title, duration=duration)
        return SessionProtocol(
            title=title,
            duration=duration,
            grace=_GRACE_SECONDS,
            stages=() if self._outside else course_stages(trial.course, duration),
            single_flight=True,
        )

    def _ask(self, session: Session) -> None:
        """Ask the same after every condition, so that the asking gives none away."""
        asked = {
            name: (question.text, {choice: choice for choice in question.choices})
            for name, question in self._design.questions.items()
        }
        # Last, so that thinking about the condition does not colour the other answers.
        if self._design.guess:
            heard = session.info.course and session.info.sound
            asked[GUESS] = guess(self._devices.words, "heard" if heard else "got")
        answers = {}
        for name, (text, choices) in asked.items():
            if (chosen := self._devices.ask(text, tuple(choices))) is not None:
                answers[name] = choices[chosen]
                write_document(session.folder / ANSWERS_FILE, Answers(answers=answers))

    def _review(self, trial: Trial, session: Session) -> None:
        if self._outside and trial.course and not self._landed:
            self._operators.warn(
                f"The task sent no {TRIAL_END}, so the trial ran for its full duration. If a "
                f"flight can end sooner, map the marker of its end onto {TRIAL_END}."
            )
        # A recording starts with invalid steps, while its first window fills.
        valid = session.steps["valid"][session.steps["time"] > 2.0]
        if valid.size and valid.mean() < _LEAST_VALID_SHARE:
            self._operators.warn(
                f"{self._name(trial)} had usable EEG for only {valid.mean():.0%} of its time. "
                "Check the electrodes."
            )
