"""When each row of a table was sampled: by its time column."""

import re
from dataclasses import dataclass

import numpy as np

from neurofb.io.readers.columns import TIME, Columns, is_unix_time
from neurofb.io.table import Table
from neurofb.quality.boards import UNIX_SECONDS
from neurofb.quality.limits import MAX_SFREQ, MIN_SFREQ
from neurofb.types import DeclaredChannel

_SECONDS_PER = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanoseconds"), 1e-9),
}
_UNITS = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_COARSE = 0.09
"""Seconds between distinct timestamps from which they no longer tell samples apart."""


@dataclass(frozen=True)
class Clock:
    seconds: np.ndarray
    """Shape (n_rows,)."""
    warnings: tuple[str, ...] = ()

    @property
    def rate(self) -> float:
        """Rows per second, with the pauses left out."""
        steps = np.diff(self.seconds)
        steps = steps[np.abs(steps) < max(2.0, 3 * np.median(steps))]
        return float(len(steps) / steps.sum()) if steps.sum() > 0 else np.inf


def read_clock(table: Table, columns: Columns, rows: np.ndarray) -> Clock | None:
    """Return the times of `rows` (indices) by the best time column, if any is of use."""
    best, best_rank = None, (False, False, 0)
    for column in columns.of_type(TIME):
        values = table.cells.column(column)[rows]
        known = np.abs(values) < 1e20
        if period := table.clocks.get(column):
            values[known] = np.unwrap(values[known], period=period)
        elif is_unix_time(values):
            known &= values != 0  # Some recorders open with a row of zeros.
        if known.sum() < max(2, len(rows) / 2) or not (np.diff(values[known]) > 0).any():
            continue
        if not known.all():
            values = np.interp(np.arange(len(rows)), np.flatnonzero(known), values[known])
        clock = Clock(values) if period else _scale(values, columns.channels[column], columns.sfreq)
        if clock is None or np.mean(np.diff(clock.seconds) < 0) >= 0.4:
            continue
        # A possible rate first, then a unit that needs no guess, then the finest timestamps.
        rank = (_is_possible(clock.rate), not clock.warnings, len(np.unique(clock.seconds)))
        if rank > best_rank:
            best, best_rank = clock, rank
    return best and _refine(best)


def _is_possible(rate: float) -> bool:
    return MIN_SFREQ <= rate <= MAX_SFREQ


def _scale(values: np.ndarray, channel: DeclaredChannel, sfreq: float | None) -> Clock | None:
    """Find a column's unit: as stated, as Unix time shows, or by a possible rate."""
    steps = np.diff(values)
    ticks = steps[steps > 0]
    # Rows per unit: over all, which pauses lower; and without pauses, which bunching raises.
    unpaused = steps[np.abs(steps) < 20 * np.median(ticks)]
    rates = [len(part) / part.sum() for part in (steps, unpaused) if part.sum() > 0]
    possible = [unit for rate in rates for unit in _UNITS if _is_possible(rate / unit)]
    words = re.findall(r"[^\W\d_]+", f"{channel.unit} {channel.label}".casefold())
    stated = next((_SECONDS_PER[word] for word in words if word in _SECONDS_PER), None)
    middle, whole = np.median(values), not (values % 1).any()
    unix = next(
        (unit for unit in _UNITS if UNIX_SECONDS[0] < middle * unit < UNIX_SECONDS[1]), None
    )
    counts = np.median(steps) == 1 and sfreq != 1000  # At 1000 Hz, at 1 Hz, or the row's number.
    # The time since a device was started passes through the range of Unix time too.
    if unix and (unix in possible or not (possible and whole) or (counts and not stated)):
        return Clock(values * unix)
    if stated:
        return Clock(values * stated)
    if rates[0] > 1e6 and 30_000 < values[0] < 80_000:
        return Clock(values * 86_400)  # A spreadsheet's days since 1900.
    if 1.0 in possible or (rates[0] > 5 and np.median(steps) < 0.2):
        return Clock(values)
    unit = next(iter(possible), 1e-3)
    if counts or (sfreq and all(abs(rate / unit / sfreq - 1) > 0.25 for rate in rates)):
        return None
    note = f"The time column names no unit and was taken for {_UNITS[unit]}. If not, give --sfreq."
    return Clock(values * unit, (note,))


def _refine(clock: Clock) -> Clock | None:
    """Spread the rows that share a timestamp, where a spreadsheet cut it to seconds or tenths."""
    ticks = np.flatnonzero(np.diff(clock.seconds, prepend=-np.inf))
    jumps = np.diff(clock.seconds[ticks])
    if len(ticks) > len(clock.seconds) / 2 or np.median(jumps) < _COARSE:
        return clock
    if len(ticks) < 5 or jumps.sum() < 4:
        return None
    counts = np.diff(ticks, append=len(clock.seconds))
    # The first tick is partial, and a long jump is a gap.
    regular = np.abs(jumps[1:] / np.median(jumps) - 1) < 0.5
    if not regular.any():
        return None
    step = jumps[1:][regular].sum() / counts[1:-1][regular].sum()
    seconds = clock.seconds + (np.arange(len(clock.seconds)) - np.repeat(ticks, counts)) * step
    seconds[: ticks[1]] += max(np.median(jumps) - ticks[1] * step, 0)
    note = f"The timestamps come only every {np.median(jumps):.2g} s, so short gaps may not show."
    return Clock(seconds, (*clock.warnings, note))
