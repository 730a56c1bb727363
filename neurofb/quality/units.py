"""Volts for each stored value: as the user says, else as declared, else as the amplitude shows."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from statistics import mode

import numpy as np

from neurofb.errors import InputError
from neurofb.quality import limits
from neurofb.types import Overrides

_MICROVOLT = 1e-6
_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "n": 1e-9, "nano": 1e-9} | dict.fromkeys(
    ("u", "μ", "micro", "mu", "âμ", "\ufffd"), _MICROVOLT
)
_UNIT = re.compile(r"(\d*\.?\d+(?:e-?\d+)?)?\s*\*?(\D*?)[\s_-]*(?:v|volts?)")
_NAMES = {1.0: "V", 1e-3: "mV", _MICROVOLT: "µV"}
# RMS within 2-40 Hz, in volts.
_POSSIBLE = (0.1e-6, 2000e-6)  # from shorted inputs to electrodes that barely touch
_ORDINARY = (2e-6, 200e-6)
_LEAST_GUESSED = 0.4e-6
_MOST_IN_COUNTS = 40e-6
_ALIKE = 4.0  # no change of state multiplies a person's EEG by more


@dataclass(frozen=True)
class Scale:
    volts: np.ndarray
    """Volts for one stored unit, shape (n_channels,)."""
    warning: str | None = None
    doubtful: bool = False
    """The amplitude is one that a start-up transient could explain."""
    guessed: bool = False

    @property
    def usual(self) -> float:
        """Volts for one stored unit on most channels."""
        return mode(self.volts.tolist())


@lru_cache
def declared_volts(unit: str) -> float | None:
    """Return the volts that a declared unit stands for, or None if it names no voltage."""
    text = unit.strip().casefold()
    if text in ("0", "-3", "-6", "-9"):  # MNE-LSL declares a power of ten
        return 10.0 ** int(text)
    match = _UNIT.fullmatch(text)
    if match is None or match[2] not in _PREFIXES:
        return None
    volts = float(match[1] or 1) * _PREFIXES[match[2]]
    return volts if 0 < volts < math.inf else None


def overridden_volts(unit: str) -> float:
    """Read the --unit option, in which a bare number is microvolts per count."""
    try:
        volts: float | None = float(unit) * _MICROVOLT
    except ValueError:
        volts = declared_volts(unit)
    if volts is None or not 0 < volts < math.inf:
        raise InputError(
            f"--unit takes V, mV, uV, nV or a positive number of microvolts per count, not "
            f"'{unit}'. For example: --unit uV, or --unit 0.02235."
        )
    return volts


def relative_volts(units: Sequence[str]) -> np.ndarray:
    """Return each channel's declared volts, the commonest where it has none, or else all ones."""
    declared = [declared_volts(unit) for unit in units]
    usual = mode([volts for volts in declared if volts] or [1.0])
    return np.array([volts or usual for volts in declared])


def choose_scale(
    units: Sequence[str], amplitude: float, *, whole: bool, override: str | None
) -> Scale:
    """Settle the unit of channels that declare `units`.

    `amplitude` is their typical RMS within 2-40 Hz after scaling by `relative_volts(units)`, and
    `whole` tells that all their values are whole numbers.
    """
    relative = relative_volts(units)
    usual = mode(relative.tolist())
    stored = amplitude / usual
    if override is not None:
        volts = overridden_volts(override)
        return Scale(np.full(len(units), volts), _unlikely(stored * volts))
    declared = next((unit for unit in units if declared_volts(unit) == usual), None)
    if declared is not None and is_possible(amplitude):
        return Scale(relative, _maybe_counts(amplitude) if whole else None)
    volts = _guess_counts(stored) if whole else _guess_unit(stored)
    if declared is not None and volts == usual:
        return Scale(relative, _unlikely(amplitude), doubtful=True)
    said = "No unit of voltage is declared"
    if declared is not None:
        said = f"The declared unit, '{declared}', would make the EEG {amplitude * 1e6:.3g} µV RMS"
    taken = f"counts of {volts * 1e6:g} µV, a guess" if whole else _NAMES[volts]
    warning = (
        f"{said}; the unit was inferred from the amplitude as {taken} "
        f"({stored * volts * 1e6:.3g} µV RMS). If that is wrong, give --unit."
    )
    plain = volts != 1e-3 and not whole and is_ordinary(stored * volts)
    doubtful = declared is not None or not plain
    return Scale(relative * (volts / usual), warning, doubtful, guessed=True)


def share_scale(
    names: Sequence[str], scales: Sequence[Scale], amplitudes: Sequence[float]
) -> list[Scale]:
    """Put recordings from one headset on one scale, so that no guess sets them apart.

    `amplitudes` are their typical RMS in volts, each on its own scale. A unit that is declared or
    given stays. One that was guessed follows the first of those, or else the first guess.
    """
    first = min(range(len(scales)), key=lambda index: scales[index].guessed)
    model, shared = scales[first], list(scales)
    for index, scale in enumerate(scales):
        if index == first or not scale.guessed:
            continue
        stored = amplitudes[index] / scale.usual
        # One signal may have been exported in µV and in V, but never ten times apart.
        thousands = round(math.log(amplitudes[first] / (stored * model.usual), 1000))
        volts = model.usual * 1000.0**thousands
        ratio = stored * volts / amplitudes[first]
        if (thousands or not model.guessed) and not 1 / _ALIKE < ratio < _ALIKE:
            raise InputError(
                f"'{names[index]}' declares no unit that fits its values, and none of V, mV, µV "
                f"and nV makes it about as large as '{names[first]}'. Export the recordings "
                "alike, or give their unit with --unit."
            )
        warning = (
            f"The unit was inferred together with that of '{names[first]}', as {volts * 1e6:g} µV "
            f"a value ({stored * volts * 1e6:.3g} µV RMS). If that is wrong, give --unit."
        )
        shared[index] = replace(scale, volts=scale.volts * (volts / scale.usual), warning=warning)
    return shared


def is_possible(volts: float) -> bool:
    return _POSSIBLE[0] <= volts <= _POSSIBLE[1]


def is_ordinary(volts: float) -> bool:
    """Whether this RMS within 2-40 Hz is what electrodes on a head give."""
    return _ORDINARY[0] <= volts <= _ORDINARY[1]


def _guess_unit(stored: float) -> float:
    return next((volts for volts in (_MICROVOLT, 1e-3) if stored * volts >= _LEAST_GUESSED), 1.0)


def _guess_counts(stored: float) -> float:
    # A power of ten, not a fit, so that two recordings from one device keep their proportion.
    return 10.0 ** min(-6, math.floor(math.log10(_MOST_IN_COUNTS / stored)))


def _maybe_counts(amplitude: float) -> str | None:
    if amplitude <= 2 * _MOST_IN_COUNTS:
        return None
    return (
        f"The values are whole numbers, and large for EEG ({amplitude * 1e6:.3g} µV RMS). If they "
        "are an amplifier's counts, give the microvolts per count with --unit."
    )


def _unlikely(amplitude: float) -> str | None:
    if is_possible(amplitude):
        return None
    return (
        f"In this unit the signal is {amplitude * 1e6:.3g} µV RMS, where EEG has about 3 to 50. "
        "Check the electrodes, or give the true unit with --unit."
    )


def check_overrides(overrides: Overrides) -> None:
    if overrides.sfreq is not None:
        remedy = "Give the rate at which the device samples."
        limits.check_sfreq(overrides.sfreq, "--sfreq gives", remedy)
    if overrides.unit is not None:
        overridden_volts(overrides.unit)
