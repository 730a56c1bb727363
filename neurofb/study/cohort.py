"""From the folders that a user names to the sessions in them, and what was passed over."""

import filecmp
import itertools
import os
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from calibration.profile import person_key
from neurofb.errors import InputError
from neurofb.io.session import (
    EVENTS_FILE,
    INFO_FILE,
    STEPS_FILE,
    Session,
    is_session,
    load_session,
    still_blind,
)
from neurofb.study.allocation import Cohort, CohortInfo, cohort_of, is_cohort
from neurofb.study.folder import Study, Trial, is_study, load_study
from neurofb.study.register import ALLOCATION_FOLDER, NOTES_FOLDER, Exclusion

Folders = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

LeftOut = dict[str, Exclusion]
"""By the name of each folder."""

DAMAGED, NO_SESSION = "Damaged", "No session"

# What systems and archivers leave behind: `._*`, `.DS_Store`, `.Trashes` and the like.
_HIDDEN = (".", "__MACOSX")


@dataclass(frozen=True)
class Entry:
    """A session, and its place in a study. What blinding hides is None."""

    session: Session
    name: str
    """The shortest end of its path that tells it from the others."""
    study: Study | None = None
    """The visit that ran it, also when it was named on its own; not one that merely holds it."""
    trial: Trial | None = None
    cohort: Cohort | None = None
    """With the records of all its copies."""
    excluded: Exclusion | None = None
    """Why the cohort's register leaves its visit out."""
    spelling: str | None = None
    """The code that stands for its own, where sessions spell one person's in several ways."""

    @property
    def blind(self) -> bool:
        return still_blind(self.session) or (self.study is not None and self.study.blind)

    @property
    def interrupted(self) -> bool:
        """An attempt at a trial that the study flew again, or has yet to."""
        if self.trial is None:
            return False
        return self.trial.folder is None or self.trial.folder.name != self.session.folder.name

    @property
    def participant(self) -> str | None:
        return self.spelling or (self.study or self.session.info).participant

    @property
    def visit(self) -> int | None:
        return None if self.study is None else self.study.visit

    @property
    def kind(self) -> str:
        """The trial's kind in a study, else the session's."""
        return self.session.info.kind if self.trial is None else self.trial.kind

    @property
    def group(self) -> str | None:
        return None if self.study is None or self.blind else self.study.group

    @property
    def condition(self) -> str | None:
        """What was played; None for a calibration."""
        settings = self.session.info.settings
        return None if settings is None or self.blind else settings.condition

    @property
    def planned(self) -> str | None:
        """What the study's design called for, which differs where its fallback stood in."""
        return self.condition if self.trial is None or self.blind else self.trial.planned

    @property
    def had_fallback(self) -> bool:
        return self.condition != self.planned

    @property
    def ring_scale(self) -> float | None:
        """None unless the built-in task was flown."""
        info = self.session.info
        built_in = self.study is None or self.study.design.task == "built-in"
        return info.ring_scale if info.course and built_in else None

    @property
    def answers(self) -> dict[str, str]:
        return {} if self.trial is None or self.blind or self.interrupted else self.trial.answers


def as_paths(folders: Folders) -> list[Path]:
    named = [folders] if isinstance(folders, str | os.PathLike) else list(folders)
    if not named:
        raise InputError("Name at least one session or study folder.")
    return [Path(folder) for folder in named]


def find(folders: Folders) -> tuple[list[Entry], LeftOut]:
    """Find each session once, at any depth, in the order given. There is at least one."""
    search = _Search()
    for folder in as_paths(folders):
        if not folder.is_dir():
            problem = "is a file" if folder.exists() else "does not exist"
            raise InputError(f"'{folder}' {problem}. Name the folder of a session or a study.")
        if not search.walk(folder.resolve()):
            raise InputError(
                f"'{folder}' holds no session. Name a folder written by neurofb run, replay, "
                "calibrate or study, or a folder of those."
            )
    names = _short_names([*search.sessions, *search.passed_over])
    opened, left_out = _open({path: names[path] for path in search.sessions})
    left_out |= {names[path]: why for path, why in search.passed_over.items()}
    if not opened:
        raise InputError(next(each.why for each in left_out.values() if each.kind == DAMAGED))
    entries, copies = _without_copies(_by_register(opened))
    return _spelt_alike(entries), left_out | copies


