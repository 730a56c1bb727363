"""A stream's timestamps, checked against the times at which its packets arrive.

Either can mislead: timestamps leap, and packets queue up. So a loss or a delay counts only as far
as both show it. The *age* of a packet is its arrival less its timestamp. Its *lag* is its arrival
less the duration of all samples so far. Both have an arbitrary zero, for which their lowest value
stands in.
"""

from collections import deque
from dataclasses import replace

import numpy as np

from neurofb.quality.amplitude import finite_median, hold_over
from neurofb.quality.counter import Counter
from neurofb.quality.gaps import Gap, spread_bunches
from neurofb.quality.labels import counter_column
from neurofb.quality.rate import mend_timestamps
from neurofb.sources.lsl.discovery import OpenStream
from neurofb.sources.lsl.streams import TICKS, Packet

OTHER_CLOCK = 1.0
"""Timestamps that are always this many seconds off are taken to come from another clock."""
_TOO_OLD, _CAUGHT_UP = 1.0, 0.5
_DRIFT = 0.025  # a little more than a rate may be off
_JITTER = 0.03
_REMEMBERED = 4096  # packets; more than come while a gap is in doubt
_TOO_FAST, _PACE_SECONDS = 1.05, 2.5
_LEAP = 0.1
_LATEST = 60.0  # seconds; older timestamps are not those of a late sender
_CLOCK_DRIFT = 0.001


class Mender:
    """Puts a stream's timestamps into seconds, and NaN for the samples that its counter skips."""

    def __init__(self, opened: OpenStream) -> None:
        packets = opened.packets
        self._tick = _tick(packets, opened.stream.sfreq)
        self._column, counts = counter_column(opened.inlet.channels), np.empty(0)
        if self._column is not None:
            counts = np.concatenate([each.values[self._column] for each in packets], dtype=float)
        timestamps = mend_timestamps(np.concatenate([each.timestamps for each in packets]))
        self.counter = Counter(counts, timestamps * self._tick)

    def __call__(self, packet: Packet) -> Packet:
        values, timestamps = packet.values, mend_timestamps(packet.timestamps) * self._tick
        if self.counter.steady:
            places, timestamps = self.counter.place(values[self._column].astype(float), timestamps)
            values = np.full((len(values), timestamps.size), np.nan)
            values[:, places] = packet.values
        return replace(packet, values=values, timestamps=timestamps)


def _tick(packets: list[Packet], sfreq: float) -> float:
    """Find the unit of the timestamps, from packets a quarter of a second apart."""
    ends = np.array([(each.arrived, each.timestamps[-1], each.timestamps.size) for each in packets])
    # A backlog holds more time than it took to come.
    seconds = np.maximum(ends[:, 0] - ends[0, 0], ends[:, 2].cumsum() / (sfreq or np.inf))
    later = np.searchsorted(seconds, seconds + 0.25)
    first, later = np.flatnonzero(later < later.size), later[later < later.size]
    pace = finite_median((ends[later, 1] - ends[first, 1]) / (seconds[later] - seconds[first]))
    return next((tick for tick in TICKS if pace * tick < 100), 1.0)


class StreamClock:
    """Times each sample of a stream that keeps no even clock, so that a loss stays a hole.

    Timestamps stand unless they lie in the future or over a minute back. Such a clock is shifted
    until its most punctual packets end as they arrive. A leap that took no real time is taken out.
    """

    def __init__(self, sfreq: float | None) -> None:
        self.shift, self.least_age = 0.0, np.nan
        """What is added to the timestamps, and the age that the most punctual then have."""
        self._sfreq, self._last = sfreq, np.nan

    def times(self, packet: Packet) -> np.ndarray:
        """Return the time of each sample by `time.perf_counter()`."""
        times, period = packet.timestamps + packet.offset + self.shift, 1 / (self._sfreq or np.inf)
        times = spread_bunches(times, self._sfreq) if self._sfreq else times
        age, start, change = packet.arrived - times[-1], 0, 0.0
        steps = np.nan_to_num(np.diff(times, prepend=self._last) - period)
        step, late = steps[at := int(np.abs(steps).argmax())], age - self.least_age
        if (step < -_LEAP or age < -_LEAP) and abs(late + step) < abs(late) / 2:
            start, change = at, -step if abs(late + step) < _LEAP else late
        elif age < -_JITTER or (np.isnan(self._last) and age > _LATEST):
            change = age
        elif self.shift and late > 0:
            change = min(late, _CLOCK_DRIFT * max(times[-1] - self._last, 0))
        times[start:] += change
        # One wild timestamp among sound ones is no leap.
        sound = (times < packet.arrived + OTHER_CLOCK) & ~(times < self._last - OTHER_CLOCK)
        self.shift, self._last = self.shift + change, times[-1]
        self.least_age = np.fmin(self.least_age, max(age - change, 0))
        return hold_over(times, sound)


