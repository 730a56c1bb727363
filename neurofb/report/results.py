"""The tables of results: by condition, between conditions, and by session."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from neurofb.report.cells import NOTHING, Cell, Table, estimate_cell, number_cell
from neurofb.report.gathering import Entry
from neurofb.report.measures import FLIGHT_TIME, LENGTH, Measure, has_rings, value_of
from neurofb.report.statistics import Groups, difference, group_entries, mean_of
from neurofb.report.traces import has_trace
from sim.course import RING_MISS

_OUTCOMES = {
    "stopped": "stopped by the operator",
    "fault": "with a fault",
    "unfinished": "not closed: crashed or still running",
}


def result_tables(groups: Groups, measures: Sequence[Measure]) -> list[Table]:
    if not groups.entries:
        return []
    tables = [_by_condition(groups, measures), _differences(groups, measures)]
    counted = groups.counted
    courses = sorted({entry.session.info.course or "none" for entry in counted})
    for index, course in enumerate(courses if len(courses) > 1 else [], start=1):
        flown = [entry for entry in counted if (entry.session.info.course or "none") == course]
        table = _by_condition(group_entries(flown), measures)
        tables.append(replace(table, id=f"by-course-{index}", caption=f"Course: {course}."))
    return [table for table in tables if len(table.columns) > 1]


def _by_condition(groups: Groups, measures: Sequence[Measure]) -> Table:
    counts = [Cell(f"{groups.unit.capitalize()}s")]
    for group, entries in groups.entries.items():
        n = len(set(map(groups.unit_of, entries)))
        counts.append(Cell(str(n), data={"condition": group, "measure": "count", "n": n}))
    rows = [counts]
    for measure in measures:
        row = [Cell(measure.label)]
        for group, count in zip(groups.entries, counts[1:], strict=True):
            estimate = mean_of(list(groups.values(group, measure).values()))
            cell = estimate_cell(estimate, measure.decimals, condition=group, measure=measure.key)
            if 0 < estimate.n != count.data["n"]:
                cell = replace(cell, detail=f"{cell.detail} (n = {estimate.n})")
            row.append(cell)
        rows.append(row)
        if measure is FLIGHT_TIME:
            rows.append([Cell("Flown without a miss"), *map(_unbroken, groups.entries.items())])
    caption = f"Means over {groups.unit}s, with their 95 % confidence intervals (Student's t)."
    if not groups.repeated:
        caption = f"There is one {groups.unit} to a condition, and so no confidence interval."
    return Table("by-condition", ["", *groups.entries], rows, caption)


def _unbroken(group: tuple[str, Sequence[Entry]]) -> Cell:
    """Count the sessions whose flight time is at its ceiling."""
    condition, entries = group
    flown = [e for e in entries if has_rings(e) and math.isfinite(value_of(FLIGHT_TIME, e))]
    n = sum(all(event.text != RING_MISS for event in entry.session.events) for entry in flown)
    text = f"{n} of {len(flown)}" if flown else NOTHING
    return Cell(text, data={"condition": condition, "measure": "no_miss", "n": n})


def _differences(groups: Groups, measures: Sequence[Measure]) -> Table:
    heard = [group for group in groups.entries if "replay" not in group]
    pairs = list(itertools.combinations(heard, 2))
    rows = [
        [Cell(measure.label)]
        + [
            estimate_cell(
                difference(groups.values(first, measure), groups.values(second, measure)),
                measure.decimals,
                tested=True,
                condition=first,
                against=second,
                measure=measure.key,
            )
            for first, second in pairs
        ]
        for measure in measures
    ]
    test = "Welch's t-test over sessions"
    if groups.by_participant:
        test = "paired t-test over the participants who had both, or Welch's if none had"
    caption = (
        f"Differences, with 95 % confidence intervals and two-sided p ({test}). They are not "
        "corrected for the number of comparisons."
    )
    if not groups.repeated:
        caption = f"Differences. A test needs at least two {groups.unit}s to a condition."
    return Table("differences", ["", *(" − ".join(pair) for pair in pairs)], rows, caption)


def session_table(entries: Sequence[Entry], measures: Sequence[Measure]) -> Table:
    # Who and which course get a column only where they differ.
    varying = [
        field
        for field in ("participant", "course")
        if len({getattr(entry.session.info, field) for entry in entries}) > 1
    ]
    if not all(entry.blind for entry in entries):
        measures = [LENGTH, *measures]
    rows = []
    for index, entry in enumerate(entries, start=1):
        info = entry.session.info
        link = f"#session-{index}" if has_trace(entry) else ""
        rows.append(
            [
                Cell(entry.name, _ending(entry), {"session": entry.name}, link),
                *(Cell(getattr(info, field) or NOTHING) for field in varying),
                Cell(condition_name(entry)),
                *(number_cell(value_of(m, entry), m.decimals, m.key) for m in measures),
            ]
        )
    columns = ["Session", *map(str.capitalize, varying), "Condition"]
    columns += [f"{measure.name}\n({measure.unit})" for measure in measures]
    return Table("by-session", columns, rows)


def condition_name(entry: Entry) -> str:
    settings = entry.session.info.settings
    if settings is None:
        return "calibration"
    return "hidden" if entry.blind else entry.group or settings.condition


def _ending(entry: Entry) -> str:
    """Say how a session ended, unless it simply came to its end."""
    words = _OUTCOMES.get(entry.session.info.outcome, "")
    return f"{words}; not counted" if entry.interrupted else words
