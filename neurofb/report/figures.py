"""The report's figures of results. Each function returns none where there is nothing to show."""

import base64
import io
import itertools
import math
import string
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import astuple
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from neurofb.loop.conditions import stored_condition
from neurofb.report.analysis import Analysis, Arm, Finding, split
from neurofb.report.blocks import ReportImage
from neurofb.report.measures import (
    BAND_POWER,
    FLIGHT_TIME,
    HEART_RATE,
    RMS_ERROR,
    VOLUME,
    Measure,
    Row,
)
from neurofb.report.statistics import mean_band, mean_of, survival_curve
from neurofb.session.summary import target_of
from neurofb.types import TARGET_RANGE

WIDTH_INCHES = 7.2
"""Two columns of a journal page."""
GREY, LIGHT_GREY = "#666666", "#e6e6e6"

_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.7,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "svg.hashsalt": "neurofb",
    # The names of groups and laws are users' text, in any script.
    "svg.fonttype": "none",
    "text.parse_math": False,
}
# Shape and dashes repeat what the colour says, for print in grey.
_SHAPES = (("o", "-"), ("s", "--"), ("^", ":"), ("D", "-."), ("v", "--"), ("P", "-."), ("X", ":"))
_MOST_BINS = 90
# With two values an interval is so wide that it would hide the lines.
_LEAST_FOR_BAND = 3
_BANDS = "with a 95 % confidence band from three on"