class _Search:
    def __init__(self) -> None:
        self.sessions: list[Path] = []
        self.passed_over: dict[Path, Exclusion] = {}
        self._holds: dict[Path, bool] = {}

    def walk(self, folder: Path) -> bool:
        """Tell whether there is a session in or below a resolved folder, if only a damaged one."""
        if folder not in self._holds:
            self._holds[folder] = True  # A link back to here ends the search, and is no loss.
            self._holds[folder] = self._look_into(folder)
        return self._holds[folder]

    def _look_into(self, folder: Path) -> bool:
        try:
            visible = [p for p in sorted(folder.iterdir()) if not p.name.startswith(_HIDDEN)]
            inside = [path.resolve() for path in visible if path.is_dir()]
            session, remains = is_session(folder), (folder / STEPS_FILE).exists()
        except OSError as error:
            self.passed_over[folder] = Exclusion(DAMAGED, f"'{folder}' cannot be read: {error}.")
            return True
        if session:
            self.sessions.append(folder)
        elif remains:
            why = f"'{folder}' has lost its {INFO_FILE}. Restore it."
            self.passed_over[folder] = Exclusion(DAMAGED, why)
        if is_cohort(folder):
            inside = [path for path in inside if path.name not in (ALLOCATION_FOLDER, NOTES_FOLDER)]
        barren = [path for path in inside if not self.walk(path)]
        holds = session or remains or len(barren) < len(inside)
        if holds:  # Else this folder is listed as a whole.
            self.passed_over |= dict.fromkeys(barren, Exclusion(NO_SESSION, "It holds no session."))
        return holds


def _open(names: dict[Path, str]) -> tuple[list[Entry], LeftOut]:
    entries, unreadable = [], {}
    places: dict[Path, tuple[Study | None, Cohort | None]] = {}
    for path, name in names.items():
        try:
            session = load_session(path)
            if path.parent not in places:
                study = load_study(path.parent) if is_study(path.parent) else None
                places[path.parent] = study, None if study is None else cohort_of(study)
        except InputError as error:
            unreadable[name] = Exclusion(DAMAGED, str(error))
            continue
        study, cohort = places[path.parent]
        trial = None if study is None else study.trial_of(path)
        entries.append(Entry(session, name, *((study, trial, cohort) if trial else ())))
    return entries, unreadable


def _by_register(entries: list[Entry]) -> list[Entry]:
    """Take the copies of a cohort as one, with visits that have strayed from it, and judge each."""
    cohorts: dict[CohortInfo, Cohort] = {}
    for copy in {each.cohort.folder: each.cohort for each in entries if each.cohort}.values():
        known = cohorts.get(copy.info, copy)
        cohorts[copy.info] = replace(
            known,
            allocations=tuple(dict.fromkeys((*known.allocations, *copy.allocations))),
            notes=tuple(dict.fromkeys((*known.notes, *copy.notes))),
            unblinding=known.unblinding or copy.unblinding,
        )
    places: dict[Path, tuple[Cohort, Exclusion | None]] = {}
    visits = {each.study.folder: (each.study, each.cohort) for each in entries if each.study}
    for info, cohort in cohorts.items():
        own = [
            study
            for study, home in visits.values()
            if (home.info == info if home else study.design.essentials == info.design.essentials)
        ]
        excluded = cohort.register.exclusions(own)
        places |= {study.folder: (cohort, excluded.get(study.folder)) for study in own}
    return [
        replace(each, cohort=place[0], excluded=place[1])
        if (place := each.study and places.get(each.study.folder))
        else each
        for each in entries
    ]


def _spelt_alike(entries: list[Entry]) -> list[Entry]:
    """Take `P01` and `p1` for one person. In a cohort, the register has settled that."""
    first: dict[tuple[str, ...], str] = {}
    return [
        replace(each, spelling=usual)
        if each.cohort is None
        and (code := each.participant)
        and (usual := first.setdefault(person_key(code), code)) != code
        else each
        for each in entries
    ]


def _without_copies(entries: list[Entry]) -> tuple[list[Entry], LeftOut]:
    """Of a session and its backups, keep the one whose study has come furthest."""

    def progress(entry: Entry) -> tuple[int, ...]:
        done = -1 if entry.study is None else len(entry.study.done)
        copied = entry.excluded is not None and entry.excluded.kind == "Copy"
        depth = len(entry.session.folder.parts)
        return not copied, not entry.excluded, done, not entry.blind, -depth

    kept: dict[str, list[Entry]] = defaultdict(list)
    copies = {}
    for entry in sorted(entries, key=progress, reverse=True):
        alike = kept[entry.session.info.model_dump_json()]
        if first := next((other for other in alike if _same_records(entry, other)), None):
            copies[entry.name] = Exclusion("Copy", f"It is a copy of {first.name}.")
        else:
            alike.append(entry)
    return [entry for entry in entries if entry.name not in copies], copies


def _same_records(one: Entry, other: Entry) -> bool:
    files = [STEPS_FILE, EVENTS_FILE]
    same, _, _ = filecmp.cmpfiles(one.session.folder, other.session.folder, files, shallow=False)
    return same == files


def _short_names(paths: list[Path]) -> dict[Path, str]:
    depth = 1
    while len({path.parts[-depth:] for path in paths}) < len(set(paths)):
        depth += 1
    # What all paths have in common tells nothing, and may be the user's name.
    levels = zip(*(path.parent.parts for path in paths), strict=False)
    common = len(list(itertools.takewhile(lambda names: len(set(names)) == 1, levels)))
    return {path: "/".join(path.parts[common:][-depth:]) for path in paths}
