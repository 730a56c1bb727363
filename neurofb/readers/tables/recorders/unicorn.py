"""The Unicorn Recorder: eight EEG channels, motion, battery, counter and a validity flag."""

from dataclasses import replace

import numpy as np

from neurofb.readers.tables.columns import Columns, plain_columns
from neurofb.text import Table

_NAMES = (
    *(f"EEG {number}" for number in range(1, 9)),
    *(f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"),
    *("Battery Level", "Counter", "Validation Indicator"),
)


def describe(table: Table, plain: Columns) -> Columns | None:
    if not table.header and _has_the_layout(table.values):
        plain = plain_columns(table, _NAMES)
    eeg = plain.labels_matching(r"(EEG ?[1-8])")
    flag = plain.labels_matching(r"(Validation) ?Indicator")
    if len(eeg) != 8 or not (flag or plain.labels_matching(r"(Battery) ?Level")):
        return None
    lost = table.values[:, next(iter(flag))] == 0 if flag else None
    note = "The file states no rate; the Unicorn's 250 Hz is assumed."
    warnings = () if plain.sfreq else (note,)
    return replace(plain.with_eeg(eeg), sfreq=plain.sfreq or 250.0, lost=lost, warnings=warnings)


def _has_the_layout(values: np.ndarray) -> bool:
    if values.shape[1] not in (len(_NAMES), len(_NAMES) + 1) or len(values) < 10:
        return False
    counter, flag = values[:, 15], values[:, 16]
    return bool(np.mean(counter[1:] == counter[:-1] + 1) > 0.9 and np.mean(flag == 1) > 0.9)
