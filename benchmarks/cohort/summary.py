"""The cohort's tables and its plot."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.cohort.blinding import accuracy
from benchmarks.cohort.subjects import GROUPS, Outcome
from neurofb.loop.conditions import CONDITIONS

ARMS = ("silence", "schedule", "proportional", "paper", "control")
DESIGNS = ("control", "paper")
LAWS = (*DESIGNS, "proportional")
Group = Sequence[Outcome]
Cell = Callable[[Group], str]


def tables(outcomes: Group) -> str:
    groups = _groups(outcomes)

    def table(title: str, rows: dict[str, Cell]) -> str:
        lines = [[title, *groups], ["---"] * (1 + len(groups))]
        lines += [[name, *map(cell, groups.values())] for name, cell in rows.items()]
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)

    people: dict[str, Cell] = {
        "Median AUC": lambda group: f"{np.median([one.auc for one in group]):.2f}",
        "Longest calibration, minutes": lambda group: f"{max(one.minutes for one in group):.1f}",
        "Response shown": lambda group: _count([one.shown for one in group]),
    }
    errors = {f"`{arm}`": _cell("error", arm, ".1f") for arm in (*ARMS, "sham")}
    level, sound, sham = {}, {}, {}
    for arm in DESIGNS:
        people[f"Got `{arm}`"] = partial(_got, arm)
        people[f"Kept `{arm}` on a later day"] = partial(_kept, arm)
        people[f"Responders worse under `{arm}` than in silence"] = partial(_worse, arm)
        for base in ("proportional", "schedule"):
            errors[f"`{arm}` / `{base}`, each person"] = partial(_ratios, arm, base)
        level[f"`{arm}`, reading high: above 0.9"] = _cell("loud", f"{arm}, high", ".0%", top=True)
        level[f"`{arm}`, reading low: below 0.05"] = _cell("quiet", f"{arm}, low", ".0%", top=True)
    for title, measure, style in (
        ("Mean volume", "volume", ".2f"),
        ("Above 0.9", "loud", ".0%"),
        ("Follows true arousal, r", "following", ".2f"),
        ("Explained by the stage", "stage_share", ".0%"),
        ("Jitter", "jitter", ".2f"),
    ):
        sound |= {f"{title}, `{arm}`": _cell(measure, arm, style) for arm in LAWS}
    for ending in ("", ", no FF"):
        for title, arm, other in (
            ("Sham and the flights that it learnt from", "sham", "earlier"),
            ("Sham and other real flights", "sham", "control"),
            ("Sham from calibration alone, and real flights", "first sham", "control"),
            ("Real and other real flights", "earlier", "control"),
        ):
            sham[f"Gap: {title}{ending}"] = partial(_gap, arm + ending, other + ending)
        for arm in ("sham", "first sham"):
            sham[f"Told apart: {arm}{ending}"] = partial(_told, arm + ending, f"control{ending}")
    sham["Told apart: proportional"] = partial(_told, "proportional", "control")
    parts = {
        "People": people,
        "RMS error, points": errors,
        "The volume": sound,
        "Level off by 20 points: median (worst)": level,
        "The sham": sham,
    }
    return "\n\n".join(table(title, rows) for title, rows in parts.items())


def plot(outcomes: Group, path: Path) -> None:
    groups = {name: group for name, group in _groups(outcomes).items() if GROUPS[name].prior}
    columns = min(len(groups), 3)
    rows = -(-len(groups) // columns)
    figure = Figure(figsize=(1 + 2.5 * columns, 0.5 + 2.6 * rows), layout="constrained")
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, (name, group) in zip(panels, groups.items(), strict=False):
        for row, arm in enumerate(ARMS):
            errors = _values(group, "error", arm)
            heights = row + np.linspace(-0.22, 0.22, len(errors))
            axes.scatter(errors, heights, s=12, linewidths=0, color=CONDITIONS[arm].colour)
            axes.vlines(np.median(errors), row - 0.36, row + 0.36, color="black")
        axes.set_title(f"{name} (n = {len(_with(group, 'control'))})", fontsize=11)
        axes.grid(axis="x", alpha=0.3)
        axes.tick_params(labelbottom=True)
        axes.spines[["top", "right"]].set_visible(False)
    for axes in panels[len(groups) :]:
        axes.set_visible(False)
    panels[0].set_yticks(range(len(ARMS)), ARMS)
    panels[0].set(xlim=(0, None), ylim=(len(ARMS) - 0.5, -0.5))
    figure.supxlabel(
        "RMS error of true arousal, in points. Simulated subjects, a dot each; bars are medians.",
        fontsize=10,
    )
    figure.savefig(path, dpi=110)


def _groups(outcomes: Group) -> dict[str, Group]:
    names = dict.fromkeys(one.group for one in outcomes)
    return {name: [one for one in outcomes if one.group == name] for name in names}


def _with(group: Group, *arms: str) -> Group:
    return [one for one in group if set(arms) <= set(one.arms)]


def _values(group: Group, measure: str, arm: str) -> np.ndarray:
    return np.array([one.arms[arm][measure] for one in _with(group, arm)])


def _pairs(group: Group, measure: str, *arms: str) -> list[np.ndarray]:
    return [_values(_with(group, *arms), measure, arm) for arm in arms]


def _text(value: float, style: str) -> str:
    return "" if np.isnan(value) else format(value, style).replace("%", " %")


def _cell(measure: str, arm: str, style: str, *, top: bool = False) -> Cell:
    def cell(group: Group) -> str:
        if not len(values := _values(group, measure, arm)):
            return ""
        return _text(np.nanmedian(values), style) + top * f" ({_text(values.max(), style)})"

    return cell


def _ratios(arm: str, base: str, group: Group) -> str:
    """Give the median and the range of each person's ratio of errors."""
    ratios = np.divide(*_pairs(group, "error", arm, base))
    if not len(ratios):
        return ""
    return f"{np.median(ratios):.2f} ({ratios.min():.2f}–{ratios.max():.2f})"


def _got(arm: str, group: Group) -> str:
    return _count([arm in one.designs for one in group])


def _kept(arm: str, group: Group) -> str:
    return _count([arm in one.renewed for one in _with(group, arm) if one.renewed is not None])


def _worse(arm: str, group: Group) -> str:
    responders = [one for one in group if one.responds]
    return _count(np.greater(*_pairs(responders, "error", arm, "silence")).tolist())


def _gap(arm: str, other: str, group: Group) -> str:
    """Give the median and the 90th percentile of the absolute gaps in a stage's mean volume."""
    gaps = np.abs(np.subtract(*_pairs(group, "stage_means", arm, other)))
    return f"{np.median(gaps):.3f} ({np.quantile(gaps, 0.9):.2f})" if len(gaps) else ""


def _told(arm: str, real: str, group: Group) -> str:
    return _text(accuracy(*_pairs(group, "features", real, arm)), ".0%")


def _count(flags: Sequence[bool]) -> str:
    return f"{sum(flags)} of {len(flags)}" if flags else ""
