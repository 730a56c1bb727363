"""Tables of numbers as recorders write them and as spreadsheets save them again."""

import contextlib
import itertools
import os
import sys
from array import array
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from neurofb.errors import InputError
from neurofb.io.spool import Spool
from neurofb.io.table_layout import (
    Layout,
    detect_layout,
    is_comment,
    is_number,
    parse_clock,
    parse_number,
    split,
)
from neurofb.io.text import MEGABYTE, read_lines

MAX_TABLE_BYTES = 20_000 * MEGABYTE
MAX_COLUMNS = 2000
_MAX_LINE_LENGTH = 50 * MAX_COLUMNS
_LINES_FOR_LAYOUT = 200
_CELLS_PER_BATCH = 200_000
_TOTALS = ("total", "totals", "grand total", "sum", "mean", "average")

_Line = tuple[int, str]


@dataclass(frozen=True)
class Table:
    name: str
    titles: tuple[str, ...]
    """The lines above the header."""
    header: tuple[str, ...]
    """A name for each column, stripped and in its own letter case; empty if the file has none."""
    cells: Spool
    """NaN where a cell is blank or holds text."""
    clocks: Mapping[int, int]
    """The columns of written times, which `cells` holds as seconds, and when those recur."""
    texts: Mapping[int, Mapping[int, str]]
    """column -> row -> text, for the cells that are neither numbers nor blank."""
    lines: np.ndarray
    """Each row's line in the file, from 1."""
    widths: np.ndarray
    """The number of cells that each row has in the file."""
    warnings: tuple[str, ...]

    def refuse_text(self, columns: Sequence[int]) -> None:
        """Name the first cell of `columns` that is neither a number nor blank."""
        for column in columns:
            for row, text in self.texts.get(column, {}).items():
                raise self.error(row, column, _why_no_number(text))
            if column in self.clocks:
                raise self.error(0, column, "a time of day is not a number")

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """Return `columns`, shape (n_rows, len(columns)), or name a cell that is no number."""
        self.refuse_text(columns)
        values = self.cells.rows(0, self.cells.n_rows)[:, list(columns)]
        if not np.isfinite(values).all():
            row, position = np.argwhere(~np.isfinite(values))[0]
            raise self.error(row, columns[position], "the value is missing or not finite")
        return values

    def error(self, row: int, column: int, problem: str) -> InputError:
        """Make the error for one cell."""
        label = f"'{self.header[column]}'" if self.header and self.header[column] else column + 1
        return InputError(
            f"{self.name}, line {self.lines[row]}, column {label}: {problem}. "
            "Correct the cell or remove the line."
        )


def read_table(path: str | os.PathLike[str], *, max_columns: int = MAX_COLUMNS) -> Table:
    """Read a table, finding its encoding, delimiter, decimal mark, titles and header."""
    with contextlib.closing(_filled_lines(Path(path), max_columns)) as lines:
        return _read(lines, str(path), max_columns)


def _read(lines: Iterator[_Line], name: str, max_columns: int) -> Table:
    head, size = [], 0
    for row in itertools.islice(lines, _LINES_FOR_LAYOUT):
        head.append(row)
        if (size := size + len(row[1])) > 3 * _MAX_LINE_LENGTH:
            break
    layout = detect_layout([line for _, line in head], name)
    if layout.width > max_columns:
        raise _too_wide(name, max_columns)
    body = itertools.chain(head[layout.first_row :], lines)
    repeated_header = head[layout.n_titles][1] if layout.header else None
    rows = (row for row in body if row[1] != repeated_header and not is_comment(row[1]))
    cells, texts, numbers, widths = _parse_rows(rows, layout, name)
    warnings = []
    is_total = texts[0].get(len(widths) - 1, "").lower().rstrip(":") in _TOTALS
    if len(widths) > 2 and (is_total or widths[-1] < np.median(widths)):
        what = "a summary" if is_total else "incomplete"
        warnings.append(f"The last line ({numbers[-1]}) of {name} is {what} and was left out.")
        for found in texts.values():
            found.pop(len(widths) - 1, None)
        numbers, widths = numbers[:-1], widths[:-1]
        cells.truncate(len(numbers))
    padding = ("",) * (layout.width - len(layout.header))
    return Table(
        name=name,
        titles=tuple(line.strip() for _, line in head[: layout.n_titles]),
        header=layout.header and layout.header + padding,
        cells=cells,
        clocks=layout.clocks,
        texts={column: found for column, found in texts.items() if found},
        lines=numbers,
        widths=widths,
        warnings=tuple(warnings),
    )


