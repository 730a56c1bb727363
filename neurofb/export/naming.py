"""Where in a BIDS dataset each session goes."""

import hashlib
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mne_bids import BIDSPath, get_entities_from_fname

from neurofb.errors import InputError
from neurofb.recording.session import Session
from neurofb.report.gathering import Entry
from neurofb.text import read_text

FEEDBACK_SUFFIX = "_recording-feedback_physio"
SIDECAR_KEY = "NeurofbSession"
_TASKS = {"feedback": "neurofeedback", "calibration": "calibration", "replay": "replay"}
_LONGEST_LABEL = 40


def origin_of(session: Session) -> dict[str, Any]:
    """What the sidecar keeps of the session, by which a later export knows it again."""
    return {"folder": session.folder.name, **session.info.model_dump(mode="json")}


def plan_paths(
    entries: Sequence[Entry], root: Path, subject: str | None, session: str | None
) -> list[BIDSPath]:
    """Give each session the next free run of its subject, or refuse before anything is written."""
    _check_label("--subject", subject)
    _check_label("--session", session)
    if subject is not None and len({e.session.info.participant for e in entries} - {None}) > 1:
        raise InputError("--subject names one person, but the sessions are of several. Drop it.")
    taken = _exported(root)
    paths = []
    for entry in entries:
        info, origin = entry.session.info, origin_of(entry.session)
        label = subject or _subject_label(info.participant)
        own = [(entities, other) for entities, other in taken if entities["subject"] == label]
        for _, other in own:
            if other == origin:
                raise InputError(
                    f"'{entry.name}' is in '{root}' already, and nothing is overwritten. "
                    "Leave it out, or choose another --out."
                )
            if subject is None and other.get("participant") != info.participant:
                raise InputError(
                    f"In '{root}', sub-{label} would stand for the participant of '{entry.name}' "
                    "and for another. Export that session on its own, with --subject LABEL."
                )
        place = {"subject": label, "session": session, "task": _TASKS[info.kind]}
        runs = [int(e["run"] or 0) for e, _ in own if place.items() <= e.items()]
        run = f"{max(runs, default=0) + 1:02d}"
        taken.append(({**place, "run": run}, origin))
        paths.append(BIDSPath(**place, run=run, datatype="eeg", suffix="eeg", root=root))
    return paths


def _check_label(option: str, label: str | None) -> None:
    if label is not None and not re.fullmatch(rf"[A-Za-z0-9]{{1,{_LONGEST_LABEL}}}", label):
        raise InputError(
            f"A BIDS label has 1 to {_LONGEST_LABEL} letters and digits, and {option} is "
            f"{label!r}. Write, say, {option} 01."
        )


def _subject_label(code: str | None) -> str:
    """BIDS allows only letters and digits. The code itself is kept, as text, in the sidecar."""
    if not code:
        return "01"
    label = re.sub(r"[^A-Za-z0-9]", "", code.removeprefix("sub-"))[:_LONGEST_LABEL]
    return label or hashlib.sha256(code.encode(errors="replace")).hexdigest()[:8]


def _exported(root: Path) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """Return the entities and the origin of each recording that the dataset holds."""
    found = []
    for eeg in root.glob("sub-*/**/*_eeg.json"):
        sidecar = eeg.with_name(f"{eeg.name.removesuffix('_eeg.json')}{FEEDBACK_SUFFIX}.json")
        try:
            origin = json.loads(read_text(sidecar)).get(SIDECAR_KEY, {}) if sidecar.exists() else {}
        except (json.JSONDecodeError, AttributeError):
            raise InputError(f"'{sidecar}' is not a JSON object. Mend it first.") from None
        found.append((get_entities_from_fname(eeg.name, on_error="ignore"), origin))
    return found
