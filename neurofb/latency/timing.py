"""From logged times to delays. Arrays in, arrays out."""

import numpy as np

from neurofb.latency.messages import Log

_QUIET_SECONDS = 0.1
# The least that counts as sound on an input without noise: one step of a 24-bit converter.
_FAINTEST = 2.0**-23


def find_onsets(arrivals: np.ndarray, peaks: np.ndarray, block_seconds: float) -> np.ndarray:
    """Return when each captured block arrived that is the first above the noise after a quiet.

    `arrivals` and `peaks` have shape (n_blocks,). At least half of the blocks must be quiet.
    """
    if not peaks.size:
        return np.empty(0)
    loud = np.flatnonzero(peaks > max(3 * np.quantile(peaks, 0.25), _FAINTEST))
    return arrivals[loud[np.diff(loud, prepend=0) * block_seconds > _QUIET_SECONDS]]


def push_times(log: Log, positions: np.ndarray, tape_length: int) -> np.ndarray:
    """Return, for each published step, when the sample at its tape position was last pushed."""
    newest = np.searchsorted(log.pushed, log.published) * log.chunk_size - 1
    sample = newest - (newest - positions[: len(newest)]) % tape_length
    return log.pushed[sample // log.chunk_size]


def delays_to_sound(pulses: np.ndarray, onsets: np.ndarray) -> np.ndarray:
    """Return the delay of each pulse but the last; NaN where no onset came before the next."""
    following = np.append(onsets, np.inf)[np.searchsorted(onsets, pulses[:-1])]
    return np.where(following < pulses[1:], following - pulses[:-1], np.nan)


def count_lost(positions: np.ndarray, tape_length: int) -> int:
    """Count samples that were skipped or left blank (position -1). A gap may be both at once."""
    arrived = positions[positions >= 0]
    skipped = np.sum((np.diff(arrived) - 1) % tape_length)
    return int(max(skipped, len(positions) - len(arrived)))