def _why_no_number(cell: str) -> str:
    if not is_number(cell):
        return f"'{cell[:40]}' is not a number"
    own, others = ("comma", "points") if parse_number(cell, ".") is None else ("point", "commas")
    return f"'{cell[:40]}' has a decimal {own}, but the rest of the table has decimal {others}"


def _filled_lines(path: Path, max_columns: int) -> Generator[_Line, None, None]:
    lines = read_lines(path, limit=MAX_TABLE_BYTES, longest=_MAX_LINE_LENGTH + 1)
    for number, line in enumerate(lines, start=1):
        if len(line) > _MAX_LINE_LENGTH:
            raise _too_wide(str(path), max_columns)
        if line.strip(' \t\n,;|"\xa0\ufeff'):
            yield number, line.lstrip("\ufeff")


def _too_wide(name: str, max_columns: int) -> InputError:
    return InputError(
        f"Such a table may have at most {max_columns} columns, and {name} has more. "
        "If its rows are channels, transpose it to a row per sample."
    )


def _parse_rows(
    lines: Iterable[_Line], layout: Layout, name: str
) -> tuple[Spool, dict[int, dict[int, str]], np.ndarray, np.ndarray]:
    """Return cells, texts, line numbers and widths. Batches keep few strings in memory."""
    spool = Spool(layout.width)
    texts: dict[int, dict[int, str]] = {column: {} for column in range(layout.width)}
    numbers, widths = array("q"), array("h")
    while batch := list(itertools.islice(lines, _CELLS_PER_BATCH // layout.width)):
        numbers.extend(number for number, _ in batch)
        if (block := _plain_numbers([line for _, line in batch], layout)) is not None:
            widths.extend([layout.width] * len(batch))
            spool.append(block)
            continue
        rows = [split(line, layout.delimiter) for _, line in batch]
        for (number, _), row in zip(batch, rows, strict=True):
            widths.append(min(len(row), layout.width))
            if len(row) != layout.width:
                _fit_row(row, layout.width, f"{name}, line {number}")
        block = np.empty((len(rows), layout.width))
        for column, cells in enumerate(zip(*rows, strict=True)):
            if period := layout.clocks.get(column):
                block[:, column] = [parse_clock(cell, period) for cell in cells]
                unread = np.flatnonzero(np.isnan(block[:, column])).tolist()
                found = {row: text for row in unread if (text := cells[row].strip())}
            else:
                block[:, column], found = _parse_column(cells, layout.decimal)
            texts[column].update((spool.n_rows + row, text) for row, text in found.items())
        spool.append(block)
    return spool, texts, np.array(numbers), np.array(widths)


def _plain_numbers(lines: list[str], layout: Layout) -> np.ndarray | None:
    """Read the commonest kind of rows at once; None if any cell is not a number."""
    if layout.decimal != ".":
        return None
    try:
        block = np.loadtxt(
            lines, delimiter=layout.delimiter.strip(" ") or None, comments=None, ndmin=2
        )
    except ValueError:
        return None
    return block if block.shape == (len(lines), layout.width) else None


def _fit_row(row: list[str], width: int, where: str) -> None:
    if any(cell.strip() for cell in row[width:]):
        raise InputError(
            f"{where} has {len(row)} cells, but the table has {width} columns. "
            "Correct or remove the line."
        )
    row[:] = row[:width] + [""] * (width - len(row))


def _parse_column(cells: Sequence[str], decimal: str) -> tuple[np.ndarray, dict[int, str]]:
    joined = "\n".join(cells)
    # Python's float() takes underscores, and must not see a point where commas are the decimals.
    if "_" not in joined and (decimal == "." or "." not in joined):
        try:
            return np.array(joined.replace(decimal, ".").split("\n"), dtype=float), {}
        except ValueError:
            pass
    known = {cell: parse_number(cell, decimal) for cell in set(cells)}
    texts = {row: sys.intern(cell.strip()) for row, cell in enumerate(cells) if known[cell] is None}
    return np.array([known[cell] for cell in cells], dtype=float), texts
