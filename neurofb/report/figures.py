"""The report's figures of results. Each function returns none where there is nothing to show."""

import base64
import io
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
from neurofb.report.measures import FLIGHT_TIME, VOLUME, Measure, Row
from neurofb.report.statistics import binned, mean_of, survival_curve
from neurofb.session.summary import target_of
from neurofb.types import TARGET_RANGE

WIDTH_INCHES = 7.2
"""Two columns of a journal page."""
GREY = "#666666"

_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.7,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "axes.titlesize": 8,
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
_Change = tuple[str, Callable[[Row], int], Sequence[Arm], Measure]
"""The name of x, its value for a session, the arms and the measure."""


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
    alike = (a for a in analysis.arms if a.group == arm.group and arm.key in (a.key, a.group))
    place = analysis.arms.index(next(alike, analysis.arms[0]))
    own = stored_condition(str(analysis.arms[place].condition)).colour
    colour = own if arm.condition or arm.group else GREY
    marker, dashes = _SHAPES[place % len(_SHAPES)]
    # XML has no control characters, and a legend skips what starts with an underscore.
    label = "".join(letter if letter.isprintable() else " " for letter in arm.label).lstrip("_")
    fill = "white" if arm.replay else colour
    return {"color": colour, "marker": marker, "ls": dashes, "mfc": fill, "label": label}


def _panels(n_rows: int, n_columns: int, height: float) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(WIDTH_INCHES, height), layout="constrained")
    panels = figure.subplots(n_rows, n_columns, squeeze=False)
    for letter, axes in zip(string.ascii_uppercase * (panels.size > 1), panels.flat, strict=False):
        axes.set_title(letter, loc="left", fontweight="bold", fontsize=10)
    return figure, panels


def _with_legend(figure: Figure, caption: str) -> list[ReportImage]:
    found = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    columns = min(len(found), 4 if max(map(len, found)) < 25 else 3)
    figure.legend([*found.values()], [*found], loc="outside lower center", ncols=columns)
    return [picture(figure, caption)]


def draw_target(axes: Axes, target: float | None) -> None:
    if target is not None:
        span = target - TARGET_RANGE, target + TARGET_RANGE
        axes.axhspan(*span, color="#e6e6e6", zorder=0, label="Target range")


def primary(analysis: Analysis, finding: Finding) -> list[ReportImage]:
    """Draw the values that entered the test, and beside them its estimate."""
    if not all(finding.sides) or finding.against is None:
        return []
    figure, ((values, gap),) = _panels(1, 2, 2.5)
    arms, estimate = (finding.arm, finding.against), finding.test.estimate
    _draw_units(values, analysis, arms, finding.sides, finding.measure)
    gap.axvline(0, color=GREY, linewidth=0.7)
    gap.plot([estimate.low, estimate.high], [0, 0], "k|-", estimate.mean, 0, "ko")
    gap.set(xlabel=f"Difference ({finding.measure.unit})", yticks=[])
    gap.spines["left"].set_visible(False)
    caption = f"The primary outcome. A: {_points(analysis)} B: the first minus the second."
    return _with_legend(figure, caption)


def _points(analysis: Analysis) -> str:
    return (
        f"Each coloured point is one {analysis.unit}; grey lines, if any, join pairs. "
        "Black marks the mean and its 95 % confidence interval."
    )


def by_condition(analysis: Analysis) -> list[ReportImage]:
    arms, courses = analysis.arms, analysis.courses
    wanted = ("flight_time", analysis.success.key, "band_power", "heart_rate", "rms_error")
    measures = [m for m in analysis.measures if m.key in wanted]
    if not measures or all(analysis.n_units(arm) < 2 for arm in arms):
        return []
    figure, panels = _panels(len(courses), len(measures), 0.5 + 2.1 * len(courses))
    for (row, column), axes in np.ndenumerate(panels):
        values = [analysis.values(arm.on(courses[row]).rows, measures[column]) for arm in arms]
        _draw_units(axes, analysis, arms, values, measures[column])
        axes.set_title(f"{courses[row]} course" if courses[row] else "")
    return _with_legend(figure, f"Outcomes by condition. {_points(analysis)}")


