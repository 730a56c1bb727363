"""Sessions as a BIDS-EEG dataset: where each goes, and the tables that list them."""

import hashlib
import json
import logging
import os
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from importlib.metadata import version
from pathlib import Path
from typing import Any

import mne
import mne_bids
from mne_bids import BIDSPath, get_entities_from_fname

from neurofb.errors import InputError
from neurofb.io.files import is_litter, require_new, write_whole
from neurofb.io.text import read_text
from neurofb.report.bids_run import (
    FEEDBACK_SUFFIX,
    MISSING,
    SIDECAR_KEY,
    as_cell,
    described,
    origin_of,
    write_json,
    write_run,
    write_table,
)
from neurofb.report.blocks import some_of
from neurofb.study.cohort import DAMAGED, Entry, Folders, find

_BIDS_VERSION = "1.9.0"
_LONGEST_LABEL = 40
_ONE_VISIT = timedelta(hours=12)
_PARTICIPANT_COLUMNS = {
    "age": "The age in years. neurofb does not record it.",
    "sex": "F, M or O. neurofb does not record it.",
    "hand": "The dominant hand: R, L or A. neurofb does not record it.",
    "group": "The group to which the study allocated the participant.",
}
_SCAN_COLUMNS = {
    "condition": "The feedback that was played.",
    "planned_condition": "The study's condition. It differs where the fallback stood in.",
    "course": "The course that was flown.",
    "visit": "The study's visit; n/a for a session that is no part of a study.",
    "trial": "The number of the trial within its visit and task.",
    "outcome": "How the recording ended: complete, stopped, fault or unfinished.",
    "interrupted": "1 for an attempt that was cut short, and does not count in its study.",
}
_README = """\
EEG with closed-loop neurofeedback, recorded and exported by neurofb.

Each *_scans.tsv lists the runs with their conditions. A run named acq-interrupted is an attempt
that was cut short, and does not count in its study. Lost samples are NaN, and are marked BAD_gap
among the events. Each *_recording-feedback_physio.tsv.gz holds the decoded arousal and the
volume, 16 times a second.
"""


@dataclass(frozen=True)
class _Run:
    """A recording that the dataset holds, or is about to."""

    entities: Mapping[str, str | None]
    origin: Mapping[str, Any]
    """Empty if another program wrote it."""


def export_bids(
    folders: Folders,
    out: str | os.PathLike[str],
    *,
    subject: str | None = None,
    session: str | None = None,
    line_freq: float | None = None,
) -> list[mne_bids.BIDSPath]:
    """Add sessions or studies to a BIDS-EEG dataset.

    Parameters
    ----------
    folders : str | Path | list of these
        Sessions, studies, or folders that hold them.
    out : str | Path
        A new folder, or a dataset to add to.
    subject : str | None
        The subject's label; by default the letters and digits of the participant's code.
    session : str | None
        The label of the BIDS session; by default the number of a study's visit.
    line_freq : float | None
        The mains frequency in Hz.

    Returns
    -------
    list of mne_bids.BIDSPath
        Where each session went. Those that the dataset already held are left out.
    """
    root = Path(out)
    if not (root / "dataset_description.json").is_file():
        require_new(root, folder=True)
    found, left_out = find(folders)
    if damaged := [each.why for each in left_out.values() if each.kind == DAMAGED]:
        raise InputError(damaged[0])
    # Someone who was withdrawn may have taken back their consent.
    if barred := [f"{e.participant} visit {e.visit}" for e in found if e.excluded]:
        logging.getLogger("neurofb").warning("Not exported, as in the report: %s.", some_of(barred))
    entries = [entry for entry in found if not entry.excluded and _exportable(entry)]
    if not entries:
        raise InputError(
            "These sessions hold no EEG to export: they ended before the first step, or their "
            "cohort's register leaves them out."
        )
    # All that can be refused is, before anything is written.
    planned = _plan(entries, root, subject, session)
    tables, sidecars = _listings(planned, root)
    with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
        raws = [entry.session.to_raw() for entry, _ in planned]
        root.mkdir(parents=True, exist_ok=True)
        for file, content in sidecars.items():
            write_json(file, content)
        if not any(root.glob("README*")):
            write_whole(root / "README", _README)
        _write_runs(planned, raws, tables, line_freq)
    if len(planned) < len(entries):
        held = len(entries) - len(planned)
        logging.getLogger("neurofb").warning("'%s' already held %d of the sessions.", root, held)
    return [path for _, path in planned]


def _exportable(entry: Entry) -> bool:
    if entry.blind:
        raise InputError(
            f"'{entry.name}' is blind, and an export would give its condition away. "
            "When the study is done, run: neurofb unblind STUDY_DIR"
        )
    return entry.session.n_samples > 0 and len(entry.session.steps["time"]) > 0


