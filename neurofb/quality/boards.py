"""BrainFlow's rows, which reach files and LSL streams without labels."""

from dataclasses import dataclass

import numpy as np

UNIX_SECONDS = (1e9, 4e9)


@dataclass(frozen=True)
class BoardLayout:
    eeg: range
    rates: tuple[float, ...]
    counter: int = 0


# The rows do not name their board, but the place of the timestamp tells the layout.
BY_TIME_COLUMN = {
    5: BoardLayout(range(1, 5), (250, 256)),  # Muse 2016, Enophone
    6: BoardLayout(range(1, 5), (250, 256)),  # Muse 2 and S, Explore 4
    10: BoardLayout(range(1, 9), (250, 256)),  # Crown, Notion, Explore 8, BrainBit
    13: BoardLayout(range(1, 5), (200,)),  # Ganglion
    17: BoardLayout(range(8), (250,), counter=15),  # Unicorn
    22: BoardLayout(range(1, 9), (250, 500, 1000)),  # Cyton
    23: BoardLayout(range(1, 5), (200, 1600)),  # Ganglion over WiFi
    30: BoardLayout(range(1, 17), (125, 250, 500, 1000)),  # Cyton with Daisy, synthetic board
    33: BoardLayout(range(1, 33), (512,)),  # FreeEEG32
}


def counts(values: np.ndarray) -> bool:
    """Whether a column, shape (n_samples,), could be a package number."""
    values = values[np.isfinite(values)]
    return len(values) > 1 and (values % 1 == 0).all() and np.mean(np.diff(values) >= 0) > 0.9


def recognise_board(windows: np.ndarray) -> BoardLayout | None:
    """Know all of a board's rows by their package number, Unix time and marker.

    `windows` has shape (n_channels, n_windows, n_samples).
    """
    board = BY_TIME_COLUMN.get(len(windows) - 2)
    if board is None or not counts(windows[board.counter].ravel()):
        return None
    stamped = np.mean((UNIX_SECONDS[0] < windows[-2]) & (windows[-2] < UNIX_SECONDS[1])) > 0.5
    return board if stamped and np.mean(windows[-1] == 0) > 0.5 else None
