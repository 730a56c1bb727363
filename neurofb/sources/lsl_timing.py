"""What a stream's first packets tell of its rate, and of how far its time stamps can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from neurofb.intake import limits
from neurofb.intake.rate import Measured, choose_sfreq, measure_rate, mend_stamps
from neurofb.lsl.inlet import Packet

_SLOW_PACKETS = 0.2
_LONGEST_OVERSLEEP = 0.25
_SLOW_PLAYBACK, _FAST_PLAYBACK = 0.85, 1.25


@dataclass(frozen=True, kw_only=True)
class Timing:
    sfreq: float
    stamp_rate: float | None
    """Samples per second of stamp time; None if the stamps tell no time."""
    interval: float
    """The usual seconds between packets."""
    slack: float = 0.0
    """Seconds by which the sender may pause without having lost anything."""
    warnings: tuple[str, ...] = ()
    doubtful: bool = False
    """More packets might give another rate."""


def judge_timing(
    name: str, declared: float | None, packets: Sequence[Packet], override: float | None
) -> Timing:
    stamps = mend_stamps(np.concatenate([packet.stamps for packet in packets]))
    arrivals = np.array([packet.arrived for packet in packets])
    stamped, arriving = measure_rate(stamps), _arrival_rate(packets, arrivals)
    if stamped and arriving and not _tells_time(stamped, arriving):
        stamped = None
    measured = stamped or arriving
    sleeps = declared is not None and _never_catches_up(stamps, declared)
    pace = stamps.size / max(np.ptp(stamps), np.ptp(arrivals), 1.0)
    playback = _playback(override or declared or 0.0, pace, measured, sleeps=sleeps)

    sfreq, warnings = choose_sfreq(name, declared, None if playback else measured, override)
    if playback:
        warnings.append(
            f"Samples come at {measured.rate if measured else pace:.0f} Hz, which is taken for a "
            f"{sfreq:g} Hz recording played {playback} than real time. If that is wrong, give "
            "the true rate with --sfreq."
        )
    interval = _packet_interval(arrivals)
    if interval > _SLOW_PACKETS:
        warnings.append(
            f"Samples come only every {interval:.2f} s, which delays the feedback as much. Set "
            "a smaller chunk size in the headset's software."
        )
    unsure = measured is None or measured.error > 0.005 or measured is arriving
    return Timing(
        sfreq=sfreq,
        stamp_rate=stamped.rate if stamped else None,
        interval=interval,
        slack=np.inf if playback == "faster" else _LONGEST_OVERSLEEP * sleeps,
        warnings=tuple(warnings),
        doubtful=unsure and sfreq not in (declared, override),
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


def _never_catches_up(stamps: np.ndarray, declared: float) -> bool:
    """Recognise a loop that pushes and sleeps: each turn adds another delay, and none is made up.

    A device keeps sampling while its driver is held up, so that late stamps are followed by early.
    """
    delays = np.diff(stamps) - 1 / declared
    periods = delays * declared
    uneven = delays[(delays > 2e-5) & (np.abs(periods - periods.round()) > 1e-3)]
    return np.unique(uneven.round(6)).size > 2 and delays.min() > -2e-6


def _tells_time(stamped: Measured, arriving: Measured) -> bool:
    # Stamps that are counted off at the declared rate agree with it however slow the device is.
    counted = stamped.exact and stamped.rate > arriving.rate * (1.1 + arriving.error)
    return not counted and 0.01 < stamped.rate / arriving.rate < 100


def _arrival_rate(packets: Sequence[Packet], arrivals: np.ndarray) -> Measured | None:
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
