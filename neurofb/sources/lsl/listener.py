"""Listening to the marker streams of tasks."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from neurofb.markers import MarkerDecoder
from neurofb.sources.lsl.discovery import StreamSummary, StreamWatcher, named
from neurofb.sources.lsl.streams import Inlet, StreamLostError

_LOOK_SECONDS = 0.05
_RETRY_SECONDS = 1.0
_MAX_WAITING = 10_000


@dataclass(frozen=True)
class StreamMarker:
    text: str
    time: float
    """Seconds by `time.perf_counter()`."""


class MarkerListener:
    """Hears every marker stream but those named in `ignore`, from the moment it is found.

    One that is named in `signals` counts only if it says that it holds markers.
    """

    def __init__(
        self,
        *,
        ignore: Collection[str] = (),
        signals: Collection[str] = (),
        watcher: StreamWatcher | None = None,
    ) -> None:
        self._ignore, self._signals = ignore, signals
        self._markers: deque[StreamMarker] = deque(maxlen=_MAX_WAITING)
        self._stop = threading.Event()
        self._thread = _start(self._subscribe, watcher or StreamWatcher())

    def poll(self) -> list[StreamMarker]:
        """Return the markers that came since the last call, by time, without waiting."""
        markers = [self._markers.popleft() for _ in range(len(self._markers))]
        return sorted(markers, key=lambda marker: marker.time)

    def close(self) -> None:
        self._stop.set()
        self._thread.join(timeout=1)

    def _subscribe(self, watcher: StreamWatcher) -> None:
        # A thread for each stream: when a sender closes, liblsl drops what was not yet pulled.
        threads: dict[str, threading.Thread] = {}
        while not self._stop.wait(_LOOK_SECONDS):
            threads = {uid: thread for uid, thread in threads.items() if thread.is_alive()}
            streams = [each for each in watcher.streams() if each.name not in self._ignore]
            signals = [each for name in self._signals for each in named(streams, name)]
            for stream in streams:
                wanted = stream.role == "markers" or (
                    stream.role == "codes" and stream not in signals
                )
                if wanted and stream.uid not in threads:
                    threads[stream.uid] = _start(self._listen, stream)
        for thread in threads.values():
            thread.join()

    def _listen(self, stream: StreamSummary) -> None:
        with contextlib.suppress(StreamLostError):
            inlet = Inlet(stream.found)
            decoder = MarkerDecoder(
                inlet.channels, stream.sfreq, stream.type, unsure=stream.role == "codes"
            )
            while not self._stop.is_set():
                if packet := inlet.pull(_LOOK_SECONDS):
                    times = np.nan_to_num(packet.timestamps + packet.offset)
                    for index, text in decoder.decode(packet.values, times):
                        self._markers.append(StreamMarker(text, float(times[index])))
        self._stop.wait(_RETRY_SECONDS)  # A stream that is gone stays listed for a while.


def _start(work: Callable[[Any], None], argument: object) -> threading.Thread:
    thread = threading.Thread(target=work, args=(argument,), daemon=True)
    thread.start()
    return thread
