"""Channel labels: which electrode each names, which are not EEG, and which a decoder needs."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

from controllers.errors import listed
from neurofb.errors import InputError
from neurofb.quality.limits import MIN_SFREQ
from neurofb.types import DeclaredChannel

Role = Literal["eeg", "signal", "markers", "codes", "other"]
"""Under a type that says nothing, `signal` may be EEG and `codes` may be markers."""

_RENAMED = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}  # 10-20 names and their 10-10 ones
_SITE = r"(?:fp|af|ft|fc|tp|cp|po|[nftcpoi])(?:z|\d{1,2})"
_PREFIXED = re.compile(r"(?:eeg|raw)[\W_]+(.+)")
_UNIT_SUFFIX = re.compile(r"\s*[(\[]\s*(?:[munμ]?v|(?:micro|milli)?volts?)\s*[)\]]$")
_REFERENCED = re.compile(rf"({_SITE})\s*[-:]\s*(?:ref|le|ar|avg?|car|[am][12]|a1a2)")
_NUMBERED = re.compile(r"(?:eeg|exg)?(?:ch|chan|channel)?0*(\d+)")

_EEG = re.compile(r"e[ex]g", re.IGNORECASE)
_COUNTER = re.compile(
    r"(eeg.)?counter|samples?(.?(index|number|count|counter|id|no|nr))?"
    r"|pack(age|et).?(num|number|counter|id)",
    re.IGNORECASE,
)

COUNTER = "counter"
TRIGGER, TIMESTAMP = "a trigger or marker", "a timestamp"
SLOW = "slow"
"""The type that a reader gives a channel whose own rate is too low for EEG."""
DECODED = "decoded marker"
"""The type that a reader gives a channel whose events it has already made markers."""
# Each pattern matches one whole word of a label or a type.
_KINDS = {
    "a contact quality": r"cq|eq|hsi|quality|contact\w*|imp|impedances?|headband\w*"
    r"|resistances?",
    "a counter": r"count|counter|cnt|index|idx|packages?|packets?|seq|sequence|tick|epoch",
    TIMESTAMP: r"time|times|timestamps?|ts|clock|date|datetime|seconds|unix|utc|uptime"
    r"|millis|micros",
    "a motion sensor": r"acc[xyz]?|accel\w*|gyro?\w*|mag[xyz]?|magnet\w*|quat\w*|mot|motion|imu"
    r"|rotation",
    "a battery level": r"batt?|battery\w*",
    "a heart signal": r"ecg|ekg|ppg|pulse|pleth|heart\w*|hr|spo|sao|oxim\w*|optics?"
    r"|hrv|rri?|ibi|bvp",
    "an eye signal": r"[a-z]?eog[a-z]?|gaze|pupil|eye\w*",
    "a muscle signal": r"emg\w?|chin",
    "another body signal": r"gsr|eda|resp\w*|temp|temperature|airflow|meg|grad|f?nirs",
    TRIGGER: r"trig\w*|trg|sti|stim\w*|status|markers?|events?|annotations?|labels?"
    r"|digital|button|photo\w*|sync|elements|tags?",
    "a device status": r"valid\w*|interpolated?|rssi|unused|used|reserved|other",
    "an auxiliary input": r"aux\w*|analog|erg|audio|dc",
    "text": r"text",
    "a signal that is sampled too slowly for EEG": SLOW,
    "a derived measure": r"delta|theta|alpha|beta|gamma|pow|pm|attention|meditation|fft|psd",
}
_SENSORS = ("a heart signal", "a muscle signal", "another body signal", "a motion sensor")
_OTHER_UNITS = re.compile(
    r"m?g|m/s.*|deg.*|°.*|rad.*|dps|%|percent|bpm|[km]?(ohms?|ω)|[umμ]?s|sec.*|hz|[uμf]?t|celsius"
)
_EAR_OR_MASTOID = re.compile(r"[am][12](-[am][12])?")
_EXTERNAL = re.compile(r"(exg?|bip)[\s_]*\d+", re.IGNORECASE)
_REFERENCE = re.compile(r"(ref|reference|gnd|ground|cms?|cmf|drl)\d*")
_ABOUT_A_MARKER = re.compile(r"type|duration", re.IGNORECASE)
# In a word of a label: the 10-5 system, sites beside it, and a letter with a number, as in E12.
_ELECTRODE = re.compile(
    r"(?:[nafctpoi]|fp|af|ft|fc|tp|cp|po|oi)[afctpo]{0,2}(?:z|\d{1,2}h?)|(?:cb|sp|[a-w])\d+|e[ex]g\d*"
)

# Without labels, an AUX input or a reference after the electrodes cannot be told from EEG.
_UNLABELLED_EXTRAS = 2


@lru_cache(maxsize=4096)
def canonical(label: str) -> str:
    """Return the key that is equal for two labels of one electrode.

    `EEG Fp1-REF`, `FP1.` and `Fp1` share a key, as do T3 and T7. Labels that only number a column
    (`EEG 1`, `Channel 1`, `ch1`) have the key `ch1`.
    """
    text = _UNIT_SUFFIX.sub("", label.casefold().strip()).strip(" .")
    if prefixed := _PREFIXED.fullmatch(text):
        text = prefixed[1]
    if referenced := _REFERENCED.fullmatch(text):
        text = referenced[1]
    key = re.sub(r"[\s._]+", "", text)
    if numbered := _NUMBERED.fullmatch(key):
        return f"ch{numbered[1]}"
    return _RENAMED.get(key, key)


def is_scalp_site(label: str) -> bool:
    """Whether the label is a position of the 10-20 or 10-10 system."""
    return re.fullmatch(_SITE, canonical(label)) is not None


def names_eeg(label: str) -> bool:
    return is_scalp_site(label) or _EEG.match(label) is not None


def one_line(text: str) -> str:
    """Replace tabs, line breaks and control characters, which would break tables and headers."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def unique_names(labels: Sequence[str]) -> tuple[str, ...]:
    """Name each column by its label on one line, or `ch<column>`; repeats are numbered."""
    names: dict[str, str] = {}
    for column, label in enumerate(labels, start=1):
        name = stem = one_line(label) or f"ch{column}"
        copy = 1
        while name.casefold() in names:
            copy += 1
            name = f"{stem}#{copy}"
        names[name.casefold()] = name
    return tuple(names.values())


