"""What a stream's first seconds tell of its rate, its timestamps and its channels."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from neurofb.errors import InputError
from neurofb.quality import limits
from neurofb.quality.channels import ChannelSelection, infer_channels
from neurofb.quality.rate import Measured, choose_sfreq, measure_rate
from neurofb.sources.lsl.clock import Mender
from neurofb.sources.lsl.discovery import OpenStream
from neurofb.sources.lsl.streams import Packet, StreamEndedError, StreamLostError
from neurofb.types import Overrides

_SLOW_PACKETS = 0.2
_AGEING = 0.03
_SURE = 0.01  # the error of a measured rate, as a share of it
_LONGEST_OVERSLEEP = 0.25
_SLOW_PLAYBACK, _FAST_PLAYBACK = 0.85, 1.25

_FIRST_LOOK = 2
_LAST_LOOK = 6  # outlasts the start-up transient of a headset's filters
_WINDOWS = 2


@dataclass(frozen=True, kw_only=True)
class Timing:
    sfreq: float
    clock_rate: float | None
    """Samples per second by the timestamps; None if they tell no time."""
    interval: float
    """The usual seconds between packets."""
    slack: float = 0.0
    """Seconds by which the sender may pause without having lost anything."""
    counted: bool = False
    """A counter shows what is lost when the clock is reset."""
    warnings: tuple[str, ...] = ()
    doubtful: bool = False
    """More packets might give another rate."""


def infer_timing(
    name: str, declared: float | None, packets: Sequence[Packet], override: float | None
) -> Timing:
    timestamps = np.concatenate([packet.timestamps for packet in packets])
    arrivals = np.array([packet.arrived for packet in packets])
    arrival_times = _arrival_times(packets, arrivals)
    stamped, arriving = measure_rate(timestamps), measure_rate(arrival_times)
    if stamped and arriving and not _tells_time(stamped, arriving, packets):
        stamped = None
    measured = stamped or arriving
    sleeps = declared is not None and _never_catches_up(timestamps, declared)
    pace = timestamps.size / max(np.ptp(timestamps), np.ptp(arrivals), 1.0)
    playback = _playback(override or declared or 0.0, pace, measured, sleeps=sleeps)

    if (stated := override or declared) and not playback:
        stamped, arriving = (
            stamped and measure_rate(timestamps, stated),
            measure_rate(arrival_times, stated),
        )
        measured = stamped or arriving
        # It takes both clocks to overrule the stated rate.
        vouches = arriving and arriving.error < _SURE and arriving.agrees_with(stated)
        if measured and vouches and not measured.agrees_with(stated):
            measured = arriving
    lossy = measured is not None and measured.lossy

    sfreq, warnings = choose_sfreq(name, declared, None if playback else measured, override)
    if playback:
        warnings.append(
            f"Samples come at {measured.rate if measured else pace:.0f} Hz, which is taken for a "
            f"{sfreq:g} Hz recording played {playback} than real time. If that is wrong, give "
            "the true rate with --sfreq."
        )
    warnings += filter(None, [rare_packets(interval := packet_interval(arrivals))])
    if sfreq in (declared, override):
        doubtful = measured is not None and measured.error > _SURE and not playback
    else:
        steady = stamped and stamped.pace > 0.9 * stamped.rate
        doubtful = not (stamped and steady and stamped.error < (1e-6 if declared else _SURE / 2))
    return Timing(
        sfreq=sfreq,
        clock_rate=stamped.rate if stamped else None,
        interval=interval,
        slack=np.inf if playback == "faster" else _LONGEST_OVERSLEEP * (sleeps and not lossy),
        warnings=tuple(warnings),
        doubtful=doubtful,
    )


def rare_packets(interval: float) -> str | None:
    """Warn if the seconds between packets are too many for feedback."""
    advice = "which delays the feedback as much. Set a smaller chunk size in the headset's software"
    return (
        f"Samples come only every {interval:.2f} s, {advice}." if interval > _SLOW_PACKETS else None
    )


def _playback(
    stated: float, pace: float, measured: Measured | None, *, sleeps: bool
) -> Literal["faster", "slower"] | None:
    """Tell a script that plays a file at the wrong `pace` from a device that misstates its rate."""
    if stated < limits.MIN_SFREQ or (measured and (measured.exact or measured.usual)):
        return None
    if pace > _FAST_PLAYBACK * stated:
        return "faster"
    if sleeps and measured and not measured.agrees_with(stated):
        return "slower" if _SLOW_PLAYBACK < measured.rate / stated < 1 else None
    return None


def _never_catches_up(timestamps: np.ndarray, declared: float) -> bool:
    """Recognise a loop that pushes and sleeps: each turn adds another delay, and none is made up.

    A device keeps sampling while its driver is held up, so late timestamps are followed by early.
    """
    delays = np.diff(timestamps) - 1 / declared
    periods = delays * declared
    uneven = delays[(delays > 2e-5) & (np.abs(periods - periods.round()) > 1e-3)]
    return np.unique(uneven.round(6)).size > 2 and delays.min() > -2e-6


def _tells_time(stamped: Measured, arriving: Measured, packets: Sequence[Packet]) -> bool:
    # Timestamps that are counted off at the declared rate agree with it however slow the device is.
    counted = stamped.exact and stamped.pace > arriving.rate * (1.1 + arriving.error)
    # They then age all along. Those of a bridge that has begun to lag are right, and are needed.
    ages = np.array([packet.arrived - packet.timestamps[-1] for packet in packets])
    ageing = np.diff([third.min() for third in np.array_split(ages, 3)]).min() > _AGEING
    return not (counted and ageing) and 0.01 < stamped.rate / arriving.rate < 100


def _arrival_times(packets: Sequence[Packet], arrivals: np.ndarray) -> np.ndarray:
    """Stamp by this computer's clock, leaving out the first packet, which may be a backlog."""
    if len(packets) < 4 or arrivals[-1] - arrivals[1] < 1:
        return np.empty(0)
    return np.repeat(arrivals[1:], [packet.timestamps.size for packet in packets[1:]])


