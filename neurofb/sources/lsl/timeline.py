"""From packets as they happen to arrive, to chunks on an even clock with their events."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from neurofb.quality.gaps import Gap, GapFinder
from neurofb.sources.lsl.clock import OTHER_CLOCK, Arrivals
from neurofb.sources.lsl.listener import StreamMarker
from neurofb.sources.lsl.probe import Timing, packet_interval, rare_packets
from neurofb.sources.lsl.streams import Packet
from neurofb.types import Chunk, Event

_SILENCE = 0.4  # leaves the loop time to fade out within 1 s
_FIRST_FILL = 0.2  # the fill trails real time, so that the timestamps can settle the exact loss
_PATIENCE = 0.25
_LONGEST_HOLD = 0.3
_MARKER_WAIT = 1.0  # for the EEG to catch up with a marker
_FAR_AHEAD = 10.0  # a marker this far ahead of the EEG was stamped by another clock
_SMOOTHING = 2.0  # seconds over which the jitter of the timestamps is averaged out of `began`
_LEAP = 0.25
_RHYTHM_SECONDS = 3.0


@dataclass(frozen=True)
class _Piece:
    samples: np.ndarray
    end: float
    """The time of its last sample by `time.perf_counter()`."""
    arrived: float | None
    delay: float
    events: tuple[Event, ...]
    """All at its first sample."""


class Timeline:
    """Has no clock of its own: every `now` is a `time.perf_counter()` of the caller."""

    def __init__(self, name: str, timing: Timing, n_channels: int, opening: list[Packet]) -> None:
        self.began = np.nan
        """When the first sample of the last chunk was taken, by `time.perf_counter()`."""
        self.warning: str | None = None
        self._faults: list[Event] = []
        self._name, self._sfreq, self._n_channels = name, timing.sfreq, n_channels
        self._interval, self._real_time = timing.interval, timing.slack < np.inf
        self._silence = max(_SILENCE, 1.5 * timing.interval + 0.1)
        self._stamped, self._counted = timing.clock_rate is not None, timing.counted
        opening = list(map(self._timed, opening))
        timestamps = np.concatenate([packet.timestamps for packet in opening])
        rate = timing.clock_rate or timing.sfreq
        self._finder = GapFinder(rate, timestamps, patience=_PATIENCE, slack=timing.slack)
        # A clock that hurries after each loss is a little off. A played file's can be far off.
        pace = timing.sfreq if abs(rate / timing.sfreq - 1) < 0.1 else rate
        self._arrivals = Arrivals(pace, timing.interval)
        self._last_arrival = opening[0].arrived
        self._opened = opening[-1].arrived
        self._note_offset(min((each.arrived - each.end for each in opening), key=abs))
        self._arrived: list[float] = []
        self._held: deque[Packet] = deque()
        self._released = self._taken = 0
        self._filled = 0  # lost samples of this silence so far
        self._credit = 0  # those not yet set against a gap that the timestamps show
        self._end = self._origin = 0.0
        self._ready: deque[_Piece] = deque()
        self._recovery: str | None = None
        self._markers: list[tuple[StreamMarker, float]] = []

    @property
    def has_ready(self) -> bool:
        return bool(self._ready)

    @property
    def too_fast(self) -> float:
        """The rate in Hz, while samples come faster than they did at first; else 0."""
        return self._arrivals.too_fast * self._real_time

    def add(self, packet: Packet) -> None:
        """Take a packet of float32 volts. Samples that may follow a gap are held back briefly."""
        packet = self._timed(packet)
        self._note_arrival(packet.arrived)
        self._last_arrival, self._filled = packet.arrived, 0
        self._arrivals.add(packet.timestamps.size, packet.end, packet.arrived)
        self._held.append(replace(packet, offset=packet.offset + self._arrivals.shift))
        self._settle(self._finder.feed(packet.timestamps, packet.arrived))
        if packet.arrived > self._opened and not self._held and self._arrivals.shift > 0:
            self._note_offset(self._arrivals.shift)
        self._release_overdue(packet.arrived)

    def reconnect(self, first: Packet) -> None:
        """Prepare for the `first` packet of a new connection, whose clock may be another."""
        away = (first.arrived - self._last_arrival) * self._sfreq - first.timestamps.size
        self._restart(first, max(1, round(away)))
        self._recovery = f"Reconnected to the stream '{self._name}'."

    def overflow(self, dropped: int, first: Packet) -> None:
        """Account for the samples that were dropped before the `first` one that was kept."""
        seconds = dropped / self._sfreq
        self.report(f"The loop fell behind the stream, and {seconds:.1f} s of EEG were dropped.")
        self._restart(first, dropped)
        self._recovery = "The loop is reading the stream again."

    def wait(self, now: float) -> None:
        """Note that nothing came. A silent stream yields lost samples in real time."""
        quiet = now - self._last_arrival
        # Between two bursts nothing is due, and a backlog would have come by now.
        if self._held and quiet < self._interval:
            self._settle(self._finder.wait(now))
        self._release_overdue(now)
        if quiet < self._silence:
            return
        if not self._filled:
            self.report(f"The stream '{self._name}' has gone silent. Waiting for it to return.")
            self._recovery = f"The stream '{self._name}' is sending again."
        due = round((quiet - self._silence + _FIRST_FILL) * self._sfreq)
        self._lose(due - self._filled)
        self._credit += due - self._filled
        self._filled = due

    def finish(self) -> None:
        """Note that nothing more will come."""
        self._settle(self._finder.finish())

    def report(self, fault: str) -> None:
        self._faults.append(Event(0, "fault", fault))

    def mark(self, markers: Iterable[StreamMarker], now: float) -> None:
        for marker in markers:
            # A script that plays a file may timestamp its markers by the EEG's own clock.
            times = (marker.time, marker.time + self._arrivals.shift)
            marker = replace(marker, time=min(times, key=lambda time: abs(time - now)))
            self._markers.append((marker, now + _MARKER_WAIT + self._arrivals.delay))

    def take(self, now: float) -> Chunk:
        """Return up to a second of what is ready, which may be nothing."""
        parts: list[np.ndarray] = []
        events: list[Event] = []
        size, arrived, delay = 0, None, 0.0
        while self._ready and size < self._sfreq:
            if parts and bool(delay) != bool(self._ready[0].delay):
                break  # A chunk is too old as a whole, or not at all.
            piece = self._next_piece()
            found = piece.events + self._due_markers(piece, now)
            events += [replace(event, sample=size + event.sample) for event in found]
            parts.append(piece.samples)
            size, arrived, delay = size + piece.samples.shape[1], piece.arrived, piece.delay
            self._follow_origin(piece)
        if not parts:
            return Chunk(np.empty((self._n_channels, 0), dtype=np.float32))
        events.sort(key=lambda event: event.sample)
        self.began = self._origin + (self._taken - size) / self._sfreq
        return Chunk(np.concatenate(parts, axis=1), tuple(events), arrived, delay=delay)

    def _follow_origin(self, piece: _Piece) -> None:
        """Keep the time of sample 0, which drifts as the amplifier's clock does."""
        size = piece.samples.shape[1]
        self._taken += size
        change = piece.end - (self._taken - 1) / self._sfreq - self._origin
        weight = size / min(self._taken, _SMOOTHING * self._sfreq)
        self._origin += change if abs(change) > _LEAP else change * weight

    def _settle(self, gaps: list[Gap]) -> None:
        """Queue all that is no longer in doubt, with lost samples in place of the `gaps`."""
        for gap in gaps:
            self._release(gap.before)
            lost = 0 if gap.clock_reset and self._counted else self._arrivals.confirm(gap)
            self._lose(lost - self._credit)
            self._credit = max(0, self._credit - lost)
        self._release(self._finder.settled)
        if self._released == self._finder.settled and not self._held:
            self._credit = 0

    def _note_offset(self, offset: float) -> None:
        if self.warning is None and abs(offset) > OTHER_CLOCK:
            self.warning = (
                f"The timestamps of '{self._name}' lie {abs(offset):.1f} s in the "
                f"{'past' if offset > 0 else 'future'}. They may come from another clock, which "
                "does no harm, but a late bridge delays the feedback: blink, and see whether the "
                "traces show it at once."
            )

    def _note_arrival(self, arrived: float) -> None:
        """Say once that packets have become as rare as is warned of at the start."""
        self._arrived.append(arrived)
        if arrived - self._arrived[0] > _RHYTHM_SECONDS and len(self._arrived) > 8:
            interval, self._arrived = packet_interval(np.array(self._arrived)), []
            if (warning := rare_packets(interval)) and not rare_packets(self._interval):
                self._interval = interval
                self.report(warning)

    def _timed(self, packet: Packet) -> Packet:
        """Where the timestamps tell no time, the arrival stands for them."""
        if self._stamped:
            return packet
        return replace(
            packet, timestamps=np.full(packet.timestamps.size, packet.arrived), offset=0.0
        )

    def _restart(self, first: Packet, lost: int) -> None:
        self._release_overdue(np.inf)
        self._lose(lost - self._credit)
        self._credit = 0
        self._finder.restart(self._timed(first).timestamps)
        self._arrivals.restart()

    def _release_overdue(self, now: float) -> None:
        if self._held and now - self._held[0].arrived > _LONGEST_HOLD:
            self._release(self._released + sum(packet.timestamps.size for packet in self._held))

    def _release(self, until: int) -> None:
        """Queue the held samples whose index, among all that came, is below `until`."""
        while self._released < until:
            packet = self._held.popleft()
            count = min(until - self._released, packet.timestamps.size)
            if count < packet.timestamps.size:
                rest = replace(
                    packet, values=packet.values[:, count:], timestamps=packet.timestamps[count:]
                )
                self._held.appendleft(rest)
            self._released += count
            # The offset fits the packet's end, and the clock may have leapt within the packet.
            by_count = packet.end - (packet.timestamps.size - count) / self._sfreq
            stamped = packet.timestamps[count - 1] + packet.offset
            self._end = stamped if abs(stamped - by_count) < OTHER_CLOCK else by_count
            samples = packet.values[:, :count]
            if self._credit:  # What a counter shows to be lost may have been filled in already.
                filled = min(self._credit, int(np.isnan(samples).all(axis=0).cumprod().sum()))
                samples, self._credit = samples[:, filled:], self._credit - filled
                if not samples.size:
                    continue
            recovery = (Event(0, "recovery", self._recovery),) if self._recovery else ()
            self._recovery = None
            self._queue(samples, packet.arrived, recovery)

    def _lose(self, count: int) -> None:
        if count > 0:
            self._end += count / self._sfreq
            self._queue(np.broadcast_to(np.float32(np.nan), (self._n_channels, count)), None, ())

    def _queue(self, samples: np.ndarray, arrived: float | None, events: tuple[Event, ...]) -> None:
        events = (*self._faults, *events)
        self._ready.append(_Piece(samples, self._end, arrived, self._arrivals.delay, events))
        self._faults.clear()

    def _next_piece(self) -> _Piece:
        """Take the oldest piece, or its first second: a long gap takes no memory until then."""
        piece, most = self._ready.popleft(), round(self._sfreq)
        rest = piece.samples[:, most:]
        if not rest.size:
            return piece
        self._ready.appendleft(replace(piece, samples=rest, events=()))
        end = piece.end - rest.shape[1] / self._sfreq
        return replace(piece, samples=piece.samples[:, :most], end=end)

    def _due_markers(self, piece: _Piece, now: float) -> tuple[Event, ...]:
        """Place each marker that is not still ahead of the piece; a late one goes at its start."""
        last = piece.samples.shape[1] - 1
        events, waiting = [], []
        for marker, deadline in self._markers:
            ahead = marker.time - piece.end
            expected = now < deadline and marker.time - self._end < _FAR_AHEAD + piece.delay
            if ahead > 0.5 / self._sfreq and (expected or self._ready):
                waiting.append((marker, deadline))
            else:
                back = np.nan_to_num(np.clip(-ahead * self._sfreq, 0, last))
                events.append(Event(last - round(back), "marker", marker.text))
        self._markers = waiting
        return tuple(events)
