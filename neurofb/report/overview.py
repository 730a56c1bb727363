"""The figures that compare conditions."""

import string
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from neurofb.loop.step import TARGET_RANGE
from neurofb.report import drawing
from neurofb.report.drawing import Picture
from neurofb.report.gathering import Entry
from neurofb.report.measures import (
    ARTIFACTS,
    FLIGHT_TIME,
    RMS_ERROR,
    TIME_IN_RANGE,
    Measure,
    recorded_seconds,
    value_of,
)
from neurofb.report.statistics import Groups, mean_of

_MOST_BINS = 180


def overview_pictures(groups: Groups, measures: Sequence[Measure]) -> list[Picture]:
    """Draw nothing for a single session: its own trace says it all."""
    counted = groups.counted
    shown = [m for m in (FLIGHT_TIME, TIME_IN_RANGE, RMS_ERROR, ARTIFACTS) if m in measures]
    if len(counted) < 2 or TIME_IN_RANGE not in shown:
        return []
    pictures = [_time_course(groups, counted)]
    if groups.repeated:
        pictures.insert(0, _by_condition(groups, shown))
    if len(counted) > len(groups.entries):
        pictures.append(_across_sessions(groups, counted, FLIGHT_TIME in shown))
    return pictures


def _panels(n_panels: int, height: float) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(drawing.WIDTH_INCHES, height), layout="constrained")
    panels = list(figure.subplots(1, n_panels, squeeze=False)[0])
    for letter, axes in zip(string.ascii_uppercase, panels, strict=False):
        axes.set_title(letter, loc="left", fontweight="bold")
    return figure, panels


def _legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), 5))


def _by_condition(groups: Groups, measures: Sequence[Measure]) -> Picture:
    figure, panels = _panels(len(measures), 2.6)
    for measure, axes in zip(measures, panels, strict=True):
        for place, group in enumerate(groups.entries):
            values = list(groups.values(group, measure).values())
            spread = np.linspace(-0.3, 0, len(values) + 2)[1:-1]
            axes.plot(place + spread, values, **drawing.point_style(group), markersize=3, alpha=0.8)
            if (mean := mean_of(values)).n > 1:
                axes.errorbar(
                    place + 0.18, mean.mean, mean.high - mean.mean, fmt="o", color="black", ms=3.5
                )
        axes.set_xticks(range(len(groups.entries)), groups.entries, rotation=35, ha="right")
        axes.set(xlim=(-0.6, len(groups.entries) - 0.4), ylabel=measure.label)
        top = axes.get_ylim()[1] * 1.05
        axes.set_ylim(-0.03 * top, 103 if measure is TIME_IN_RANGE else top)
    caption = (
        f"Results by condition. Each coloured point is one {groups.unit}; black marks the mean "
        "and its 95 % confidence interval."
    )
    return drawing.picture(figure, caption)


def _time_course(groups: Groups, counted: Sequence[Entry]) -> Picture:
    figure, (arousal, volume) = _panels(2, 2.7)
    longest = max(map(recorded_seconds, counted))
    width = max(1.0, np.ceil(longest / _MOST_BINS))
    edges = np.arange(0, longest + width, width)
    middles = edges[:-1] + width / 2
    for column, axes in (("arousal", arousal), ("volume", volume)):
        for group, entries in groups.entries.items():
            by_unit = defaultdict(list)
            for entry in entries:
                by_unit[groups.unit_of(entry)].append(_binned(entry, column, edges))
            series = np.ma.array([np.ma.array(rows).mean(axis=0) for rows in by_unit.values()])
            bins = [mean_of(values.compressed().tolist()) for values in series.T]
            means = [each.mean for each in bins]
            axes.plot(middles, means, label=group, **drawing.line_style(group))
            # With two values the interval is so wide that it would hide the lines.
            band = [(each.low, each.high) if each.n > 2 else (np.nan, np.nan) for each in bins]
            axes.fill_between(
                middles, *np.transpose(band), color=drawing.colour_of(group), alpha=0.18, lw=0
            )
        axes.set(xlabel="Time from the session's start (s)", xlim=(0, edges[-1]))
    targets = {e.session.info.settings.target for e in counted if e.session.info.settings}
    if len(targets) == 1:
        low = targets.pop() - TARGET_RANGE
        arousal.axhspan(
            low, low + 2 * TARGET_RANGE, color=drawing.LIGHT_GREY, zorder=0, label="target range"
        )
    arousal.set(ylabel="Decoded arousal (%)")
    volume.set(ylabel="Volume (0–1)", ylim=(-0.03, 1.03))
    _legend(figure, arousal)
    caption = (
        f"Within sessions. Means over {groups.unit}s in bins of {width:g} s, with a 95 % "
        "confidence band where at least three remain. A session drops out when it ends, so late "
        "bins hold only the longer ones."
    )
    return drawing.picture(figure, caption)


def _binned(entry: Entry, column: str, edges: np.ndarray) -> np.ma.MaskedArray:
    steps = entry.session.steps
    used = (steps["valid"] == 1) | (column == "volume")
    sums, counts = (
        np.histogram(steps["time"][used], edges, weights=weights)[0]
        for weights in (steps[column][used], None)
    )
    return np.ma.masked_where(counts == 0, sums / np.maximum(counts, 1))


def _across_sessions(groups: Groups, counted: Sequence[Entry], flown: bool) -> Picture:
    figure, panels = _panels(3 if flown else 1, 2.5)
    # Each participant's sessions are numbered in the order of their recording.
    order, last = {}, defaultdict[str | None, int](int)
    for entry in sorted(counted, key=lambda entry: (entry.session.info.started, entry.name)):
        last[entry.session.info.participant] += 1
        order[entry.name] = last[entry.session.info.participant]
    for group, entries in groups.entries.items():
        numbers: list[float] = [order[entry.name] for entry in entries]
        success = [value_of(TIME_IN_RANGE, entry) for entry in entries]
        flights = [value_of(FLIGHT_TIME, entry) for entry in entries]
        views = ((numbers, success), (numbers, flights), (success, flights))
        for axes, (x, y) in zip(panels, views, strict=False):
            axes.plot(x, y, label=group, markersize=3.5, **drawing.point_style(group))
    panels[0].set(ylabel=TIME_IN_RANGE.label, ylim=(-3, 103))
    for axes in panels[:2]:
        axes.set_xlabel("Session, in order of recording")
        axes.xaxis.set_major_locator(MaxNLocator(nbins=6, integer=True))
    for axes in panels[1:]:
        axes.set(ylabel=FLIGHT_TIME.label, ylim=(0, axes.get_ylim()[1] * 1.03))
    if flown:
        panels[2].set(xlabel=TIME_IN_RANGE.label, xlim=(-3, 103))
    _legend(figure, panels[0])
    relation = ", and flight time against time in range" if flown else ""
    return drawing.picture(figure, f"Across sessions{relation}. Each point is one session.")
