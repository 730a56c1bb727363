"""The tab-separated tables of a session."""

import json
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import cast, get_args

import numpy as np

from calibration.state import STATE_NAMES
from neurofb.errors import InputError
from neurofb.types import Event, EventKind, Step

STEP_COLUMNS = (
    *("time", "arousal", "volume", "difficulty", "valid"),
    *STATE_NAMES,
    *("difficulty_known", "bad_channels"),
)
EVENT_COLUMNS = ("time", "sample", "kind", "text")
_STEP_ROW = "\t".join(["%.6f"] * 4 + ["%d"] + ["%.6f"] * len(STATE_NAMES) + ["%d"] * 2) + "\n"
# A spreadsheet would run a cell that starts with one of these; an apostrophe keeps it text.
_FORMULA_STARTS = ("=", "+", "-", "@", "'")
_ROWS_AT_ONCE = 4096

Columns = dict[str, np.ndarray]


def header(columns: tuple[str, ...]) -> bytes:
    return ("\t".join(columns) + "\n").encode()


def step_row(step: Step) -> str:
    reading = step.reading
    return _STEP_ROW % (
        *(step.time, reading.arousal, step.volume, step.difficulty or 0.0, reading.valid),
        *reading.state.tolist(),
        *(step.difficulty is not None, len(reading.bad_channels)),
    )


def event_row(event: Event, sfreq: float) -> str:
    # JSON's escapes keep tabs, line breaks and quotes from breaking the row.
    text = json.dumps(event.text, ensure_ascii=False)[1:-1]
    guard = "'" if text.startswith(_FORMULA_STARTS) else ""
    return f"{event.sample / sfreq:.6f}\t{event.sample}\t{event.kind}\t{guard}{text}\n"


def read_events(path: Path) -> list[Event]:
    events = []
    try:
        for row in _whole_rows(path, EVENT_COLUMNS):
            _, sample, kind, text = row.split("\t")
            if kind not in get_args(EventKind):
                raise ValueError(f"'{kind}' is no kind of event")
            if not sample.isdecimal():
                raise ValueError(f"'{sample}' is no sample number")
            text = json.loads('"' + text.removeprefix("'") + '"')
            events.append(Event(int(sample), cast(EventKind, kind), text))
    except ValueError as error:
        raise _damaged(path, error) from None
    return sorted(events, key=lambda event: event.sample)


def read_steps(path: Path) -> Columns:
    steps = read_numbers(path, STEP_COLUMNS)
    for name, values in steps.items():
        if not np.isfinite(values).all():
            raise _damaged(path, ValueError(f"a value of {name} is not finite"))
    return steps


def read_numbers(path: Path, columns: tuple[str, ...]) -> Columns:
    blocks = list(read_blocks(path, columns))
    return {name: np.concatenate([[], *(block[name] for block in blocks)]) for name in columns}


def read_blocks(path: Path, columns: tuple[str, ...]) -> Iterator[Columns]:
    """Yield a table some rows at a time, so that days of it take no more memory than minutes."""
    rows = _whole_rows(path, columns)
    try:
        while block := list(islice(rows, _ROWS_AT_ONCE)):
            yield dict(zip(columns, np.loadtxt(block, delimiter="\t", ndmin=2).T, strict=True))
    except ValueError as error:
        raise _damaged(path, error) from None


def _whole_rows(path: Path, columns: tuple[str, ...]) -> Iterator[str]:
    """Yield the rows below the header, without a last one that a crash cut short."""
    if not path.is_file():
        raise ValueError("it is missing")
    with path.open(encoding="utf-8-sig") as file:
        if tuple(file.readline().split()) != columns:
            raise ValueError("its first row is not the header that neurofb wrote")
        yield from (row[:-1] for row in file if row.endswith("\n") and row.strip())


def _damaged(path: Path, error: ValueError) -> InputError:
    return InputError(
        f"'{path}' cannot be read: {error}. Restore the file as it was recorded, or replay the "
        "session's raw.vhdr with --profile."
    )
