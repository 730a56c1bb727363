"""One participant's visit on disk: `study.json`, and a session for each attempt at a trial.

Progress is read from the sessions themselves, so no crash can leave it out of step with them.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Literal, Self, TypeVar

from pydantic import Field, model_validator

from calibration.schema import Model
from neurofb.io.documents import read_document
from neurofb.io.session import UNBLINDED_FILE, is_session, load_session
from neurofb.study.design import MOST_VISITS, Course, StudyDesign

STUDY_FILE = "study.json"
ANSWERS_FILE = "answers.json"

TrialKind = Literal["baseline", "feedback", "transfer"]
_Note = TypeVar("_Note", bound=Model)


class StudyInfo(Model):
    format_version: Literal[1, 2, 3] = 3
    started: str
    """ISO 8601, with the offset from UTC. It also tells a visit from its repeat."""
    participant: str | None
    visit: int = Field(default=1, ge=1, le=MOST_VISITS)
    group: str | None = None
    seed: int = Field(ge=0)
    """Of this visit's order and sham signals."""
    replaced: tuple[str, ...] = ()
    """The conditions that the person's profile cannot serve, for which the fallback stands in."""
    design: StudyDesign

    @model_validator(mode="after")
    def _within_the_design(self) -> Self:
        if self.group not in (self.design.groups or [None]):
            raise ValueError("names a group that its design does not have")
        if self.replaced and self.design.fallback is None:
            raise ValueError("replaces a condition, and its design has no fallback")
        return self


class Unblinding(Model):
    format_version: Literal[1] = 1
    time: str
    trials_done: int


class Answers(Model):
    format_version: Literal[1] = 1
    answers: dict[str, str]


@dataclass(frozen=True)
class Trial:
    """One recorded run of a visit. All but the feedback trials are in silence."""

    number: int
    """From 1, within its kind."""
    condition: str
    """What is played. Not to be shown while the study is blind."""
    course: Course | None
    """None where nobody flies: in a baseline, and in a study without a task."""
    folder: Path | None
    """The session that counts; None until the trial has been flown to its end."""
    interrupted: tuple[Path, ...]
    """Sessions of attempts that were cut short. They are kept, and do not count."""
    kind: TrialKind = "feedback"
    planned: str = ""
    """The design's condition. It differs from `condition` where the fallback stands in."""
    answers: dict[str, str] = field(default_factory=dict, hash=False)
    """By the name of each question that was answered."""

    @property
    def sessions(self) -> tuple[Path, ...]:
        return self.interrupted if self.folder is None else (*self.interrupted, self.folder)


@dataclass(frozen=True)
class Study:
    """One participant's visit as its folder holds it: the design, and each trial's sessions."""

    folder: Path
    info: StudyInfo
    trials: tuple[Trial, ...]
    """Of every kind, in the order in which they are run."""
    unblinding: Unblinding | None

    @property
    def design(self) -> StudyDesign:
        return self.info.design

    @property
    def participant(self) -> str | None:
        return self.info.participant

    @property
    def visit(self) -> int:
        return self.info.visit

    @property
    def group(self) -> str | None:
        """None in a study without groups. Not to be shown while the study is blind."""
        return self.info.group

    @property
    def blind(self) -> bool:
        """Whether the conditions are still hidden."""
        return self.design.blind and self.unblinding is None

    @property
    def done(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.folder is not None]

    @property
    def pending(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.folder is None]

    @property
    def ring_scale(self) -> float | None:
        """The factor on the size of every ring in this visit; None before its first flight."""
        flights = (path for trial in self.trials if trial.course for path in trial.sessions)
        return next((load_session(path).info.ring_scale for path in flights), None)

    def trial_of(self, folder: Path) -> Trial | None:
        """Find the trial at which a session was an attempt.

        Parameters
        ----------
        folder : Path
            A session in the study's folder.

        Returns
        -------
        Trial | None
            None for a session that was only put there.
        """
        for trial in self.trials:
            if any(path.name == folder.name and path.samefile(folder) for path in trial.sessions):
                return trial
        return None


def new_attempt(study: Study, trial: Trial) -> Path:
    """Name a folder that does not exist yet."""
    attempts = _attempts(study.folder, trial.kind, trial.number)
    return next(path for path in attempts if not path.exists())


def timestamp(precision: str = "seconds") -> str:
    return datetime.now().astimezone().isoformat(timespec=precision)


def is_study(path: Path) -> bool:
    return (path / STUDY_FILE).is_file()


def load_study(folder: str | Path) -> Study:
    """Open one participant's visit, finished or not. No code of the user's runs.

    Parameters
    ----------
    folder : str | Path
        The folder that `run_study` wrote; in a cohort, one such as `sub-P01/visit-1`.

    Returns
    -------
    Study
        Its design, and each trial with its session.
    """
    return lay_out(Path(folder), read_study_info(Path(folder)))


def read_study_info(folder: Path) -> StudyInfo:
    remedy = (
        "Name the folder that `neurofb study` was given as --out, or in a cohort one such as "
        "sub-P01/visit-1."
    )
    return read_document(folder / STUDY_FILE, StudyInfo, "study", remedy)


def lay_out(folder: Path, info: StudyInfo) -> Study:
    """List the trials that `info` calls for, with what `folder` holds of each, if it exists."""
    design = info.design
    silent: list[tuple[str, Course | None]] = [("silence", course) for course in design.courses]
    plan: dict[TrialKind, Sequence[tuple[str, Course | None]]] = {
        "baseline": [("silence", None)] if design.baseline else [],
        "feedback": design.order(info.seed, info.participant, info.group),
        "transfer": list(itertools.islice(itertools.cycle(silent), design.transfer)),
    }
    trials = tuple(
        _read_trial(folder, info, kind, number, planned, None if design.task == "none" else course)
        for kind, pairs in plan.items()
        for number, (planned, course) in enumerate(pairs, start=1)
    )
    return Study(folder, info, trials, read_unblinding(folder))


def read_unblinding(folder: Path) -> Unblinding | None:
    return _read_note(folder / UNBLINDED_FILE, Unblinding, "unblinding")


def _read_note(path: Path, model: type[_Note], noun: str) -> _Note | None:
    remedy = "Restore the file as neurofb wrote it."
    return read_document(path, model, noun, remedy) if path.exists() else None


def _read_trial(
    study: Path, info: StudyInfo, kind: TrialKind, number: int, planned: str, course: Course | None
) -> Trial:
    # By pattern, since someone may have cleared away an earlier attempt.
    first = next(_attempts(study, kind, number))
    sessions = list(filter(is_session, [first, *sorted(study.glob(f"{first.name}-attempt-*"))]))
    whole = next((s for s in sessions if load_session(s).info.outcome == "complete"), None)
    interrupted = tuple(session for session in sessions if session != whole)
    condition = (planned in info.replaced and info.design.fallback) or planned
    note = whole and _read_note(whole / ANSWERS_FILE, Answers, "record of answers")
    answers = note.answers if note else {}
    return Trial(number, condition, course, whole, interrupted, kind, planned, answers)


def _attempts(study: Path, kind: TrialKind, number: int) -> Iterator[Path]:
    name = f"{'trial' if kind == 'feedback' else kind}-{number:03d}"
    yield study / name
    yield from (study / f"{name}-attempt-{attempt}" for attempt in itertools.count(2))
