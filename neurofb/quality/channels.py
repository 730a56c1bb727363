"""The verdict on a source's channels: which are EEG, which of those work, and in what unit.

Throughout, `windows` are stretches of about 1 s, shape (n_channels, n_windows, n_samples).
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controllers.errors import listed
from neurofb.errors import InputError
from neurofb.quality import labels, signals, units
from neurofb.quality.amplitude import bridge_losses, finite_median
from neurofb.quality.boards import recognise_board
from neurofb.types import DeclaredChannel, Overrides

MIN_WINDOW = 8
"""The fewest samples from which anything can be judged."""
UNLIKE_EEG = "This does not look like raw EEG"
HEART = "not EEG: it is strong and beats like a heart signal"

_HEART_OVER_EEG = 3.0
_APART = 8.0  # a ratio of amplitudes that separates one kind of sensor from the next
_OUTLYING = 30.0  # no working electrode is this much weaker or stronger than the others
_RAIL_VOLTS = 0.1875  # the full scale of the ADS1299 at its usual gain, as in OpenBCI boards


@dataclass(frozen=True)
class ChannelSelection:
    picks: list[int]
    """The source's columns that are delivered."""
    ch_names: tuple[str, ...]
    scale: units.Scale
    dead: Mapping[str, str]
    excluded: Mapping[str, str]
    amplitude: float
    """The typical RMS of the working channels within 2-40 Hz, in volts."""
    warning: str | None
    lost_flag: int | None
    """The column in which the headset marks the samples that it made up."""
    triggers: tuple[int, ...]
    """The columns whose values are event codes."""


@np.errstate(all="ignore")
def infer_channels(
    name: str,
    channels: Sequence[DeclaredChannel],
    windows: np.ndarray,
    sfreq: float,
    overrides: Overrides,
) -> ChannelSelection:
    """Judge a source as it opens, from values as they are stored."""
    names = labels.unique_names([channel.label for channel in channels])
    windows = bridge_losses(windows)
    if overrides.channels is None:
        excluded = _board_sensors(names, windows) | labels.declared_non_eeg(channels)
        picks = [column for column in range(len(names)) if column not in excluded]
    else:
        picks = _find_columns(name, names, overrides.channels)
        excluded = {c: "not among --channels" for c in range(len(names)) if c not in picks}
    found = Inspection(names, channels, windows, sfreq, picks, overrides, source=name)
    found.excluded |= excluded
    found.apply(RULES)
    if not found.working:
        reasons = sorted((found.dead | found.excluded).items())
        raise InputError(
            f"'{name}' has no usable EEG channel: "
            f"{listed([f'{names[column]} ({why})' for column, why in reasons])}. Check the "
            "electrodes, the link and that this is the raw EEG, or name the EEG with --channels."
        )
    picks, others, scale = found.picks, sorted(found.excluded), found.scale()
    flags = [column for column in others if labels.is_lost_flag(channels[column])]
    triggers = [column for column in others if labels.is_trigger(channels[column])]
    cause = found.unlike_eeg()
    return ChannelSelection(
        picks,
        tuple(names[column] for column in picks),
        scale,
        dead={names[column]: found.dead[column] for column in picks if column in found.dead},
        excluded={names[column]: found.excluded[column] for column in others},
        amplitude=found.typical * scale.usual / units.Scale(found.relative[picks]).usual,
        warning=cause and f"{UNLIKE_EEG}: {cause}.",
        lost_flag=next((c for c in flags if signals.is_rare_flag(windows[c])), None),
        triggers=tuple(c for c in triggers if not signals.is_analogue(windows[c])),
    )


class Inspection:
    """One look at the columns in `picks`. With the name of its `source`, the user can be asked."""

    def __init__(
        self,
        names: Sequence[str],
        channels: Sequence[DeclaredChannel],
        windows: np.ndarray,
        sfreq: float,
        picks: list[int],
        overrides: Overrides,
        source: str | None = None,
    ) -> None:
        self.excluded: dict[int, str] = {}
        self.dead: dict[int, str] = {}
        self.names, self.sfreq, self.picks, self.overrides = names, sfreq, picks, overrides
        self._source, self._units = source, [channel.unit for channel in channels]
        self.signals = signals.Signals(_without_pauses(windows, picks), sfreq)
        self.relative = np.ones(len(names))
        self.relative[picks] = units.relative_volts([self._units[column] for column in picks])
        self.amplitudes = self.signals.amplitude * self.relative
        # A label that names an electrode, like the user's choice, outweighs what the signal shows.
        self.unnamed = {c for c in picks if not (overrides.channels or labels.names_eeg(names[c]))}
        self.lifeless = self.signals.lifeless()

    @property
    def working(self) -> list[int]:
        return [column for column in self.picks if column not in self.dead]

    def apply(self, rules: "Mapping[Rule, str]") -> None:
        """Let each rule judge what those before it have left."""
        for rule, verdict in rules.items():
            if self.working:
                (self.dead if verdict == "dead" else self.excluded).update(rule(self))
                self.picks = [column for column in self.picks if column not in self.excluded]

    @cached_property
    def measured(self) -> list[int]:
        """The columns that may be EEG and have a signal, of whatever size."""
        return [column for column in self.picks if column not in self.lifeless]

    @cached_property
    def typical(self) -> float:
        """The amplitude of the EEG, among the channels that have a signal."""
        named = [column for column in self.measured if column not in self.unnamed]
        return _typical_amplitude(
            {column: self.amplitudes[column] for column in named or self.measured},
            self.signals.falling,
            in_volts=any(units.declared_volts(self._units[column]) for column in self.picks),
            ask=None if named else self._source,
        )

    def scale(self) -> units.Scale:
        values = self.signals.windows[self.working]
        return units.choose_scale(
            [self._units[column] for column in self.picks],
            self.typical,
            whole=not np.any(values > np.floor(values)),
            override=self.overrides.unit,
        )

    def unlike_eeg(self) -> str | None:
        """Judge together the channels that are as large as EEG, copies too."""
        rows = [c for c in self.measured if c in self.picks and not _wrong_size(self, c)]
        return self.signals.unlike_eeg(rows)


