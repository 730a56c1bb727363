"""One session as the files of a BIDS run: the EEG, its channels and events, and other signals."""

import gzip
import itertools
import json
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne_bids.copyfiles import copyfile_brainvision

from calibration.state import STATE_NAMES, STEPS_PER_SECOND
from neurofb.io.files import write_whole
from neurofb.io.session import HEADER_FILE, Session, Signal
from neurofb.quality.gaps import find_gaps
from neurofb.quality.labels import one_line, unique_names
from neurofb.study.cohort import Entry

MISSING = "n/a"
FEEDBACK_SUFFIX = "_recording-feedback_physio"
SIDECAR_KEY = "NeurofbSession"

_FORMULA_STARTS = ("=", "+", "-", "@")
_STEP_COLUMNS = {
    "arousal": "Decoded arousal in percent: 25 in the calibration's easy blocks, 75 in its hard.",
    "volume": "The heartbeat's volume as delivered, 0 to 1.",
    "difficulty": "The task's difficulty, 0 to 1; 0 while difficulty_known is 0.",
    "difficulty_known": "1 once the task has announced a difficulty.",
    "valid": "0 where the window held an artifact or lost samples, and arousal was held.",
    **dict.fromkeys(STATE_NAMES, "One of the 15 smoothed spectral features, 0 to 1."),
}
_STICK = "The participant's stick, from -1 (dive) to 1 (climb)."
_EVENT_COLUMNS = {
    "trial_type": "A marker; another event as kind/text; or BAD_gap, where samples were lost.",
    "value": "A marker that is a number below 65536 keeps it. Any other trial_type has a code of "
    "its own from 100000, which is the same in every run and dataset.",
    "sample": "The onset in samples, from 0.",
    "condition": "The feedback that was played in this run.",
}
_FIRST_TEXT_CODE = 100_000
# Where BIDS does not just write the type in capitals.
# MNE cannot pick channels beside an eye tracker's that has no eye and axis, so those are MISC.
_CHANNEL_TYPES = {"stim": "TRIG", "temperature": "TEMP", "pupil": "MISC", "eyegaze": "MISC"}
_COUNTED = {kind: kind for kind in ("EEG", "ECG", "EOG", "EMG", "MISC")} | {"TRIG": "Trigger"}
_IRREGULAR_GRID = (STEPS_PER_SECOND, 1000)


def write_run(
    entry: Entry, raw: mne.io.BaseRaw, stem: Path, task: str, mains: float | None
) -> None:
    """Write the files whose names begin with `stem`. `raw` is the session's; `mains` is in Hz."""
    session, info = entry.session, entry.session.info
    copyfile_brainvision(session.folder / HEADER_FILE, f"{stem}_eeg.vhdr")
    _keep_names_text(Path(f"{stem}_eeg.vhdr"))
    channels = _channel_rows(session, raw)
    write_table(Path(f"{stem}_channels.tsv"), channels)
    if events := _event_rows(raw, entry.condition):
        write_table(Path(f"{stem}_events.tsv"), events)
        write_json(Path(f"{stem}_events.json"), described(_EVENT_COLUMNS))
    _write_feedback(entry, f"{stem}{FEEDBACK_SUFFIX}")
    _write_streams(session, stem)
    counts = Counter(channel["type"] for channel in channels)
    details = {"Condition": entry.condition, "Course": info.course}
    sidecar = {
        "TaskName": task,
        "TaskDescription": f"A {entry.kind} session of {info.software}."
        + "".join(f" {key}: {value}." for key, value in details.items() if value),
        "SamplingFrequency": info.sfreq,
        "RecordingDuration": (session.n_samples - 1) / info.sfreq,
        "RecordingType": "continuous",
        "PowerLineFrequency": mains or MISSING,
        **dict.fromkeys(("Manufacturer", "EEGReference", "EEGGround", "SoftwareFilters"), MISSING),
        **{f"{word}ChannelCount": counts[kind] for kind, word in _COUNTED.items()},
    }
    write_json(Path(f"{stem}_eeg.json"), sidecar)