@contextmanager
def drawing() -> Iterator[None]:
    """Keep a user's own matplotlibrc (LaTeX, a dark theme) from the figures."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The browser has it.
        yield


def picture(figure: Figure, caption: str, id: str = "", *, small: bool = False) -> ReportImage:
    """Embed a figure as SVG, which a reader can save and scale for a paper, or `small` in bytes."""
    file = io.BytesIO()
    if small:
        figure.savefig(file, format="jpeg", dpi=100, pil_kwargs={"quality": 65, "optimize": True})
    else:
        figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
    encoded = base64.b64encode(file.getvalue()).decode()
    return ReportImage(f"data:image/{'jpeg' if small else 'svg+xml'};base64,{encoded}", caption, id)


def _style(analysis: Analysis, arm: Arm) -> dict[str, Any]:
    """A group looks like its first condition."""
    like = (
        place
        for place, each in enumerate(analysis.arms)
        if each.group == arm.group and (each.key == arm.key or arm.condition is None)
    )
    place = next(like, 0)
    colour = stored_condition(str(analysis.arms[place].condition)).colour
    if arm.condition is None and arm.group is None:
        colour = GREY
    marker, dashes = _SHAPES[place % len(_SHAPES)]
    fill = "white" if arm.replay else colour
    return {"color": colour, "marker": marker, "linestyle": dashes, "mfc": fill, "ms": 3.5}


def _label(arm: Arm) -> str:
    """XML has no control characters, and a legend skips what starts with an underscore."""
    return "".join(letter if letter.isprintable() else " " for letter in arm.label).lstrip("_")


def _panels(n_rows: int, n_columns: int, height: float) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(WIDTH_INCHES, height), layout="constrained")
    panels = figure.subplots(n_rows, n_columns, squeeze=False)
    for letter, axes in zip(string.ascii_uppercase * (panels.size > 1), panels.flat, strict=False):
        axes.set_title(letter, loc="left", fontweight="bold")
    return figure, panels


def _legend(figure: Figure) -> None:
    found = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    columns = min(len(found), 4 if max(map(len, found)) < 25 else 3)
    figure.legend([*found.values()], [*found], loc="outside lower center", ncols=columns)


def primary(analysis: Analysis, finding: Finding) -> list[ReportImage]:
    """Draw the values that entered the test, and beside them its estimate."""
    if not all(finding.sides) or finding.against is None:
        return []
    figure, ((values, gap),) = _panels(1, 2, 2.5)
    arms, estimate = (finding.arm, finding.against), finding.test.estimate
    styles = [_style(analysis, arm) | {"label": _label(arm)} for arm in arms]
    paired = _draw_units(values, finding.sides, styles, finding.measure)
    gap.axvline(0, color=GREY, linewidth=0.7)
    gap.errorbar(
        estimate.mean, 0, xerr=estimate.high - estimate.mean, fmt="o", color="k", capsize=3
    )
    gap.set(
        xlabel=f"Difference in {finding.measure.label[0].lower()}{finding.measure.label[1:]}",
        yticks=[],
    )
    gap.spines["left"].set_visible(False)
    _legend(figure)
    caption = f"The primary outcome. A: {_points(analysis, paired)} B: the first minus the second."
    return [picture(figure, caption)]


def _points(analysis: Analysis, paired: bool) -> str:
    lines = ", and a grey line joins the same one" * paired
    return (
        f"Each coloured point is one {analysis.unit}{lines}. "
        "Black marks the mean and its 95 % confidence interval."
    )


def by_condition(analysis: Analysis) -> list[ReportImage]:
    arms = analysis.arms
    if all(analysis.n_units(arm) < 2 for arm in arms):
        return []
    wanted = FLIGHT_TIME, analysis.success, BAND_POWER, HEART_RATE, RMS_ERROR
    if not (measures := [m for m in wanted if m in analysis.measures]):
        return []
    courses = analysis.courses
    figure, panels = _panels(len(courses), len(measures), 0.5 + 2.1 * len(courses))
    styles = [_style(analysis, arm) | {"label": _label(arm)} for arm in arms]
    paired = False
    for course, row in zip(courses, panels, strict=True):
        for measure, axes in zip(measures, row, strict=True):
            values = [analysis.values(arm.on(course).rows, measure) for arm in arms]
            paired |= _draw_units(axes, values, styles, measure)
            axes.set_title(f"{course} course" if course else "", fontsize=8)
    _legend(figure)
    return [picture(figure, f"Outcomes by condition. {_points(analysis, paired)}")]


def _draw_units(
    axes: Axes,
    values: Sequence[Mapping[str, float]],
    styles: Sequence[dict[str, Any]],
    measure: Measure,
) -> bool:
    """Tell whether any unit is in several arms, and so has a line."""
    units = sorted({unit for own in values for unit in own})
    # Each unit keeps its offset, so that lines do not cross for nothing.
    offsets = dict(zip(units, np.linspace(-0.22, 0.02, len(units) + 2)[1:], strict=False))
    paired = False
    for unit in units:
        points = [(at + offsets[unit], own[unit]) for at, own in enumerate(values) if unit in own]
        if len(points) > 1:
            axes.plot(*np.transpose(points), color="#bbbbbb", linewidth=0.5, zorder=1)
            paired = True
    for at, (own, style) in enumerate(zip(values, styles, strict=True)):
        places = [at + offsets[unit] for unit in own]
        dots: dict[str, Any] = {**style, "linestyle": "none", "ms": 3, "alpha": 0.85}
        axes.plot(places, [*own.values()], **dots)
        if (mean := mean_of([*own.values()]).within(*measure.limits)).n > 1:
            axes.plot([at + 0.2] * 2, [mean.low, mean.high], "k", at + 0.2, mean.mean, "ko", ms=3.5)
    axes.set(xlim=(-0.5, len(values) - 0.4), xticks=[], ylabel=measure.label)
    return paired


def survival(analysis: Analysis) -> list[ReportImage]:
    flown = [sum(len(row.flights) for row in arm.rows) for arm in analysis.arms]
    if max(flown) < _LEAST_FOR_BAND:
        return []
    figure, panels = _panels(1, len(analysis.courses), 2.7)
    for course, axes in zip(analysis.courses, panels.flat, strict=True):
        for arm in analysis.arms:
            if not (flights := [flight for row in arm.on(course).rows for flight in row.flights]):
                continue
            times, share = survival_curve(*zip(*map(astuple, flights), strict=True))
            style = _style(analysis, arm) | {"marker": ""}
            axes.step(times, 100 * share, where="post", label=_label(arm), **style)
            ends = np.isin(times, [flight.seconds for flight in flights if flight.censored])
            axes.plot(times[ends], 100 * share[ends], "+", color=style["color"])
        axes.set(xlabel=FLIGHT_TIME.label, ylabel="Still flying (%)", ylim=(-3, 103))
        axes.set_xlim(left=0)
        axes.set_title(f"{course} course" if course else "", fontsize=8)
    _legend(figure)
    caption = "How long flights lasted: Kaplan–Meier curves of all flights."
    if any(flight.censored for arm in analysis.arms for row in arm.rows for flight in row.flights):
        caption += " A cross marks those that ended without a miss, which are censored."
    return [picture(figure, caption)]


def time_course(analysis: Analysis) -> list[ReportImage]:
    """Draw nothing for a single session: its own trace says it all."""
    course, note = _one_course(analysis)
    arms = [arm for each in analysis.arms if (arm := each.on(course)).rows]
    rows = [row for arm in arms for row in arm.rows]
    longest = max(len(row.by_second[VOLUME]) for row in rows)
    if len(rows) < 2 or not longest or analysis.level not in analysis.measures:
        return []
    figure, ((level, volume),) = _panels(1, 2, 2.8)
    width = math.ceil(longest / _MOST_BINS)
    n_bins = math.ceil(longest / width)
    middles = (np.arange(n_bins) + 0.5) * width
    for measure, axes in ((analysis.level, level), (VOLUME, volume)):
        for arm in arms:
            by_unit = split(arm.rows, analysis.unit_of).values()
            series = np.ma.array([_binned(own, measure, n_bins, width) for own in by_unit])
            series[:, 2 * series.count(axis=0) < len(series)] = np.ma.masked
            bins = dict(zip(middles, (each.compressed() for each in series.T), strict=True))
            _draw_means(axes, bins, measure, _style(analysis, arm) | {"marker": ""}, _label(arm))
        axes.set(xlabel="Time from the session's start (s)", xlim=(0, n_bins * width))
    targets = {target_of(row.entry.session) for row in rows}
    if len(targets) == 1 and (target := targets.pop()) is not None:
        span = target - TARGET_RANGE, target + TARGET_RANGE
        level.axhspan(*span, color=LIGHT_GREY, zorder=0, label="Target range")
    level.set(ylabel=analysis.level.label)
    volume.set(ylabel="Volume (0–1)", ylim=(-0.03, 1.03))
    _legend(figure)
    caption = (
        f"Within sessions{note}. Means over {analysis.unit}s in bins of {width} s, while half of "
        f"them remain, {_BANDS}. A session drops out when it ends, "
        "so late bins hold only the longer ones."
    )
    return [picture(figure, caption)]


def _one_course(analysis: Analysis) -> tuple[str | None, str]:
    """Choose the course for a figure in which courses cannot be mixed, and say so."""
    named = analysis.primary and analysis.primary.course
    course = next((c for c in (named, "hard") if c in analysis.courses), analysis.courses[0])
    return course, f", on the {course} course" if course else ""


def _binned(rows: Sequence[Row], measure: Measure, n_bins: int, width: int) -> np.ma.MaskedArray:
    seconds = np.full((len(rows), n_bins * width), np.nan)
    for padded, row in zip(seconds, rows, strict=True):
        padded[: len(row.by_second[measure])] = row.by_second[measure]
    return np.ma.masked_invalid(seconds).reshape(len(rows), n_bins, width).mean(axis=(0, 2))


def _draw_means(
    axes: Axes, values: Mapping[Any, Any], measure: Measure, style: dict[str, Any], label: str
) -> None:
    """Draw the mean of the values at each x, in a band."""
    means, low, high = np.clip(mean_band([*values.values()]), *measure.limits)
    axes.plot([*values], means, label=label, **style)
    few = np.array([len(own) for own in values.values()]) < _LEAST_FOR_BAND
    axes.fill_between([*values], low, high, where=~few, color=style["color"], alpha=0.15, lw=0)


def learning(analysis: Analysis) -> list[ReportImage]:
    course, note = _one_course(analysis)
    arms = [arm.on(course) for arm in analysis.arms]
    places: dict[str, int] = {}
    for arm in arms:
        in_order = sorted(arm.rows, key=_order)
        for own in split(in_order, lambda row: (analysis.person_of(row), row.entry.visit)).values():
            places |= {row.entry.name: place for place, row in enumerate(own, start=1)}
    within = f"{analysis.run.capitalize()} of its condition" + " in the visit" * bool(
        analysis.studies
    )
    views: dict[str, Callable[[Row], int]] = {
        within: lambda row: places[row.entry.name],
        "Visit": lambda row: row.entry.visit or 1,
    }
    views = {name: x for name, x in views.items() if len({x(r) for a in arms for r in a.rows}) > 1}
    if not (views and (measures := analysis.followed("feedback"))):
        return []
    figure, panels = _panels(len(views), len(measures), 0.5 + 2.1 * len(views))
    for ((name, x), measure), axes in zip(
        itertools.product(views.items(), measures), panels.flat, strict=True
    ):
        _draw_change(axes, analysis, arms, measure, x)
        axes.set_xlabel(name)
    _legend(figure)
    caption = f"Over the training{note}. Means over {analysis.unit}s, {_BANDS}."
    return [picture(figure, caption)]


def _order(row: Row) -> tuple[int, str]:
    return row.entry.trial.number if row.entry.trial else 0, row.entry.session.info.started


def silent_runs(analysis: Analysis) -> list[ReportImage]:
    views = [
        (kind, arms, measure)
        for kind in ("baseline", "transfer")
        if len({r.entry.visit for a in analysis.silent_runs(kind) for r in a.rows}) > 1
        for arms in [analysis.silent_runs(kind)]
        for measure in analysis.followed(kind)
    ]
    if not views:
        return []
    figure, panels = _panels(1, len(views), 2.6)
    for (kind, arms, measure), axes in zip(views, panels.flat, strict=True):
        _draw_change(axes, analysis, arms, measure, lambda row: row.entry.visit or 1)
        axes.set_xlabel("Visit")
        axes.set_title(kind.capitalize(), fontsize=8)
    _legend(figure)
    caption = (
        f"In silence, before each visit's {analysis.run}s (baseline) or after them (transfer). "
        f"Means over {analysis.unit}s, {_BANDS}."
    )
    return [picture(figure, caption)]


def _draw_change(
    axes: Axes, analysis: Analysis, arms: Sequence[Arm], measure: Measure, x: Callable[[Row], int]
) -> None:
    for arm in arms:
        parts = sorted(split(arm.rows, x).items())
        values = {at: [*analysis.values(own, measure).values()] for at, own in parts}
        _draw_means(axes, values, measure, _style(analysis, arm), _label(arm))
    axes.xaxis.set_major_locator(MaxNLocator(nbins=6, integer=True))
    axes.set_ylabel(measure.label)
