"""What the EEG says at one step, and when steps fall."""

import math
from dataclasses import dataclass

import numpy as np

STEPS_PER_SECOND = 16
STATE_NAMES = tuple(
    f"{band}_{rank}" for band in ("delta", "theta", "alpha", "beta", "gamma") for rank in (1, 2, 3)
)


def step_end(step: int, sfreq: float) -> int:
    """Count the samples that have come when step number `step` (from 1) is due."""
    return math.ceil(step * sfreq / STEPS_PER_SECOND)


@dataclass(frozen=True)
class Reading:
    """Always finite: while `valid` is false, state and arousal keep their last values."""

    state: np.ndarray
    """Shape (15,), in [0, 1]."""
    arousal: float
    """Percent, not clipped: 25 in calibration's easy blocks and 75 in its hard ones."""
    valid: bool
    """False while the window is not yet full, or holds a gap or an artifact."""
    bad_channels: tuple[str, ...] = ()
    """Channels that are being stood in for."""
