"""Finding the one stream that sends EEG, among the silent, the twins and the other sensors."""

import contextlib
import time
from dataclasses import dataclass, field

from neurofb.errors import InputError
from neurofb.intake import limits
from neurofb.intake.labels import listed
from neurofb.lsl.discovery import StreamSummary, StreamWatcher, source_spec
from neurofb.lsl.inlet import Inlet, Packet, StreamLostError
from neurofb.lsl.outlets import FEEDBACK_STREAM, MARKER_STREAM

_OWN_STREAMS = (FEEDBACK_STREAM, MARKER_STREAM)
_TWIN_SECONDS = 1.0  # from the first sample, for other streams to show that they too are live
_BETTER_SECONDS = 3.0  # the same, while a likelier stream is still silent


@dataclass(frozen=True)
class Heard:
    """A stream with all that it has sent since it was opened."""

    stream: StreamSummary
    inlet: Inlet
    packets: list[Packet] = field(default_factory=list)


def choose_stream(watcher: StreamWatcher, name: str | None, timeout: float) -> Heard:
    """Listen to each stream that could be meant, and return the likeliest that sends samples."""
    deadline = time.perf_counter() + timeout
    heard: dict[str, Heard] = {}
    while True:
        streams = [each for each in watcher.streams() if each.name not in _OWN_STREAMS]
        candidates = _candidates(streams, name)
        _listen(heard, candidates)
        now = time.perf_counter()
        if live := [each for each in heard.values() if each.packets]:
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
        stream
        for stream in streams
        if stream.role != "markers" and stream.value_type != "undefined"
    ]
    if name is None:
        # One that is typed EEG but too slow is opened too, to be refused for its true rate.
        return [each for each in usable if each.role != "other" or each.type.casefold() == "eeg"]
    exact = [each for each in usable if name in (each.name, each.source_id, each.uid)]
    return exact or [each for each in usable if each.name.casefold() == name.casefold()]


def _rank(stream: StreamSummary) -> int:
    return ("eeg", "signal", "other").index(stream.role)


def _listen(heard: dict[str, Heard], candidates: list[StreamSummary]) -> None:
    within = [stream for stream in candidates if 1 <= stream.n_channels <= limits.MAX_CHANNELS]
    if candidates and not within:
        limits.check_channel_count(candidates[0].name, candidates[0].n_channels)
    for stream in within:
        if stream.uid not in heard:
            with contextlib.suppress(StreamLostError):
                heard[stream.uid] = Heard(stream, Inlet(stream.found))
    for uid, each in list(heard.items()):
        try:
            if packet := each.inlet.pull():
                each.packets.append(packet)
        except StreamLostError:
            del heard[uid]


def _only(live: list[Heard], streams: list[StreamSummary]) -> Heard:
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
