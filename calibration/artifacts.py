"""Artifact detection in a run: which windows are EEG, judged against the usual levels."""

from collections import deque

import numpy as np

from calibration.spectrum import LOUDEST_EEG, QUIETEST_EEG, Limits, usual
from calibration.state import LEVEL_RANGES, N_BANDS, STEPS_PER_SECOND

# A loud step adds 2 to a channel's suspicion and a calm one takes 1 away. A blink or a pop stays
# below the limit; a channel that is loud for more than a third of the time reaches it, and is bad.
_BAD_SUSPICION = 2 * round(1.75 * STEPS_PER_SECOND)
_RECOVERY_STEPS = 2 * STEPS_PER_SECOND

# In multiples of a band's usual level. Real rhythms wax and wane most in alpha.
_BAND_TOO_LOUD = np.array([12.0, 12.0, 20.0, 10.0, 5.0])
# An artifact is broad, so beside a band that is too loud, less is enough.
_BAND_TAINTED = np.array([4.0, 4.0, 7.0, 3.0, 3.0])
_NEIGHBOURS = np.eye(N_BANDS, k=1, dtype=bool) | np.eye(N_BANDS, k=-1, dtype=bool)
FEWEST_CLEAN_BANDS = 2
"""With fewer, something has happened to the whole signal."""

_STRIDE = STEPS_PER_SECOND // 4
_REMEMBERED = 120
_ENOUGH = 8
# All in power. A stream at another gain is steady, and differs alike at all frequencies.
_STEADY_WITHIN = 3.0
_ALIKE_WITHIN = 2.5
_OTHER_GAIN = 3.0
_ROUND_WITHIN = 2.5


def spoiled_bands(ratios: np.ndarray) -> np.ndarray:
    """Mark the bands with an artifact, (..., 5), given levels over usual, (..., n_channels, 5)."""
    loud = ratios > _BAND_TOO_LOUD
    if not np.count_nonzero(loud):
        return np.zeros((*ratios.shape[:-2], N_BANDS), dtype=bool)
    loud |= (loud @ _NEIGHBOURS) & (ratios > _BAND_TAINTED)
    return np.logical_or.reduce(loud, axis=-2)


def tainted_channels(ratios: np.ndarray, band: int) -> np.ndarray:
    """Mark the channels that a spoiled band's artifact reaches, given ratios (n_channels, 5)."""
    return ratios[:, band] > _BAND_TAINTED[band]


class ArtifactDetector:
    """Follows the channels from step to step, and judges each window as a whole."""

    def __init__(self, n_channels: int) -> None:
        self.missing = np.zeros(n_channels, dtype=bool)
        """The channels to interpolate."""
        self.enough = True
        """Whether half of the channels or more are left."""
        self.tense = False
        """Whether a loud channel's muscle spills into the others, as from a clenched jaw."""
        self._suspicion = np.zeros(n_channels, dtype=int)
        self._bad_for = np.zeros(n_channels, dtype=int)
        self._none_suspect = True

    def judge(self, levels: np.ndarray, absent: np.ndarray, limits: Limits) -> bool:
        """Say whether a window with `levels` (n_channels, 3) can be used, and update `missing`."""
        self.enough, self.tense = True, False
        if self._none_suspect and limits.within(levels) and not np.count_nonzero(absent):
            return True
        dead = absent | limits.quiet(levels)
        loud = limits.loud(levels)
        if np.count_nonzero(dead) == len(dead):
            self.enough = False
            return False
        loud &= ~dead
        self._follow(loud)
        self.missing = dead | (self._bad_for > 0)
        n_missing = int(np.count_nonzero(self.missing))
        self._none_suspect = not (n_missing or np.count_nonzero(self._suspicion))
        self.enough = 2 * n_missing <= len(dead)
        if self.enough and np.count_nonzero(loud & self.missing):
            self.tense = limits.tense(levels, ~self.missing)
        return self.enough and not (self.tense or np.count_nonzero(loud & ~self.missing))

    def _follow(self, loud: np.ndarray) -> None:
        """Set aside channels that stay loud, until they have been calm for a while."""
        bad = self._bad_for > 0
        newly_loud = loud & ~bad
        # When many are loud at once the person is moving, and no electrode is to blame.
        if np.count_nonzero(newly_loud) <= few(len(loud)):
            self._suspicion = np.maximum(self._suspicion + 3 * newly_loud - 1, 0)
        newly_bad = self._suspicion >= _BAD_SUSPICION
        self._suspicion[newly_bad] = 0
        self._bad_for = np.where(
            newly_bad | (loud & bad), _RECOVERY_STEPS, np.maximum(self._bad_for - 1, 0)
        )


def few(n_channels: int) -> int:
    """Count the channels that may be at fault together without the whole head being so."""
    return max(1, n_channels // 4)


class RecentBaseline:
    """Without a calibration: the last half minute, within what any EEG can be."""

    def __init__(self, n_channels: int) -> None:
        self._history: deque[np.ndarray] = deque(maxlen=_REMEMBERED)
        self._steps = 0
        self.limits = self._limits_around(np.full((n_channels, len(LEVEL_RANGES)), np.nan))

    def observe(self, levels: np.ndarray, absent: np.ndarray) -> None:
        self._steps += 1
        if self._steps % _STRIDE == 0 and not absent.all():
            unfit = absent | (levels > LOUDEST_EEG).any(axis=1)
            self._history.append(np.where(unfit[:, None], np.nan, levels + QUIETEST_EEG))
        if self._steps % STEPS_PER_SECOND == 0 and len(self._history) >= _ENOUGH:
            self.limits = self._limits_around(usual(np.array(self._history)))

    @staticmethod
    def _limits_around(levels: np.ndarray) -> Limits:
        limits = Limits(levels, levels)
        limits.floor = np.full_like(levels, QUIETEST_EEG)
        limits.ceiling = np.fmin(limits.ceiling, LOUDEST_EEG)
        return limits


class GainFinder:
    """Finds out whether a stream comes at another gain than its calibration did."""

    def __init__(self, calibrated: np.ndarray) -> None:
        """`calibrated`: the usual levels in the quieter and louder blocks, (2, n_channels, 3)."""
        self._expected = np.log(calibrated).mean(axis=0)
        by_task = np.median(np.log(calibrated[1] / calibrated[0])[:, 1:]) / 2
        self._same_within = by_task + np.log(_OTHER_GAIN)
        self._ratios: deque[np.ndarray] = deque(maxlen=2 * STEPS_PER_SECOND)

    def observe(self, levels: np.ndarray, absent: np.ndarray) -> float | None:
        """Return the gain in amplitude once it is plain: exactly 1 unless it is far from 1."""
        if 2 * absent.sum() > len(absent):
            return None
        ratios = np.sort(np.log(levels[~absent] + 1e-300) - self._expected[~absent], axis=0)
        self._ratios.append(ratios[len(ratios) // 2])
        if len(self._ratios) != self._ratios.maxlen:
            return None
        history = np.array(self._ratios)
        by_range = usual(history)
        if np.ptp(history[:, 1:].mean(axis=1)) > np.log(_STEADY_WITHIN):
            return None
        ratio = float(by_range[1:].mean())
        if abs(ratio) < self._same_within:
            return 1.0
        if np.ptp(by_range) > np.log(_ALIKE_WITHIN):
            return None
        # A wrong unit is a power of ten, which can be undone exactly.
        decades = round(ratio / np.log(100))
        if abs(ratio - decades * np.log(100)) < np.log(_ROUND_WITHIN):
            return 10.0**decades
        return float(np.exp(ratio / 2))
