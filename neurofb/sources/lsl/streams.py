"""LSL's inlets and outlets, with no call that can wait for ever, and neurofb's own stream names."""

import contextlib
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, Protocol

import numpy as np

from calibration.state import STATE_NAMES
from neurofb.sources.lsl.config import load_pylsl
from neurofb.types import DeclaredChannel

_CONNECT_SECONDS = 1.5
BUFFER_SECONDS = 360  # as much as an outlet keeps by default
_IRREGULAR_BUFFER = 600  # liblsl counts it in hundreds of samples
_PULL_SAMPLES = 1024
_PULL_STRINGS = 64
_A_DAY = 86_400
TICKS = (1.0, 1e-3, 1e-6, 1e-9)
"""The seconds in a unit of a sender's clock."""

FEEDBACK_STREAM = "neurofb-feedback"
MARKER_STREAM = "neurofb-markers"
FEEDBACK_CHANNELS = ("arousal", "volume", "valid", *STATE_NAMES)


class StreamLostError(Exception):
    """The stream's sender is gone, or does not answer."""


class StreamEndedError(StreamLostError):
    """A recording has been played to its end."""


@dataclass(frozen=True)
class Packet:
    values: np.ndarray
    """As sent, shape (n_channels, n_samples); bytes from a string stream."""
    timestamps: np.ndarray
    """Seconds on the sender's clock, shape (n_samples,)."""
    offset: float
    """Added to a timestamp, this gives the time by `time.perf_counter()`."""
    arrived: float
    """`time.perf_counter()` when it reached this process."""
    reconnected: bool = False
    """It is the first from a new connection."""

    @property
    def end(self) -> float:
        """When its last sample was taken by `time.perf_counter()`, as far as its clock tells."""
        return self.timestamps[-1] + self.offset


class Receiver(Protocol):
    """An LSL inlet, or any other way in which a device's samples come."""

    channels: tuple[DeclaredChannel, ...]

    @property
    def offset(self) -> float:
        """Added to a time on the sender's clock, this gives it by `time.perf_counter()`."""

    def pull(self, timeout: float = 0.0) -> Packet | None:
        """Return what has come, as soon as one sample has; None after `timeout` seconds."""


class Inlet:
    def __init__(self, found: Any) -> None:
        """Subscribe to the stream that a resolver has `found`."""
        self._pylsl = load_pylsl()
        self._is_text = found.channel_format() == self._pylsl.cf_string
        self._local_offset = clock_offset(self._pylsl.local_clock)
        self._correction = 0.0
        self._next_correction = 0.0
        buffer = BUFFER_SECONDS if found.nominal_srate() > 0 else _IRREGULAR_BUFFER
        if found.channel_format() == self._pylsl.cf_int64:
            # On Windows pylsl cannot pull these. liblsl converts to whichever type is asked for.
            found = SimpleNamespace(
                obj=found.obj,
                channel_count=found.channel_count,
                channel_format=lambda: self._pylsl.cf_double64,
            )
        try:
            # liblsl's own recovery hides a loss, and never ends if the layout has changed.
            self._inlet = self._pylsl.StreamInlet(found, buffer, recover=False, as_numpy=True)
            self.channels = _channels(self._inlet.info(_CONNECT_SECONDS))
            self._inlet.open_stream(_CONNECT_SECONDS)
        except RuntimeError as error:  # the base of all of pylsl's errors
            raise StreamLostError from error
        self._refresh_correction(time.perf_counter())

    def pull(self, timeout: float = 0.0) -> Packet | None:
        most = _PULL_STRINGS if self._is_text else _PULL_SAMPLES
        try:
            values, timestamps = self._inlet.pull_chunk(timeout, most, min_samples=1)
        except RuntimeError as error:
            raise StreamLostError from error
        arrived = time.perf_counter()
        self._refresh_correction(arrived)
        if not len(timestamps):
            return None
        for tick in TICKS:
            if abs(timestamps[-1] * tick - time.time()) < _A_DAY:
                return Packet(values.T, timestamps * tick, clock_offset(time.time), arrived)
        return Packet(values.T, timestamps, self.offset, arrived)

    @property
    def offset(self) -> float:
        """Added to a time on the sender's LSL clock, this gives it by `time.perf_counter()`."""
        return self._correction + self._local_offset

    def _refresh_correction(self, now: float) -> None:
        """Ask without waiting: liblsl measures in the background, and has no answer at first."""
        if now >= self._next_correction:
            self._next_correction = now + 1
            with contextlib.suppress(RuntimeError):
                self._correction = self._inlet.time_correction(0.0)


def clock_offset(clock: Callable[[], float]) -> float:
    """Return what turns a time on this `clock` into one by `time.perf_counter()`."""
    # Another thread may run between the two readings, which can only add to the difference.
    return min(-clock() + time.perf_counter() for _ in range(3))


def _channels(info: Any) -> tuple[DeclaredChannel, ...]:
    """Read the description, which may list fewer or more channels than the stream has."""
    channels = []
    node = info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        label = node.child_value("label") or node.child_value("name")
        channels.append(DeclaredChannel(label, node.child_value("unit"), node.child_value("type")))
        node = node.next_sibling("channel")
    return tuple(channels)


def open_outlet(
    name: str,
    kind: str,
    labels: Sequence[str],
    sfreq: float,
    value_type: str,
    unit: str = "",
    *,
    pauses: bool = False,
) -> Any:
    """Open a pylsl outlet. Its name is its source id, so that listeners outlast a restart."""
    pylsl = load_pylsl()
    info = pylsl.StreamInfo(name, kind, len(labels), sfreq, value_type, name)
    channels = info.desc().append_child("channels")
    for label in labels:
        channel = channels.append_child("channel")
        channel.append_child_value("label", label)
        channel.append_child_value("unit", unit)
        channel.append_child_value("type", kind)
    if pauses:
        # Or readers of XDF would spread the samples evenly over each pause.
        info.desc().append_child("synchronization").append_child_value("can_drop_samples", "true")
    return pylsl.StreamOutlet(info)
