"""What the operator has settled, what of it is kept for another day, and where the files go."""

import contextlib
import time
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, create_model

from calibration.schema import Model
from neurofb.errors import InputError
from neurofb.io.documents import read_document, write_document
from neurofb.outputs.sound import MAX_LOUDNESS_DB, MIN_LOUDNESS_DB
from neurofb.study.design import StudyDesign, load_design
from neurofb.study.register import file_name, person_folder, require_distinct_code
from neurofb.study.visits import task_setup
from neurofb.types import Setup

VIRTUAL_SUBJECT = "sim"
NOTES_FILE = "participant.json"
PREFERENCES_FILE = "console.json"

Need = Literal["participant", "source", "sound", "task", "loudness", "profile"]
"""What an earlier step must have settled."""

_Loudness = Annotated[float, Field(ge=MIN_LOUDNESS_DB, le=MAX_LOUDNESS_DB)]


class ParticipantNotes(Model):
    """What the console finds again when a participant returns."""

    format_version: Literal[1] = 1
    participant: str
    comfortable_db: dict[str, _Loudness] = Field(default_factory=dict)
    """By `ConsoleState.sound`, since a level says nothing about another device."""
    profile: str | None = None
    """Relative to the participant's folder if it lies there, so that the folder can move."""
    ring_scale: float = Field(default=1.0, gt=0)
    """As a practice has fitted it. 1 stands for no practice."""
    virtual: bool = False
    """The profile and the rings are the virtual subject's."""


_NOT_KEPT = ("overrides", "window", "ring_scale", "outputs")
_KEPT = {f.name: (f.type, f.default) for f in fields(Setup) if f.name not in _NOT_KEPT}


class Preferences(create_model("Equipment", __base__=Model, **_KEPT)):  # type: ignore[misc]
    """The last recording's choices, with its `Setup`. They should hold throughout a study."""

    format_version: Literal[1, 2] = 2
    study_file: Path | None = None
    board: str | None = None
    """A BrainFlow SOURCE. No LSL stream is kept: tomorrow it may be someone else's headset."""
    task: bool = True
    record: tuple[str, ...] = ()


@dataclass(kw_only=True)
class ConsoleState:
    root: Path
    participant: str = ""
    network: bool = False
    study_file: Path | None = None
    source: str = ""
    setup: Setup = field(default_factory=lambda: Setup(task=True))
    comfortable_db: float | None = None
    """The loudest level that the participant has heard and accepted on this device."""
    profile: Path | None = None

    @property
    def folder(self) -> Path:
        return self.root / person_folder(self.participant)

    @property
    def virtual(self) -> bool:
        return self.source.partition(":")[0] == VIRTUAL_SUBJECT

    @property
    def sound(self) -> str:
        return f"{self.setup.device}{', laptop sound' * self.setup.laptop_speakers}"

    def new_path(self, kind: str, suffix: str = "") -> Path:
        return self.folder / dated(kind, suffix)

    def study_folder(self, design: StudyDesign) -> Path:
        """The same for the same study file, which is how a study resumes."""
        assert self.study_file is not None
        name = file_name(self.study_file.stem)
        return self.root / f"cohort-{name}" if design.is_cohort else self.folder / f"study-{name}"

    def participants_setup(self) -> Setup:
        """With the view, input and words of the study, so that practice is like its flights."""
        if self.study_file is None:
            return self.setup
        design = load_design(self.study_file)
        return task_setup(self.setup, self.study_file, design, self.study_folder(design))

    def lacks(self, needs: tuple[Need, ...]) -> str | None:
        """Say what must be done first, of the steps named in `needs`."""
        if "participant" in needs and self.participant and (problem := self._code_problem()):
            return problem
        steps = {
            "participant": (self.participant, "Enter a participant code in step 1"),
            "source": (self.source, "Choose the EEG in step 2"),
            "sound": (self.setup.audio, "There is no sound to set. Choose a device in step 2"),
            "task": (self.setup.task, "This needs the built-in task. Choose it in step 2"),
            "loudness": (
                self.comfortable_db is not None or not self.setup.audio,
                "Set the comfortable maximum loudness in step 4",
            ),
            "profile": (self.profile, "Calibrate, or load a profile, in step 6"),
        }
        return next((f"{steps[need][1]} first." for need in needs if not steps[need][0]), None)

    def recall(self) -> None:
        """Take up what holds for this participant on this equipment, and nothing else."""
        notes = ParticipantNotes(participant=self.participant)
        if not self.lacks(("participant",)):
            notes = read_notes(self.folder)
        self.comfortable_db = notes.comfortable_db.get(self.sound)
        alike = not self.source or notes.virtual == self.virtual
        profile = self.folder / notes.profile if notes.profile and alike else None
        self.profile = profile if profile is not None and profile.exists() else None
        self.fit_rings(notes.ring_scale if alike else 1.0)

    def fit_rings(self, scale: float) -> None:
        """Without a practice, a session takes the rings of the participant's profile."""
        self.setup = replace(self.setup, ring_scale=Setup.ring_scale if scale == 1 else scale)

    def remember(self) -> None:
        """Write down the participant's settings and the lab's choices for another day."""
        notes = read_notes(self.folder)
        changes: dict[str, object] = {"participant": self.participant}
        if self.comfortable_db is not None:
            changes["comfortable_db"] = notes.comfortable_db | {self.sound: self.comfortable_db}
        # A try on the virtual subject must not displace a person's own profile.
        if not (self.virtual and notes.profile and not notes.virtual):
            profile = self.profile
            if profile is not None and profile.is_relative_to(self.folder):
                profile = profile.relative_to(self.folder)
            changes["profile"] = profile and profile.as_posix()
            changes |= {"ring_scale": self.setup.ring_scale, "virtual": self.virtual}
        equipment = {name: getattr(self.setup, name) for name in _KEPT}
        board = self.source if self.source.startswith("brainflow:") else None
        preferences = Preferences(study_file=self.study_file, board=board, **equipment)
        self.folder.mkdir(parents=True, exist_ok=True)
        write_document(self.folder / NOTES_FILE, notes.model_copy(update=changes))
        write_document(self.root / PREFERENCES_FILE, preferences)

    def preferences(self) -> Preferences:
        """A missing or damaged file gives the defaults: every choice is shown before it is used."""
        with contextlib.suppress(InputError, OSError):
            return read_document(self.root / PREFERENCES_FILE, Preferences, "console file", "")
        return Preferences()

    def _code_problem(self) -> str | None:
        try:
            taken = [folder.name.removeprefix("sub-") for folder in self.root.glob("sub-*/")]
            require_distinct_code(file_name(self.participant), taken)
            read_notes(self.folder)
        except (InputError, OSError) as error:
            return str(error)
        return None


def read_notes(folder: Path) -> ParticipantNotes:
    """Of a folder without notes, as the first release left it, the newest profile is known."""
    if (folder / NOTES_FILE).exists():
        remedy = "Delete it, set the loudness again and load the participant's profile."
        return read_document(folder / NOTES_FILE, ParticipantNotes, "participant's file", remedy)
    newest = max((path.name for path in folder.glob("profile-*.json")), default=None)
    return ParticipantNotes(participant=folder.name.removeprefix("sub-"), profile=newest)


def dated(kind: str, suffix: str = "") -> str:
    return f"{kind}-{time.strftime('%Y%m%d-%H%M%S')}{suffix}"
