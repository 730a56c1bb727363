"""Which LSL streams there are, what each is for, and the markers that they send."""

import contextlib
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from neurofb.intake import limits
from neurofb.intake.kinds import TRIGGER, named_kind
from neurofb.intake.labels import one_line
from neurofb.lsl.config import load_pylsl
from neurofb.lsl.inlet import Inlet, Packet, StreamLostError
from neurofb.lsl.outlets import FEEDBACK_STREAM

Role = Literal["eeg", "signal", "markers", "other"]
"""`signal` is numbers at a rate that EEG could have, under a type that says nothing."""

_FORMATS = ("undefined", "float32", "double64", "string", "int32", "int16", "int8", "int64")
_LOOK_SECONDS = 0.05
_MAX_WAITING = 10_000
_EEG = re.compile(r"e[ex]g", re.IGNORECASE)


@dataclass(frozen=True)
class StreamSummary:
    name: str
    type: str
    n_channels: int
    sfreq: float
    """As declared; 0 for an irregular stream."""
    value_type: str
    source_id: str
    host: str
    uid: str
    """New at each start of the sender."""
    found: Any = field(repr=False, compare=False)
    """pylsl's own description, from which to open an inlet."""

    @property
    def role(self) -> Role:
        if self.name == FEEDBACK_STREAM or self.value_type == "undefined" or not self.n_channels:
            return "other"
        kind = named_kind(self.type)
        if self.value_type == "string" or (kind == TRIGGER and not _EEG.search(self.type)):
            return "markers"
        if kind not in (None, TRIGGER) or 0 < self.sfreq < limits.MIN_SFREQ:
            return "other"
        if _EEG.search(self.type):
            return "eeg"
        if self.value_type.startswith("int") and self.n_channels == 1 and not self.sfreq:
            return "markers"
        return "eeg" if _EEG.search(self.name) and not named_kind(self.name) else "signal"

    def __str__(self) -> str:
        rate = f"{self.sfreq:g} Hz" if self.sfreq else "no declared rate"
        channels = f"{self.n_channels} channel{'s' * (self.n_channels != 1)}"
        return one_line(f"'{self.name}' (type '{self.type}', {channels}, {rate})")


class StreamWatcher:
    """Looks for streams in the background. Until dropped, it holds one of LSL's few ports."""

    def __init__(self) -> None:
        self._resolver = load_pylsl().ContinuousResolver(forget_after=2.5)

    def streams(self) -> list[StreamSummary]:
        """Return those seen lately, by name, without waiting."""
        streams = [_summarise(found) for found in self._resolver.results()]
        return sorted(streams, key=lambda stream: (stream.name, stream.type, stream.source_id))


def _summarise(found: Any) -> StreamSummary:
    return StreamSummary(
        found.name(),
        found.type(),
        found.channel_count(),
        found.nominal_srate(),
        _FORMATS[found.channel_format()],
        found.source_id(),
        found.hostname(),
        found.uid(),
        found,
    )


def list_streams(*, wait: float = 1.0) -> list[StreamSummary]:
    """Look for `wait` seconds, and return every stream found."""
    watcher = StreamWatcher()
    time.sleep(wait)
    return watcher.streams()


def source_spec(stream: StreamSummary, among: Collection[StreamSummary]) -> str:
    """Return the SOURCE that opens this stream and no other of those it is `among`."""
    rivals = [other for other in among if other != stream and other.role in ("eeg", "signal")]
    for key in (stream.name, stream.source_id):
        if key and all(key not in (other.name, other.source_id) for other in rivals):
            return f"lsl:{key}"
    return f"lsl:{stream.uid}"


@dataclass(frozen=True)
class Marker:
    text: str
    time: float
    """Seconds on this computer's LSL clock."""


class MarkerListener:
    """Hears every marker stream but those named in `ignore`, from the moment it is found."""

    def __init__(
        self, *, ignore: Collection[str] = (), watcher: StreamWatcher | None = None
    ) -> None:
        self._ignore = ignore
        self._heard: deque[Marker] = deque(maxlen=_MAX_WAITING)
        self._stop = threading.Event()
        self._thread = _start(self._subscribe, watcher or StreamWatcher())

    def poll(self) -> list[Marker]:
        """Return the markers that came since the last call, by time, without waiting."""
        markers = [self._heard.popleft() for _ in range(len(self._heard))]
        return sorted(markers, key=lambda marker: marker.time)

    def close(self) -> None:
        self._stop.set()
        self._thread.join(timeout=1)

    def _subscribe(self, watcher: StreamWatcher) -> None:
        # A thread for each stream: when a sender closes, liblsl drops what was not yet pulled.
        threads: dict[str, threading.Thread] = {}
        while not self._stop.wait(_LOOK_SECONDS):
            threads = {uid: thread for uid, thread in threads.items() if thread.is_alive()}
            for stream in watcher.streams():
                wanted = stream.role == "markers" and stream.name not in self._ignore
                if wanted and stream.uid not in threads:
                    threads[stream.uid] = _start(self._listen, stream)
        for thread in threads.values():
            thread.join()

    def _listen(self, stream: StreamSummary) -> None:
        with contextlib.suppress(StreamLostError):
            inlet, before = Inlet(stream.found), 0
            while not self._stop.is_set():
                if packet := inlet.pull(_LOOK_SECONDS):
                    self._heard.extend(_markers(stream, packet, before))
                    before = packet.values[0, -1]


def _start(work: Callable[[Any], None], argument: object) -> threading.Thread:
    thread = threading.Thread(target=work, args=(argument,), daemon=True)
    thread.start()
    return thread


def _markers(stream: StreamSummary, packet: Packet, before: float) -> list[Marker]:
    """Read the first channel. Of a sampled trigger line, only changes from `before` count."""
    values, times = packet.values[0], np.nan_to_num(packet.stamps + packet.offset)
    if stream.value_type == "string":
        texts = [value.decode("utf-8", errors="replace").strip() for value in values]
    else:
        if stream.sfreq:
            onsets = (values != np.append(before, values[:-1])) & (np.abs(values) > 0)
            values, times = values[onsets], times[onsets]
        texts = [str(value).removesuffix(".0") for value in values]
    return [Marker(text, float(at)) for text, at in zip(texts, times, strict=True) if text]
