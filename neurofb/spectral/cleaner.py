"""Decides, step by step, whether the window is EEG and which channels to do without."""

import numpy as np

from neurofb.spectral.levels import Limits
from neurofb.spectral.reading import STEPS_PER_SECOND

# A loud step counts 2 against a channel and a calm one 1 for it. A blink or a pop stays below
# the verdict; a channel that is loud for more than a third of the time reaches it.
_VERDICT = 2 * round(1.75 * STEPS_PER_SECOND)
_PROBATION = 2 * STEPS_PER_SECOND


class Cleaner:
    def __init__(self, n_channels: int) -> None:
        self.missing = np.zeros(n_channels, dtype=bool)
        """The channels to stand in for."""
        self._suspicion = np.zeros(n_channels, dtype=int)
        self._probation = np.zeros(n_channels, dtype=int)
        self._at_ease = True

    def judge(self, levels: np.ndarray, absent: np.ndarray, limits: Limits) -> bool:
        """Say whether a window with `levels` (n_channels, 3) can be used, and update `missing`."""
        dead = absent | limits.quiet(levels)
        loud = limits.loud(levels)
        if self._at_ease and not (dead | loud).any():
            return True
        if dead.all():
            return False
        loud &= ~dead
        self._follow(loud)
        self.missing = dead | (self._probation > 0)
        self._at_ease = not (self.missing.any() or self._suspicion.any())
        if 2 * self.missing.sum() > len(dead) or (loud & ~self.missing).any():
            return False
        # A clenched jaw also makes a few channels loud for long, but it spills into the others.
        return not (loud.any() and limits.tense(levels, ~self.missing))

    def _follow(self, loud: np.ndarray) -> None:
        """Set aside channels that stay loud, until they have been calm for a while."""
        aside = self._probation > 0
        newly_loud = loud & ~aside
        # When many are loud at once the person is moving, and no electrode is to blame.
        if newly_loud.sum() <= few(len(loud)):
            self._suspicion = np.maximum(self._suspicion + 3 * newly_loud - 1, 0)
        convicted = self._suspicion >= _VERDICT
        self._suspicion[convicted] = 0
        self._probation = np.where(
            convicted | (loud & aside), _PROBATION, np.maximum(self._probation - 1, 0)
        )


def few(n_channels: int) -> int:
    """Count the channels that may be at fault together without the whole head being so."""
    return max(1, n_channels // 4)
