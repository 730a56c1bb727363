"""What a page is made of, and how it writes numbers.

Numbers also go, unrounded, into `data-` attributes.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import ClassVar

from controllers.errors import listed
from neurofb.report.statistics import Estimate

NOTHING = "–"


@dataclass(frozen=True)
class Cell:
    text: str
    detail: str = ""
    """Printed small, below the text."""
    data: Mapping[str, object] = field(default_factory=dict)
    link: str = ""
    numeric: bool = False

    @property
    def attributes(self) -> dict[str, object]:
        """The data that are neither None nor NaN."""
        return {key: own for key, own in self.data.items() if own is not None and own == own}


@dataclass(frozen=True)
class ReportTable:
    kind: ClassVar = "table"
    id: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    """A row of one cell is a heading across the table."""
    caption: str = ""


@dataclass(frozen=True)
class ReportImage:
    kind: ClassVar = "picture"
    uri: str
    caption: str
    id: str = ""


@dataclass(frozen=True)
class Paragraph:
    kind: ClassVar = "paragraph"
    text: str
    lead: str = ""
    """Its first words, in bold."""
    style: str = ""


@dataclass(frozen=True)
class Section:
    kind: ClassVar = "section"
    title: str
    blocks: Sequence["Block"]
    """A section without any is not shown."""
    id: str = ""
    folded: bool = False
    suffix: str = ""
    """Ends each id in it, which keeps a further study's tables apart for scripts."""


Block = ReportTable | ReportImage | Paragraph | Section


def number(value: float, decimals: int, *, signed: bool = False) -> str:
    if not math.isfinite(value):
        return NOTHING
    sign = "+" if signed and round(value, decimals) else ""
    return f"{value:{sign}z.{decimals}f}".replace("-", "−")


def span(values: Iterable[float], decimals: int) -> str:
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(number(v, decimals) for v in (ordered[0], ordered[-1])))


def joined(sentences: Iterable[str]) -> str:
    """Say each sentence once."""
    return " ".join(dict.fromkeys(filter(None, sentences)))


def plural(n: int, noun: str) -> str:
    return f"{n} {noun}{'s' * (n != 1)}"


def some_of(names: Iterable[str], most: int = 8) -> str:
    return listed(list(dict.fromkeys(names)), most=most)


def interval(estimate: Estimate, decimals: int, *, signed: bool = False) -> str:
    if not estimate.low < estimate.high:
        return ""
    low, high = (number(end, decimals, signed=signed) for end in (estimate.low, estimate.high))
    return f"{low} to {high}"


def spoken(estimate: Estimate, decimals: int, *, signed: bool = False) -> str:
    span = interval(estimate, decimals, signed=signed)
    mean = number(estimate.mean, decimals, signed=signed)
    return f"{mean} (95\N{NO-BREAK SPACE}% CI {span})" if span else mean


def number_cell(value: float, decimals: int, measure: str, **keys: object) -> Cell:
    data = {"measure": measure, **keys, "value": value}
    return Cell(number(value, decimals), data=data, numeric=True)


def estimate_cell(
    estimate: Estimate,
    decimals: int,
    keys: Mapping[str, object],
    limits: tuple[float, float] | None = None,
) -> Cell:
    """Show a mean over its interval within `limits`, or without any a signed difference."""
    signed, shown = limits is None, estimate.within(*limits) if limits else estimate
    texts = number(shown.mean, decimals, signed=signed), interval(shown, decimals, signed=signed)
    return Cell(*texts, {**keys, **asdict(estimate)}, numeric=True)


def text_table(
    id: str, columns: Sequence[str], rows: Sequence[Sequence[str]], caption: str = ""
) -> ReportTable:
    return ReportTable(id, columns, [[Cell(text) for text in row] for row in rows], caption)
