"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable

_BLANKS = frozenset({"", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"})
_SIGNS_AND_SPACES = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "’": "'"})


def _pattern(decimal: str, groups: str) -> re.Pattern[str]:
    mark = re.escape(decimal)
    plain = rf"(?:\d+(?:{mark}\d*)?|{mark}\d+)(?:[eE][+-]?\d+)?"
    # Groups of thousands count only where they cannot be the other decimal mark.
    grouped = rf"[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+{mark}\d+|[1-9]\d{{0,2}}(?:[ ']\d{{3}})+"
    return re.compile(rf"[+-]?(?:{plain}|{grouped}|(?i:inf|infinity))", re.ASCII)


_NUMBER = {".": _pattern(".", ", '"), ",": _pattern(",", ". '")}
_GROUP_MARKS = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def parse_number(cell: str, decimal: str) -> float | None:
    """Return the cell's value: NaN if it is blank, None if it holds text."""
    cell = cell.translate(_SIGNS_AND_SPACES).strip()
    if _NUMBER[decimal].fullmatch(cell):
        return float(cell.translate(_GROUP_MARKS[decimal]))
    return math.nan if cell.lower() in _BLANKS else None


def is_number(cell: str) -> bool:
    """Whether the cell holds a number, with either decimal mark."""
    cell = cell.translate(_SIGNS_AND_SPACES).strip()
    return cell.lower() == "nan" or any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """Return the mark that the cells use; None if each of their commas could mean thousands."""
    sure = {".": 0, ",": 0}
    unsure = {".": 0, ",": 0}
    for cell in cells:
        marks = [mark for mark in sure if mark in cell and parse_number(cell, mark) is not None]
        if marks:
            (unsure if _THOUSANDS_OR_DECIMALS.fullmatch(cell.strip()) else sure)[marks[0]] += 1
    if any(sure.values()):
        return "," if sure[","] > sure["."] else "."
    if not unsure[","]:
        return "."
    return "," if delimiter == ";" else None
