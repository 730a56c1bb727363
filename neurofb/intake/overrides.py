"""Refusing an impossible option at once, before any file is read or stream awaited."""

from neurofb.intake import limits
from neurofb.intake.units import overridden_volts
from neurofb.sources.base import Overrides


def check_overrides(overrides: Overrides) -> None:
    if overrides.sfreq is not None:
        remedy = "Give the rate at which the device samples."
        limits.check_sfreq(overrides.sfreq, "--sfreq gives", remedy)
    if overrides.unit is not None:
        overridden_volts(overrides.unit)
