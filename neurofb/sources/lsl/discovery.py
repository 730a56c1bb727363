"""Which LSL streams there are, what each is for, and which one sends the EEG."""

import contextlib
import time
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from controllers.errors import listed
from neurofb.errors import InputError
from neurofb.quality import limits
from neurofb.quality.labels import Role, one_line, stream_role
from neurofb.sources.lsl.config import load_pylsl
from neurofb.sources.lsl.streams import (
    FEEDBACK_STREAM,
    MARKER_STREAM,
    Inlet,
    Packet,
    Receiver,
    StreamLostError,
)

_FORMATS = ("undefined", "float32", "double64", "string", "int32", "int16", "int8", "int64")
_OWN_STREAMS = (FEEDBACK_STREAM, MARKER_STREAM)
_TWIN_SECONDS = 1.0  # from the first sample, for other streams to show that they too are live
_BETTER_SECONDS = 3.0  # the same, while a likelier stream is still silent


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
    found: Any = field(default=None, repr=False, compare=False)
    """pylsl's own description, from which to open an inlet."""

    @property
    def role(self) -> Role:
        if self.name == FEEDBACK_STREAM or self.value_type == "undefined" or not self.n_channels:
            return "other"
        return stream_role(self.name, self.type, self.n_channels, self.sfreq, self.value_type)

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
class OpenStream:
    """A stream with all that it has sent since it was opened."""

    stream: StreamSummary
    inlet: Receiver
    packets: list[Packet] = field(default_factory=list)


def choose_stream(
    watcher: StreamWatcher, name: str | None, timeout: float, others: Collection[str] = ()
) -> OpenStream:
    """Listen to each stream that could be meant, and return the likeliest that sends samples.

    `others` name streams that the user records beside the EEG.
    """
    deadline = time.perf_counter() + timeout
    opened: dict[str, OpenStream] = {}
    while True:
        streams = [each for each in watcher.streams() if each.name not in _OWN_STREAMS]
        beside = [each for other in others for each in named(streams, other) if each.role != "eeg"]
        candidates = _candidates([each for each in streams if name or each not in beside], name)
        _listen(opened, candidates)
        now = time.perf_counter()
        if live := [each for each in opened.values() if each.packets]:
            best = min(_rank(each.stream) for each in live)
            live = [each for each in live if _rank(each.stream) == best]
            better = any(_rank(stream) < best for stream in candidates)
            if now - live[0].packets[0].arrived > (_BETTER_SECONDS if better else _TWIN_SECONDS):
                return _only(live, streams)
        elif now > deadline:
            raise _nothing(name, candidates, streams, timeout)
        time.sleep(0.005)


def _candidates(streams: list[StreamSummary], name: str | None) -> list[StreamSummary]:
    usable = [
        s for s in streams if s.role not in ("markers", "codes") and s.value_type != "undefined"
    ]
    if name is None:
        # One that is typed EEG but too slow is opened too, to be refused for its true rate.
        return [each for each in usable if each.role != "other" or each.type.casefold() == "eeg"]
    return named(usable, name)


def named(streams: list[StreamSummary], name: str) -> list[StreamSummary]:
    """Pick by name, source id or uid; failing that, by the name in any letter case."""
    exact = [each for each in streams if name in (each.name, each.source_id, each.uid)]
    return exact or [each for each in streams if each.name.casefold() == name.casefold()]


def _rank(stream: StreamSummary) -> int:
    return ("eeg", "signal", "other").index(stream.role)


def _listen(opened: dict[str, OpenStream], candidates: list[StreamSummary]) -> None:
    within = [stream for stream in candidates if 1 <= stream.n_channels <= limits.MAX_CHANNELS]
    if candidates and not within:
        limits.check_channel_count(candidates[0].name, candidates[0].n_channels)
    for stream in within:
        if stream.uid not in opened:
            with contextlib.suppress(StreamLostError):
                opened[stream.uid] = OpenStream(stream, Inlet(stream.found))
    for uid, each in list(opened.items()):
        try:
            if packet := each.inlet.pull():
                each.packets.append(packet)
        except StreamLostError:
            del opened[uid]


def _only(live: list[OpenStream], streams: list[StreamSummary]) -> OpenStream:
    if len(live) == 1:
        return live[0]
    choices = [f"{source_spec(each.stream, streams)} for {each.stream}" for each in live]
    raise InputError(f"{len(live)} streams could be the EEG. Choose one: {listed(choices)}.")


def _nothing(
    name: str | None, candidates: list[StreamSummary], streams: list[StreamSummary], waited: float
) -> InputError:
    if candidates:
        return InputError(
            f"Found {listed([str(stream) for stream in candidates])}, but no samples came within "
            f"{waited:g} s. Switch the headset on, and start streaming in its software."
        )
    wanted = "No EEG stream" if name is None else f"No EEG stream named '{name}'"
    others = f"There is only {listed([str(each) for each in streams])}. " if streams else ""
    return InputError(
        f"{wanted} was found on LSL within {waited:g} s. {others}Start the headset's LSL bridge "
        "(or `neurofb simulate`), and add --network if it runs on another computer."
    )
