"""One pass over a source, reduced to a few amplitudes for each channel and second."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from neurofb.intake.amplitude import EEG_BAND, band_rms
from neurofb.sources.base import Source

_MAX_WINDOWS = 3600  # of a longer recording, windows are taken at even intervals
_BANDS = (EEG_BAND, (48.0, 52.0), (58.0, 62.0), (2.0, 12.0), (30.0, 40.0))


@dataclass(frozen=True)
class Survey:
    """Each array is RMS in µV, shape (n_channels, n_windows), and NaN where there is no signal."""

    n_samples: int
    starts: np.ndarray
    """Seconds, shape (n_windows,)."""
    eeg: np.ndarray
    mains_50: np.ndarray
    mains_60: np.ndarray
    slow: np.ndarray
    fast: np.ndarray
    faults: tuple[str, ...]


def survey(source: Source, seconds: float) -> Survey:
    """Read all of a recording, or `seconds` of a source without end."""
    info = source.info
    n_samples = round(seconds * info.sfreq) if info.n_samples is None else info.n_samples
    size = max(1, min(round(info.sfreq), n_samples))
    stride = max(1, math.ceil(n_samples / size / _MAX_WINDOWS))
    faults: list[str] = []
    amplitudes = []
    for number, window in enumerate(_windows(source, size, n_samples // size, faults)):
        if number % stride == 0:
            rms = band_rms(window, info.sfreq, _BANDS) * 1e6
            rms[:, (window == window[:, :1]).all(axis=1)] = np.nan
            amplitudes.append(rms.astype(np.float32))
    if not amplitudes:
        amplitudes.append(np.full((len(_BANDS), len(info.ch_names)), np.nan, dtype=np.float32))
    starts = np.arange(len(amplitudes)) * stride * size / info.sfreq
    eeg, mains_50, mains_60, slow, fast = np.stack(amplitudes, axis=-1)
    return Survey(n_samples, starts, eeg, mains_50, mains_60, slow, fast, tuple(faults))


def _windows(source: Source, size: int, count: int, faults: list[str]) -> Iterator[np.ndarray]:
    """Yield `count` windows of shape (n_channels, size), and add each new fault to `faults`."""
    rest = np.empty((len(source.info.ch_names), 0), dtype=np.float32)
    while count and (chunk := source.read()) is not None:
        faults += {event.text for event in chunk.events if event.kind == "fault"} - set(faults)
        rest = np.concatenate((rest, chunk.samples), axis=1)
        while count and rest.shape[1] >= size:
            yield rest[:, :size]
            rest, count = rest[:, size:], count - 1
