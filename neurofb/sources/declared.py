"""A signal as its file or stream describes it, before the intake has judged anything."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class DeclaredChannel:
    """Each field is empty where the source does not say."""

    label: str = ""
    unit: str = ""
    type: str = ""


@dataclass(frozen=True)
class DeclaredRecording:
    name: str
    channels: tuple[DeclaredChannel, ...]
    sfreq: float | None
    n_samples: int
    read: Callable[[int, int], np.ndarray]
    """(start, stop) -> values in each channel's own unit, shape (n_channels, stop - start)."""
    timestamps: np.ndarray | None = None
    """Seconds on any clock, shape (n_samples,), with all their jitter, repeats and gaps."""
    markers: tuple[tuple[int, str], ...] = ()
    """(index among the stored samples, text), in order."""
    warnings: tuple[str, ...] = ()
