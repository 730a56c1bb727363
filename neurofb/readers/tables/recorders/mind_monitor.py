"""Mind Monitor: band powers, RAW_ channels and sensors, with each event in a row of its own."""

from dataclasses import replace

import numpy as np

from neurofb.errors import InputError
from neurofb.readers.tables.clock import read_clock
from neurofb.readers.tables.columns import Columns
from neurofb.text import Table

_REMEDY = (
    "In Mind Monitor's settings, set the recording interval to Constant, keep the raw EEG "
    "switched on, and record again."
)


def describe(table: Table, plain: Columns) -> Columns | None:
    eeg = plain.labels_matching(r"RAW[_ ]?(TP9|AF7|AF8|TP10|Fp1|Fp2)")
    if not eeg and plain.labels_matching(r"Alpha[_ ]?(TP9)"):
        raise InputError(f"{table.name} holds band powers but no raw EEG. {_REMEDY}")
    if not eeg:
        return None
    rows = np.flatnonzero(np.isfinite(table.values[:, list(eeg)]).any(axis=1))
    clock = read_clock(table, plain, rows)
    if clock.rate < 50 if clock else _powers_change_each_row(table, plain, rows):
        interval = f"{1 / clock.rate:.2g} s" if clock else "second or so"
        raise InputError(
            f"{table.name} has one row every {interval}, which is a summary and not the raw EEG "
            f"at 256 Hz. {_REMEDY}"
        )
    warnings = () if clock else ("The time stamps are of no use, so the Muse's 256 Hz is assumed.",)
    first_model = clock is not None and abs(clock.rate - 220) < 3
    return replace(plain.with_eeg(eeg), sfreq=220.0 if first_model else 256.0, warnings=warnings)


def _powers_change_each_row(table: Table, plain: Columns, rows: np.ndarray) -> bool:
    """The band powers come ten times a second, so beside raw EEG they repeat."""
    powers = np.nan_to_num(table.values[:, list(plain.labels_matching(r"Alpha[_ ]?(\w+)"))][rows])
    return len(rows) > 2 and bool((powers[1:] != powers[:-1]).any(axis=1).mean() > 0.3)