def _write_runs(
    planned: Sequence[tuple[Entry, BIDSPath]],
    raws: Sequence[mne.io.BaseRaw],
    tables: Mapping[Path, Sequence[Mapping[str, str]]],
    mains: float | None,
) -> None:
    """Write all of the runs or none, so that an export that failed can be started again."""
    stems = [path.directory / path.basename.rpartition("_eeg")[0] for _, path in planned]

    def files() -> set[Path]:
        return {file for stem in stems for file in stem.parent.glob(f"{stem.name}_*")}

    before = files()
    try:
        for (entry, path), raw, stem in zip(planned, raws, stems, strict=True):
            stem.parent.mkdir(parents=True, exist_ok=True)
            write_run(entry, raw, stem, path.task, mains)
        for file, rows in tables.items():
            write_table(file, rows)
    except BaseException:
        for file in files() - before:
            file.unlink()
        raise


def _plan(
    entries: Sequence[Entry], root: Path, subject: str | None, session: str | None
) -> list[tuple[Entry, BIDSPath]]:
    """Give a place to each session that the dataset lacks."""
    _check_label("--subject", subject)
    _check_label("--session", session)
    codes = {entry.participant for entry in entries} - {None}
    if subject is not None and len(codes) > 1:
        raise InputError("--subject names one person, but the sessions are of several. Drop it.")
    if session is not None and len({entry.visit for entry in entries} - {None}) > 1:
        raise InputError("--session names one visit, but the sessions are of several. Drop it.")
    taken, paths = _exported(root), {}
    # Trials come first: they choose their run numbers, and the visits that other sessions join.
    for entry in sorted(entries, key=lambda entry: entry.trial is None):
        origin = origin_of(entry)
        label = subject or _subject_label(entry.participant, "unknown" if codes else "01")
        own = [run for run in taken if str(run.entities["subject"]).lower() == label.lower()]
        if any(_is_same(run.origin, origin) for run in own):
            continue
        for run in own:
            stranger = subject is None and run.origin.get("participant") != origin["participant"]
            if stranger or run.entities["subject"] != label:
                raise InputError(
                    f"In '{root}', sub-{label} would stand for the participant of '{entry.name}' "
                    "and for another. Export that session on its own, with --subject LABEL."
                )
        place = {
            "subject": label,
            "session": session or _session_label(entry, own),
            "task": "neurofeedback" if entry.kind == "feedback" else entry.kind,
            "acquisition": "interrupted" if entry.interrupted else None,
        }
        used = {
            int(run.entities["run"] or 0) for run in own if place.items() <= run.entities.items()
        }
        wanted = entry.trial.number if entry.trial and not entry.interrupted else None
        number = wanted if wanted and wanted not in used else max(used, default=0) + 1
        place["run"] = f"{number:02d}"
        taken.append(_Run(place, origin))
        paths[entry.name] = BIDSPath(
            **place, datatype="eeg", suffix="eeg", extension=".vhdr", root=root
        )
    if not paths:
        what = f"'{entries[0].name}' is" if len(entries) == 1 else "These sessions are"
        raise InputError(
            f"{what} in '{root}' already, and nothing is overwritten. Name other sessions, or "
            "choose another --out."
        )
    return [(entry, paths[entry.name]) for entry in entries if entry.name in paths]


def _is_same(held: Mapping[str, Any], origin: Mapping[str, Any]) -> bool:
    """Compare what no later version describes differently. Earlier ones kept no visit."""
    keys = ("folder", "started", "participant", "source", "kind")
    seeds = [(each.get("settings") or {}).get("seed") for each in (held, origin)]
    visits = held.get("visit") or origin["visit"], origin["visit"] or held.get("visit")
    same = all(held.get(key) == origin[key] for key in keys)
    return same and seeds[0] == seeds[1] and visits[0] == visits[1]


def _session_label(entry: Entry, own: Sequence[_Run]) -> str | None:
    """A subject's runs all lie in sessions, or none does."""
    in_sessions = [run for run in own if run.entities["session"]]
    if own and not in_sessions:
        return None
    if entry.visit is not None:
        return str(entry.visit)
    if not own:
        return None
    # A calibration, say, belongs to the visit of its day.
    started = _utc(entry.session.info.started)
    apart = {
        abs(_utc(run.origin["started"]) - started): run.entities["session"]
        for run in in_sessions
        if "started" in run.origin
    }
    return apart[min(apart)] if apart and min(apart) < _ONE_VISIT else "other"


def _utc(time: str) -> datetime:
    try:
        return datetime.fromisoformat(time).astimezone(UTC)
    except ValueError:
        raise InputError(
            f"A session's start, {time!r}, is not a date and time. Restore it as it was recorded."
        ) from None


