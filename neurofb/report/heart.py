"""Heart rate and its variability from a recorded ECG, whose beats sleepecg finds."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal, stats

from neurofb.io.session import Session
from neurofb.quality.gaps import Gap, spread_bunches
from neurofb.quality.rate import recorded_gaps

SHORTEST_INTERVAL, LONGEST_INTERVAL = 0.3, 2.0  # seconds
MOST_DEVIATION = 0.25
"""An interval this far from its neighbours' median has an extra, a missed or an ectopic beat."""
LEAST_INTERVALS = 10

_NEIGHBOURS = 11
_HOLE_SECONDS = 5.0
_MOST_SPANNED = 3  # beats in an interval across a gap
_PEAK_SECONDS = 0.017  # a longer gap this close to an R peak hides its time
_SURE_SECONDS = 0.002  # timestamps that jitter less give a gap's length
_MOST_JITTER = 0.05
# sleepecg learns its thresholds from the first seconds, and filters up to 30 Hz.
_LEAST_SECONDS = 4.0
_LEAST_SFREQ = 64.0
_BAND_HZ = (5.0, 30.0)
# A loose lead gives peaks too, but they are irregular and do not resemble each other.
_LEAST_REGULAR_SHARE = 0.7
_LEAST_ALIKE_SHARE = 0.5
_LEAST_LIKENESS = 0.75  # the cosine with the median beat
_HALF_BEAT_SECONDS = 0.2


@dataclass(frozen=True)
class Heart:
    rate: float = math.nan
    """Beats a minute."""
    rmssd: float = math.nan
    """The root mean square of successive differences between intervals, in ms."""
    lost: float = math.nan
    """The share of the samples that never came, 0 to 1."""


def heart_of(session: Session) -> Heart | None:
    """Use the first ECG channel that shows a heartbeat. None if the session has no ECG."""
    hearts = (
        measure_heart(each.times, each.values, each.sfreq) for each in session.read_signals("ecg")
    )
    heart = None
    for heart in hearts:
        if math.isfinite(heart.rate):
            break
    return heart


def measure_heart(times: np.ndarray, values: np.ndarray, sfreq: float | None = None) -> Heart:
    """Take an ECG in any unit and of either polarity, with its times in s and NaN where lost.

    `sfreq` is its declared rate. The rate goes by the times. The variability goes by the count of
    samples, lost ones included, since single timestamps jitter more than a heart does.
    """
    sfreq, gaps = recorded_gaps(times, sfreq)
    if not sfreq >= _LEAST_SFREQ:
        return Heart()
    times = spread_bunches(times, sfreq)
    lost, exact = _lost_before(times, sfreq, gaps)
    places = np.arange(len(times)) + np.cumsum(lost)
    holes = np.flatnonzero(lost > _HOLE_SECONDS * sfreq)
    stretches = zip(*(np.split(each, holes) for each in (places, times, values)), strict=True)
    found = [_intervals(at - at[0], t, ecg, sfreq, exact=exact) for at, t, ecg in stretches]
    timed, beats, counted = np.hstack([np.c_[each, [np.nan] * 3] for each in found])
    if np.isfinite(timed).sum() < LEAST_INTERVALS:
        return Heart()
    changes = np.diff(counted)
    # If count and times disagree, there are gaps too short for the timestamps to show.
    sure = (
        np.isfinite(changes).sum() >= LEAST_INTERVALS / 2
        and abs(np.ptp(times) * sfreq / places[-1] - 1) < 0.02
    )
    return Heart(
        rate=60 * float(np.nansum(beats) / np.nansum(timed)),
        rmssd=1000 * math.sqrt(np.nanmean(changes**2)) if sure else math.nan,
        lost=float(1 - np.isfinite(values).sum() / (places[-1] + 1)),
    )


def _lost_before(times: np.ndarray, sfreq: float, gaps: list[Gap]) -> tuple[np.ndarray, bool]:
    """Return how many samples are lost before each, and whether those numbers are exact."""
    lost, before = np.zeros(len(times), dtype=int), np.array([gap.before for gap in gaps], int)
    lost[before] = [gap.lost for gap in gaps]
    if np.quantile(np.abs(np.diff(times) - (lost[1:] + 1) / sfreq), 0.998) < _SURE_SECONDS:
        return lost, True
    # Samples are lost in whole packets, whose size shows in the spacing of the gaps.
    usual = np.median(lost[before]) if len(gaps) > 4 else 0
    sizes = range(round(_MOST_JITTER * sfreq) + 1, round(min(1.5 * usual, 2 * sfreq)))
    if fitting := [size for size in sizes if np.mean(np.diff(before) % size == 0) > 0.7]:
        size = min(fitting, key=lambda size: abs(size - usual))
        return size * np.round(lost / size).astype(int), True
    return lost, False


