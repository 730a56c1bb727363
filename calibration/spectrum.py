"""The spectrum of the last second of EEG, and each channel's level in broad ranges of it."""

from functools import lru_cache, partial

import numpy as np

from calibration.state import BAND_RANGES, FREQUENCIES, LEVEL_RANGES, averaging_weights

_BINS = slice(FREQUENCIES[0], FREQUENCIES[-1] + 1)
_ROWS = 256
# No amplifier sends this in any unit, and squares of anything smaller stay far from overflow.
_ABSURD = 1e15
# A channel that holds one value for this long is railed, padded or unplugged.
_FLAT_SECONDS = 0.125

_WEIGHTS = np.repeat(averaging_weights(LEVEL_RANGES), 2, axis=1).T.copy()
_BAND_WEIGHTS = np.repeat(averaging_weights(BAND_RANGES), 2, axis=1).T.copy()
# Below the median, so that it stays put while artifacts fill up to half of the windows.
_USUAL_QUANTILE = 0.35
# In multiples of the usual level. Real rhythms wax and wane most in the middle range.
_TOO_LOUD = np.array([12.0, 25.0, 5.0])
_TOO_QUIET = 0.1
_TENSE = 2.0
# V²/Hz in the three ranges: about 0.3 mV RMS in each, and 0.02 µV over them all.
LOUDEST_EEG = np.array([2e-8, 5e-9, 4e-9])
QUIETEST_EEG = 1e-17


@lru_cache(maxsize=4)
def welch_matrix(sfreq: float) -> np.ndarray:
    """Have MNE make the matrix (n_samples, 2 n_frequencies) from a second of EEG to its spectrum.

    Welch's transform of one Hann-tapered segment is linear, so its matrix is the transform of the
    identity. Multiplying by it costs a tenth of a call to MNE. The columns are the real and the
    imaginary part of each frequency in turn, and a straight line is taken out first.
    """
    from mne.time_frequency import psd_array_welch  # Takes seconds, which `--help` is spared.

    n = round(sfreq)
    # In pieces, since the whole identity of a fast amplifier would take gigabytes.
    pieces = (np.eye(min(_ROWS, n - first), n, first) for first in range(0, n, _ROWS))
    welch = partial(psd_array_welch, sfreq=sfreq, n_fft=n, window="hann", verbose="error")
    transform = partial(welch, average=None, output="complex", remove_dc=False)
    matrix = np.vstack([transform(rows)[0][:, _BINS, 0].copy() for rows in pieces])
    # The complex output is two-sided, and a one-sided density is twice its square.
    matrix = np.sqrt(2) * matrix.view(float)
    # The line is fitted under the taper, so that an artifact at the edge does not tilt it.
    line = np.stack([np.ones(n), np.arange(n) / n - 0.5])
    weighted = line * np.hanning(n + 1)[:-1]
    return matrix - (weighted.T / np.vecdot(weighted, line)) @ (line @ matrix)


class SlidingWindow:
    """The last second of each channel, and its spectrum by MNE's Welch transform."""

    def __init__(self, sfreq: float, n_channels: int) -> None:
        self._length = n = round(sfreq)
        self._flat_length = round(_FLAT_SECONDS * sfreq)
        self._buffer = np.zeros((n_channels, 3 * n))
        self._end = n
        self._count = 0
        self._whole_from = np.full(n_channels, n)
        self._transform = welch_matrix(sfreq)

    def push(self, samples: np.ndarray) -> None:
        """Take in samples, shape (n_channels, n_samples), a second's worth at most."""
        n_new = samples.shape[1]
        if self._end + n_new > self._buffer.shape[1]:
            self._buffer[:, : self._length] = self._buffer[:, self._end - self._length : self._end]
            self._end = self._length
        self._count += n_new
        sound = np.abs(samples) < _ABSURD
        if np.count_nonzero(sound) < sound.size:
            self._whole_from[~sound.all(axis=1)] = self._count + self._length
            samples = np.where(sound, samples, 0)
        self._buffer[:, self._end : self._end + n_new] = samples
        self._end += n_new
        newest = self._buffer[:, self._end - self._flat_length : self._end]
        if np.count_nonzero(newest[:, 0] == newest[:, -1]):
            self._whole_from[(newest == newest[:, :1]).all(axis=1)] = self._count + self._length

    def absent(self) -> np.ndarray:
        """Mark the channels with lost, absurd or flat samples in the window; at first, all."""
        return self._whole_from > self._count

    def spectrum(self) -> np.ndarray:
        """Return the spectrum, shape (n_channels, n_frequencies), whose square is in V²/Hz."""
        window = self._buffer[:, self._end - self._length : self._end]
        return (window @ self._transform).view(complex)


def levels_of(spectra: np.ndarray) -> np.ndarray:
    """Turn spectra (..., n_channels, n_frequencies) into V²/Hz, shape (..., n_channels, 3)."""
    return np.square(spectra.view(float)) @ _WEIGHTS


def band_levels_of(spectra: np.ndarray) -> np.ndarray:
    """Turn spectra (..., n_channels, n_frequencies) into V²/Hz, shape (..., n_channels, 5)."""
    return np.square(spectra.view(float)) @ _BAND_WEIGHTS


def usual(levels: np.ndarray) -> np.ndarray:
    """Reduce levels over their first axis, passing over NaN; NaN where there is nothing else."""
    ordered = np.sort(levels, axis=0)
    rank = (_USUAL_QUANTILE * np.isfinite(ordered).sum(axis=0, keepdims=True)).astype(int)
    return np.take_along_axis(ordered, rank, axis=0)[0]


class Limits:
    """Built from the lowest and the highest usual levels, each of shape (n_channels, 3)."""

    def __init__(self, lowest: np.ndarray, highest: np.ndarray) -> None:
        self.floor = _TOO_QUIET * lowest
        self.ceiling = _TOO_LOUD * highest
        self._relaxed = highest[:, -1]

    def within(self, levels: np.ndarray) -> bool:
        """Whether no channel of one window, shape (n_channels, 3), can be loud or quiet."""
        too_low = levels[:, -1] < self.floor[:, -1]
        return not (np.count_nonzero(levels > self.ceiling) or np.count_nonzero(too_low))

    def loud(self, levels: np.ndarray) -> np.ndarray:
        return (levels > self.ceiling).any(axis=-1)

    def tense(self, levels: np.ndarray, picks: np.ndarray) -> bool:
        """Whether the picked channels together show muscle that is too weak to make one loud."""
        return bool(np.mean(levels[picks, -1] / self._relaxed[picks]) > _TENSE)

    def quiet(self, levels: np.ndarray) -> np.ndarray:
        return (levels < self.floor).all(axis=-1)
