"""The figure of one session: what was decoded, played and flown."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from neurofb.display import RED
from neurofb.loop.conditions import stored_condition
from neurofb.markers import RING_MISS
from neurofb.report.blocks import ReportImage
from neurofb.report.figures import GREY, WIDTH_INCHES, draw_target, picture
from neurofb.report.statistics import binned
from neurofb.session.summary import is_scored, target_of
from neurofb.study.cohort import Entry

_MOST_POINTS = 750
_MOST_EVENTS = 200


def trace_picture(entry: Entry, caption: str, id: str) -> ReportImage:
    steps, settings = entry.session.steps, entry.session.info.settings
    stride = -(-len(steps["time"]) // _MOST_POINTS)
    figure = Figure(figsize=(WIDTH_INCHES, 2.7 if settings else 1.7))
    # Fixed margins, since a layout engine would double the time that each of many figures takes.
    inch = 1 / figure.get_figheight()
    figure.subplots_adjust(left=0.09, right=0.99, top=1 - 0.3 * inch, bottom=0.42 * inch)
    ratios = [2, 1] if settings else [1]
    panels = figure.subplots(len(ratios), sharex=True, squeeze=False, height_ratios=ratios)[:, 0]
    colour = stored_condition(settings.condition).colour if settings else GREY
    time = _thin(steps["time"], stride)
    if settings:
        _draw_arousal(panels[0], entry, stride, colour)
    _draw_inputs(panels[-1], steps, stride, colour)
    invalid = _thin(steps["valid"], stride) < 0.5
    if invalid.any():
        panels[0].fill_between(
            *(time, 0, 0.04),
            where=invalid,
            step="mid",
            transform=panels[0].get_xaxis_transform(),
            color="black",
            linewidth=0.5,
            label="not valid",
        )
    _draw_events(panels[0], entry)
    panels[-1].set(xlabel="Time (s)", xlim=(0, 1.005 * steps["time"][-1]))
    figure.align_ylabels()
    figure.legend(loc="upper center", ncols=8, borderaxespad=0.2, columnspacing=1.2, fontsize=7)
    caption += f" Each point is the mean of {stride} steps." * (stride > 1)
    return picture(figure, caption, id)


def _thin(values: np.ndarray, stride: int) -> np.ndarray:
    """Average each `stride` values, passing over NaN."""
    return binned(values, np.arange(len(values)) // stride)


def _draw_arousal(axes: Axes, entry: Entry, stride: int, colour: str) -> None:
    steps, truth = entry.session.steps, entry.session.true_arousal
    decoded = np.where(steps["valid"] == 1, steps["arousal"], np.nan)
    axes.plot(_thin(steps["time"], stride), _thin(decoded, stride), color=colour, label="decoded")
    if truth is not None and (n := min(len(truth), len(decoded))):
        true = (_thin(steps["time"][:n], stride), _thin(truth[:n], stride))
        axes.plot(*true, color="black", linewidth=0.6, label="true (simulated)")
    draw_target(axes, target_of(entry.session))
    low, high = axes.get_ylim()
    axes.set(
        ylabel="Score" if is_scored(entry.session) else "Arousal (%)",
        ylim=(min(low, 0), max(high, 100)),
    )


def _draw_inputs(axes: Axes, steps: dict[str, np.ndarray], stride: int, colour: str) -> None:
    time = _thin(steps["time"], stride)
    volume = _thin(steps["volume"], stride)
    axes.fill_between(time, volume, color=colour, alpha=0.4, linewidth=0, label="volume")
    if steps["difficulty_known"].any():
        difficulty = np.where(steps["difficulty_known"] == 1, steps["difficulty"], np.nan)
        axes.plot(time, _thin(difficulty, stride), "--", color=GREY, label="difficulty")
    axes.set(ylabel="Volume", ylim=(0, 1.05), yticks=[0, 0.5, 1])


def _draw_events(axes: Axes, entry: Entry) -> None:
    session = entry.session
    misses = [event.sample for event in session.events if event.text == RING_MISS]
    faults = [event.sample for event in session.events if event.kind == "fault"]
    for label, samples, marker in (("ring missed", misses, "x"), ("fault", faults, "v")):
        if samples:
            times = np.array(samples[:_MOST_EVENTS]) / session.info.sfreq
            axes.plot(
                *(times, np.full(len(times), 0.97), marker),
                color=RED,
                transform=axes.get_xaxis_transform(),
                clip_on=False,
                label=label,
            )
