"""The tables on how the sessions went technically: calibration, latency, faults, warnings."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibration.profile import Profile
from neurofb.report.cells import Cell, Table, number_cell, text_table
from neurofb.report.gathering import Entry

_MOST_EVENTS = 50
_PERCENTILES = {"Median": 50, "95th percentile": 95, "99th percentile": 99, "Longest": 100}


def profiles_of(entries: Sequence[Entry]) -> list[tuple[Profile, list[Entry]]]:
    """Return each distinct profile with the sessions that used it."""
    found: dict[str, tuple[Profile, list[Entry]]] = {}
    for entry in entries:
        if (profile := entry.session.profile) is not None:
            found.setdefault(profile.model_dump_json(), (profile, []))[1].append(entry)
    return list(found.values())


def calibration_tables(entries: Sequence[Entry]) -> list[Table]:
    tables = []
    for index, (profile, users) in enumerate(profiles_of(entries), start=1):
        rows = [finding for finding in profile.verdict.findings() if finding[0] != "Next"]
        rows.append(("Channels", ", ".join(profile.decoder.used)))
        table = text_table(f"calibration-{index}", [], rows)
        tables.append(replace(table, caption=f"Used in: {_which(users, entries)}"))
    return tables


def latency_table(entries: Sequence[Entry]) -> Table:
    rows = []
    for entry in entries:
        latency = entry.session.latency_ms
        if latency is not None and latency.size:
            figures = [
                number_cell(float(np.percentile(latency, percent)), 1, f"latency_p{percent}")
                for percent in _PERCENTILES.values()
            ]
            info = entry.session.info
            # The count is written when a session closes.
            counted = info.sound and info.outcome != "unfinished"
            underflows = number_cell(info.underflows if counted else np.nan, 0, "underflows")
            rows.append([Cell(entry.name), *figures, underflows])
    columns = ["Session", *(f"{name} (ms)" for name in _PERCENTILES), "Sound underflows"]
    caption = (
        "From the arrival of a step's last sample to its published volume. The headset's and the "
        "sound device's own delays come on top."
    )
    return Table("latency", columns, rows, caption)


def fault_table(entries: Sequence[Entry]) -> Table:
    rows = []
    for entry in entries:
        info = entry.session.info
        events = [e for e in entry.session.events if e.kind in ("fault", "recovery", "operator")]
        for event in events[:_MOST_EVENTS]:
            time = number_cell(event.sample / info.sfreq, 1, "time")
            rows.append([Cell(entry.name), time, Cell(event.kind), Cell(event.text)])
        notes = []
        if len(events) > _MOST_EVENTS:
            notes.append(("", f"{len(events) - _MOST_EVENTS} more are listed in events.tsv."))
        if info.outcome == "unfinished":
            notes.append(("fault", "The session was not closed. What was recorded is shown."))
        rows += [[Cell(entry.name), Cell(""), Cell(kind), Cell(text)] for kind, text in notes]
    return Table("faults", ["Session", "Time (s)", "Kind", "What happened"], rows)


def warning_table(entries: Sequence[Entry]) -> Table:
    found = defaultdict(list)
    for entry in entries:
        info = entry.session.info
        dead = [f"Channel {name} was not usable: {reason}" for name, reason in info.dead.items()]
        for warning in dict.fromkeys([*info.warnings, *dead]):
            found[warning].append(entry)
    rows = [(_which(affected, entries), warning) for warning, affected in found.items()]
    return text_table("warnings", ["Sessions", "Warning"], rows)


def _which(some: Sequence[Entry], entries: Sequence[Entry]) -> str:
    if len(some) == len(entries) > 1:
        return "all sessions"
    names = ", ".join(entry.name for entry in some[:4])
    return names if len(some) <= 4 else f"{names} and {len(some) - 4} more"
