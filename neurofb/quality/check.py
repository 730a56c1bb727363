"""The check of an open source: each electrode's signal, in words that an operator can act on."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np

from controllers.errors import listed
from neurofb.quality import amplitude
from neurofb.quality.amplitude import finite_median
from neurofb.quality.channels import UNLIKE_EEG
from neurofb.quality.watch import SignalWatch
from neurofb.types import Source, SourceInfo

_MAX_WINDOWS = 3600  # of a longer recording, windows are taken at even intervals
_MOST_FAULTS = 10
_BANDS = (amplitude.EEG_BAND, (48.0, 52.0), (58.0, 62.0), amplitude.SLOW_BAND, amplitude.FAST_BAND)

# All amplitudes are µV RMS.
_FAINT, _NOISY = 1.5, 75.0
_NOISIER = 4.0  # times the other channels
_HUM = 50.0
_LEVEL = 0.9  # 30-40 Hz over 2-12 Hz; 1 in white noise
_BURST = 10.0  # times the usual amplitude


class Survey:
    """Reads all of a recording, or `seconds` of a source without end.

    Each band's array is RMS in µV, shape (n_channels, n_windows), NaN where there is no signal.
    """

    def __init__(self, source: Source, seconds: float) -> None:
        info = source.info
        self.n_samples = round(seconds * info.sfreq) if info.n_samples is None else info.n_samples
        self.faults: list[str] = []
        self.watch = SignalWatch(info, info.dead)
        size = max(1, min(round(info.sfreq), self.n_samples))
        stride = max(1, math.ceil(self.n_samples / size / _MAX_WINDOWS))
        amplitudes, lost = [], []
        for window in islice(self._windows(source, size), 0, self.n_samples // size, stride):
            lost.append(np.isnan(window).all(axis=0).mean())
            spectrum = amplitude.Spectrum(window := amplitude.bridge_losses(window), info.sfreq)
            rms = np.array([spectrum.rms(band) * 1e6 for band in _BANDS], dtype=np.float32)
            amplitudes.append(np.where((window == window[:, :1]).all(axis=1), np.nan, rms))
        nothing = [np.full((len(_BANDS), len(info.ch_names)), np.nan)]
        self.eeg, self.mains_50, self.mains_60, self.slow, self.fast = np.dstack(
            amplitudes or nothing
        )
        self.starts = np.arange(self.eeg.shape[1]) * stride * size / info.sfreq
        self.lost = np.array(lost or [1.0])
        """The share of each window's samples."""

    def _windows(self, source: Source, size: int) -> Iterator[np.ndarray]:
        rest, seconds = np.empty((len(source.info.ch_names), 0), dtype=np.float32), 0.0
        while (chunk := source.read()) is not None:
            for event in (*chunk.events, *self.watch.follow(chunk.samples)):
                if event.kind == "fault" and len(self.faults) < _MOST_FAULTS:
                    at = seconds + event.sample / source.info.sfreq
                    self.faults.append(f"At {at:.0f} s: {event.text}")
            seconds += chunk.samples.shape[1] / source.info.sfreq
            rest = np.concatenate((rest, chunk.samples), axis=1)
            while rest.shape[1] >= size:
                yield rest[:, :size]
                rest = rest[:, size:]


@dataclass(frozen=True)
class ChannelQuality:
    name: str
    status: Literal["good", "poor", "dead"]
    rms_uv: float | None
    """Within 2-40 Hz, the median over 1 s windows; None without a signal."""
    mains_uv: float | None
    """The same around 50 or 60 Hz, whichever is stronger."""
    advice: str
    """What is wrong and what to try; empty for a good channel."""


def rate_channels(info: SourceInfo, survey: Survey) -> tuple[ChannelQuality, ...]:
    levels = finite_median(survey.eeg)
    hums = np.maximum(finite_median(survey.mains_50), finite_median(survey.mains_60))
    usual = float(finite_median(levels[[name not in info.dead for name in info.ch_names]]))
    present = np.isfinite(survey.eeg)
    # Time in which no channel has a signal is no one electrode's fault.
    presence = present.sum(axis=1) / max(1, present.any(axis=0).sum())
    suspect = survey.watch.fault or any(warning.startswith(UNLIKE_EEG) for warning in info.warnings)
    level = [_is_level(survey, [row]) for row in range(len(info.ch_names))]
    qualities = []
    for row, name in enumerate(info.ch_names):
        rms, mains = float(levels[row]), float(hums[row])
        dead = info.dead.get(name, "no signal: flat or NaN" if math.isnan(rms) else "")
        advice = dead or _advise(rms, mains, usual, presence[row])
        if not advice and level[row] and not all(level):
            advice = "level spectrum: an open input, or tense muscles"
        advice = advice or ("unlike EEG: see the warning" if suspect else "")
        status: Literal["good", "poor", "dead"] = "dead" if dead else "poor" if advice else "good"
        qualities.append(ChannelQuality(name, status, figure(rms), figure(mains), advice))
    return tuple(qualities)