class Arrivals:
    """Follows one stream of `sfreq` Hz, whose packets come about `interval` seconds apart."""

    def __init__(self, sfreq: float, interval: float) -> None:
        self.delay = 0.0
        """The seconds by which the stream has fallen behind, while that is too much; else 0."""
        self.shift = 0.0
        """What brings timestamps from another clock onto this computer's; else 0."""
        self.too_fast = 0.0
        """The rate in Hz, while both clocks show that it has risen; else 0."""
        self._sfreq, self._interval = sfreq, interval
        self._received = self._lost = 0
        # Of each packet: the samples up to its end, its lag, and the least lag before it.
        self._packets: deque[tuple[int, float, float]] = deque(maxlen=_REMEMBERED)
        self.restart()

    def restart(self) -> None:
        """Take the next packets to be on time."""
        self._least_age = self._least_lag = np.inf
        self._packets.clear()
        self._paced, self._was_fast = (0, -np.inf, -np.inf), False

    def add(self, n_samples: int, timestamp: float, arrived: float) -> None:
        """Note a packet by the `timestamp` of its last sample."""
        self._received += n_samples
        age, lag = arrived - timestamp, arrived - self._received / self._sfreq
        self._packets.append((self._received, lag, self._least_lag))
        lag -= self._lost / self._sfreq
        drift = 0.0 if self.delay else _DRIFT * n_samples / self._sfreq
        self._least_age = min(age, self._least_age + drift)
        self._least_lag = min(lag, self._least_lag + drift)
        behind = min(age - self._least_age, lag - self._least_lag)
        limit = (_CAUGHT_UP if self.delay else _TOO_OLD) + self._interval
        self.delay = behind if behind > limit else 0.0
        self.shift = age - behind if abs(age - behind) > OTHER_CLOCK else 0.0
        count, stamped, then = self._paced
        if arrived - then > _PACE_SECONDS:
            rate = (self._received - count) / max(timestamp - stamped, arrived - then)
            fast = rate > _TOO_FAST * self._sfreq and not self.delay
            self.too_fast = rate * (fast and self._was_fast)
            self._paced, self._was_fast = (self._received, timestamp, arrived), fast

    def confirm(self, gap: Gap) -> int:
        """Return how many samples a `gap` in the timestamps has cost: a loss takes real time."""
        after = []
        for packet in reversed(self._packets):
            if packet[0] <= gap.before:
                break
            after.append(packet)
        lag = min(lag for _, lag, _ in after) - self._lost / self._sfreq
        waited, claimed = lag - after[-1][2], gap.lost / self._sfreq
        jitter = _JITTER + min(self._interval, 0.5) / 10
        # Arrivals cannot gainsay a step within their own jitter, nor any while a backlog comes in.
        borne_out = claimed < 2 * jitter or waited > 0.95 * claimed - jitter
        if not gap.clock_reset and (borne_out or waited < -jitter - _DRIFT):
            lost = gap.lost
        elif waited > (2 * jitter if gap.clock_reset else min(claimed / 5, 2 * jitter)):
            lost = round(waited * self._sfreq)
        else:
            lost = 0
        self._lost += lost
        return lost
