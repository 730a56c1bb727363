"""Further LSL streams, such as heart, skin or pupil, that are recorded beside the EEG."""

import time
from collections import Counter
from collections.abc import Sequence

import numpy as np

from controllers.errors import listed
from neurofb.errors import InputError
from neurofb.quality import limits
from neurofb.quality.labels import one_line, unique_names
from neurofb.sources.auxiliary import describe_channel, signal_type
from neurofb.sources.lsl.acquisition import Acquisition, SampleQueue
from neurofb.sources.lsl.clock import Mender, StreamClock
from neurofb.sources.lsl.discovery import OpenStream, StreamSummary, StreamWatcher, named
from neurofb.sources.lsl.streams import BUFFER_SECONDS, Inlet, StreamLostError
from neurofb.types import AuxStream, StreamSamples

_SEARCH_SECONDS = 3.0
_SILENCE = 5.0
_FIRST_LOOK = 2.0
_LATE = 2.0  # a chest strap's samples can be a second old when they are sent


def find_further(
    watcher: StreamWatcher, names: Sequence[str], eeg: StreamSummary
) -> list[StreamSummary]:
    """Return the streams of each name. One name can cover a device's pulse and motion alike."""
    deadline = time.perf_counter() + _SEARCH_SECONDS
    found: dict[str, StreamSummary] = {}
    for name in names:
        while not (matches := named(streams := watcher.streams(), name)):
            if time.perf_counter() > deadline:
                others = [str(each) for each in streams if each.uid != eeg.uid]
                raise InputError(
                    f"--record names '{name}', and no such stream was found on LSL. "
                    + (f"Beside the EEG there is {listed(others)}. " if others else "")
                    + "Start its software, and add --network if that runs on another computer."
                )
            time.sleep(0.05)
        signals = [s for s in matches if s.uid != eeg.uid and s.value_type != "string"]
        if not signals:
            raise InputError(
                f"--record names '{name}', which is the EEG or its markers. Leave it out: those "
                "are always recorded, with all of the amplifier's channels."
            )
        if max(Counter((each.name, each.type) for each in signals).values()) > 1:
            choices = [f"{each.source_id or each.uid} for {each}" for each in signals]
            raise InputError(
                f"--record names '{name}', which several devices send. Choose: {listed(choices)}."
            )
        found |= {each.uid: each for each in signals}
    return list(found.values())


class FurtherStream:
    """Listens to one stream, which is number `index` among a source's `streams`."""

    def __init__(self, index: int, stream: StreamSummary, watcher: StreamWatcher) -> None:
        limits.check_channel_count(stream.name, stream.n_channels)
        try:
            inlet = Inlet(stream.found)
        except StreamLostError:
            raise InputError(
                f"The stream '{stream.name}' does not answer. Start its software again."
            ) from None
        names = unique_names([channel.label for channel in inlet.channels])
        described = [
            describe_channel(name, signal_type(channel, stream.type, stream.name), channel.unit)
            for name, channel in zip(names, inlet.channels, strict=True)
        ]
        sfreq = stream.sfreq if 0 < stream.sfreq < np.inf else None
        self.info = AuxStream(one_line(stream.name), sfreq, tuple(each for each, _ in described))
        self._index = index
        self._factors = np.array([factor for _, factor in described])[:, None]
        self._queue = SampleQueue(round(BUFFER_SECONDS * max(sfreq or 0, 1000)))
        self._opened = OpenStream(stream, inlet)
        self._acquisition = Acquisition(self._opened, range(len(names)), watcher, self._queue)
        self._mend: Mender | None = None
        self._clock = StreamClock(sfreq)
        self._last_arrival = time.perf_counter()
        self._silent = False

    def take(self, began: float) -> StreamSamples | None:
        """Return what has come, timed from `began`, which is by `time.perf_counter()`."""
        packets = self._opened.packets
        packets += self._queue.take(0.0)[1]
        if not packets:
            return None
        self._last_arrival = packets[-1].arrived
        if self._mend is None and time.perf_counter() < packets[0].arrived + _FIRST_LOOK:
            return None
        self._mend = self._mend or Mender(self._opened)
        mended = list(map(self._mend, packets))
        packets.clear()
        times = np.concatenate([self._clock.times(packet) for packet in mended])
        values = np.concatenate([packet.values for packet in mended], axis=1)
        return StreamSamples(self._index, times - began, values * self._factors)

    def news(self, now: float) -> list[str]:
        """Say that the stream has stopped or is oddly timed, or why a namesake is not used."""
        refusals = self._acquisition.refusals
        news = [refusals.popleft() for _ in range(len(refusals))]
        patience = _SILENCE + 2 / self.info.sfreq if self.info.sfreq else 6 * _SILENCE
        silent = now - self._last_arrival > patience
        if silent and not self._silent:
            news.append(
                f"The stream '{self.info.name}' has gone silent, so its recording has a hole. "
                "Check its device. The feedback does not depend on it."
            )
        if abs(self._clock.shift) > _LATE:
            news.append(
                f"The timestamps of '{self.info.name}' come from another clock, or it was reset. "
                "Its samples are timed by their arrival, so any delay of its link is in them."
            )
        elif self._clock.least_age > _LATE:
            news.append(
                f"The samples of '{self.info.name}' come {self._clock.least_age:.0f} s after their "
                "timestamps, and are stored by those. If its clock is wrong, they lie too early."
            )
        self._silent = silent
        return news

    def close(self) -> None:
        self._acquisition.close()