def figure(value: float) -> float | None:
    """Round to four digits, with None for what JSON cannot hold."""
    return float(f"{value:.4g}") if math.isfinite(value) else None


def _advise(rms: float, mains: float, usual: float, presence: float) -> str:
    if presence < 0.9:
        return f"without signal {1 - presence:.0%} of the time: check its lead"
    if rms > min(_NOISY, _NOISIER * usual):
        return "noisy: reseat it, and ask for a loose jaw"
    if mains > _HUM:
        return "mains hum: improve its contact and the ground's"
    if rms < _FAINT:
        return "faint: is it on the head, or bridged to the reference?"
    return ""


def _is_level(survey: Survey, rows: list[int]) -> bool:
    """Whether the spectrum of these channels fails to fall with frequency."""
    fast, slow = (finite_median(band[rows].ravel()) for band in (survey.fast, survey.slow))
    return bool(fast > _LEVEL * slow)


def signal_warnings(survey: Survey, usable: list[int]) -> list[str]:
    """Describe what is wrong with the `usable` rows together."""
    warnings = []
    levels = finite_median(survey.eeg[usable].T)
    if (empty := np.isnan(levels)).any():
        warnings.append(f"There is no signal (flat or lost) in {_seconds(empty, survey)}.")
    if (gaps := (survey.lost > 0) & ~empty).any():
        warnings.append(
            f"{100 * survey.lost.mean():.2g}% of the samples never came, which spoils "
            f"{_seconds(gaps, survey)}."
        )
    if (bursts := levels > _BURST * finite_median(levels)).any():
        warnings.append(
            f"The signal is over {_BURST:g} times its usual size, as from a start-up transient "
            f"or movement, in {_seconds(bursts, survey)}."
        )
    if _is_level(survey, usable):
        warnings.append(
            "The spectrum does not fall from 2 to 40 Hz as that of EEG does. This may be noise or "
            "muscle activity."
        )
    return warnings


def _seconds(windows: np.ndarray, survey: Survey) -> str:
    first = survey.starts[windows.argmax()]
    return f"{windows.sum()} of {windows.size} one-second windows, the first at {first:.0f} s"


@dataclass(frozen=True)
class CheckResult:
    """What `check_source` found: the channels, their signal and any warnings."""

    name: str
    sfreq: float
    duration: float
    """Seconds, gaps included. Of a source without end, those that were examined."""
    channels: tuple[str, ...]
    """The usable EEG."""
    excluded: Mapping[str, str]
    """Every other channel, dead or not EEG, with the reason."""
    rms_uv: float | None
    """Within 2-40 Hz, the median over usable channels and 1 s windows; None without any."""
    warnings: tuple[str, ...]
    quality: tuple[ChannelQuality, ...]
    """Of each EEG channel, dead ones too."""


def measure(source: Source, *, seconds: float = 5.0) -> CheckResult:
    """Check an open source. What is examined has been read, and does not come again."""
    info = source.info
    found = Survey(source, math.ceil(seconds))
    quality = rate_channels(info, found)
    usable = [row for row, channel in enumerate(quality) if channel.status != "dead"]
    dead = {channel.name: channel.advice for channel in quality if channel.status == "dead"}
    warnings = [*info.warnings, *found.faults, *signal_warnings(found, usable)]
    if dead:
        warnings.append(f"No usable signal on {listed(list(dead))}.")
    return CheckResult(
        name=info.name,
        sfreq=info.sfreq,
        duration=found.n_samples / info.sfreq,
        channels=tuple(info.ch_names[row] for row in usable),
        excluded={**info.excluded, **dead},
        rms_uv=figure(float(finite_median(found.eeg[usable].ravel()))),
        warnings=tuple(warnings),
        quality=quality,
    )