def _bookkeeping(found: Inspection) -> dict[int, str]:
    return {c: why for c in found.unnamed if (why := signals.bookkeeping(found.signals.windows[c]))}


def _lifeless(found: Inspection) -> dict[int, str]:
    return {column: found.lifeless[column] for column in found.picks if column in found.lifeless}


def _outlying(found: Inspection) -> dict[int, str]:
    return {column: why for column in found.working if (why := _wrong_size(found, column))}


def _wrong_size(found: Inspection, column: int) -> str | None:
    ratio = found.amplitudes[column] / found.typical
    if why := _out_of_scale(ratio, named=column not in found.unnamed):
        return why
    if 1 / _APART < ratio < _APART or not found.signals.white[column]:
        return None
    placed = found.overrides.channels or labels.is_scalp_site(found.names[column])
    open_input = not placed and found.signals.falling[found.measured].any()
    return "an open input: white noise, of another size than the EEG" if open_input else None


def _out_of_scale(ratio: float, *, named: bool) -> str | None:
    """Judge an amplitude over the typical one. A channel `named` as an electrode gets leeway."""
    if ratio * (_OUTLYING if named else 2 * _APART) < 1:
        return f"too weak for EEG: {ratio:.1g} of the other channels' amplitude"
    if ratio > _OUTLYING:
        return f"too strong for EEG: {ratio:.0f} times the other channels' amplitude"
    return None


def _heart(found: Inspection) -> dict[int, str]:
    strong = {c for c in found.unnamed if found.amplitudes[c] > _HEART_OVER_EEG * found.typical}
    # Blinks and pops are spikes too, but they reach more than one electrode.
    windows = found.signals.windows
    beating = [c for c in found.measured if strong and signals.beats(windows[c], found.sfreq)]
    return {column: HEART for column in strong if beating == [column]}


def _sensors(found: Inspection) -> dict[int, str]:
    """Tell a device's unlabelled sensors from its dead electrodes, by where they lie.

    Electrodes come in one block. A column outside it is a sensor if it is far too weak, or if it
    is dead and another kind of column lies between it and the block.
    """
    working, doubtful, sensors = found.working, found.unnamed & {*found.dead}, {}
    weak = {c for c in doubtful if c in found.measured and found.amplitudes[c] < found.typical}
    # A gyroscope's three axes follow an accelerometer's, and can be as strong as EEG.
    for start in sorted(weak):
        axes = set(range(start + 3, start + 6))
        if {start + 1, start + 2} <= weak and working[0] < start and working[-1] in axes:
            sensors = dict.fromkeys(axes & found.unnamed, "not EEG: it follows a motion sensor")
            working = [column for column in working if column not in sensors]
            break
    for outward in (range(working[-1] + 1, max(found.picks) + 1), range(working[0] - 1, -1, -1)):
        beyond = False
        for column in outward:
            beyond = beyond or column in found.excluded or column in weak
            if beyond and column in doubtful and column not in found.excluded:
                sensors[column] = f"not EEG, but some other sensor ({found.dead[column]})"
    return sensors


def _duplicate(found: Inspection) -> dict[int, str]:
    pairs = found.signals.duplicates(found.working).items()
    return {c: f"{does} {found.names[first]}, so it adds nothing" for c, (does, first) in pairs}


def _at_rail(found: Inspection) -> dict[int, str]:
    """Such a channel hovers at the amplifier's full scale, though it still moves."""
    levels = finite_median(np.abs(found.signals.windows[found.picks].mean(axis=2)))
    railed = np.flatnonzero(np.abs(levels * found.scale().volts / _RAIL_VOLTS - 1) < 0.005)
    return {found.picks[i]: "railed: it sits at the amplifier's limit of 187500 µV" for i in railed}


