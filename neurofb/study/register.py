"""A cohort's register, which is only ever added to, and which visits count by it.

Each record is a file of its own, so that copies of a cohort can be merged.
"""

import hashlib
import re
import secrets
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

from pydantic import Field

from calibration.profile import person_key
from calibration.schema import Model
from neurofb.errors import InputError
from neurofb.io.documents import read_document, write_document
from neurofb.io.files import is_litter
from neurofb.study.design import MOST_VISITS
from neurofb.study.folder import Study

ALLOCATION_FOLDER = "allocation"
NOTES_FOLDER = "register"

_VISIT_FOLDER = re.compile(r"visit-\d+(-repeat-\d+)?")
_NAME_LENGTH = 40
_RESTORE = "Restore it from a backup: the groups and the analysis rest on these records."


class Allocation(Model):
    format_version: Literal[1] = 1
    time: str
    participant: str
    group: str | None = None
    """Not to be shown while the cohort is blind."""
    block_size: int | None = Field(default=None, ge=1)
    reason: str | None = None
    """Why the person was screened out; None for one who was enrolled."""


class Note(Model):
    """What happened after an enrolment."""

    format_version: Literal[1] = 1
    event: Literal["begun", "set aside", "withdrawn"]
    time: str
    participant: str
    visit: int | None = Field(default=None, ge=1, le=MOST_VISITS)
    started: str | None = None
    """As in the visit's study.json. It tells the visit from its repeats, wherever it lies."""
    group: str | None = None
    """Of a visit that was begun. It stands in for an enrolment that a merge has overwritten."""
    reason: str | None = None
    blind: bool = False
    """Whether the conditions were hidden when someone was withdrawn, or a visit set aside."""

    def is_of(self, study: Study) -> bool:
        whose = study.participant, study.visit, study.info.started
        return (self.participant, self.visit, self.started) == whose


@dataclass(frozen=True)
class Exclusion:
    """Why a session or a visit does not count."""

    kind: str
    """In a word or two, by which the report counts it."""
    why: str

    def __str__(self) -> str:
        return f"{self.kind}: {self.why}"

    @property
    def chosen(self) -> bool:
        """Whether someone decided it, and so may have had the result in mind."""
        return self.kind in ("Withdrawn", "Set aside")


@dataclass(frozen=True)
class Register:
    allocations: tuple[Allocation, ...] = ()
    notes: tuple[Note, ...] = ()

    def noted(self, event: str) -> list[Note]:
        return [note for note in self.notes if note.event == event]

    @cached_property
    def enrolled(self) -> dict[str, Allocation]:
        """By code. Of two draws for one code the first stands."""
        drawn = [each for each in self.allocations if each.reason is None]
        drawn += [
            Allocation(time=note.time, participant=note.participant, group=note.group)
            for note in self.noted("begun")
        ]
        first: dict[str, Allocation] = {}
        for each in drawn:
            first.setdefault(each.participant, each)
        return first

    @property
    def withdrawn(self) -> dict[str, Note]:
        return {note.participant: note for note in self.noted("withdrawn")}

    @property
    def doubles(self) -> dict[str, str]:
        """Each code that only spells another differently, and the one that stands for both."""
        withdrawn = self.withdrawn
        first: dict[tuple[str, ...], str] = {}
        codes = sorted(self.enrolled, key=lambda code: code in withdrawn)
        standing = {code: first.setdefault(person_key(code), code) for code in codes}
        return {code: other for code, other in standing.items() if other != code}

    def exclusions(self, studies: Iterable[Study]) -> dict[Path, Exclusion]:
        """Give the folder of each visit that does not count. Each person's Nth counts once."""
        found: dict[Path, Exclusion] = {}
        seen, counted = set(), set()
        for study in sorted(studies, key=_precedence, reverse=True):
            place = study.participant, study.visit
            if (place, study.info.started) in seen:
                found[study.folder] = Exclusion("Copy", "It is a copy of a visit.")
            elif exclusion := self._against(study):
                found[study.folder] = exclusion
            elif place in counted:
                why = "The visit was begun again under this code, and the later one stands."
                found[study.folder] = Exclusion("Repeated", why)
            else:
                counted.add(place)
                if exclusion := self._against_person(study.participant or ""):
                    found[study.folder] = exclusion
            seen.add((place, study.info.started))
        return found

    def _against_person(self, code: str) -> Exclusion | None:
        note = self.withdrawn.get(code)
        if other := self.doubles.get(code):
            why = f"The code only spells {other} differently, and one person counts once."
            remedy = f"Withdrawn: {note.reason}" if note else "Withdraw the one that was a mistake."
            return Exclusion("Same person", f"{why} {remedy}")
        return None if note is None else Exclusion("Withdrawn", str(note.reason))

    def _against(self, study: Study) -> Exclusion | None:
        code = study.participant or ""
        if (enrolment := self.enrolled.get(code)) is None:
            return Exclusion(
                "Not enrolled",
                "The register lacks this code, as when two copies were merged. To enter it in the "
                "group that it had, give the visit's `neurofb study` command again.",
            )
        if enrolment.group != study.group:
            return Exclusion(
                "Drawn twice",
                "The code was enrolled twice, as on two computers, and this visit ran by the draw "
                "that does not stand. If two people share the code, enrol one anew under another; "
                "else repeat the visit, or withdraw the code.",
            )
        if note := next((n for n in self.noted("set aside") if n.is_of(study)), None):
            return Exclusion("Set aside", str(note.reason))
        if not _has_its_name(study):
            why = f"It can count only in a folder {person_folder(code)}/visit-{study.visit}."
            return Exclusion("Renamed", why)
        return None


