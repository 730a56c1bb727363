"""The true sampling rate: as the user says, else as declared, unless the timestamps disagree."""

from dataclasses import dataclass, replace

import numpy as np

from neurofb.errors import InputError
from neurofb.quality import limits
from neurofb.quality.amplitude import hold_over
from neurofb.quality.gaps import Gap, bunch_ends, burst_size, find_gaps

_USUAL_RATES = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)
_AGREEMENT = 0.02  # moves 50 Hz by one spectral bin
_MOST_TIMESTAMPS = 200_000
_MAX_TIMESTAMP = 1e19  # beyond Unix time in nanoseconds
_LONGEST_BURST = 2.0  # seconds; a longer step between two timestamps is a hole
_FRAME_SECONDS = 0.04  # by which a program with a window may timestamp a burst late
_MOST_HURRIED = 1.25  # times the true rate, for timestamps that make up for overcounted losses
_MOST_LOST = 0.75  # with fewer samples left, the stream holds something else than it declares
# Seconds by which an even clock may waver in half a second: at a usual rate, and at any other.
_EVEN_USUAL, _EVEN_OTHER = 0.012, 0.004


@dataclass(frozen=True)
class Measured:
    rate: float
    """Samples a second between the gaps."""
    error: float
    """How far off the rate may be, as a share of it."""
    pace: float = np.inf
    """Samples a second, short gaps included."""
    lossy: bool = False
    """Gaps are too many to measure between them, and `rate` is the declared one."""

    @property
    def exact(self) -> bool:
        """The timestamps were counted off, not read from a clock."""
        return self.error < 1e-6 and self.rate <= limits.MAX_SFREQ

    @property
    def usual(self) -> float | None:
        """The round rate that a device would mean by this one, if there is any."""
        nearest = min(_USUAL_RATES, key=lambda rate: abs(rate - self.rate))
        close = abs(nearest / self.rate - 1) <= max(0.005, min(self.error, 0.05))
        return nearest if close else None

    def agrees_with(self, sfreq: float) -> bool:
        """Some bridges overcount each loss and then hurry, so any rate down to the pace agrees."""
        margin = max(_AGREEMENT, self.error)
        return min(self.rate, self.pace) * (1 - margin) <= sfreq <= self.rate * (1 + margin)


def mend_timestamps(timestamps: np.ndarray) -> np.ndarray:
    """Let a timestamp that is not a time repeat the one before it."""
    good = np.abs(timestamps) < _MAX_TIMESTAMP
    return hold_over(timestamps, good) if good.any() else np.zeros(timestamps.size)


def measure_rate(timestamps: np.ndarray, declared: float | None = None) -> Measured | None:
    """Measure the rate from timestamps in seconds. None if they do not advance.

    Too few samples for the `declared` rate mean another rate only if they come evenly.
    """
    timestamps = timestamps[:_MOST_TIMESTAMPS]
    measured = _measure(timestamps)
    if measured is None or not declared:
        return measured
    share = measured.rate / declared
    if 1 - _MOST_LOST < share < 0.997 and _shows_loss(
        _without_holes(timestamps), declared, measured
    ):
        return Measured(declared, _AGREEMENT, measured.pace, lossy=True)
    if share > _MOST_HURRIED and measured.agrees_with(declared):
        return Measured(declared, _AGREEMENT, measured.pace)  # It was the rate within a burst.
    return replace(measured, rate=declared) if abs(share - 1) <= measured.error else measured


def _without_holes(timestamps: np.ndarray) -> np.ndarray:
    """Close up the rare long steps, which would outweigh all the others."""
    steps = np.diff(timestamps, prepend=timestamps[:1])
    holes = np.abs(steps) > _LONGEST_BURST
    if not holes.any() or np.count_nonzero(steps[~holes]) < 4 * holes.sum():
        return timestamps
    return np.cumsum(np.where(holes, np.median(steps[~holes]), steps))