def _intervals(
    places: np.ndarray, times: np.ndarray, values: np.ndarray, sfreq: float, *, exact: bool
) -> np.ndarray:
    """Return each interval's seconds by the `times`, its beats, and its seconds by the count.

    `places` count the samples, and are `exact` or not across gaps. The result has shape
    (3, n_intervals), with NaN where it is unsure.
    """
    known, values, none = places[np.isfinite(values)], values[np.isfinite(values)], np.empty((3, 0))
    # sleepecg passes over a flat start, and needs enough after it.
    if not values.size or np.count_nonzero(values != values[0]) < _LEAST_SECONDS * sfreq / 2:
        return none
    filled = np.interp(np.arange(places[-1] + 1), known, values)
    beats = _beats((filled - filled.mean()) / filled.std(), sfreq)
    if len(beats) < 3:
        return none
    timed, counted = np.diff(np.interp(beats, places, times)), np.diff(beats) / sfreq
    broken = np.diff(beats.round() - np.searchsorted(known, beats.round())) > 0
    whole = ~broken | (counted < 1.5 * np.quantile(counted, 0.25))  # The others may hide beats.
    typical = ndimage.median_filter(counted[whole], _NEIGHBOURS)
    typical = np.interp(beats[1:], beats[1:][whole], typical)
    number = np.where(whole, 1, np.clip(np.round(counted / typical), 1, _MOST_SPANNED))
    regular = (counted >= SHORTEST_INTERVAL * number) & (counted <= LONGEST_INTERVAL * number)
    regular &= np.abs(counted / typical - number) <= MOST_DEVIATION * np.sqrt(number)
    if regular[whole].mean() < _LEAST_REGULAR_SHARE:
        return none
    reach = _PEAK_SECONDS * sfreq
    gaps = np.flatnonzero(np.diff(known) > reach)
    hidden = np.searchsorted(known[gaps], beats + reach) > np.searchsorted(
        known[gaps + 1], beats - reach
    )
    fits = np.abs(timed - counted) < _MOST_JITTER
    sure = regular & whole & fits & ~hidden[1:] & ~hidden[:-1] & (exact | ~broken)
    return np.where([regular, regular, sure], [timed, number, counted], np.nan)


def _beats(ecg: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the R peaks in samples, with fractions, without those unlike the rest."""
    from sleepecg import detect_heartbeats

    qrs = signal.sosfiltfilt(signal.butter(2, _BAND_HZ, "bandpass", fs=sfreq, output="sos"), ecg)
    sign = 1 if stats.skew(qrs) >= 0 else -1
    half = round(_HALF_BEAT_SECONDS * sfreq)
    around = np.arange(-half, half + 1)
    # In a slow heart the detector can fire just beside the R peak, so move to the highest point.
    near = np.clip(detect_heartbeats(sign * ecg, sfreq)[:, None] + around, 0, len(ecg) - 1)
    peaks = np.unique(near[np.arange(len(near)), (sign * qrs[near]).argmax(axis=1)])
    peaks = peaks[(peaks >= half) & (peaks < len(ecg) - half)]
    if len(peaks) < 3:
        return np.empty(0)
    shapes = sign * qrs[peaks[:, None] + around]
    typical = np.median(shapes, axis=0)
    sizes = np.linalg.norm(shapes, axis=1) * np.linalg.norm(typical)
    alike = shapes @ typical > _LEAST_LIKENESS * sizes
    if alike.mean() < _LEAST_ALIKE_SHARE:
        return np.empty(0)
    # Where a gap hides an R peak, the detector takes the gap's edge or a P wave for it.
    heights = shapes[alike, half]
    alike[alike] = heights > ndimage.median_filter(heights, _NEIGHBOURS) / 2
    peaks, shapes = peaks[alike], shapes[alike]
    # The vertex of a parabola: whole samples would add 6 ms to the RMSSD at 128 Hz.
    before, top, after = shapes[:, half - 1 : half + 2].T
    bend = np.minimum(before - 2 * top + after, -np.finfo(float).eps)
    return peaks + np.clip((before - after) / (2 * bend), -1, 1)
