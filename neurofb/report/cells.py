"""The report's tables as data. Numbers also go, unrounded, into `data-` attributes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field

from neurofb.report.statistics import Estimate

NOTHING = "–"


@dataclass(frozen=True)
class Cell:
    text: str
    detail: str = ""
    """Printed small, below the text."""
    data: Mapping[str, object] = field(default_factory=dict)
    link: str = ""


@dataclass(frozen=True)
class Table:
    id: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    caption: str = ""


def number(value: float, decimals: int, *, signed: bool = False) -> str:
    if not math.isfinite(value):
        return NOTHING
    return f"{value:{'+' if signed else ''}z.{decimals}f}".replace("-", "−")


def interval(estimate: Estimate, decimals: int, *, signed: bool = False) -> str:
    if math.isnan(estimate.low):
        return ""
    low, high = (number(end, decimals, signed=signed) for end in (estimate.low, estimate.high))
    return f"{low} to {high}"


def number_cell(value: float, decimals: int, measure: str) -> Cell:
    known = {"value": value} if math.isfinite(value) else {}
    return Cell(number(value, decimals), data={"measure": measure, **known})


def estimate_cell(estimate: Estimate, decimals: int, *, tested: bool = False, **keys: str) -> Cell:
    """Show a mean over its interval; a `tested` difference gets its sign and p too."""
    figures = {name: value for name, value in asdict(estimate).items() if math.isfinite(value)}
    detail = interval(estimate, decimals, signed=tested)
    if not tested:
        figures.pop("p", None)
    elif "p" in figures:
        detail += "; p < 0.001" if estimate.p < 0.001 else f"; p = {estimate.p:.3f}"
    return Cell(number(estimate.mean, decimals, signed=tested), detail, {**keys, **figures})


def text_table(id: str, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
    return Table(id, columns, [[Cell(text) for text in row] for row in rows])