def _shows_loss(timestamps: np.ndarray, declared: float, measured: Measured) -> bool:
    periods = np.diff(timestamps) * declared
    whole = np.abs(periods - periods.round()) < 0.02
    if whole.mean() > 0.95 and np.mean(periods.round() == 1) > 0.25:
        # The declared clock with some samples left out, unless LSL has counted each packet back.
        holes = np.flatnonzero(periods > 1.5)
        return bool(holes.size) and not (measured.usual and _is_packet_rhythm(holes, declared))
    # A loss leaves the other steps as they were. If most are alike and too long, the clock is slow.
    low, high = np.percentile(periods, [25, 75])
    if measured.rate > declared * (1 - _AGREEMENT) or 1 + _AGREEMENT < low <= high < 1.25 * low:
        return False
    # The most punctual sample of each half second: jitter hardly moves it, and each loss does.
    lateness = (timestamps - timestamps[0]) * measured.rate - np.arange(timestamps.size)
    burst = burst_size(lateness)
    size = round(max(measured.rate / 2, 1.5 * burst))
    floors = lateness[: lateness.size // size * size].reshape(-1, size).min(axis=1)
    if floors.size < 3:
        return False
    unevenness = np.percentile(np.abs(np.diff(floors)), 75) / measured.rate
    even = _EVEN_USUAL if measured.usual else _EVEN_OTHER
    return bool(unevenness > max(even, min(_FRAME_SECONDS, burst / measured.rate / 8)))


def _measure(timestamps: np.ndarray) -> Measured | None:
    index = np.arange(timestamps.size)
    ends = index[np.diff(timestamps, append=np.inf) != 0]
    closed = _without_holes(timestamps)
    rough = _median_rate(closed, ends, min(timestamps.size // 4, 1024))
    if rough is None:
        return None
    if not 0.1 * limits.MIN_SFREQ < rough < 10 * limits.MAX_SFREQ:
        return Measured(rough, 0.0)
    # The very last sample may lie in the middle of a bunch.
    ends = index[bunch_ends((timestamps - timestamps[0]) * rough - index)][:-1]
    rough = _median_rate(timestamps, ends, round(rough / 4)) or rough
    breaks = _breaks(timestamps, rough)
    if _is_packet_rhythm(breaks, rough):
        breaks = _breaks(timestamps, _median_rate(timestamps, breaks - 1, 1) or rough)
    setbacks = np.flatnonzero(np.diff(timestamps) < -_FRAME_SECONDS)
    if setbacks.size < timestamps.size / rough / 2:
        breaks = np.union1d(breaks, setbacks + 1)  # More would be a rhythm of the sender's.
    fit = _fit_rate(ends, timestamps[ends], np.searchsorted(breaks, ends, side="right"))
    if fit is None or (span := closed[ends[-1]] - closed[ends[0]]) <= 0:
        return fit
    # A few bursts can lie on a line by chance.
    burst = burst_size((timestamps - timestamps[0]) * fit.rate - index) / fit.rate
    chance = (
        min(_FRAME_SECONDS, burst / 4) / span * (ends.size < timestamps.size / 2 or not fit.exact)
    )
    return Measured(fit.rate, max(fit.error, float(chance)), float(np.ptp(ends) / span))


def _breaks(timestamps: np.ndarray, rate: float) -> np.ndarray:
    return np.array([gap.before for gap in find_gaps(timestamps, rate)], dtype=int)


def _median_rate(timestamps: np.ndarray, ends: np.ndarray, lag: int) -> float | None:
    """Compare each of `ends` with the first one at least `lag` samples later."""
    later = np.searchsorted(ends, ends + max(1, lag))
    first, second = ends[later < ends.size], ends[later[later < ends.size]]
    if not first.size:
        return None
    period = float(np.median((timestamps[second] - timestamps[first]) / (second - first)))
    return 1 / period if period > 1e-12 else None


def _is_packet_rhythm(breaks: np.ndarray, rate: float) -> bool:
    """LSL times a packet's samples by the declared rate: if that is too high, each ends early."""
    spacing = np.diff(breaks)
    return spacing.size >= 2 and spacing.max() <= min(rate / 2, 3 * spacing.min())


def _fit_rate(index: np.ndarray, timestamps: np.ndarray, stretch: np.ndarray) -> Measured | None:
    """Fit one slope to all the stretches between gaps, then again without the stragglers."""
    kept = np.ones(index.size, dtype=bool)
    for _ in range(3):
        if kept.sum() < 3:
            return None
        counts = np.maximum(1, np.bincount(stretch, kept))
        x, y = (
            values - (np.bincount(stretch, values * kept) / counts)[stretch]
            for values in (index, timestamps - timestamps[0])
        )
        spread = x[kept] @ x[kept]
        if not spread or (period := x[kept] @ y[kept] / spread) <= 1e-12:
            return None
        residual = np.abs(y - period * x - np.median(y - period * x))
        scatter = np.median(residual)
        # Jitter comes in runs, so many timestamps are little surer than a few.
        error = 1.5 * scatter / (period * np.sqrt(spread / kept.sum()))
        kept = residual <= 4 * scatter + 0.01 * period
    return Measured(float(1 / period), float(error))


def recorded_gaps(timestamps: np.ndarray, declared: float | None) -> tuple[float, list[Gap]]:
    """Return the rate of a signal beside the EEG, NaN if its timestamps show none, and its gaps."""
    measured = measure_rate(timestamps, declared)
    return (measured.rate, find_gaps(timestamps, measured.rate)) if measured else (np.nan, [])


def choose_sfreq(
    name: str, declared: float | None, measured: Measured | None, override: float | None
) -> tuple[float, list[str]]:
    """Return the rate to work at, and the warnings about it."""
    warnings = []
    if override is not None:
        sfreq = override
        if measured and not measured.agrees_with(sfreq):
            warnings.append(f"--sfreq gives {sfreq:g} Hz; {measured.rate:.5g} Hz was measured.")
    elif declared and (measured is None or measured.agrees_with(declared)):
        sfreq = declared
        limits.check_sfreq(sfreq, f"'{name}' declares", "If that is wrong, give --sfreq.")
        if measured and measured.lossy and measured.pace < sfreq * (1 - _AGREEMENT):
            warnings.append(
                f"Only {measured.pace:.0f} of the declared {sfreq:g} samples a second come, and "
                f"unevenly, so {1 - measured.pace / sfreq:.0%} count as lost. If the device "
                "truly samples more slowly, give --sfreq."
            )
    elif measured:
        # Rounded, so that each session has the same rate.
        sfreq = measured.usual or float(f"{measured.rate:.4g}")
        remedy = "Record every raw sample, not summaries; if the times are wrong, give --sfreq."
        limits.check_sfreq(sfreq, f"the samples of '{name}' come at", remedy)
        said = f"The declared rate is {declared:g} Hz" if declared else "No rate is declared"
        warnings.append(
            f"{said}; the measured rate, {sfreq:g} Hz, is used. If that is wrong, give --sfreq."
        )
    else:
        raise InputError(
            f"'{name}' has neither a sampling rate nor timestamps that show one. Give the rate "
            "with --sfreq, for example --sfreq 250."
        )
    if sfreq < limits.FULL_SFREQ:
        warnings.append(f"At {sfreq:g} Hz the gamma band ends at {sfreq / 2:.0f} Hz, not at 50.")
    return float(sfreq), warnings
