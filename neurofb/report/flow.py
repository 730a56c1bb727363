"""Everybody from screening to analysis, as in a CONSORT diagram, and every session on disk."""

import math
from collections import Counter
from collections.abc import Sequence

from neurofb.report.analysis import Analysis
from neurofb.report.blocks import Block, Cell, Paragraph, ReportTable, number_cell, some_of
from neurofb.report.measures import Row
from neurofb.study.cohort import NO_SESSION, LeftOut

_SCREENING = ("Screened", "Screened out")


def fates(analysis: Analysis) -> dict[str, list[str]]:
    """Give each enrolled code to exactly one of the ends of the flow."""
    cohort, primary = analysis.cohort, analysis.primary
    codes = dict.fromkeys(str(analysis.person_of(row)) for row in analysis.rows)
    analysed = {str(analysis.person_of(row)) for arm in analysis.arms for row in arm.rows}
    if primary is not None and analysis.by_participant:
        analysed = set(primary.test.units)
    ends = {
        "Withdrawn": cohort.register.withdrawn if cohort else (),
        "Enrolled twice": cohort.register.doubles if cohort else (),
        "Analysed": analysed,
        "Still blind": {analysis.person_of(row) for row in analysis.rows if row.entry.blind},
        "Lacked the data": (enrolled := cohort.register.enrolled if cohort else codes),
    }
    found: dict[str, list[str]] = {end: [] for end in ends}
    for code in enrolled:
        found[next(end for end, own in ends.items() if code in own)].append(code)
    return found


def participants(analysis: Analysis) -> list[Block]:
    design, cohort = analysis.design, analysis.cohort
    if design is None or not (cohort or analysis.by_participant):
        return []
    ends = fates(analysis)
    enrolled = [code for codes in ends.values() for code in codes]
    screened_out = cohort.screened_out if cohort else []
    refused = [each.participant for each in screened_out]
    steps = {"Screened": enrolled + refused, "Screened out": refused} if cohort else {}
    steps["Enrolled"] = enrolled
    steps |= {end: codes for end, codes in ends.items() if codes and end != "Analysed"}
    steps["Analysed"] = ends["Analysed"]

    def analysed(rows: Sequence[Row]) -> list[str]:
        return list(set(ends["Analysed"]).intersection(map(analysis.person_of, rows)))

    group_of = {analysis.person_of(row): row.entry.group for row in analysis.rows}
    group_of |= {each.participant: each.group for each in (cohort.enrolled if cohort else ())}
    whole = [row for row in analysis.rows if row.entry.study and not row.entry.study.pending]
    details = {
        f"Completed visit {visit}": analysed([row for row in whole if row.entry.visit == visit])
        for visit in range(1, max(design.visits or 1, *(s.visit for s in analysis.studies)) + 1)
    }
    if design.fallback is not None:
        details["Had the fallback"] = analysed([r for r in analysis.rows if r.entry.had_fallback])
    blind = len(analysis.counted) < len(analysis.rows) or (cohort is not None and cohort.blind)
    groups = [] if blind else list(design.groups)

    def line(step: str, codes: Sequence[str]) -> list[Cell]:
        counts, key = Counter(map(group_of.get, codes)), _key(step)
        by_group = [math.nan if step in _SCREENING else counts[group] for group in groups]
        cells = [number_cell(n, 0, key, group=g) for g, n in zip(groups, by_group, strict=True)]
        lost = step not in ("Screened", "Enrolled", "Analysed", *details)
        return [Cell(step, some_of(codes) * lost), number_cell(len(codes), 0, key), *cells]

    rows = [line(*step) for step in steps.items()]
    if ends["Analysed"]:
        rows += [[Cell("Of those analysed")], *(line(*step) for step in details.items())]
    caption = f"The study file planned for {design.participants}. " * bool(design.participants)
    caption += "Those analysed are in the primary test. " * (analysis.primary is not None)
    caption += "These folders hold no record of who was screened out." * (cohort is None)
    columns = ["", "All", *(f"Group “{group}”" for group in groups)]
    reasons = Counter(each.reason for each in screened_out)
    return [
        ReportTable("participants", columns, rows, caption),
        *(Paragraph(str(reason), f"Screened out ({n}).") for reason, n in reasons.items()),
    ]


def sessions(analyses: Sequence[Analysis], left_out: LeftOut) -> ReportTable:
    counts = Counter(each.kind for each in left_out.values() if each.kind != NO_SESSION)
    counts["Kept"] = sum(len(analysis.rows) for analysis in analyses)
    steps = {"On disk": counts.total(), **counts}
    rows = [[Cell(step), number_cell(n, 0, _key(step))] for step, n in steps.items()]
    return ReportTable("session-flow", ["", "Sessions"], rows)


def _key(step: str) -> str:
    return step.lower().replace(" ", "_")
