"""Which channels are not EEG, going by what the source says: label, type and unit."""

import re
from collections.abc import Sequence

from neurofb.intake.labels import canonical, is_scalp_site
from neurofb.sources.declared import DeclaredChannel

TRIGGER = "a trigger or marker"
# Each pattern matches one whole word of a label or a type.
_KINDS = {
    "a contact quality": r"cq|eq|hsi|quality|contact\w*|imp|impedances?|headband\w*",
    "a counter": r"count|counter|cnt|index|idx|packages?|packets?|seq|sequence|tick|epoch",
    "a time stamp": r"time|times|timestamps?|ts|clock|date|datetime|seconds",
    "a motion sensor": r"acc[xyz]?|accel\w*|gyro?\w*|mag[xyz]?|magnet\w*|quat\w*|mot|motion|imu",
    "a battery level": r"batt?|battery\w*",
    "a heart signal": r"ecg|ekg|ppg|pulse|pleth|heart\w*|hr|spo|sao|optics?",
    "an eye signal": r"[a-z]?eog[a-z]?|gaze|pupil|eye\w*",
    "a muscle signal": r"emg\w?|chin",
    "another body signal": r"gsr|eda|resp\w*|temp|temperature|airflow|meg|grad|f?nirs",
    TRIGGER: r"trig\w*|trg|sti|stim\w*|status|markers?|events?|annotations?|labels?"
    r"|digital|button|photo\w*|sync|elements|tags?",
    "a device status": r"valid\w*|interpolated|rssi|unused|used|reserved|other",
    "an auxiliary input": r"aux\w*|analog|erg|audio",
    "text": r"text",
    "a derived measure": r"delta|theta|alpha|beta|gamma|pow|pm|attention|meditation|fft|psd",
}
_OTHER_UNITS = re.compile(
    r"m?g|m/s.*|deg.*|°.*|rad.*|dps|%|percent|bpm|[km]?(ohms?|ω)|[umμ]?s|sec.*|hz|[uμf]?t|celsius"
)
_EAR_OR_MASTOID = re.compile(r"[am][12](-[am][12])?")
_EXTERNAL = re.compile(r"exg\s*\d+|bip\s*\d+", re.IGNORECASE)
_REFERENCE = re.compile(r"(ref|reference|gnd|ground|cms|drl)\d*")


def named_kind(text: str) -> str | None:
    """Say what a label or a type names, if that is something other than EEG."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    words = re.findall(r"[a-z]+", spaced.casefold())
    for kind, pattern in _KINDS.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return kind
    return None


def declared_non_eeg(channels: Sequence[DeclaredChannel]) -> dict[int, str]:
    """Give the reason for each column that by its description is not scalp EEG."""
    reasons = {
        column: reason
        for column, channel in enumerate(channels)
        if (reason := _own_reason(channel))
    }
    extras = {
        column: reason
        for column, channel in enumerate(channels)
        if column not in reasons and (reason := _extra_reason(column, channels))
    }
    rest = [channels[column] for column in set(range(len(channels))) - {*reasons, *extras}]
    # Where there is little else, EXG1, A1 and the like are the EEG.
    if len(rest) >= len(extras) or any(is_scalp_site(channel.label) for channel in rest):
        return reasons | extras
    return reasons


def _own_reason(channel: DeclaredChannel) -> str | None:
    if not is_scalp_site(channel.label) and (kind := named_kind(channel.label)):
        return f"not EEG: its label names {kind}"
    if kind := named_kind(channel.type):
        return f"not EEG: its type, '{channel.type}', names {kind}"
    if _OTHER_UNITS.fullmatch(channel.unit.strip().casefold()):
        return f"not EEG: its unit is '{channel.unit}'"
    return None


def _extra_reason(column: int, channels: Sequence[DeclaredChannel]) -> str | None:
    channel = channels[column]
    key = canonical(channel.label)
    if _REFERENCE.fullmatch(key):
        return "not scalp EEG: a reference or ground electrode"
    if _EXTERNAL.fullmatch(channel.label.strip()):
        return "not scalp EEG: an external electrode"
    if channel.type.casefold() in ("misc", "bio"):
        return f"not EEG: its type is '{channel.type}'"
    if _EAR_OR_MASTOID.fullmatch(key):
        # BioSemi numbers its scalp electrodes A1, A2, A3, ..., and ANT's caps include M1 and M2.
        numbered = any(canonical(other.label) == f"{key[0]}3" for other in channels)
        sides = (channels[:column], channels[column:])
        in_cap = all(any(is_scalp_site(other.label) for other in side) for side in sides)
        return None if numbered or in_cap else "not scalp EEG: an ear or mastoid reference"
    return None
