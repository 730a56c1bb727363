"""What the tables beside a recording in a BIDS dataset declare: types, bad channels and events."""

import csv
from dataclasses import replace
from pathlib import Path

from neurofb.io.table_layout import parse_number
from neurofb.io.text import read_text
from neurofb.markers import in_order
from neurofb.types import DeclaredRecording


def with_sidecars(recording: DeclaredRecording, path: Path) -> DeclaredRecording:
    """Add what `*_channels.tsv` and `*_events.tsv` say, if `path` is named as BIDS asks."""
    stem, is_bids, _ = path.name.rpartition("_eeg.")
    if not (is_bids and recording.sfreq):
        return recording
    described = {row.get("name"): row for row in _rows(path.with_name(f"{stem}_channels.tsv"))}
    channels = tuple(
        replace(channel, type=described.get(channel.label, {}).get("type", channel.type).lower())
        for channel in recording.channels
    )
    warnings = recording.warnings
    if bads := [str(name) for name, row in described.items() if row.get("status") == "bad"]:
        warnings += (f"The dataset marks as bad: {', '.join(bads)}. --channels leaves them out.",)
    markers = []
    for row in (rows := _rows(path.with_name(f"{stem}_events.tsv"))):
        onset = parse_number(row.get("onset", ""), ".")
        sample = -1 if onset is None else onset * recording.sfreq
        text = row.get("trial_type") or row.get("value")
        if text and 0 <= sample <= recording.n_samples:
            markers.append((min(round(sample), recording.n_samples - 1), text))
    if rows and not markers:
        warnings += (f"{stem}_events.tsv gave no markers. It needs tabs, onset and trial_type.",)
    # The table is the dataset's own account of the events, and repeats those in the file.
    events = in_order(markers) or recording.markers
    return replace(recording, channels=channels, markers=events, warnings=warnings)


def _rows(path: Path) -> list[dict[str, str]]:
    if not path.is_file() or not path.stat().st_size:
        return []
    rows = csv.DictReader(read_text(path).split("\n"), delimiter="\t", quoting=csv.QUOTE_NONE)
    return [{key: cell for key, cell in row.items() if cell not in (None, "n/a")} for row in rows]
