"""What the tables of known recorders imply beyond their headers.

Each of `RECORDERS` returns None for another recorder's table; otherwise `plain`, which is what the
header tells, with what the format implies.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from neurofb.errors import InputError
from neurofb.io.readers.clock import read_clock
from neurofb.io.readers.columns import TIME, Columns, is_unix_time, plain_columns
from neurofb.io.table import Table
from neurofb.io.text import read_text
from neurofb.quality.boards import BY_TIME_COLUMN, counts
from neurofb.quality.counter import Counter
from neurofb.quality.labels import COUNTER

_ELECTRODE = r"(?:EEG\.)?((?:Fp|AF|F[CT]?|TP?|CP?|PO?|O)(?:z|\d{1,2}))"
_EMOTIV_HEADSETS = (
    {"af3", "t7", "pz", "t8", "af4"},
    {"af3", "f7", "f3", "fc5", "t7", "p7", "o1", "o2", "p8", "t8", "fc6", "f4", "f8", "af4"},
)
# The counter starts again each second. The first EPOC counts a battery packet too.
_RATE_BY_CYCLE = {128: 128.0, 129: 128.0, 256: 256.0}

_MIND_MONITOR_REMEDY = (
    "In Mind Monitor's settings, set the recording interval to Constant, keep the raw EEG "
    "switched on, and record again."
)

_UNICORN_NAMES = (
    *(f"EEG {number}" for number in range(1, 9)),
    *(f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"),
    *("Battery Level", "Counter", "Validation Indicator"),
)


_ENOBIO_SIZES = (32, 20, 8)


def brainflow(table: Table, plain: Columns) -> Columns | None:
    """BrainFlow's write_file: no header, and each row ends with Unix time and (mostly) a marker."""
    if any("bci" in title.lower() for title in table.titles):
        return None
    if not all(name.isdigit() or not name for name in table.header):
        return None
    start = 1 if table.header[:1] == ("",) else 0  # pandas adds a column of row numbers.
    width = table.cells.n_columns - start
    last_two = range(max(width - 2, 0), width)
    time = next((c for c in last_two if is_unix_time(table.cells.column(start + c))), 0)
    board = BY_TIME_COLUMN.get(time)
    if board is None or not counts(table.cells.column(start + board.counter)):
        return None
    names = [f"Other {column}" for column in range(time)] + ["Timestamp", "Marker"]
    names[board.counter] = "Package number"
    columns = plain_columns(table, ["Index"] * start + names)
    # Electrodes go wherever the user puts them. The names are those of the makers' own programs.
    labels = (f"EEG {c + 1}" if board.counter else f"EXG Channel {c - 1}" for c in board.eeg)
    columns = columns.with_eeg(dict(enumerate(labels, start + board.eeg[0])))
    clock = read_clock(table, columns, np.arange(table.cells.n_rows))
    near = [rate for rate in board.rates if clock and abs(clock.rate / rate - 1) < 0.1]
    if clock and near:
        return replace(columns, sfreq=float(min(near, key=lambda rate: abs(rate - clock.rate))))
    return replace(columns, sfreq=float(board.rates[0]) if len(board.rates) == 1 else None)


def neuroelectrics(table: Table, plain: Columns) -> Columns | None:
    """An Enobio's or a Starstim's .easy: nV, perhaps three accelerations, a marker, and Unix time.

    The .info file beside it names the channels.
    """
    path, width = Path(table.name), table.cells.n_columns
    if path.suffix.lower() != ".easy" or table.header or width - 1 not in plain.of_type(TIME):
        return None
    sidecars = filter(Path.is_file, map(path.with_suffix, (".info", ".INFO")))
    info = next(map(read_text, sidecars), "")

    def stated(key: str, otherwise: object) -> str:
        return (
            match[1] if (match := re.search(rf"(?im)^\s*{key}: *(\S+)", info)) else str(otherwise)
        )

    usual = next((size for size in _ENOBIO_SIZES if 0 <= width - 2 - size <= 4), width - 2)
    count, rate = stated("Number of EEG channels", usual), stated("EEG sampling rate", 500)
    if not (count.isdecimal() and rate.isdecimal() and 0 < int(count) <= width - 2):
        return None
    names = [f"Other {column}" for column in range(width - 2)] + ["Marker", "Timestamp"]
    labels = {column: stated(f"Channel {column + 1}", "") for column in range(int(count))}
    columns = plain_columns(table, names).with_eeg(labels, unit=stated("EEG units", "nV"))
    return replace(columns, sfreq=float(rate))


def emotiv(table: Table, plain: Columns) -> Columns | None:
    """Emotiv: EmotivPRO's exports, older ones with the labels in the title, and loggers'."""
    listed = re.search(r"labels:\s*(COUNTER[\w ]*)", "\n".join(table.titles), re.IGNORECASE)
    if listed and not table.header:
        plain = plain_columns(table, listed[1].split())
    eeg = plain.labels_matching(_ELECTRODE)
    counters = plain.of_type(COUNTER)
    headset = {label.lower() for label in eeg.values()} in _EMOTIV_HEADSETS
    exported = listed or plain.labels_matching(r"EEG\.(Counter)")
    if not eeg or not (exported or (headset and counters)):
        return None
    columns = plain.with_eeg(eeg)
    if flag := plain.labels_matching(r"(?:EEG\.)?(Interpolated)"):
        columns = replace(columns, lost=table.cells.column(next(iter(flag))) > 0)
    if columns.sfreq or not counters:
        return columns
    sfreq = _RATE_BY_CYCLE.get(round(Counter(table.cells.column(counters[0])).cycle))
    if sfreq is None:
        return columns
    note = f"The file states no rate; {sfreq:g} Hz was inferred from the Emotiv's counter."
    return replace(columns, sfreq=sfreq, warnings=(note,))