def _draw_units(
    axes: Axes,
    analysis: Analysis,
    arms: Sequence[Arm],
    values: Sequence[Mapping[str, float]],
    measure: Measure,
) -> None:
    units = sorted({unit for own in values for unit in own})
    # Each unit keeps its offset, so that lines do not cross for nothing.
    offsets = dict(zip(units, np.linspace(-0.22, 0.02, len(units) + 2)[1:], strict=False))
    for unit in units:
        points = [(at + offsets[unit], own[unit]) for at, own in enumerate(values) if unit in own]
        axes.plot(*np.transpose(points), color="#bbbbbb", linewidth=0.5, zorder=1)
    for at, (arm, own) in enumerate(zip(arms, values, strict=True)):
        dots: dict[str, Any] = _style(analysis, arm) | {"ls": "none", "ms": 3, "alpha": 0.85}
        axes.plot([at + offsets[unit] for unit in own], [*own.values()], **dots)
        if (mean := mean_of([*own.values()]).within(*measure.limits)).n > 1:
            axes.plot([at + 0.2] * 2, [mean.low, mean.high], "k", at + 0.2, mean.mean, "ko")
    axes.set(xlim=(-0.5, len(values) - 0.4), xticks=[], ylabel=measure.label)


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
            axes.step(times, 100 * share, where="post", **style)
            ends = np.isin(times, [flight.seconds for flight in flights if flight.censored])
            axes.plot(times[ends], 100 * share[ends], "+", color=style["color"])
        axes.set(xlabel=FLIGHT_TIME.label, ylabel="Still flying (%)", xlim=0, ylim=(-3, 103))
        axes.set_title(f"{course} course" if course else "")
    caption = "How long flights lasted: Kaplan–Meier curves of all flights."
    if any(flight.censored for arm in analysis.arms for row in arm.rows for flight in row.flights):
        caption += " A cross marks those that ended without a miss, which are censored."
    return _with_legend(figure, caption)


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
            series = np.ma.array([_in_bins(own, measure, n_bins, width) for own in by_unit])
            series[:, 2 * series.count(axis=0) < len(series)] = np.ma.masked
            bins = dict(zip(middles, (each.compressed() for each in series.T), strict=True))
            _draw_means(axes, bins, measure, _style(analysis, arm) | {"marker": ""})
        axes.set(xlabel="Time from the session's start (s)", xlim=(0, n_bins * width))
    targets = {target_of(row.entry.session) for row in rows}
    draw_target(level, targets.pop() if len(targets) == 1 else None)
    volume.set(ylabel="Volume (0–1)", ylim=(-0.03, 1.03))
    caption = (
        f"Within sessions{note}. Means over {analysis.unit}s in bins of {width} s, while half of "
        f"them remain, {_BANDS}. A session drops out when it ends, "
        "so late bins hold only the longer ones."
    )
    return _with_legend(figure, caption)


def _one_course(analysis: Analysis) -> tuple[str | None, str]:
    """Choose the course for a figure in which courses cannot be mixed, and say so."""
    named = analysis.primary and analysis.primary.course
    course = next((c for c in (named, "hard") if c in analysis.courses), analysis.courses[0])
    return course, f", on the {course} course" if course else ""


def _in_bins(rows: Sequence[Row], measure: Measure, n_bins: int, width: int) -> np.ma.MaskedArray:
    each = [row.by_second[measure] for row in rows]
    bins = np.concatenate([np.arange(len(own)) // width for own in each])
    return np.ma.masked_invalid(binned(np.concatenate(each), bins, n_bins))


def _draw_means(
    axes: Axes, values: Mapping[Any, Any], measure: Measure, style: dict[str, Any]
) -> None:
    """Draw the mean of the values at each x, in a band."""
    estimates = [astuple(mean_of(own).within(*measure.limits)) for own in values.values()]
    n, means, low, high = np.reshape(estimates, (-1, 4)).T
    axes.plot([*values], means, **style)
    banded = n >= _LEAST_FOR_BAND
    axes.fill_between([*values], low, high, where=banded, color=style["color"], alpha=0.15, lw=0)
    axes.set_ylabel(measure.label)


def learning(analysis: Analysis) -> list[ReportImage]:
    course, note = _one_course(analysis)
    arms = [arm.on(course) for arm in analysis.arms]
    places: dict[str, int] = {}
    for arm in arms:
        in_order = sorted(arm.rows, key=_order)
        for own in split(in_order, lambda row: (analysis.person_of(row), row.entry.visit)).values():
            places |= {row.entry.name: place for place, row in enumerate(own, start=1)}
    views: dict[str, Callable[[Row], int]] = {
        f"{analysis.run.capitalize()} of its condition": lambda row: places[row.entry.name],
        "Visit": _visit,
    }
    measures = analysis.followed("feedback")
    changes = [(name, x, arms, measure) for name, x in views.items() for measure in measures]
    return _changes(analysis, changes, len(measures), f"Over the training{note}.")


def _order(row: Row) -> tuple[int, str]:
    return row.entry.trial.number if row.entry.trial else 0, row.entry.session.info.started


def _visit(row: Row) -> int:
    return row.entry.visit or 1


def silent_runs(analysis: Analysis) -> list[ReportImage]:
    changes = [
        (f"Visit ({kind})", _visit, analysis.silent_runs(kind), measure)
        for kind in ("baseline", "transfer")
        for measure in analysis.followed(kind)
    ]
    caption = f"In silence, before each visit's {analysis.run}s (baseline) or after (transfer)."
    return _changes(analysis, changes, len(changes), caption)


def _changes(
    analysis: Analysis, changes: Sequence[_Change], n_columns: int, caption: str
) -> list[ReportImage]:
    """Draw a panel for each change whose x varies."""
    changes = [c for c in changes if len({c[1](row) for arm in c[2] for row in arm.rows}) > 1]
    if not changes:
        return []
    n_rows = math.ceil(len(changes) / n_columns)
    figure, panels = _panels(n_rows, len(changes) // n_rows, 0.5 + 2.1 * n_rows)
    for (name, x, arms, measure), axes in zip(changes, panels.flat, strict=True):
        for arm in arms:
            parts = sorted(split(arm.rows, x).items())
            values = {at: [*analysis.values(own, measure).values()] for at, own in parts}
            _draw_means(axes, values, measure, _style(analysis, arm))
        axes.set_xlabel(name)
        axes.xaxis.set_major_locator(MaxNLocator(nbins=6, integer=True))
    return _with_legend(figure, f"{caption} Means over {analysis.unit}s, {_BANDS}.")
