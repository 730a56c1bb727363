"""Which windows are held out together, so that drift and overlap cannot pass for decoding."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from calibration.discriminant import WINDOWS_PER_SECOND

_MOST_FOLDS = 8
_STRETCHES = 5
# Blocks are held out whole only if none holds more than this share of its class.
_LARGEST_BLOCK = 0.7


@dataclass(frozen=True)
class Windows:
    """The clean one-second windows of a calibration, in order of time."""

    spectra: np.ndarray
    """Complex, shape (n_windows, n_channels, n_frequencies)."""
    hard: np.ndarray
    """Boolean, shape (n_windows,)."""
    block: np.ndarray
    """The number of each window's block, shape (n_windows,)."""


def has_blocks_to_hold_out(windows: Windows) -> bool:
    return all(
        np.bincount(windows.block[members]).max() <= _LARGEST_BLOCK * members.sum()
        for members in (~windows.hard, windows.hard)
    )


def folds(windows: Windows) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield masks (train, test). Each window is tested once, and each train has both classes."""
    if has_blocks_to_hold_out(windows):
        fold = _by_blocks(windows)
    else:
        fold = stretches(windows.hard, _STRETCHES)
    for number in np.unique(fold):
        test = fold == number
        overlapping = test.copy()
        for shift in range(1, WINDOWS_PER_SECOND):
            same_block = windows.block[shift:] == windows.block[:-shift]
            overlapping[shift:] |= test[:-shift] & same_block
            overlapping[:-shift] |= test[shift:] & same_block
        yield ~overlapping, test


def stretches(hard: np.ndarray, count: int) -> np.ndarray:
    """Cut each class into `count` stretches of time, and number each window's, from 0."""
    numbers = np.empty(len(hard), dtype=int)
    for members in (~hard, hard):
        numbers[members] = np.arange(members.sum()) * count // members.sum()
    return numbers


def _by_blocks(windows: Windows) -> np.ndarray:
    """Cut each class into stretches, and give each block whole to the stretch of its middle."""
    classes = (~windows.hard, windows.hard)
    count = min(_MOST_FOLDS, *(len(np.unique(windows.block[members])) for members in classes))
    numbers = stretches(windows.hard, count)
    for block in np.unique(windows.block):
        inside = np.flatnonzero(windows.block == block)
        numbers[inside] = numbers[inside[len(inside) // 2]]
    return numbers