def packet_interval(arrivals: np.ndarray) -> float:
    """Return the wait that half of the time is spent in; one long pause does not count."""
    waits = np.sort(np.diff(arrivals))[:-1]
    if not waits.size:
        return float(np.ptp(arrivals))
    return float(waits[np.searchsorted(waits.cumsum(), waits.sum() / 2)])


def probe(opened: OpenStream, overrides: Overrides) -> tuple[Timing, ChannelSelection]:
    """Listen for two seconds, and for longer while the rate or the unit is in doubt."""
    stream = opened.stream
    for seconds in range(_FIRST_LOOK, _LAST_LOOK + 1):
        _listen(opened, seconds)
        packets = list(map(mend := Mender(opened), opened.packets))
        timing = infer_timing(stream.name, stream.sfreq or None, packets, overrides.sfreq)
        try:
            selection = _channels_so_far(opened, timing.sfreq, overrides)
        except InputError:
            if overrides.channels or seconds == _LAST_LOOK:
                raise
            continue  # many headsets send zeros while they start
        if seconds == _LAST_LOOK or not (timing.doubtful or selection.scale.doubtful):
            break
    return replace(timing, counted=mend.counter.steady), selection


def _listen(opened: OpenStream, seconds: float) -> None:
    """Go on until `seconds` have passed since the first sample, or that much signal has come."""
    packets = opened.packets
    count = sum(packet.timestamps.size for packet in packets)
    while time.perf_counter() < packets[0].arrived + seconds:
        span = packets[-1].timestamps[-1] - packets[0].timestamps[0]
        if span >= seconds and count >= seconds * (opened.stream.sfreq or np.inf):
            return
        try:
            packet = opened.inlet.pull(0.05)
        except StreamEndedError:
            return
        except StreamLostError:
            raise InputError(
                f"The stream '{opened.stream.name}' closed while it was being opened. Start it "
                "again, and keep its software running."
            ) from None
        if packet:
            packets.append(packet)
            count += packet.timestamps.size


def _channels_so_far(opened: OpenStream, sfreq: float, overrides: Overrides) -> ChannelSelection:
    values = np.concatenate([packet.values for packet in opened.packets], axis=1)
    n_channels, n_samples = values.shape
    if n_samples < sfreq / 2:
        raise InputError(
            f"The stream '{opened.stream.name}' sent {n_samples} samples and fell silent. Check "
            "the headset's battery and link."
        )
    size = min(round(sfreq), n_samples // _WINDOWS)
    windows = values[:, -_WINDOWS * size :].astype(np.float64).reshape(n_channels, _WINDOWS, size)
    return infer_channels(opened.stream.name, opened.inlet.channels, windows, sfreq, overrides)