def words(text: str) -> list[str]:
    """Split a label or a type both at capitals, as AccX needs, and not, as SaO2 does."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    return re.findall(r"[a-z]+", f"{spaced} {text}".casefold())


def named_kind(text: str) -> str | None:
    """Say what a label or a type names, if that is something other than EEG."""
    found = words(text)
    return next(
        (k for k, form in _KINDS.items() if any(re.fullmatch(form, w) for w in found)), None
    )


def stream_role(name: str, kind: str, n_channels: int, sfreq: float, values: str) -> Role:
    """Say what an LSL stream is for, live or in an XDF file, by its type `kind` and its format."""
    typed, says_eeg = named_kind(kind), _EEG.search(kind)
    if values == "string" or (typed == TRIGGER and not says_eeg):
        return "markers"
    if typed not in (None, TRIGGER) or 0 < sfreq < MIN_SFREQ:
        return "other"
    if values.startswith("int") and n_channels == 1 and not sfreq and not says_eeg:
        return "other" if named_kind(name) in _SENSORS else "codes"
    return "eeg" if says_eeg or (_EEG.search(name) and not named_kind(name)) else "signal"


def counter_column(channels: Sequence[DeclaredChannel]) -> int | None:
    """Find the channel that by its label or type counts the samples or packets."""
    named = (_COUNTER.fullmatch(each.label) or each.type.casefold() == COUNTER for each in channels)
    return next((column for column, found in enumerate(named) if found), None)


def is_trigger(channel: DeclaredChannel) -> bool:
    """Whether the label or the type says that the channel's values are event codes."""
    labelled = None if is_scalp_site(channel.label) else named_kind(channel.label)
    kind = labelled or named_kind(channel.type)
    return kind == TRIGGER and channel.type != DECODED and not _ABOUT_A_MARKER.search(channel.label)


