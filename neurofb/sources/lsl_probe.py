"""Judging a stream by its first seconds, which are kept for the loop."""

import time

import numpy as np

from neurofb.errors import InputError
from neurofb.intake.montage import Montage, judge_channels
from neurofb.lsl.inlet import StreamLostError
from neurofb.sources.base import Overrides
from neurofb.sources.lsl_choice import Heard
from neurofb.sources.lsl_timing import Timing, judge_timing

_FIRST_LOOK = 2
_LAST_LOOK = 6  # outlasts the start-up transient of a headset's filters
_WINDOWS = 2


def probe(heard: Heard, overrides: Overrides) -> tuple[Timing, Montage]:
    """Listen for two seconds, and for longer while the rate or the unit is in doubt."""
    for seconds in range(_FIRST_LOOK, _LAST_LOOK):
        _listen(heard, seconds)
        timing = _judge_timing(heard, overrides)
        try:
            montage = _judge_signal(heard, timing.sfreq, overrides)
        except InputError:
            if overrides.channels:
                raise
            continue  # many headsets send zeros while they start
        if not (timing.doubtful or montage.scale.doubtful):
            return timing, montage
    _listen(heard, _LAST_LOOK)
    timing = _judge_timing(heard, overrides)
    return timing, _judge_signal(heard, timing.sfreq, overrides)


def _listen(heard: Heard, seconds: float) -> None:
    """Go on until `seconds` have passed since the first sample, or that much signal has come."""
    packets = heard.packets
    count = sum(packet.stamps.size for packet in packets)
    while time.perf_counter() < packets[0].arrived + seconds:
        span = packets[-1].stamps[-1] - packets[0].stamps[0]
        if span >= seconds and count >= seconds * (heard.stream.sfreq or np.inf):
            return
        try:
            packet = heard.inlet.pull(0.05)
        except StreamLostError:
            raise InputError(
                f"The stream '{heard.stream.name}' closed while it was being opened. Start it "
                "again, and keep its software running."
            ) from None
        if packet:
            packets.append(packet)
            count += packet.stamps.size


def _judge_timing(heard: Heard, overrides: Overrides) -> Timing:
    stream = heard.stream
    return judge_timing(stream.name, stream.sfreq or None, heard.packets, overrides.sfreq)


def _judge_signal(heard: Heard, sfreq: float, overrides: Overrides) -> Montage:
    values = np.concatenate([packet.values for packet in heard.packets], axis=1)
    n_channels, n_samples = values.shape
    if n_samples < sfreq / 2:
        raise InputError(
            f"The stream '{heard.stream.name}' sent {n_samples} samples and fell silent. Check "
            "the headset's battery and link."
        )
    size = min(round(sfreq), n_samples // _WINDOWS)
    windows = values[:, -_WINDOWS * size :].astype(np.float64).reshape(n_channels, _WINDOWS, size)
    return judge_channels(heard.stream.name, heard.inlet.channels, windows, sfreq, overrides)