Rule = Callable[[Inspection], dict[int, str]]
"""Gives the reason for each column that it finds, and changes nothing."""
RULES: dict[Rule, str] = {
    _bookkeeping: "not EEG",
    _lifeless: "dead",
    _outlying: "dead",
    _heart: "not EEG",
    _sensors: "not EEG",
    _duplicate: "dead",
    _at_rail: "dead",
}


def _board_sensors(names: Sequence[str], windows: np.ndarray) -> dict[int, str]:
    board = recognise_board(windows) if all(map(labels.is_number, names)) else None
    reason = "not EEG: a counter, sensor or clock, by its place among BrainFlow's rows"
    return {column: reason for column in range(len(names)) if board and column not in board.eeg}


def _find_columns(source: str, names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """Look each channel up by its exact name, else by number from 1, else by electrode."""
    keys = [labels.canonical(name) for name in names]
    columns = []
    for entry in wanted:
        if entry in names:
            columns.append(names.index(entry))
        elif re.fullmatch(r"[0-9]{1,4}", entry) and 1 <= int(entry) <= len(names):
            columns.append(int(entry) - 1)
        elif not entry.isdigit() and labels.canonical(entry) in keys:
            columns.append(keys.index(labels.canonical(entry)))
        else:
            raise InputError(
                f"--channels names '{entry}', which '{source}' lacks. Choose from its channels "
                f"({listed(names)}), by name or by number from 1 to {len(names)}."
            )
    if not columns or len(set(columns)) < len(columns):
        raise InputError(
            f"--channels must name each channel once, and at least one, not '{','.join(wanted)}'."
        )
    return columns


def _without_pauses(windows: np.ndarray, picks: list[int]) -> np.ndarray:
    """Leave out padding and lost samples, which say nothing about any one channel."""
    kept = (np.ptp(windows[picks], axis=2) > 0).any(axis=0)
    return windows[:, kept] if kept.any() else windows


@dataclass(frozen=True)
class _Group:
    columns: list[int]
    level: float
    ordinary: bool
    """It is as large as EEG, in the declared unit or else in µV."""
    evidence: int

    @property
    def weight(self) -> int:
        """Six or nine alike may be motion sensors, which outnumber a small headset's electrodes."""
        return 3 if len(self.columns) in (6, 9) else len(self.columns)

    def outnumbers(self, best: "_Group") -> bool:
        """Whether `best` is a lone channel, and only a little more like EEG than these several."""
        return best.weight == 1 and self.weight > 2 and self.evidence == best.evidence - 1

    def is_level_with(self, best: "_Group") -> bool:
        # Motion sensors are weaker than electrodes, and so are inputs with nothing plugged in.
        if self.level > best.level:
            enough = 2 * self.weight >= best.weight
        else:
            enough = 2 * self.weight > best.weight and self.weight not in (1, 3)
        return self.evidence >= best.evidence and (enough or self.ordinary > best.ordinary)


def _typical_amplitude(
    amplitudes: Mapping[int, float], falling: np.ndarray, *, in_volts: bool, ask: str | None
) -> float:
    """Return the median of the group of like amplitudes that is most like EEG.

    What speaks for a group is a `falling` spectrum and, if the amplitudes are `in_volts`, the size
    of EEG; after that its number of channels. With a source's name in `ask`, an open choice is
    left to the user.
    """
    ranked = np.array(sorted(amplitudes, key=amplitudes.__getitem__, reverse=True))
    levels = np.array([amplitudes[column] for column in ranked])
    groups = []
    for part in np.split(ranked, np.flatnonzero(levels[:-1] > _APART * levels[1:]) + 1):
        columns = sorted(part.tolist())
        like_eeg = [column for column in columns if falling[column]]
        falls = 2 * len(like_eeg) >= len(columns)
        level = float(np.median([amplitudes[c] for c in (like_eeg if falls else columns)]))
        ordinary = units.is_ordinary(level if in_volts else level * 1e-6)
        groups.append(_Group(columns, level, ordinary, falls + (in_volts and ordinary)))
    best = max(groups, key=lambda group: (group.evidence, group.weight, group.ordinary))
    for rival in groups:
        if not _out_of_scale(rival.level / best.level, named=False):
            continue
        if not ask and rival.outnumbers(best):
            return rival.level
        if ask and (rival.outnumbers(best) or rival.is_level_with(best)):
            first, second = (",".join(str(c + 1) for c in each.columns) for each in (best, rival))
            ratio = max(best.level, rival.level) / min(best.level, rival.level)
            raise InputError(
                f"'{ask}' has no labels, and two groups of channels that could each be the EEG, "
                f"one {ratio:.0f} times as strong as the other. Choose with --channels {first} or "
                f"--channels {second}."
            )
    return best.level
