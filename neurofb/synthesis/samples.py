"""DATA.csv: a header, and a row per sample of x1..xn, u1..um and next1..nextn."""

import logging
import re
from pathlib import Path

import numpy as np

from controllers.data import Data
from neurofb.errors import InputError
from neurofb.recording.files import write_whole
from neurofb.text import Table, read_table

_COLUMN = re.compile(r"(x|u|next)[ _]?(\d{1,6})\s*(?:[(\[].*[)\]])?")
_RULE = "The header must name the columns x1..xn, u1..um and next1..nextn."

_log = logging.getLogger("neurofb")


def load_data(path: str | Path, *, alpha: float, s: float) -> Data:
    """Read a table of samples. Columns are found by name, in any order and letter case."""
    table = read_table(path)
    for warning in table.warnings:
        _log.warning("%s", warning)
    found = _find_columns(table)
    n, m = max([*found["x"], *found["next"]], default=1), max(found["u"], default=1)
    x, u, x_next = (
        table.numbers([_column(table, found, kind, number) for number in range(1, count + 1)])
        for kind, count in (("x", n), ("u", m), ("next", n))
    )
    used = {column for columns in found.values() for column in columns.values()}
    if others := [name for column, name in enumerate(table.header) if name and column not in used]:
        _log.warning("Columns of %s that were not used: %s.", table.name, ", ".join(others))
    return Data(x, u, x_next, alpha=alpha, s=s)


def _find_columns(table: Table) -> dict[str, dict[int, int]]:
    """Return kind -> number -> column."""
    if not table.header:
        raise InputError(f"{table.name} has no header. {_RULE}")
    found: dict[str, dict[int, int]] = {"x": {}, "u": {}, "next": {}}
    for column, name in enumerate(table.header):
        if match := _COLUMN.fullmatch(name.lower()):
            kind, number = match[1], int(match[2])
            if number == 0:
                raise InputError(
                    f"{table.name} has a column {name}, but numbers start at 1. {_RULE}"
                )
            if found[kind].setdefault(number, column) != column:
                raise InputError(f"{table.name} has two columns {kind}{number}. Remove one.")
    return found


def _column(table: Table, found: dict[str, dict[int, int]], kind: str, number: int) -> int:
    if number not in found[kind]:
        names = ", ".join(table.header)
        raise InputError(f"{table.name} lacks the column {kind}{number} (it has {names}). {_RULE}")
    return found[kind][number]


def save_proposal(path: Path, x: np.ndarray, u: np.ndarray) -> None:
    """Write states (T, n) and inputs (T, m) as a table whose `next` columns are to be measured."""
    n, m = x.shape[1], u.shape[1]
    header = [
        f"{kind}{i + 1}" for kind, count in (("x", n), ("u", m), ("next", n)) for i in range(count)
    ]
    rows = [",".join(f"{value:.6g}" for value in row) + "," * n for row in np.hstack([x, u])]
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, "\n".join([",".join(header), *rows, ""]))
