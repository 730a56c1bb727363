"""The check of one source."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from neurofb.check.quality import ChannelQuality, figure, rate_channels, signal_warnings
from neurofb.check.survey import survey
from neurofb.errors import InputError
from neurofb.intake.amplitude import finite_median
from neurofb.intake.labels import listed
from neurofb.sources.base import Overrides, Source
from neurofb.sources.opening import open_source

_MAX_SECONDS = 3600


@dataclass(frozen=True)
class CheckResult:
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


def check_source(
    source: str | Path, overrides: Overrides | None = None, *, seconds: float = 5.0
) -> CheckResult:
    """Examine a whole recording or session, or `seconds` of a stream or a virtual subject."""
    if not 1 <= seconds <= _MAX_SECONDS:
        raise InputError(f"A check listens for 1 to {_MAX_SECONDS} s, not {seconds:g}.")
    with contextlib.closing(open_source(source, overrides)) as opened:
        return measure(opened, seconds=seconds)


def measure(source: Source, *, seconds: float = 5.0) -> CheckResult:
    """Check an open source. What is examined has been read, and does not come again."""
    info = source.info
    found = survey(source, math.ceil(seconds))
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
        rms_uv=figure(finite_median(found.eeg[usable])),
        warnings=tuple(warnings),
        quality=quality,
    )
