"""The OpenBCI GUI: % comments, then a header from version 5 on and none before."""

import re

from neurofb.readers.tables.columns import TIME, Columns, plain_columns
from neurofb.text import Table


def describe(table: Table, plain: Columns) -> Columns | None:
    titles = "\n".join(table.titles)
    if not table.header and re.search(r"%\s*(OpenBCI|OBCI)", titles, re.IGNORECASE):
        plain = plain_columns(table, _old_names(titles, plain))
    eeg = plain.labels_matching(r"(EXG Channel \d+)")
    return plain.with_eeg(eeg) if eeg else None


def _old_names(titles: str, plain: Columns) -> list[str]:
    """The sample index, the EEG, up to a few auxiliary values, and up to two time columns."""
    n_values = next((column for column in plain.of_type(TIME) if column), len(plain.channels)) - 1
    stated = re.search(r"Number of channels\s*=\s*(\d{1,3})", titles, re.IGNORECASE)
    boards = [size for size in (16, 8, 4) if size <= n_values]
    n_eeg = min(int(stated[1]), n_values) if stated else next(iter(boards), n_values)
    return [
        "Sample Index",
        *(f"EXG Channel {number}" for number in range(n_eeg)),
        *(f"Accel Channel {number}" for number in range(n_values - n_eeg)),
        *("Timestamp (Formatted)", "Timestamp")[: len(plain.channels) - 1 - n_values],
    ]
