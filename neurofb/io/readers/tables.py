"""A text table as a recording, with a row per sample and a column per channel."""

import itertools
from pathlib import Path

import numpy as np

from neurofb.errors import InputError
from neurofb.io.readers.clock import read_clock
from neurofb.io.readers.columns import MARKER, TIME, Columns, plain_columns
from neurofb.io.readers.recorders import RECORDERS
from neurofb.io.table import Table, read_table
from neurofb.markers import SampleMarker, in_order, trigger_markers
from neurofb.quality.amplitude import finite_median
from neurofb.quality.limits import MAX_CHANNELS
from neurofb.quality.signals import is_analogue
from neurofb.types import DeclaredRecording

_STRAY = 50  # times a channel's usual step from sample to sample


def read_table_recording(path: Path) -> DeclaredRecording:
    """Read a table. Every column is a channel, typed where its name or the format tells."""
    table = read_table(path, max_columns=MAX_CHANNELS)
    columns = _describe(table)
    signals = columns.of_type("eeg", "")
    if not signals:
        raise InputError(f"{path} has no column that could be EEG. Export the raw EEG.")
    table.refuse_text(signals)
    filled, complete = _filled_rows(table, signals)
    if not filled.any():
        raise InputError(f"The EEG columns of {path} are empty. Export the raw EEG.")
    stray = _stray_rows(table, signals)
    rows = np.flatnonzero((filled | ~_event_rows(table, columns)) & ~stray)
    lost, warnings = _lost_rows(table, columns, rows, filled[rows], complete[rows])
    if stray.any():
        warnings.append(
            f"{stray.sum():,} line(s) are far off on every channel, like a headset's status "
            f"messages, and were left out; the first is line {table.lines[stray][0]}."
        )
    row_at = np.where(lost, -1, rows)
    cells = table.cells

    def read(start: int, stop: int) -> np.ndarray:
        wanted = row_at[start:stop]
        values = np.full((cells.n_columns, len(wanted)), np.nan)
        if (found := wanted[wanted >= 0]).size:
            values[:, wanted >= 0] = cells.rows(found[0], found[-1] + 1)[found - found[0]].T
        return values

    _refuse_overlapping_epochs(table, columns)
    clock = read_clock(table, columns, rows)
    # An event in a row of its own goes to the sample that follows it.
    markers = [
        (min(int(np.searchsorted(rows, row)), len(rows) - 1), text)
        for row, text in _markers(table, columns)
    ]
    return DeclaredRecording(
        name=path.name,
        channels=columns.channels,
        sfreq=columns.sfreq,
        n_samples=len(row_at),
        read=read,
        timestamps=clock.seconds if clock else None,
        markers=in_order(markers),
        warnings=(
            *table.warnings,
            *columns.warnings,
            *(clock.warnings if clock else ()),
            *warnings,
        ),
    )


def _describe(table: Table) -> Columns:
    plain = plain_columns(table)
    for describe in RECORDERS:
        if columns := describe(table, plain):
            return columns
    return plain


def _markers(table: Table, columns: Columns) -> list[SampleMarker]:
    """Return (row, text). A label that fills a stretch of rows marks the stretch's start."""
    markers = []
    for column in columns.of_type(MARKER):
        if not is_analogue(codes := table.cells.column(column)):
            markers += trigger_markers(codes)
        texts = table.texts.get(column, {})
        markers += [(row, text) for row, text in texts.items() if texts.get(row - 1) != text]
    return markers


def _event_rows(table: Table, columns: Columns) -> np.ndarray:
    """Some recorders give an event a row of its own, which is no sample."""
    events = np.zeros(table.cells.n_rows, dtype=bool)
    for column in columns.of_type(MARKER):
        events[list(table.texts.get(column, ()))] = True
    return events


@np.errstate(all="ignore")
def _stray_rows(table: Table, signals: list[int]) -> np.ndarray:
    """Mark the rows, one or two at a time, in which every signal leaps away and back."""
    stray, n_moving = np.ones(table.cells.n_rows, dtype=bool), 0
    for values in map(table.cells.column, signals):
        steps = np.abs(np.diff(values, prepend=values[0], append=values[-1]))
        if (limit := _STRAY * finite_median(steps)) > 0:
            rows = np.flatnonzero(stray & (np.maximum(steps[:-1], steps[1:]) > limit))
            around = np.pad(values, 2, "reflect")[rows[:, None] + np.arange(5)]
            stray, n_moving = np.zeros_like(stray), n_moving + 1
            off = np.abs(around - np.median(around, axis=1, keepdims=True))
            stray[rows] = (off[:, 2] > limit) & (np.median(off, axis=1) < limit / 5)
            if not stray.any():
                break
    return stray & (n_moving > 1)


def _refuse_overlapping_epochs(table: Table, columns: Columns) -> None:
    """Epochs that follow one another are a recording with gaps. Any others repeat or mix time."""
    for epoch, time in itertools.product(columns.labels_matching("(epoch)"), columns.of_type(TIME)):
        starts = np.diff(table.cells.column(epoch)) == 1
        if starts.any() and np.mean(np.diff(table.cells.column(time))[starts] < 0) > 0.5:
            raise InputError(
                f"{table.name} is cut into epochs whose times overlap or start again. Export the "
                "continuous recording."
            )


def _filled_rows(table: Table, signals: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Mark the rows in which any signal has a value, and those in which all have."""
    filled, complete = np.zeros(table.cells.n_rows, dtype=bool), np.ones(table.cells.n_rows, bool)
    for column in signals:
        present = np.isfinite(table.cells.column(column))
        filled |= present
        # A column that is mostly blank is a dead channel or a slower sensor, and no news.
        if present.mean() > 0.5:
            complete &= present
    return filled, complete


def _lost_rows(
    table: Table, columns: Columns, rows: np.ndarray, filled: np.ndarray, complete: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    # In a row that lacks cells there is no telling which channel a number belongs to.
    short = (table.widths < np.median(table.widths))[rows]
    flagged = np.zeros(len(rows), dtype=bool) if columns.lost is None else columns.lost[rows]
    blank = ~complete & ~short
    troubles = {
        "lack cells and count as lost samples": short,
        "are flagged by the recorder as not received, and count as lost samples": flagged,
        "have a blank or infinite value": blank,
    }
    warnings = [
        f"{found.sum():,} line(s) {trouble}; the first is line {table.lines[rows[found][0]]}."
        for trouble, found in troubles.items()
        if found.any()
    ]
    return short | flagged | ~filled, warnings
