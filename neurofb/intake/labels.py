"""Channel labels: when two of them name one electrode, and a name for every column."""

import re
from collections.abc import Sequence

_RENAMED = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}  # 10-20 names and their 10-10 ones
_SITE = r"(?:fp|af|ft|fc|tp|cp|po|[nftcpoi])(?:z|\d{1,2})"
_PREFIXED = re.compile(r"(?:eeg|raw)[\W_]+(.+)")
_UNIT_SUFFIX = re.compile(r"\s*[(\[]\s*(?:[munμ]?v|(?:micro|milli)?volts?)\s*[)\]]$")
_REFERENCED = re.compile(rf"({_SITE})\s*[-:]\s*(?:ref|le|ar|avg?|car|[am][12]|a1a2)")
_NUMBERED = re.compile(r"(?:eeg|exg)?(?:ch|chan|channel)?0*(\d+)")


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


def listed(items: Sequence[str], *, most: int = 12) -> str:
    """Join items for a message, which a source of many channels must not flood."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest
