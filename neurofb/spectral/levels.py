"""Each channel's power in three broad ranges, and when that is too much or too little for EEG."""

import numpy as np

from calibration.bands import LEVEL_RANGES, averaging_weights

_WEIGHTS = np.repeat(averaging_weights(LEVEL_RANGES), 2, axis=1).T.copy()
# Below the median, so that it stays put while artifacts fill up to half of the windows.
_USUAL_QUANTILE = 0.35
# In multiples of the usual level. Real rhythms wax and wane most in the middle range.
_TOO_LOUD = np.array([12.0, 25.0, 5.0])
_TOO_QUIET = 0.1
_TENSE = 2.0
# V²/Hz in the three ranges: about 0.3 mV RMS in each, and 0.02 µV over them all.
LOUDEST_EEG = np.array([2e-8, 5e-9, 4e-9])
QUIETEST_EEG = 1e-17


def levels_of(spectra: np.ndarray) -> np.ndarray:
    """Turn spectra (..., n_channels, n_frequencies) into V²/Hz, shape (..., n_channels, 3)."""
    return np.square(spectra.view(float)) @ _WEIGHTS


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

    def loud(self, levels: np.ndarray) -> np.ndarray:
        return (levels > self.ceiling).any(axis=-1)

    def tense(self, levels: np.ndarray, picks: np.ndarray) -> bool:
        """Whether the picked channels together show muscle that is too weak to make one loud."""
        return bool(np.mean(levels[picks, -1] / self._relaxed[picks]) > _TENSE)

    def quiet(self, levels: np.ndarray) -> np.ndarray:
        return (levels < self.floor).all(axis=-1)
