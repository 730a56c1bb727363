"""Lost samples by a device's own counter, which shows what its timestamps may hide."""

import numpy as np

from neurofb.quality.gaps import burst_size
from neurofb.quality.rate import measure_rate

_LONGEST_CYCLE = 257  # one byte; a longer count that falls has restarted
_SLACK_SECONDS = (0.05, 0.25)  # by which timestamps may understate a loss, as they jitter
_MOST_LOST = 1_000_000


class Counter:
    """Follows a count of samples or packets, piece by piece.

    It learns its ways from the first `counts` and their `timestamps` in seconds, if there are any.
    Both have shape (n_samples,), and are then to be placed like the rest.
    """

    def __init__(self, counts: np.ndarray, timestamps: np.ndarray | None = None) -> None:
        counts = counts[np.abs(counts) < 2**53]
        steps = np.diff(counts)
        changes = np.flatnonzero(steps)
        self.steady, self.cycle = False, 0.0
        """Whether it counts at all, and after how many counts it wraps, if it was seen to."""
        self.restart()
        if changes.size < 10 or (counts % 1).any():
            return
        # A Cyton with Daisy counts in twos, and a Muse once for twelve samples.
        self._step, self._run = np.median(steps[changes]), np.median(np.diff(changes))
        regular = (steps[changes[1:]] == self._step) & (np.diff(changes) == self._run)
        self.steady = self._step in (1, 2) and regular.mean() > 0.5
        self._low, self._high = counts.min(), counts.max()
        if (steps < 0).any() and self._high - self._low < _LONGEST_CYCLE:
            self.cycle = self._high - self._low + self._step
        self._rate = self._slack = np.inf
        if timestamps is not None and (measured := measure_rate(timestamps)):
            self._rate = measured.rate
            lateness = (timestamps - timestamps[0]) * self._rate - np.arange(timestamps.size)
            jitter = np.quantile(np.maximum.accumulate(lateness) - lateness, 0.99) / self._rate
            self._slack = np.clip(2 * jitter, *_SLACK_SECONDS) * self._rate + burst_size(lateness)

    def restart(self) -> None:
        """Take the next count to follow no other."""
        self._count = self._time = np.nan

    def runs_on(self, pair: np.ndarray) -> bool:
        """Whether two counts show that nothing lies between them."""
        return self.steady and np.diff(pair).sum() % (self.cycle or np.inf) in (0, self._step)

    @np.errstate(all="ignore")
    def place(self, counts: np.ndarray, timestamps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each sample's index once the lost ones are put back, and timestamps for all."""
        lost = self._lost_before(counts, np.diff(timestamps, prepend=self._time))
        self._time = timestamps[-1]
        places = np.arange(counts.size) + np.cumsum(lost)
        # A driver gives a packet one timestamp, or spreads its timestamps over a loss, so each
        # sample is timed back from its packet's end. What is lost beyond the count, such as whole
        # cycles, then still shows.
        ends = np.flatnonzero(np.append(np.diff(counts) * np.diff(timestamps) != 0, True))
        ends = ends[np.searchsorted(places[ends], every := np.arange(places[-1] + 1))]
        return places, timestamps[ends] - (places[ends] - every) / self._rate

    def _lost_before(self, counts: np.ndarray, elapsed: np.ndarray) -> np.ndarray:
        lost, rows = np.zeros(counts.size, dtype=int), np.flatnonzero(np.abs(counts) < 2**53)
        if not rows.size:
            return lost
        after = counts[rows]
        before, self._count = np.append(self._count, after[:-1]), after[-1]
        steps = np.nan_to_num(after - before)
        self._low, self._high = min(self._low, after.min()), max(self._high, after.max())
        if (cycle := self._high - self._low + self._step) <= _LONGEST_CYCLE or cycle == 2**16:
            steps %= cycle
        blank = np.diff(rows, prepend=-1) - 1
        claimed = np.maximum((steps // self._step - 1) * self._run - blank, 0)
        # A real loss takes real time, though a driver may spread that over a packet's timestamps.
        unreal = claimed > np.maximum(elapsed[rows], 0) * self._rate * self._run + self._slack
        restart = unreal & (np.minimum(before, after) == self._low)
        # Where nobody knows how much is missing, one sample marks the break.
        unknown = unreal | (steps < 0) | ((claimed > 0) & (claimed.sum() > _MOST_LOST))
        lost[rows] = np.select([restart, unknown], [0, 1], claimed)
        return lost
