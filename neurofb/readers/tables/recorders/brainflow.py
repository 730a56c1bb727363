"""BrainFlow's write_file: no header, and each row ends with Unix time and (mostly) a marker."""

from dataclasses import dataclass, replace

import numpy as np

from neurofb.readers.tables.clock import read_clock
from neurofb.readers.tables.columns import Columns, is_unix_time, plain_columns
from neurofb.text import Table


@dataclass(frozen=True)
class _Board:
    eeg: tuple[str, ...]
    rates: tuple[float, ...]
    first_eeg: int = 1
    counter: int = 0


def _numbered(count: int) -> tuple[str, ...]:
    """Electrodes go wherever the user puts them. The names are those of the OpenBCI GUI."""
    return tuple(f"EXG Channel {number}" for number in range(count))


# The file does not name its board, but the place of the time stamp tells the layout.
_BY_TIME_COLUMN = {
    5: _Board(_numbered(4), (250, 256)),  # Muse 2016, Enophone
    6: _Board(_numbered(4), (250, 256)),  # Muse 2 and S, Explore 4
    10: _Board(_numbered(8), (250, 256)),  # Crown, Notion, Explore 8, BrainBit
    13: _Board(_numbered(4), (200,)),  # Ganglion
    17: _Board(tuple(f"EEG {n}" for n in range(1, 9)), (250,), first_eeg=0, counter=15),  # Unicorn
    22: _Board(_numbered(8), (250, 500, 1000)),  # Cyton
    23: _Board(_numbered(4), (200, 1600)),  # Ganglion over WiFi
    30: _Board(_numbered(16), (125, 250, 500, 1000)),  # Cyton with Daisy, synthetic board
    33: _Board(_numbered(32), (512,)),  # FreeEEG32
}


def describe(table: Table, plain: Columns) -> Columns | None:
    if any("bci" in title.lower() for title in table.titles):
        return None
    if not all(name.isdigit() or not name for name in table.header):
        return None
    start = 1 if table.header[:1] == ("",) else 0  # pandas adds a column of row numbers.
    values = table.values[:, start:]
    last_two = range(max(values.shape[1] - 2, 0), values.shape[1])
    time = next((column for column in last_two if is_unix_time(values[:, column])), 0)
    board = _BY_TIME_COLUMN.get(time)
    if board is None or not _counts(values[:, board.counter]):
        return None
    names = [f"Other {column}" for column in range(time)] + ["Timestamp", "Marker"]
    names[board.counter] = "Package number"
    columns = plain_columns(table, ["Index"] * start + names)
    columns = columns.with_eeg(dict(enumerate(board.eeg, start + board.first_eeg)))
    clock = read_clock(table, columns, np.arange(len(values)))
    near = [rate for rate in board.rates if clock and abs(clock.rate / rate - 1) < 0.1]
    if clock and near:
        return replace(columns, sfreq=float(min(near, key=lambda rate: abs(rate - clock.rate))))
    return replace(columns, sfreq=float(board.rates[0]) if len(board.rates) == 1 else None)


def _counts(values: np.ndarray) -> bool:
    values = values[np.isfinite(values)]
    return len(values) > 1 and (values % 1 == 0).all() and np.mean(np.diff(values) >= 0) > 0.9