def origin_of(entry: Entry) -> dict[str, Any]:
    """What the sidecar keeps of the session, by which a later export knows it again."""
    info = entry.session.info.model_dump(mode="json")
    return {"folder": entry.session.folder.name, "visit": entry.visit, **info}


def as_cell(text: object) -> str:
    """Keep users' text on its line, so that no spreadsheet runs it and BIDS does not drop it."""
    if text is None:
        return MISSING
    cell = one_line(str(text).replace('"', "'"))
    return f"'{cell}" if cell.startswith(_FORMULA_STARTS) or cell in ("", MISSING) else cell


def described(columns: Mapping[str, str]) -> dict[str, dict[str, str]]:
    return {name: {"Description": text} for name, text in columns.items()}


def write_table(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    """Write every column that any row has, in the order in which they appear."""
    header = list(dict.fromkeys(column for row in rows for column in row))
    lines = [header, *([str(row.get(column, MISSING)) for column in header] for row in rows)]
    write_whole(path, "".join("\t".join(line) + "\n" for line in lines))


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    write_whole(path, json.dumps(content, indent=4) + "\n")


def _keep_names_text(header: Path) -> None:
    """Rename a channel that is a formula, as `_channels.tsv` must: BIDS wants the two alike."""
    text, starts = header.read_text(encoding="utf-8"), re.escape("".join(_FORMULA_STARTS))
    write_whole(header, re.sub(rf"(?m)^(Ch\d+=)(?=[{starts}])", r"\1'", text))


def _channel_rows(session: Session, raw: mne.io.BaseRaw) -> list[dict[str, str]]:
    info = session.info
    channels = [(name, "eeg", "V") for name in info.ch_names]
    channels += [(each.name, each.type, each.unit) for each in info.aux]
    return [
        {
            "name": f"'{stored}" if stored.startswith(_FORMULA_STARTS) else stored,
            "type": _CHANNEL_TYPES.get(kind, kind.upper()),
            "units": "µV" if unit == "V" else as_cell(unit or None),
            "description": as_cell(info.excluded.get(name)),
            "status": "bad" if name in info.dead else "good",
            "status_description": as_cell(info.dead.get(name)),
        }
        for stored, (name, kind, unit) in zip(raw.ch_names, channels, strict=True)
    ]


def _event_rows(raw: mne.io.BaseRaw, condition: str | None) -> list[dict[str, object]]:
    notes, sfreq = raw.annotations, raw.info["sfreq"]
    texts = map(as_cell, notes.description)
    return [
        {
            "onset": round(onset * sfreq) / sfreq,
            "duration": round(duration * sfreq) / sfreq,
            "trial_type": text,
            "value": event_code(text),
            "sample": round(onset * sfreq),
            "condition": as_cell(condition),
        }
        for onset, duration, text in zip(notes.onset, notes.duration, texts, strict=True)
    ]


def event_code(text: str) -> int:
    """Depend on nothing but the text, so that runs that are exported apart still agree."""
    if re.fullmatch(r"0|[1-9][0-9]{0,4}", text) and int(text) < 2**16:
        return int(text)
    return _FIRST_TEXT_CODE + zlib.crc32(text.encode()) % (2**31 - _FIRST_TEXT_CODE)


def _write_feedback(entry: Entry, stem: str) -> None:
    session = entry.session
    # A calibration has no decoder yet, so its arousal and states mean nothing.
    undecoded = () if session.info.settings else ("arousal", *STATE_NAMES)
    columns = {name: text for name, text in _STEP_COLUMNS.items() if name not in undecoded}
    values = [session.steps[name] for name in columns]
    if (stick := session.stick) is not None:
        columns["stick"], n_steps = _STICK, len(values[0])
        values.append(np.append(stick, np.full(n_steps, np.nan))[:n_steps])
    # The origin goes here, since the validator allows no keys of one's own in the EEG's sidecar.
    sidecar = {**described(columns), SIDECAR_KEY: origin_of(entry)}
    timing = (STEPS_PER_SECOND, 1 / STEPS_PER_SECOND)
    _write_physio(stem, dict(zip(columns, values, strict=True)), *timing, sidecar)


def _write_streams(session: Session, stem: Path) -> None:
    if not session.info.streams:
        return
    signals = iter([signal for signal in session.read_signals() if signal.stream is not None])
    names = (
        re.sub(r"[^A-Za-z0-9]", "", each.name)[:40] or "stream" for each in session.info.streams
    )
    labels = _distinct(["feedback", *names], "x")[1:]
    for label, stream in zip(labels, session.info.streams, strict=True):
        own = list(itertools.islice(signals, len(stream.channels)))
        if own and own[0].times.size:
            _write_stream(f"{stem}_recording-{label}_physio", own)


def _write_stream(stem: str, signals: Sequence[Signal]) -> None:
    """BIDS wants even rows, so a row in which the stream had no sample is n/a."""
    times = signals[0].times
    rows, sfreq, start = _even_rows(times, signals[0].sfreq)
    words = (
        re.sub(r"[^a-z0-9]+", "_", each.name.lower()).strip("_") or each.type for each in signals
    )
    names = _distinct(["session_time", *words], "_")
    table = np.full((len(names), rows[-1] + 1), np.nan)
    table[:, rows] = [times, *(each.values for each in signals)]
    sidecar = {
        names[0]: {"Description": "The sample's own time from the first EEG sample.", "Units": "s"},
        **{
            name: {
                "LongName": each.name,
                "Description": f"Type {each.type}, from the LSL stream '{each.stream}'.",
                "Units": each.unit or MISSING,
            }
            for name, each in zip(names[1:], signals, strict=True)
        },
    }
    _write_physio(stem, dict(zip(names, table, strict=True)), sfreq, start, sidecar)


def _even_rows(times: np.ndarray, sfreq: float | None) -> tuple[np.ndarray, float, float]:
    """Give each sample a row of its own. Return those, the rows a second, and the first's time."""
    index = np.arange(times.size)
    if sfreq and times[-1] > times[0]:
        lost = np.zeros(times.size, dtype=int)
        for gap in find_gaps(times, sfreq):
            lost[gap.before] += gap.lost
        rows = index + np.cumsum(lost)
        # The stream's clock is not the amplifier's, so its rate is measured on the session's.
        period, start = np.polyfit(rows, times, 1)
        return rows, float(1 / period), float(start)
    shortest = max(np.diff(times).min(initial=np.inf), 1e-9)
    grid = float(np.clip(np.ceil(2 / shortest), *_IRREGULAR_GRID))
    nearest = np.round((times - times[0]) * grid).astype(int)
    return index + np.maximum.accumulate(nearest - index), grid, float(times[0])


def _distinct(names: Iterable[str], mark: str) -> list[str]:
    """Number the repeats, in any letter case, behind a `mark` that BIDS allows there."""
    return [name.replace("#", mark) for name in unique_names(list(names))]


def _write_physio(
    stem: str,
    columns: Mapping[str, np.ndarray],
    sfreq: float,
    start: float,
    sidecar: Mapping[str, Any],
) -> None:
    table = np.column_stack(list(columns.values())).astype(float)
    table[np.isinf(table)] = np.nan
    row = "\t".join(["%.10g"] * len(columns)) + "\n"
    # Neither name nor time goes into the gzip header, as the validator advises.
    with Path(f"{stem}.tsv.gz").open("wb") as file, gzip.GzipFile("", "wb", 6, file, 0) as packed:
        for block in np.array_split(table, 1 + len(table) // 10_000):
            text = "".join(row % tuple(values) for values in block.tolist())
            packed.write(text.replace("nan", MISSING).encode())
    timing = {"SamplingFrequency": sfreq, "StartTime": start, "Columns": list(columns)}
    write_json(Path(f"{stem}.json"), {**timing, **sidecar})
