"""Judging a stream by its first seconds, which are kept for the loop."""

import time
from dataclasses import dataclass

import numpy as np

from neurofb.errors import InputError
from neurofb.intake.montage import Montage, judge_channels
from neurofb.intake.rate import Measured, choose_sfreq, measure_rate, mend_stamps
from neurofb.lsl.inlet import Packet, StreamLostError
from neurofb.sources.base import Overrides
from neurofb.sources.lsl_choice import Heard

_FIRST_LOOK = 2
_LAST_LOOK = 6  # outlasts the start-up transient of a headset's filters
_WINDOWS = 2
_SLOW_PACKETS = 0.2


@dataclass(frozen=True)
class Timing:
    sfreq: float
    stamp_rate: float | None
    """Samples per second of stamp time; None if the stamps tell no time."""
    interval: float
    """The usual seconds between packets."""
    warnings: tuple[str, ...]
    doubtful: bool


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
    packets = heard.packets
    arrivals = np.array([packet.arrived for packet in packets])
    stamped = measure_rate(mend_stamps(np.concatenate([packet.stamps for packet in packets])))
    arriving = _arrival_rate(packets, arrivals)
    if stamped and arriving and not _tells_time(stamped, arriving):
        stamped = None
    measured = stamped or arriving
    declared = heard.stream.sfreq or None
    sfreq, warnings = choose_sfreq(heard.stream.name, declared, measured, overrides.sfreq)
    interval = _packet_interval(arrivals)
    if interval > _SLOW_PACKETS:
        warnings.append(
            f"Samples come only every {interval:.2f} s, which delays the feedback as much. Set "
            "a smaller chunk size in the headset's software."
        )
    unsure = measured is None or measured.error > 0.005 or measured is arriving
    return Timing(
        sfreq,
        stamped.rate if stamped else None,
        interval,
        tuple(warnings),
        doubtful=unsure and sfreq not in (declared, overrides.sfreq),
    )


def _tells_time(stamped: Measured, arriving: Measured) -> bool:
    # Stamps that are counted off at the declared rate agree with it however slow the device is.
    counted = stamped.error < 1e-6 and stamped.rate > arriving.rate * (1.1 + arriving.error)
    return not counted and 0.01 < stamped.rate / arriving.rate < 100


def _arrival_rate(packets: list[Packet], arrivals: np.ndarray) -> Measured | None:
    """Measure by this computer's clock, leaving out the first packet, which may be a backlog."""
    if len(packets) < 4 or arrivals[-1] - arrivals[1] < 1:
        return None
    return measure_rate(np.repeat(arrivals[1:], [packet.stamps.size for packet in packets[1:]]))


def _packet_interval(arrivals: np.ndarray) -> float:
    """Return the wait that half of the time is spent in; one long pause does not count."""
    waits = np.sort(np.diff(arrivals))[:-1]
    if not waits.size:
        return float(np.ptp(arrivals))
    return float(waits[np.searchsorted(waits.cumsum(), waits.sum() / 2)])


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
