"""Sessions as BIDS-EEG, written by mne-bids."""

import os
import warnings
from datetime import UTC, datetime
from pathlib import Path

import mne
import mne_bids
import numpy as np

from neurofb.errors import InputError
from neurofb.export.feedback import write_feedback
from neurofb.export.naming import plan_paths
from neurofb.recording.files import require_new
from neurofb.recording.info import HEADER_FILE
from neurofb.recording.session import Session
from neurofb.report.gathering import Entry, Folders, gather

_BLOCK_SAMPLES = 100_000
_FORMULA_STARTS = ("=", "+", "-", "@")


def export_bids(
    folders: Folders,
    out: str | os.PathLike[str],
    *,
    subject: str | None = None,
    session: str | None = None,
    line_freq: float | None = None,
) -> list[mne_bids.BIDSPath]:
    """Add sessions or studies to the BIDS dataset `out`, new or not, and return where each went."""
    root = Path(out)
    if not (root / "dataset_description.json").is_file():
        require_new(root, folder=True)
    entries = [entry for entry in gather(folders) if _exportable(entry)]
    if not entries:
        raise InputError("These sessions hold no EEG to export: they ended before the first step.")
    paths = plan_paths(entries, root, subject, session)
    # mne-bids warns of each thing that a session cannot know, such as electrode positions.
    with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
        raws = [_as_raw(entry.session, line_freq) for entry in entries]
        return [_write(*job) for job in zip(entries, raws, paths, strict=True)]


def _exportable(entry: Entry) -> bool:
    if entry.blind:
        raise InputError(
            f"'{entry.name}' is blind, and an export would give its condition away. "
            "When the study is done, run: neurofb unblind STUDY_DIR"
        )
    return entry.session.n_samples > 0 and len(entry.session.steps["time"]) > 0


def _as_raw(session: Session, line_freq: float | None) -> mne.io.BaseRaw:
    info = session.info
    try:
        raw = mne.io.read_raw_brainvision(session.folder / HEADER_FILE, eog=(), misc=())
        raw.set_meas_date(datetime.fromisoformat(info.started).astimezone(UTC))
    except Exception as error:  # MNE raises errors of any type on a damaged header.
        raise InputError(
            f"The EEG of '{session.folder}' cannot be opened ({error}). Restore the session's "
            "files as they were recorded."
        ) from error
    raw.info["line_freq"] = line_freq
    named = zip(raw.ch_names, info.ch_names, strict=False)
    raw.info["bads"] = [stored for stored, name in named if name in info.dead]
    return raw.set_annotations(_annotations(session))


def _annotations(session: Session) -> mne.Annotations:
    """Go by events.tsv and the samples, which are whole after a crash when the .vmrk may not be."""
    last = session.n_samples - 1
    spans = [(start, stop - start, "BAD_gap") for start, stop in _gaps(session)]
    for event in session.events:
        text = event.text if event.kind == "marker" else f"{event.kind}/{event.text}"
        spans.append((min(event.sample, last), 0, _as_cell(text)))
    onsets, durations = np.reshape([span[:2] for span in spans], (-1, 2)).T / session.info.sfreq
    return mne.Annotations(onsets, durations, [span[2] for span in spans])


def _gaps(session: Session) -> np.ndarray:
    """Return the (start, stop) of each run of lost samples, shape (n_gaps, 2)."""
    blocks = (
        session.read_eeg(start, start + _BLOCK_SAMPLES)
        for start in range(0, session.n_samples, _BLOCK_SAMPLES)
    )
    lost = np.concatenate([np.isnan(block).all(axis=0) for block in blocks])
    return np.flatnonzero(np.diff(lost, prepend=False, append=False)).reshape(-1, 2)


def _as_cell(text: str) -> str:
    """Keep a marker on its line, so that no spreadsheet runs it and BIDS does not drop it."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    text = " ".join(printable.replace('"', "'").split())
    return f"'{text}" if text.startswith(_FORMULA_STARTS) or text in ("", "n/a") else text


def _write(entry: Entry, raw: mne.io.BaseRaw, path: mne_bids.BIDSPath) -> mne_bids.BIDSPath:
    info = entry.session.info
    written = mne_bids.write_raw_bids(raw, path)
    condition = f" Condition: {info.settings.condition}." if info.settings else ""
    course = f" Course: {info.course}." if info.course else ""
    sidecar = {
        "TaskDescription": f"A {info.kind} session of {info.software}.{condition}{course}",
        "Manufacturer": "n/a",  # mne-bids takes any BrainVision file for Brain Products'.
    }
    mne_bids.update_sidecar_json(written.copy().update(extension=".json"), sidecar)
    write_feedback(entry.session, written)
    return written
