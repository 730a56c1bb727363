"""The thread that pulls a stream and finds it again, and the queue that it fills."""

import contextlib
import re
import threading
import time
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from controllers.errors import listed
from neurofb.quality.labels import canonical, unique_names
from neurofb.quality.units import declared_volts
from neurofb.sources.lsl.discovery import OpenStream, StreamSummary, StreamWatcher
from neurofb.sources.lsl.streams import Inlet, Packet, Receiver, StreamEndedError, StreamLostError

_PULL_SECONDS = 0.05
_SEARCH_AFTER = 0.5
_ON_THE_WAY = 0.25  # seconds for which a sender's last packet may outlast it
# For a script that gives no source id, pylsl makes one up, and another at each start.
_MADE_UP_ID = re.compile(r"-?\d{16,19}")
_ABSENT = -1
_Connection = tuple[Receiver, np.ndarray | None]


class SampleQueue:
    """A queue of at most `capacity` samples, which drops the oldest and counts them."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._packets: deque[Packet] = deque()
        self._size = self._dropped = 0
        self._filled = threading.Condition()

    def put(self, packet: Packet) -> None:
        with self._filled:
            self._packets.append(packet)
            self._size += packet.timestamps.size
            while self._size > self._capacity and len(self._packets) > 1:
                size = self._packets.popleft().timestamps.size
                self._size -= size
                self._dropped += size
            self._filled.notify()

    def take(self, timeout: float) -> tuple[int, list[Packet]]:
        """Return how many samples were dropped, and all that came after them."""
        with self._filled:
            self._filled.wait_for(lambda: self._packets, timeout)
            taken = self._dropped, list(self._packets)
            self._packets.clear()
            self._size = self._dropped = 0
        return taken


class Acquisition:
    """Passes on what was `opened`, and all that follows. A restart must keep the `needed` columns.

    The headset in the next booth can share a name or a source id with ours. So only a stream that
    is the same in all that it declares, and that began after ours had ended, is ours restarted.
    """

    def __init__(
        self,
        opened: OpenStream,
        needed: Collection[int],
        watcher: StreamWatcher,
        queue: SampleQueue,
    ) -> None:
        self.refusals: deque[str] = deque()
        """Why a stream that may be ours was not taken; for the reader to empty."""
        self.ended = False
        """A recording that was being played is all in the queue."""
        self._stream, self._channels, self._needed = opened.stream, opened.inlet.channels, needed
        self._queue = queue
        self._current = opened.stream.uid
        # Each inlet, and where the first one's channels lie in it, unless it is the first.
        self._connections: dict[str, _Connection] = {self._current: (opened.inlet, None)}
        self._passed_over = {self._current}
        self._told: set[str] = set()
        self._offset = opened.inlet.offset
        self._last = opened.packets[-1].arrived if opened.packets else time.perf_counter()
        for packet in opened.packets:
            queue.put(packet)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(watcher,), daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join(timeout=1)

    def _run(self, watcher: StreamWatcher) -> None:
        while not self._stop.is_set():
            came = self._pull(self._current, _PULL_SECONDS)
            if not came and time.perf_counter() - self._last > _SEARCH_AFTER:
                self._search(watcher.streams())
        self._connections.clear()

    def _pull(self, uid: str, timeout: float) -> bool:
        if uid not in self._connections:
            self._stop.wait(timeout)
            return False
        inlet, columns = self._connections[uid]
        try:
            packet = inlet.pull(timeout)
        except StreamLostError as error:
            self.ended = isinstance(error, StreamEndedError)
            del self._connections[uid]
            self._passed_over.discard(uid)  # The sender may live, and only the link have broken.
            if uid == self._current:
                self._current = ""
            return False
        if packet is None:
            return False
        if columns is not None:
            values = np.where(columns[:, None] == _ABSENT, np.nan, packet.values[columns])
            packet = replace(packet, values=values)
        self._queue.put(replace(packet, reconnected=uid != self._current))
        self._last, self._offset = packet.arrived, inlet.offset
        self._current, self._connections = uid, {uid: (inlet, columns)}
        self._stream = replace(self._stream, uid=uid)
        return True

    def _search(self, streams: list[StreamSummary]) -> None:
        """Connect to each stream that may be ours restarted, and keep the first that sends."""
        lingers = any(stream.uid == self._current for stream in streams)
        for stream in streams:
            alike = (stream.name, stream.type) == (self._stream.name, self._stream.type)
            if not alike or stream.uid in self._passed_over or self._stop.is_set():
                continue
            if difference := self._difference(stream):
                self._passed_over.add(stream.uid)
                self._refuse(stream, f"{difference}, so it is taken for another device")
            elif lingers:
                self._refuse(stream, "is not used while the first one is still there")
            else:
                with contextlib.suppress(StreamLostError):
                    self._connect(stream)
        for uid in list(self._connections):
            if self._pull(uid, 0.0):
                return

    def _difference(self, stream: StreamSummary) -> str | None:
        ours = self._stream
        if stream.uid == ours.uid:
            return None
        ids = {"" if _MADE_UP_ID.fullmatch(id) else id for id in (stream.source_id, ours.source_id)}
        if len(ids) > 1 or stream.value_type == "string":
            return f"has the source id '{stream.source_id}' and not '{ours.source_id}'"
        if stream.host != ours.host:
            return f"comes from the computer '{stream.host}' and not '{ours.host}'"
        if stream.found.created_at() + self._offset < self._last - _ON_THE_WAY:
            return "was there while the first one was sending"
        return None

    def _refuse(self, stream: StreamSummary, why: str) -> None:
        if stream.uid not in self._told:
            self._told.add(stream.uid)
            self.refusals.append(f"A second stream named '{stream.name}' {why}.")

    def _connect(self, stream: StreamSummary) -> None:
        inlet = Inlet(stream.found)
        self._passed_over.add(stream.uid)
        try:
            self._connections[stream.uid] = inlet, self._match(stream, inlet)
        except LookupError as change:
            self.refusals.append(
                f"The stream '{stream.name}' came back {change}, so it is not used. Start it "
                "again with the settings that it had."
            )

    def _match(self, stream: StreamSummary, inlet: Inlet) -> np.ndarray:
        """Find each channel in a restarted stream, or raise what has changed."""
        if stream.sfreq != self._stream.sfreq:
            raise LookupError(f"at {stream.sfreq:g} Hz instead of {self._stream.sfreq:g}")
        old, new = (unique_names([c.label for c in cs]) for cs in (self._channels, inlet.channels))
        numbered = not all(self._channels[column].label for column in self._needed)
        if numbered and len(old) != len(new):
            raise LookupError(f"with {len(new)} channels instead of {len(old)}")
        columns = _columns(old, new)
        if missing := [old[column] for column in self._needed if columns[column] == _ABSENT]:
            raise LookupError(f"without {listed(missing)} (it has {listed(new)})")
        for before, after in enumerate(columns):
            unit = inlet.channels[after].unit
            if declared_volts(unit) != declared_volts(self._channels[before].unit):
                if before in self._needed:
                    raise LookupError(f"in another unit, '{unit}'")
                columns[before] = _ABSENT
        return columns


def _columns(wanted: Sequence[str], names: Sequence[str]) -> np.ndarray:
    exact = {name: column for column, name in enumerate(names)}
    alike = {canonical(name): column for name, column in reversed(exact.items())}
    return np.array([exact.get(name, alike.get(canonical(name), _ABSENT)) for name in wanted])
