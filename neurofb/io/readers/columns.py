"""What the columns of a table mean, as far as its header and titles tell."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from neurofb.io.table import Table
from neurofb.quality.boards import UNIX_SECONDS
from neurofb.quality.labels import (
    COUNTER,
    DECODED,
    TIMESTAMP,
    counter_column,
    is_scalp_site,
    is_trigger,
    named_kind,
)
from neurofb.types import DeclaredChannel

TIME, MARKER, TEXT, OTHER = "timestamp", DECODED, "text", "auxiliary"

_ROLES = {
    TIME: r"t|times?|secs?|seconds|ms|millis|date ?time|(\w+ )?time ?stamps?\b.*|time:\d+ ?hz"
    r"|(elapsed|unix|lsl|relative|system) ?time|time (s|sec|secs|seconds|ms|us)",
    MARKER: r"markers?( ?\d+| channel| index| ?value ?int|\[.*)?|events?( id)?|elements|stim"
    r"|stimulus|triggers?|trig|annotations?|labels?|class",
    OTHER: r"unnamed: \d+|index|epoch|event (date|duration)|sampling rate",
}
_UNIT_IN_NAME = re.compile(
    r"(.+?)(?:\s*[(\[]\s*([nuµμm]?[vs]|sec|seconds|(?:micro|milli)?volts?)\s*[)\]]|[_ ]([nuµμm]v))",
    re.IGNORECASE,
)
_STATED_RATE = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|frequency|freq)|sampling|sfreq|srate|fs|time(?=:\d+hz))"
    r"(?:[ _]?[(\[]?hz[)\]]?)?[\s:=,;\"]+(?:eeg_)?(\d+(?:[.,]\d+)?) ?(k(?=hz))?",
    re.IGNORECASE,
)
_STATED_UNIT = re.compile(
    r"units?[\s:=,;\"]+((?:mu|[nuµμm])?v|(?:nano|micro|milli)?volts?)\b", re.IGNORECASE
)
_SPOILT_NUMBER = re.compile(r"\W{0,3}\d+([.,]\d+)?([eE][+-]?\d+)? ?([^\w:/.-]{1,2}|[nuµμm]?[vV])?")


@dataclass(frozen=True, kw_only=True)
class Columns:
    channels: tuple[DeclaredChannel, ...]
    """One for each column. The types TIME, COUNTER and MARKER put a column to that use."""
    sfreq: float | None = None
    lost: np.ndarray | None = None
    """Shape (n_rows,): the rows that the recorder itself flags as not received."""
    warnings: tuple[str, ...] = ()

    def of_type(self, *types: str) -> list[int]:
        return [column for column, channel in enumerate(self.channels) if channel.type in types]

    def with_eeg(self, labels: Mapping[int, str], *, unit: str = "uV") -> "Columns":
        """Declare the columns in `labels` to be the EEG, and so no other column."""
        channels = [replace(channel, type=channel.type or OTHER) for channel in self.channels]
        for column, label in labels.items():
            channels[column] = DeclaredChannel(label, channels[column].unit or unit, "eeg")
        return replace(self, channels=tuple(channels))

    def labels_matching(self, pattern: str) -> dict[int, str]:
        """Return column -> first group of `pattern`, for the labels that match in any case."""
        matches = (re.fullmatch(pattern, c.label, re.IGNORECASE) for c in self.channels)
        return {column: match[1] for column, match in enumerate(matches) if match}


def plain_columns(table: Table, names: Sequence[str] | None = None) -> Columns:
    """Describe any table, by its own header or by the `names` that its format implies."""
    names = table.header if names is None else names
    width = table.cells.n_columns
    named = [_channel(name) for name in [*names, *[""] * width][:width]]
    channels = [
        replace(channel, type=channel.type or _type_by_content(table, column, channel.label))
        for column, channel in enumerate(named)
    ]
    if stated := _STATED_UNIT.search("\n".join(table.titles)):
        channels = [c if c.type or c.unit else replace(c, unit=stated[1]) for c in channels]
    return Columns(channels=tuple(channels), sfreq=_stated_rate(table))


def is_unix_time(values: np.ndarray) -> bool:
    """Whether a column, shape (n_rows,), holds this century's time in seconds or milliseconds."""
    values = values[np.isfinite(values)]
    low, high = UNIX_SECONDS
    return len(values) > 0 and any(
        np.mean((low < values / scale) & (values / scale < high)) > 0.9
        and np.mean(np.diff(values, append=values[-1]) >= 0) > 0.9
        for scale in (1, 1000)
    )


def _channel(name: str) -> DeclaredChannel:
    with_unit = _UNIT_IN_NAME.fullmatch(unicodedata.normalize("NFKC", name))
    label, unit = (with_unit[1], with_unit[2] or with_unit[3]) if with_unit else (name, "")
    words = re.sub(r"[\s_.]+", " ", label.lower())
    role = next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, words)), "")
    if counter_column([DeclaredChannel(words)]) is not None:
        role = COUNTER
    elif not role and is_trigger(DeclaredChannel(label)):
        role = MARKER
    return DeclaredChannel(label, unit, role or (TIME if named_kind(label) == TIMESTAMP else ""))


def _type_by_content(table: Table, column: int, label: str) -> str:
    """Return "" for what may be a signal. Text in such a column is refused, never passed over."""
    if is_scalp_site(label):
        return ""
    if column in table.clocks:
        return TIME
    values = table.cells.column(column)
    texts = table.texts.get(column, {})
    n_numbers = np.count_nonzero(np.isfinite(values))
    if len(texts) > n_numbers:
        spoilt = _SPOILT_NUMBER.fullmatch(next(iter(texts.values()))) and not named_kind(label)
        return "" if spoilt else TEXT
    if named_kind(label):
        return ""
    if not n_numbers:
        return "" if label else OTHER
    if is_unix_time(values):
        return TIME
    if len(values) < 10 or n_numbers < len(values):
        return ""
    steps = np.diff(np.clip(values, -1e300, 1e300))
    if table.header and not label and not column and (steps > 0).all() and not (values % 1).any():
        return OTHER  # The row numbers that pandas and R write.
    # A clock never falls, and ticks all the time, as no signal or sensor does.
    return TIME if steps.min() >= 0 and np.count_nonzero(steps) > max(8, steps.size / 300) else ""


def _stated_rate(table: Table) -> float | None:
    for line in (*table.titles, *table.header):
        if match := _STATED_RATE.search(line):
            return float(match[1].replace(",", ".")) * (1000 if match[2] else 1) or None
    for column, name in enumerate(table.header):
        if name.lower() == "sampling rate" and (rate := table.cells.rows(0, 1)[0, column]) > 0:
            return float(rate)
    return None
