"""A headset as a source: its EEG on an even clock, with markers and all other signals."""

import contextlib
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from neurofb.quality.units import check_overrides
from neurofb.sources.auxiliary import Converter
from neurofb.sources.lsl.acquisition import Acquisition, SampleQueue
from neurofb.sources.lsl.clock import Mender
from neurofb.sources.lsl.discovery import OpenStream, StreamWatcher, choose_stream
from neurofb.sources.lsl.further import FurtherStream, find_further
from neurofb.sources.lsl.listener import MarkerListener
from neurofb.sources.lsl.probe import probe
from neurofb.sources.lsl.streams import BUFFER_SECONDS, MARKER_STREAM
from neurofb.sources.lsl.timeline import Timeline
from neurofb.types import Chunk, Event, Overrides

OPENING_SECONDS = 8.0
_WAIT_SECONDS = 0.03


class LiveSource:
    """The stream that `connect` opens, and the LSL streams that are named in `record`.

    Opening judges the first two to six seconds of samples; `read` starts with those. At most
    `buffer_seconds` of EEG wait for the reader. `info.warnings` may grow while it is read.
    """

    def __init__(
        self,
        connect: Callable[[StreamWatcher, contextlib.ExitStack], OpenStream],
        overrides: Overrides,
        record: Sequence[str] = (),
        *,
        buffer_seconds: float = BUFFER_SECONDS,
    ) -> None:
        check_overrides(overrides)
        with contextlib.ExitStack() as parts:
            watcher = StreamWatcher()
            self._markers = MarkerListener(ignore=(MARKER_STREAM,), signals=record, watcher=watcher)
            parts.callback(self._markers.close)
            opened = connect(watcher, parts)
            self._further = [
                parts.enter_context(contextlib.closing(FurtherStream(index, stream, watcher)))
                for index, stream in enumerate(find_further(watcher, record, opened.stream))
            ]
            timing, selection = probe(opened, overrides)
            name, channels = opened.stream.name, opened.inlet.channels
            self._mend, self._converter = Mender(opened), Converter(channels, selection)
            opening = list(map(Mender(opened), opened.packets))
            self._timeline = Timeline(name, timing, len(channels), opening)
            self._queue = SampleQueue(round(buffer_seconds * timing.sfreq))
            self._acquisition = Acquisition(opened, selection.picks, watcher, self._queue)
            parts.callback(self._acquisition.close)
            self.info = replace(
                self._converter.describe(name, timing.sfreq, timing.warnings, None),
                streams=tuple(stream.info for stream in self._further),
            )
            self._warn(self._timeline.warning)
            self._parts = parts.pop_all()
        self._closed = self._ended = False

    @property
    def too_fast(self) -> float:
        """The rate in Hz, while samples come faster than `info.sfreq`; else 0."""
        return self._timeline.too_fast

    def read(self) -> Chunk | None:
        if self._closed or (self._ended and not self._timeline.has_ready):
            return None
        if not self._timeline.has_ready:
            self._receive()
        now = time.perf_counter()
        self._timeline.mark(self._markers.poll(), now)
        chunk = self._timeline.take(now)
        eeg, aux = np.split(chunk.samples, [len(self.info.ch_names)])
        if not eeg.size:
            return Chunk(eeg)
        triggers = [
            Event(at, "marker", text) for at, text in self._converter.triggers(chunk.samples)
        ]
        streams = [stream.take(self._timeline.began) for stream in self._further]
        for warning in (self._timeline.warning, *(n for s in self._further for n in s.news(now))):
            self._warn(warning)
        return replace(
            chunk,
            samples=eeg,
            events=tuple(sorted((*chunk.events, *triggers), key=lambda event: event.sample)),
            aux=aux,
            streams=tuple(part for part in streams if part is not None),
        )

    def close(self) -> None:
        self._closed = True
        self._parts.close()

    def _warn(self, warning: str | None) -> None:
        if warning and warning not in self.info.warnings:
            self.info = replace(self.info, warnings=(*self.info.warnings, warning))

    def _receive(self) -> None:
        # Read before the wait, so that a pause of this whole process is not taken for silence.
        now, self._ended = time.perf_counter(), self._acquisition.ended
        dropped, packets = self._queue.take(_WAIT_SECONDS)
        while self._acquisition.refusals:
            self._timeline.report(self._acquisition.refusals.popleft())
        for sent in packets:
            if dropped or sent.reconnected:
                self._mend.counter.restart()
            packet = self._mend(sent)
            if dropped:
                self._timeline.overflow(dropped, packet)
            if packet.reconnected:
                self._timeline.reconnect(packet)
            self._timeline.add(replace(packet, values=self._converter.convert(packet.values)))
            dropped = 0
        if self._ended:
            self._timeline.finish()
        elif not packets:
            self._timeline.wait(now)


class LslSource(LiveSource):
    """The LSL stream with this name or source id, or else the one that sends EEG.

    It has `timeout` seconds to send its first samples.
    """

    def __init__(
        self,
        name: str | None,
        overrides: Overrides,
        record: Sequence[str] = (),
        *,
        timeout: float = OPENING_SECONDS,
        buffer_seconds: float = BUFFER_SECONDS,
    ) -> None:
        def connect(watcher: StreamWatcher, _: contextlib.ExitStack) -> OpenStream:
            return choose_stream(watcher, name or overrides.stream, timeout, record)

        super().__init__(connect, overrides, record, buffer_seconds=buffer_seconds)
