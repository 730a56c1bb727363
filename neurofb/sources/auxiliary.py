"""From an amplifier's values to what is recorded: the EEG, the signals beside it, and markers."""

import re
from collections.abc import Sequence

import numpy as np

from neurofb.markers import SampleMarker, TriggerLine
from neurofb.quality.channels import HEART, ChannelSelection
from neurofb.quality.labels import TRIGGER, is_scalp_site, named_kind, one_line, unique_names, words
from neurofb.quality.units import declared_volts
from neurofb.types import AuxChannel, AuxType, DeclaredChannel, SourceInfo

# Each pattern matches one whole word. What is computed from a signal comes first, as it is none.
_TYPES: tuple[tuple[AuxType, str], ...] = (
    ("misc", r"hr|hrv|rate|heartrate|bpm|rr|rri|ibi|ppi|spo|sao|confidence|valid\w*|quality"),
    ("misc", r"time|timestamps?|count|counter|index|acc[xyz]?|accel\w*|gyro\w*|batt\w*"),
    ("ecg", r"ecg|ekg"),
    ("ppg", r"ppg|bvp|pulse|pleth\w*|optics?"),
    ("eog", r"[a-z]?eog[a-z]?"),
    ("emg", r"emg\w?|chin"),
    ("gsr", r"gsr|eda|conductance"),
    ("resp", r"resp|respiration|breath\w*|airflow"),
    ("temperature", r"temp|temperature"),
    ("pupil", r"pupil\w*|diameter"),
    ("eyegaze", r"gaze|eyegaze"),
)
_ELECTRODES = ("ecg", "eog", "emg", "eeg")
_ELECTRODE = re.compile(r"e[ex]g.*|(ex|bip)\W*\d+|[am][12]", re.IGNORECASE)

_NO_UNIT = ("none", "n/a", "na", "unknown")


def signal_type(channel: DeclaredChannel, *context: str) -> AuxType:
    """Go by the label, then by the type, then by the `context`, such as its stream's type."""
    if channel.unit.strip().casefold() == "bpm":
        return "misc"
    for text in (channel.label, channel.type, *context):
        for kind, pattern in _TYPES:
            if any(re.fullmatch(pattern, word) for word in words(text)):
                return kind
        if named_kind(text) == TRIGGER:
            return "stim"
    return "misc"


class Converter:
    """Reads an amplifier's `channels`, live or from a file, piece by piece."""

    def __init__(self, channels: Sequence[DeclaredChannel], selection: ChannelSelection) -> None:
        self._selection = selection
        names, picks = unique_names([channel.label for channel in channels]), selection.picks
        others = [column for column in range(len(channels)) if column not in picks]
        factors, self._aux = selection.scale.volts.tolist(), []
        # An electrode that declares what the EEG does is in the EEG's unit, whatever that was.
        like_eeg = dict(zip((channels[column].unit for column in picks), factors, strict=True))
        for column in others:
            channel = channels[column]
            kind = _amplifier_type(channel, selection.excluded.get(names[column], ""))
            if kind == "stim" and column not in selection.triggers:
                kind = "misc"  # such as a photodiode, or the running number of a marker
            volts = like_eeg.get(channel.unit) if kind in _ELECTRODES else None
            aux, factor = describe_channel(names[column], kind, channel.unit, volts)
            self._aux.append(aux)
            factors.append(factor)
        self._columns, self._factors = picks + others, np.array(factors)[:, None]
        self._lines = {self._columns.index(column): TriggerLine() for column in selection.triggers}

    def describe(
        self, name: str, sfreq: float, warnings: Sequence[str], n_samples: int | None
    ) -> SourceInfo:
        """Describe a recording of `n_samples`, or a live source if that is None."""
        found, live = self._selection, n_samples is None
        warnings = tuple(filter(None, (*warnings, found.scale.warning, found.warning)))
        channels = (found.ch_names, found.dead, found.excluded)
        return SourceInfo(name, sfreq, *channels, warnings, n_samples, live, tuple(self._aux))

    @np.errstate(all="ignore")
    def convert(self, values: np.ndarray) -> np.ndarray:
        """From all rows as stored, return float32: the EEG in volts or NaN, then the others."""
        rows = (values[self._columns] * self._factors).astype(np.float32, order="C")
        eeg, flag = rows[: len(self._selection.picks)], self._selection.lost_flag
        eeg[np.isinf(eeg) | (flag is not None and values[flag] > 0)] = np.nan
        return rows

    def triggers(self, rows: np.ndarray) -> list[SampleMarker]:
        """Return the markers on the trigger channels of the next converted `rows`."""
        return [marker for row, line in self._lines.items() for marker in line.decode(rows[row])]


def describe_channel(
    name: str, kind: AuxType, unit: str, volts: float | None = None
) -> tuple[AuxChannel, float]:
    """Return the channel as it is recorded, and the factor that gives its recorded values."""
    unit = one_line(unit)
    power_of_ten = unit.lstrip("-").isdecimal()  # as mne-lsl declares, whatever the quantity
    # Bridges declare microvolts for every column alike, but a code stays a code.
    if kind != "stim" and (kind in _ELECTRODES or not power_of_ten):
        volts = volts or declared_volts(unit)
    if volts:
        return AuxChannel(name, kind, "V"), volts
    unknown = kind == "stim" or power_of_ten or unit.casefold() in _NO_UNIT
    return AuxChannel(name, kind, "" if unknown else unit), 1.0


def _amplifier_type(channel: DeclaredChannel, reason: str) -> AuxType:
    kind = signal_type(channel)
    if kind != "misc" or named_kind(channel.label) or named_kind(channel.type):
        return kind
    if reason == HEART:
        return "ecg"
    electrode = is_scalp_site(channel.label) or _ELECTRODE.fullmatch(channel.label.strip())
    return "eeg" if electrode or "reference" in reason else "misc"
