"""A live LSL stream as a source."""

import contextlib
import time
from dataclasses import replace

from neurofb.intake.overrides import check_overrides
from neurofb.lsl.discovery import MarkerListener, StreamWatcher
from neurofb.lsl.inlet import BUFFER_SECONDS
from neurofb.lsl.outlets import MARKER_STREAM
from neurofb.sources.base import Chunk, Overrides
from neurofb.sources.lsl_acquisition import Acquisition, Handover
from neurofb.sources.lsl_choice import choose_stream
from neurofb.sources.lsl_probe import probe
from neurofb.sources.lsl_timeline import Timeline

_WAIT_SECONDS = 0.03


class LslSource:
    """The stream with this name or source id, or else the one that sends EEG.

    Opening waits `timeout` seconds for samples, and then judges the first two to six seconds of
    them; `read` starts with those. At most `buffer_seconds` of EEG wait for the reader.
    """

    def __init__(
        self,
        name: str | None,
        overrides: Overrides,
        *,
        timeout: float = 8.0,
        buffer_seconds: float = BUFFER_SECONDS,
    ) -> None:
        check_overrides(overrides)
        with contextlib.ExitStack() as undo:
            watcher = StreamWatcher()
            self._markers = MarkerListener(ignore=(MARKER_STREAM,), watcher=watcher)
            undo.callback(self._markers.close)
            heard = choose_stream(watcher, name or overrides.stream, timeout)
            timing, self._montage = probe(heard, overrides)
            name, picks = heard.stream.name, self._montage.picks
            self.info = self._montage.describe(name, timing.sfreq, timing.warnings, None)
            self._timeline = Timeline(name, timing, len(picks), heard.packets)
            self._handover = Handover(round(buffer_seconds * timing.sfreq))
            self._acquisition = Acquisition(heard, picks, watcher, self._handover)
            undo.pop_all()
        self._closed = False

    def read(self) -> Chunk | None:
        if self._closed:
            return None
        if not self._timeline.has_ready:
            self._receive()
        now = time.perf_counter()
        self._timeline.mark(self._markers.poll(), now)
        return self._timeline.take(now)

    def close(self) -> None:
        self._closed = True
        self._acquisition.close()
        self._markers.close()

    def _receive(self) -> None:
        # Read before the wait, so that a pause of this whole process is not taken for silence.
        now = time.perf_counter()
        dropped, deliveries = self._handover.take(_WAIT_SECONDS)
        while self._acquisition.refusals:
            self._timeline.report(self._acquisition.refusals.popleft())
        if not deliveries:
            self._timeline.wait(now)
        if dropped:
            self._timeline.overflow(dropped, deliveries[0].packet)
        for delivery in deliveries:
            packet = delivery.packet
            if delivery.reconnected:
                self._timeline.reconnect(packet)
            self._timeline.add(replace(packet, values=self._montage.to_volts(packet.values)))