def is_lost_flag(channel: DeclaredChannel) -> bool:
    """Whether the headset marks in this channel the samples that it made up, as Emotiv's do."""
    return canonical(channel.label) in ("interpolate", "interpolated")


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
    if 2 * sum(is_scalp_site(channel.label) for channel in rest) > len(rest):
        # Someone named the electrodes, so a channel with another kind of name is none.
        strangers = (
            c for c, channel in enumerate(channels) if not _may_be_electrode(channel.label)
        )
        reason = "not scalp EEG: unlike the other labels, its label names no electrode"
        extras = {column: reason for column in strangers if column not in reasons} | extras
    # Where there is little else, EXG1, A1 and the like are the EEG.
    capped = any(is_scalp_site(each.label) or canonical(each.label) == "a3" for each in rest)
    if len(rest) >= len(extras) or capped:
        return reasons | extras
    return reasons


def _may_be_electrode(label: str) -> bool:
    parts = re.findall(r"[^\W_]+", label.casefold())
    named = is_scalp_site(label) or any(map(_ELECTRODE.fullmatch, parts))
    return named or not parts or is_number(label)


def _own_reason(channel: DeclaredChannel) -> str | None:
    if not is_scalp_site(channel.label) and (kind := named_kind(channel.label)):
        return f"not EEG: its label names {kind}"
    if kind := named_kind(channel.type):
        return f"not EEG: it is declared as {kind}"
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


def match_channels(
    calibrated: Sequence[str], used: Sequence[str], ch_names: Sequence[str]
) -> tuple[list[int], list[str]]:
    """Return the stream's row for each of the `calibrated` channels in `used`, and warnings."""
    rows = _by_name(calibrated, ch_names)
    lacking = [name for name in used if name not in rows]
    warnings = []
    if lacking:
        unmatched = [name for name in calibrated if name not in rows]
        spare = [row for row in range(len(ch_names)) if row not in rows.values()]
        guesses = dict(zip(unmatched, spare, strict=False))
        extras = _UNLABELLED_EXTRAS if all(map(is_number, ch_names)) else 0
        # Two different places on the head are never the same electrode, whatever their columns.
        if not 0 <= len(spare) - len(unmatched) <= extras or any(
            is_scalp_site(name) and is_scalp_site(ch_names[guesses[name]]) for name in lacking
        ):
            raise InputError(
                f"The profile needs channel{'s' * (len(lacking) > 1)} {listed(lacking)}, which "
                f"this source lacks (it has {listed(ch_names)}). Calibrate again with this headset."
            )
        rows |= guesses
        pairs = [f"{ch_names[rows[name]]} as {name}" for name in lacking]
        warnings.append(
            f"Channel names differ from the profile's, so they were matched by position: "
            f"{listed(pairs)}. Check that the electrodes are in the order of the calibration."
        )
    return [rows[name] for name in used], warnings


def _by_name(wanted: Sequence[str], offered: Sequence[str]) -> dict[str, int]:
    """Pair equal labels first, since two labels of one stream can share a canonical form."""
    keys = [{canonical(name) for name in names} for names in (wanted, offered)]
    numbered = all(map(is_number, (*wanted, *offered)))
    # Columns counted from another start share numbers without being the same electrodes.
    if numbered and len(wanted) == len(offered) and keys[0] != keys[1]:
        return {}
    rows: dict[str, int] = {}
    for key in (str, canonical):
        free = {key(name): row for row, name in enumerate(offered) if row not in rows.values()}
        for name in wanted:
            if name not in rows and key(name) in free:
                rows[name] = free.pop(key(name))
    return rows


def is_number(label: str) -> bool:
    """Whether the label only numbers a column."""
    return re.fullmatch(r"ch\d+", canonical(label)) is not None