def mind_monitor(table: Table, plain: Columns) -> Columns | None:
    """Mind Monitor: band powers, RAW_ channels and sensors, with each event in a row of its own."""
    eeg = plain.labels_matching(r"RAW[_ ]?(TP9|AF7|AF8|TP10|Fp1|Fp2)")
    if not eeg and plain.labels_matching(r"Alpha[_ ]?(TP9)"):
        raise InputError(f"{table.name} holds band powers but no raw EEG. {_MIND_MONITOR_REMEDY}")
    if not eeg:
        return None
    rows = np.flatnonzero(np.any([np.isfinite(table.cells.column(c)) for c in eeg], axis=0))
    clock = read_clock(table, plain, rows)
    if clock.rate < 50 if clock else _powers_change_each_row(table, plain, rows):
        interval = f"{1 / clock.rate:.2g} s" if clock else "second or so"
        raise InputError(
            f"{table.name} has one row every {interval}, which is a summary and not the raw EEG "
            f"at 256 Hz. {_MIND_MONITOR_REMEDY}"
        )
    warnings = () if clock else ("The timestamps are of no use, so the Muse's 256 Hz is assumed.",)
    first_model = clock is not None and abs(clock.rate - 220) < 3
    return replace(plain.with_eeg(eeg), sfreq=220.0 if first_model else 256.0, warnings=warnings)


def _powers_change_each_row(table: Table, plain: Columns, rows: np.ndarray) -> bool:
    """The band powers come ten times a second, so beside raw EEG they repeat."""
    powers = [table.cells.column(c)[rows] for c in plain.labels_matching(r"Alpha[_ ]?(\w+)")]
    changes = np.diff(np.nan_to_num(powers).reshape(len(powers), len(rows))).any(axis=0)
    return len(rows) > 2 and bool(changes.mean() > 0.3)


def muse_lsl(table: Table, plain: Columns) -> Columns | None:
    """muse-lsl and BlueMuse: timestamps, TP9, AF7, AF8, TP10, Right AUX, Marker0."""
    eeg = plain.labels_matching(r"(TP9|AF7|AF8|TP10)")
    inputs = {*eeg, *plain.labels_matching(r"((?:right|left)[ _]?aux)")}
    if len(eeg) != 4 or inputs != {*plain.of_type("")} or not plain.labels_matching("(timestamps)"):
        return None
    return replace(plain.with_eeg(eeg), sfreq=plain.sfreq or 256.0)


def openbci(table: Table, plain: Columns) -> Columns | None:
    """The OpenBCI GUI: % comments, then a header from version 5 on and none before."""
    titles = "\n".join(table.titles)
    if not table.header and re.search(r"%\s*(OpenBCI|OBCI)", titles, re.IGNORECASE):
        plain = plain_columns(table, _old_names(titles, plain))
    eeg = plain.labels_matching(r"(EXG Channel \d+)")
    return plain.with_eeg(eeg) if eeg else None


def _old_names(titles: str, plain: Columns) -> list[str]:
    """The sample index, the EEG, up to a few auxiliary values, and up to two time columns."""
    n_values = next((column for column in plain.of_type(TIME) if column), len(plain.channels)) - 1
    stated = re.search(r"Number of channels\s*=\s*(\d{1,3})", titles, re.IGNORECASE)
    boards = [size for size in (16, 8, 4) if size <= n_values]
    n_eeg = min(int(stated[1]), n_values) if stated else next(iter(boards), n_values)
    return [
        "Sample Index",
        *(f"EXG Channel {number}" for number in range(n_eeg)),
        *(f"Accel Channel {number}" for number in range(n_values - n_eeg)),
        *("Timestamp (Formatted)", "Timestamp")[: len(plain.channels) - 1 - n_values],
    ]


def unicorn(table: Table, plain: Columns) -> Columns | None:
    """The Unicorn Recorder: eight EEG channels, motion, battery, counter and a validity flag."""
    if not table.header and _has_the_layout(table):
        plain = plain_columns(table, _UNICORN_NAMES)
    eeg = plain.labels_matching(r"(EEG ?[1-8])")
    flag = plain.labels_matching(r"(Validation) ?Indicator")
    if len(eeg) != 8 or not (flag or plain.labels_matching(r"(Battery) ?Level")):
        return None
    lost = table.cells.column(next(iter(flag))) == 0 if flag else None
    note = "The file states no rate; the Unicorn's 250 Hz is assumed."
    warnings = () if plain.sfreq else (note,)
    return replace(plain.with_eeg(eeg), sfreq=plain.sfreq or 250.0, lost=lost, warnings=warnings)


def _has_the_layout(table: Table) -> bool:
    if table.cells.n_columns - len(_UNICORN_NAMES) not in (0, 1) or table.cells.n_rows < 10:
        return False
    counter, flag = table.cells.column(15), table.cells.column(16)
    return bool(np.mean(counter[1:] == counter[:-1] + 1) > 0.9 and np.mean(flag == 1) > 0.9)


RECORDERS = (neuroelectrics, brainflow, emotiv, mind_monitor, muse_lsl, openbci, unicorn)
