"""The cohort's tables and its plot."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.cohort.subjects import ARMS, GROUPS, Outcome

_COLOURS = {"proportional": "#E69F00", "no markers": "#56B4E9", "markers": "#0072B2"}
Group = Sequence[Outcome]


def tables(outcomes: Sequence[Outcome]) -> str:
    groups = [[outcome for outcome in outcomes if outcome.group == name] for name in GROUPS]

    def table(title: str, rows: Iterable[tuple[str, Callable[[Group], str]]]) -> str:
        lines = [[title, *GROUPS], ["---"] * (1 + len(GROUPS))]
        lines += [[name, *map(cell, groups)] for name, cell in rows]
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)

    def error(arm: str) -> Callable[[Group], str]:
        return lambda group: f"{_median(group, 'error', arm):.1f}"

    def ratio(measure: str, arm: str, base: str = "proportional") -> Callable[[Group], str]:
        def cell(group: Group) -> str:
            both = [outcome for outcome in group if arm in outcome.error]
            return f"{_median(both, measure, arm) / _median(both, measure, base):.2f}"

        return cell

    checks = {
        "Error with markers / proportional (aim: 0.55)": ratio("error", "markers"),
        "Error without markers / proportional (aim: 0.95)": ratio("error", "no markers"),
        "The same, after the first course": ratio("later_error", "no markers"),
        "Jitter without markers / proportional (aim: 0.5)": ratio("jitter", "no markers"),
        "Error with an artifact every 5 s / none (aim: 1.2)": ratio(
            "error", "artifacts", "no artifacts"
        ),
        "Got gains (aim: 90 %)": lambda group: _share([outcome.gains for outcome in group]),
        "Of those, also with an artifact every 5 s": lambda group: _share(
            ["artifacts" in outcome.error for outcome in group if outcome.gains]
        ),
        "Worse than in silence (aim: none)": lambda group: _share(
            [_worse_than_silence(outcome) for outcome in group if outcome.gains]
        ),
        "Median held-out AUC": lambda group: f"{np.median([o.auc for o in group]):.2f}",
    }
    parts = [
        table("Median RMS error, points", ((arm, error(arm)) for arm in ARMS)),
        table("Check", checks.items()),
    ]
    for name, who in (("deaf", "subjects who ignore the sound"), ("recorded", "real recordings")):
        issued = [outcome.gains for outcome in outcomes if outcome.group == name]
        parts.append(f"Gains for {who} (aim: at most 5 %): {_share(issued)}")
    slowest = max(outcome.fit_seconds for outcome in outcomes)
    parts.append(f"Slowest fit of a profile (aim: 20 s): {slowest:.1f} s")
    return "\n\n".join(parts)


def plot(outcomes: Sequence[Outcome], path: Path) -> None:
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    panels = figure.subplots(1, len(GROUPS), sharex=True, sharey=True)
    for axes, name in zip(panels, GROUPS, strict=True):
        group = [outcome for outcome in outcomes if outcome.group == name and outcome.gains]
        for row, arm in enumerate(ARMS):
            errors = [outcome.error[arm] for outcome in group]
            heights = row + np.linspace(-0.22, 0.22, len(errors))
            axes.scatter(errors, heights, s=12, linewidths=0, color=_COLOURS.get(arm, "#999999"))
            axes.vlines(_median(group, "error", arm), row - 0.36, row + 0.36, color="black")
        axes.set_title(f"{name} (n = {len(group)})", fontsize=11)
        axes.grid(axis="x", alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_yticks(range(len(ARMS)), [_label(arm) for arm in ARMS])
    panels[0].set(xlim=(0, None), ylim=(len(ARMS) - 0.5, -0.5))
    figure.supxlabel(
        "RMS error of true arousal, in points. Simulated subjects, a dot each; bars are medians.",
        fontsize=10,
    )
    figure.savefig(path, dpi=110)


def _label(arm: str) -> str:
    return f"control, {arm}" if "markers" in arm else arm


def _median(group: Group, measure: str, arm: str) -> float:
    """Over those with gains, so that every arm is judged on the same subjects."""
    values = [getattr(outcome, measure)[arm] for outcome in group if outcome.gains]
    return float(np.median(values)) if values else np.nan


def _worse_than_silence(outcome: Outcome) -> bool:
    return max(outcome.error["markers"], outcome.error["no markers"]) > outcome.error["silence"]


def _share(flags: Sequence[bool]) -> str:
    return f"{sum(flags)} of {len(flags)}"
