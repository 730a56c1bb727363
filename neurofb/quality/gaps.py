"""Lost samples, told from jitter, bunching and drift by the timestamps.

A sample's *lateness* is how far its timestamp lies behind an even clock, in sample periods. Jitter
and bunching make samples late for a moment, and drift does so gradually. Only a loss makes all
later samples late at once and for good.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

_BLOCK_SECONDS = 0.5
_SURE_SECONDS = 0.02  # unless timestamps are exact, a shorter step may be the sender's scheduling
_SURE_IN_BURSTS = 0.06  # the same for a sender that looks at its clock only now and then
_RESET_SECONDS = 1.0  # no jitter makes a sample this early
_LONGEST_SECONDS = 3600.0  # a longer leap is a change of clock


@dataclass(frozen=True)
class Gap:
    before: int
    """The index, among the samples that came, of the first one after the gap."""
    lost: int
    clock_reset: bool = False
    """The clock leapt, so the loss is unknown and counted as one sample."""


def bunch_ends(lateness: np.ndarray) -> np.ndarray:
    """Mark the last sample of each bunch stamped together: only its timestamp tells the time."""
    return np.append(np.abs(np.diff(lateness) + 1) > 0.25, True)


def spread_bunches(timestamps: np.ndarray, rate: float) -> np.ndarray:
    """Count back from the end of each bunch: what was stamped together was not taken together."""
    index = np.arange(timestamps.size)
    ends = index[bunch_ends((timestamps - timestamps[0]) * rate - index)]
    ends = ends[np.searchsorted(ends, index)]
    return timestamps[ends] - (ends - index) / rate


def burst_size(lateness: np.ndarray) -> float:
    """Return for how many samples the sender reads its clock once; 0 if it only counts."""
    bunches = np.count_nonzero(bunch_ends(lateness))
    if 2 * bunches < lateness.size:
        return lateness.size / bunches
    # LSL counts back from each reading. Some readings step back, which no loss does.
    steps = np.diff(lateness)
    jumps = steps - np.median(steps) if steps.size else steps
    jumps = jumps[np.abs(jumps) > 0.002]
    return lateness.size / jumps.size if (jumps < 0).any() else 0.0


class GapFinder:
    """Follows the timestamps of one stream, piece by piece, in constant memory.

    `rate` is samples per second by their clock. `opening`, the first seconds of timestamps, only
    shows how much they jitter, and is to be fed like the rest. A late sample stays in doubt until
    one on time follows it, or until `patience` seconds have passed, and three bursts if it is late
    by less than one. A step of less than `slack` seconds, either way, is never a gap.
    """

    def __init__(
        self, rate: float, opening: np.ndarray, *, patience: float, slack: float = 0.0
    ) -> None:
        self.settled = 0
        """How many samples are no longer in doubt."""
        self._rate, self._patience, self._slack = rate, patience, slack * rate
        self._earliest = -max(_RESET_SECONDS, slack) * rate
        self._block = max(2, round(_BLOCK_SECONDS * rate))
        self._origin = opening[0]
        self._expected = 0.0  # where the next sample belongs on the even clock
        self._doubted = self._seen = np.empty(0)
        self._recent: list[np.ndarray] = []
        self._reviewed = 0
        self._jitters: deque[float] = deque(maxlen=16)
        self._bursts: deque[float] = deque(maxlen=16)
        lateness = (opening - self._origin) * rate - np.arange(opening.size)
        for start in range(0, max(1, opening.size - self._block), self._block):
            self._note_jitter(lateness[start : start + 2 * self._block])
        # The first timestamps are often a backlog. A loss among them must still count as one.
        self._level = self._last = _floor(lateness[: 2 * self._block], self._tolerance)

    def feed(self, timestamps: np.ndarray, seen: np.ndarray | float) -> list[Gap]:
        """Take the next timestamps, `seen` at these seconds of the clock that measures patience."""
        lateness = (timestamps - self._origin) * self._rate - (
            self._expected + np.arange(timestamps.size)
        )
        self._expected += timestamps.size
        self._doubted = np.concatenate((self._doubted, lateness))
        self._seen = np.concatenate((self._seen, np.full(timestamps.size, seen)))
        self._settle()
        return self.wait(self._seen[-1]) if self._seen.size else []

    def wait(self, now: float) -> list[Gap]:
        """Decide the doubts for which patience has run out by `now`."""
        gaps = []
        while self._doubted.size and self._is_lasting(now):
            gaps += self._decide()
        return gaps

    def restart(self, timestamps: np.ndarray) -> None:
        """Give up all doubts, and take `timestamps`, which are fed next, to be on time."""
        self.settled += self._doubted.size
        self._doubted = self._seen = np.empty(0)
        lateness = (timestamps - timestamps[-1]) * self._rate - np.arange(timestamps.size)
        self._origin, self._expected = timestamps[-1], lateness.min() - self._level

    def finish(self) -> list[Gap]:
        """Decide about the last samples. So little evidence counts only for a clear gap."""
        gaps = []
        while self._doubted.size:
            gaps += self._decide()
        return [gap for gap in gaps if gap.lost > self._rate * _BLOCK_SECONDS or self._exact]

    def _settle(self) -> None:
        excess = self._doubted - self._level
        on_time = (excess <= self._tolerance) & (excess >= self._earliest)
        if not on_time.any():
            return
        count = on_time.size - int(on_time[::-1].argmax())
        self._recent.append(self._doubted[:count])
        self._last = self._doubted[count - 1]
        self._doubted, self._seen = self._doubted[count:], self._seen[count:]
        self.settled += count
        if self.settled - self._reviewed >= self._block:
            self._review()

    def _review(self) -> None:
        """Follow drift and changes in jitter, once a block."""
        recent = np.concatenate(self._recent)
        self._recent, self._reviewed = [recent[-self._block :]], self.settled
        ends = np.sort(recent[bunch_ends(recent)])
        ends = ends[ends - self._level <= self._tolerance]  # the newest is among these
        self._level = ends[ends.size // 2]
        self._note_jitter(recent)

    def _note_jitter(self, lateness: np.ndarray) -> None:
        # Lateness that goes away again is jitter, so this measure is blind to losses.
        ends = lateness[bunch_ends(lateness)]
        self._jitters.append(float(np.max(np.maximum.accumulate(ends) - ends)))
        self._bursts.append(burst_size(lateness))
        worst, self._burst = max(self._jitters), _usual(self._bursts)
        self._exact = worst < 0.01
        scheduling = min(_SURE_SECONDS * self._rate, 30 * worst)
        # Few bursts show little of their jitter. Samples are lost in whole packets, though.
        unseen = min(_SURE_IN_BURSTS * self._rate, self._burst / 2)
        self._tolerance = max(0.75, scheduling, unseen, 1.5 * _usual(self._jitters), self._slack)

    def _is_lasting(self, now: float) -> bool:
        """Whether the doubted samples have stayed late, rather than working off a backlog."""
        waited = abs(now - self._seen[0])
        small = abs(self._doubted.min() - self._level) < 0.6 * self._burst
        if waited < max(self._patience, small * min(3 * self._burst / self._rate, 1.5)):
            return False
        early = np.abs(self._seen - self._seen[0]) < waited / 2
        lately = self._doubted[~early].min(initial=np.inf)
        return bool(lately >= self._doubted[early].min() - self._tolerance)

    def _decide(self) -> list[Gap]:
        level = _floor(self._doubted, self._tolerance)
        step, before = level - self._level, self.settled
        abrupt = self._doubted[0] - self._last > self._tolerance / 2
        whole = abs(step - round(step)) < 0.1
        gaps = []
        if not 0 < step < _LONGEST_SECONDS * self._rate:
            gaps = [Gap(before, 1, clock_reset=True)]
        elif (abrupt and whole) or step > _SURE_SECONDS * self._rate:
            gaps = [Gap(before, round(step))]
        self._expected += step
        self._doubted = self._doubted - step
        # Rounding after a huge leap must not leave every sample in doubt.
        self._doubted[self._doubted.argmin()] = self._level
        self._settle()
        return gaps


def _usual(values: deque[float]) -> float:
    return sorted(values)[(len(values) - 1) * 2 // 3]


def _floor(lateness: np.ndarray, tolerance: float) -> float:
    """Return the usual lateness of the most punctual samples."""
    ends = lateness[bunch_ends(lateness)]
    return float(np.median(ends[ends <= ends.min() + tolerance]))


def find_gaps(timestamps: np.ndarray, rate: float) -> list[Gap]:
    """Find the gaps of a whole recording from its finite timestamps, in seconds."""
    piece = max(2, round(_BLOCK_SECONDS * rate))
    finder = GapFinder(rate, timestamps[: 16 * piece], patience=1.0)
    gaps = []
    for start in range(0, timestamps.size, piece):
        gaps += finder.feed(timestamps[start : start + piece], timestamps[start : start + piece])
    return gaps + finder.finish()
