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
    eeg = plain.labels_matching(r"RAW_(TP9|AF7|AF8|TP10|Fp1|Fp2)")
    if not eeg and plain.labels_matching(r"Alpha_(TP9)"):
        raise InputError(f"{table.name} holds band powers but no raw EEG. {_REMEDY}")
    if not eeg:
        return None
    rows = np.flatnonzero(np.isfinite(table.values[:, list(eeg)]).any(axis=1))
    clock = read_clock(table, plain, rows)
    if clock is not None and clock.rate < 50:
        raise InputError(
            f"{table.name} has one row every {1 / clock.rate:.2g} s, which is a summary and not "
            f"the raw EEG at 256 Hz. {_REMEDY}"
        )
    warnings = () if clock else ("The time stamps are of no use, so the Muse's 256 Hz is assumed.",)
    first_model = clock is not None and abs(clock.rate - 220) < 3
    return replace(plain.with_eeg(eeg), sfreq=220.0 if first_model else 256.0, warnings=warnings)
