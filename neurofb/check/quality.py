"""Each electrode's signal, and the signal as a whole, in words that an operator can act on."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from neurofb.check.survey import Survey
from neurofb.intake.amplitude import finite_median
from neurofb.sources.base import SourceInfo

# All amplitudes are µV RMS.
_FAINT, _NOISY = 1.5, 75.0
_NOISIER = 4.0  # times the other channels
_HUM = 50.0
_BURST = 10.0  # times the usual amplitude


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
    levels = np.array([finite_median(row) for row in survey.eeg])
    usual = finite_median(levels[[name not in info.dead for name in info.ch_names]])
    heard = np.isfinite(survey.eeg)
    # Time in which no channel has a signal is no one electrode's fault.
    presence = heard.sum(axis=1) / max(1, heard.any(axis=0).sum())
    qualities = []
    for row, name in enumerate(info.ch_names):
        rms = float(levels[row])
        mains = max(finite_median(survey.mains_50[row]), finite_median(survey.mains_60[row]))
        dead = info.dead.get(name, "no signal: flat or NaN" if math.isnan(rms) else "")
        advice = dead or _advise(rms, mains, usual, presence[row])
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


def signal_warnings(survey: Survey, usable: list[int]) -> list[str]:
    """Describe what is wrong with the `usable` rows together."""
    warnings = []
    levels = np.array([finite_median(window) for window in survey.eeg[usable].T])
    if (empty := np.isnan(levels)).any():
        warnings.append(f"There is no signal (flat or lost) in {_seconds(empty, survey)}.")
    if (bursts := levels > _BURST * finite_median(levels)).any():
        warnings.append(
            f"The signal is over {_BURST:g} times its usual size, as from a start-up transient "
            f"or movement, in {_seconds(bursts, survey)}."
        )
    slow, fast = finite_median(survey.slow[usable]), finite_median(survey.fast[usable])
    if fast > 0.9 * slow:
        warnings.append(
            "The spectrum does not fall from 2 to 40 Hz as that of EEG does. This may be noise or "
            "muscle activity."
        )
    return warnings


def _seconds(windows: np.ndarray, survey: Survey) -> str:
    first = survey.starts[windows.argmax()]
    return f"{windows.sum()} of {windows.size} one-second windows, the first at {first:.0f} s"
