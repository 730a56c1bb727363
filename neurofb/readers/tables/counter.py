"""Lost samples, from a headset's own count. It shows losses too short for time stamps to show."""

import numpy as np

_LONGEST_CYCLE = 256
_MAX_FILLED = 1_000_000


def counter_cycle(counts: np.ndarray) -> int | None:
    """Return after how many counts a one-byte counter starts again; None if it never does."""
    counts = counts[np.isfinite(counts)]
    if len(counts) < 2 or not 0 < counts.max() <= _LONGEST_CYCLE or counts.min() < 0:
        return None
    steps = np.diff(counts)
    if not (steps < 0).any():
        return None
    return int(counts.max() - counts.min() + max(np.median(steps), 1))


def missing_before(counts: np.ndarray) -> np.ndarray:
    """Return how many samples are missing before each row; zeros if `counts` is no steady count."""
    missing = np.zeros(len(counts), dtype=int)
    rows = np.flatnonzero(np.abs(counts) < 2**53)
    steps = np.diff(counts[rows])
    if len(steps) < 10:
        return missing
    step = np.median(steps)  # 2 on boards that merge two packets into a sample.
    if step not in (1, 2) or np.mean(steps == step) < 0.9:
        return missing
    if cycle := counter_cycle(counts):
        steps %= cycle
    skipped = np.maximum(steps // step - np.diff(rows), 0)
    if skipped.sum() > _MAX_FILLED:
        skipped = np.minimum(skipped, 1)
    # After a restart nobody knows how much is missing; one sample marks the break.
    missing[rows[1:]] = np.where(steps < 0, 1, skipped)
    return missing