def _has_its_name(study: Study) -> bool:
    """Whoever renames a folder, to `visit-1-bad` say, means it not to count."""
    folder, own = study.folder.resolve(), person_folder(study.participant or "")
    return bool(_VISIT_FOLDER.fullmatch(folder.name)) and folder.parent.name == own


def _precedence(study: Study) -> tuple[object, ...]:
    """The latest of its number and, of its copies, the one that has come furthest."""
    progress = len(study.done), not study.blind, -len(study.folder.parts)
    return _has_its_name(study), study.info.started, progress


def read_register(cohort: Path) -> Register:
    """Take records under any name, such as one that a merge has kept as `003 (2).json`."""
    paths = _records(cohort / ALLOCATION_FOLDER)
    # By number too, so that a lost record is noticed.
    count = max((int(path.stem) for path in paths if path.stem.isdecimal()), default=0)
    numbered = [allocation_path(cohort, number) for number in range(1, count + 1)]
    allocations = [
        read_document(path, Allocation, "allocation record", _RESTORE)
        for path in dict.fromkeys([*numbered, *paths])
    ]
    notes = [
        read_document(path, Note, "record of the register", _RESTORE)
        for path in _records(cohort / NOTES_FOLDER)
    ]
    return Register(tuple(dict.fromkeys(allocations)), tuple(dict.fromkeys(notes)))


def _records(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*.json") if not is_litter(path))


def allocation_path(cohort: Path, number: int) -> Path:
    return cohort / ALLOCATION_FOLDER / f"{number:03d}.json"


def add_note(cohort: Path, note: Note) -> None:
    (folder := cohort / NOTES_FOLDER).mkdir(exist_ok=True)
    name = f"{len(_records(folder)) + 1:04d}-{secrets.token_hex(4)}.json"
    write_document(folder / name, note)


def require_distinct_code(code: str, others: Sequence[str]) -> None:
    """Refuse a new code that only spells another differently."""
    alike = [other for other in others if person_key(other) == person_key(code)]
    if alike and code not in alike:
        raise InputError(
            f"The participant code {code!r} differs from {alike[0]!r} only in case, spacing or "
            f"zeros. Write {alike[0]!r} for the same person, or another code for someone else."
        )


def person_folder(participant: str) -> str:
    return f"sub-{file_name(participant)}"


def file_name(text: str) -> str:
    """Make any text a harmless part of a file name. Different texts keep different names."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", text)[:_NAME_LENGTH]
    if plain == text:
        return text
    digest = hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:8]
    return f"{plain.strip('_')}.{digest}".lstrip(".")