def _listings(
    planned: Sequence[tuple[Entry, BIDSPath]], root: Path
) -> tuple[dict[Path, list[dict[str, str]]], dict[Path, dict[str, Any]]]:
    """Return the tables and the sidecars that change. Whatever users entered in them stays."""
    tables: dict[Path, list[dict[str, str]]] = {}
    questions: dict[str, str] = {}

    def enter(file: Path, key: str, row: dict[str, str]) -> None:
        if file not in tables:
            tables[file] = _read_table(file, key)
        held = next((other for other in tables[file] if other[key] == row[key]), None)
        if held is None:
            tables[file].append(row)
        else:
            held |= {name: cell for name, cell in row.items() if held.get(name, MISSING) == MISSING}

    people = root / "participants.tsv"
    blank = {} if people.exists() else dict.fromkeys(("age", "sex", "hand"), MISSING)
    for entry, path in planned:
        group = {} if entry.group is None else {"group": as_cell(entry.group)}
        enter(people, "participant_id", {"participant_id": f"sub-{path.subject}", **blank, **group})
        answers = {f"answer_{key}": as_cell(text) for key, text in entry.answers.items()}
        questions |= dict.fromkeys(answers, "The answer to this question of the study file.")
        session = "" if path.session is None else f"_ses-{path.session}"
        scans = path.directory.parent / f"sub-{path.subject}{session}_scans.tsv"
        enter(scans, "filename", _scan(entry, path) | answers)
    listed = {column for row in tables[people] for column in row}
    wanted: dict[str, dict[str, Any]] = {
        "dataset_description.json": {
            "Name": root.absolute().name,
            "BIDSVersion": _BIDS_VERSION,
            "DatasetType": "raw",
            "GeneratedBy": [{"Name": "neurofb", "Version": version("neurofb")}],
        },
        "participants.json": described(
            {c: t for c, t in _PARTICIPANT_COLUMNS.items() if c in listed}
        ),
        "scans.json": described(_SCAN_COLUMNS | questions),
    }
    if (root / "dataset_description.json").exists():
        del wanted["dataset_description.json"]
    sidecars = {}
    for name, content in wanted.items():
        held = _read_json(root / name)
        if added := {key: value for key, value in content.items() if key not in held}:
            sidecars[root / name] = held | added
    return tables, sidecars


def _scan(entry: Entry, path: BIDSPath) -> dict[str, str]:
    info = entry.session.info
    cells = {
        "filename": f"eeg/{path.basename}",
        "acq_time": _utc(info.started).strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
        "condition": entry.condition,
        "planned_condition": entry.planned,
        "course": info.course,
        "visit": entry.visit,
        "trial": entry.trial and entry.trial.number,
        "outcome": info.outcome,
        "interrupted": int(entry.interrupted),
    }
    return {column: as_cell(cell) for column, cell in cells.items()}


def _read_table(path: Path, key: str) -> list[dict[str, str]]:
    if not path.exists():
        return []
    lines = [line.split("\t") for line in read_text(path).split("\n") if line.strip()]
    header, *rows = [[cell.strip() for cell in line] for line in lines] or [[key]]
    if key not in header or any(any(row[len(header) :]) for row in rows):
        raise InputError(
            f"'{path}' must have a column {key}, a name for each column, and tabs between them. "
            "Save it again as tab-separated text."
        )
    padded = (zip(header, [*row, *[""] * len(header)], strict=False) for row in rows)
    return [{name: cell or MISSING for name, cell in row if name or cell} for row in padded]


def _read_json(path: Path) -> dict[str, Any]:
    try:
        return {**json.loads(read_text(path))} if path.exists() else {}
    except (json.JSONDecodeError, TypeError):
        raise InputError(f"'{path}' is not a JSON object. Mend it first.") from None


def _check_label(option: str, label: str | None) -> None:
    if label is not None and not re.fullmatch(rf"[A-Za-z0-9]{{1,{_LONGEST_LABEL}}}", label):
        raise InputError(
            f"A BIDS label has 1 to {_LONGEST_LABEL} letters and digits, and {option} is "
            f"{label!r}. Write, say, {option} 01."
        )


def _subject_label(code: str | None, otherwise: str) -> str:
    """BIDS allows only letters and digits. The code itself is kept, as text, in the sidecar."""
    if not code:
        return otherwise
    label = re.sub(r"[^A-Za-z0-9]", "", code.removeprefix("sub-"))[:_LONGEST_LABEL]
    return label or hashlib.sha256(code.encode(errors="replace")).hexdigest()[:8]


def _exported(root: Path) -> list[_Run]:
    files = (file for file in root.glob("sub-*/**/*_eeg.*") if not is_litter(file))
    return [
        _Run(
            get_entities_from_fname(f"{stem.name}_eeg.json", on_error="ignore"),
            _read_json(Path(f"{stem}{FEEDBACK_SUFFIX}.json")).get(SIDECAR_KEY, {}),
        )
        for stem in sorted({file.with_name(file.name.rpartition("_eeg.")[0]) for file in files})
    ]
