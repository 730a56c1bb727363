"""The results of one analysis, section by section."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from neurofb.loop.conditions import stored_condition
from neurofb.report import figures
from neurofb.report.analysis import Analysis, Arm, Finding, split
from neurofb.report.blocks import (
    NOTHING,
    Block,
    Cell,
    Paragraph,
    ReportTable,
    Section,
    degrees,
    estimate_cell,
    interval,
    number,
    number_cell,
    p_value,
    plural,
    sizes,
    spoken,
    spoken_test,
)
from neurofb.report.flow import participants
from neurofb.report.measures import (
    BAND_POWER,
    FLIGHT_TIME,
    FOLLOWING,
    HEART_RATE,
    OUTCOMES,
    RMSSD,
    STAGE_SHARE,
    VOLUME,
    Measure,
    Row,
)
from neurofb.report.methods import conditions, joined, span
from neurofb.report.statistics import WELCH, Estimate, adjusted_difference, difference, mean_of

_GUESSES = ("real", "sham", "silence", "unsure")
_PRIMARY = "Primary outcome."
_CONTINGENCY = (FOLLOWING, STAGE_SHARE)


def results(analysis: Analysis) -> list[Block]:
    people = Section("Participants", participants(analysis))
    if not analysis.arms:
        return [people] * (analysis.cohort is not None)
    return [
        people,
        Section("Conditions", [Paragraph(text, lead) for lead, text in conditions(analysis)]),
        Section("Outcomes by condition", _outcomes(analysis)),
        Section("What the feedback followed", _feedback(analysis)),
        Section("Comparisons", _comparisons(analysis)),
        Section("Learning", _learning(analysis)),
        Section("Baseline and transfer runs", _silent_runs(analysis)),
        Section("Success of blinding", _blinding(analysis)),
        Section("Questions", _questions(analysis)),
    ]


def finding_sentence(finding: Finding) -> str:
    course = f", on the {finding.course} course" if finding.course else ""
    result = spoken_test(finding.test, finding.measure.decimals)
    holm = f"; Holm's p {p_value(finding.p_holm, spoken=True)}" * math.isfinite(finding.p_holm)
    return f"{finding.measure.label}, {finding.label}{course}: {result}{holm}."


def opening(analysis: Analysis, notices: Sequence[Block] = ()) -> list[Block]:
    """Give the primary result, whatever qualifies it, and its picture."""
    if (finding := analysis.primary) is None:
        none = Paragraph("None was named beforehand, so all tests are exploratory.", _PRIMARY)
        return [*[none] * bool(analysis.n_secondary), *notices]
    caption = (
        f"The study file named this test before the first {analysis.run}. It is not corrected, "
        f"and all others are. {_units(analysis)}"
    )
    text = f"{finding_sentence(finding)} {_pooling([finding])}"
    blocks: list[Block] = [
        Paragraph(text, _PRIMARY, "primary"),
        *_allowing_for_rings(analysis, finding),
    ]
    tables = [_test_table("primary", [finding], caption)]
    if (whole := analysis.primary_with_withdrawn) is not None:
        lead = "With all that was withdrawn or set aside:"
        blocks.append(Paragraph(f"{spoken_test(whole.test, whole.measure.decimals)}.", lead))
        tables.append(_test_table("with-withdrawn", [whole], f"{lead[:-1]}."))
    details = Section("The primary test as a table", tables, folded=True)
    return [*blocks, *notices, *figures.primary(analysis, finding), details]


def _allowing_for_rings(analysis: Analysis, finding: Finding) -> list[Block]:
    """Between people, flight time also depends on the size of each one's rings."""
    known = {u: scale for u, scale in analysis.ring_scales.items() if u in finding.test.units}
    apart = finding.measure is FLIGHT_TIME and finding.test.name == WELCH and all(finding.sides)
    if not apart or known.keys() != finding.test.units or len(set(known.values())) < 2:
        return []
    logs = {unit: math.log(scale) for unit, scale in known.items()}
    first, second = finding.sides
    means = (mean_of([known[unit] for unit in side]).mean for side in finding.sides)
    text = "Their scale was {}, and on average {:.2f} against {:.2f}.".format(
        span(known.values(), 2), *means
    )
    if adjusted := adjusted_difference(first, second, logs):
        text += (
            f" With its logarithm as a covariate, the difference is "
            f"{spoken(adjusted[0], 1, signed=True)}, p {p_value(adjusted[1], spoken=True)}."
        )
    return [Paragraph(text, "Ring size differed between people.")]


def _units(analysis: Analysis) -> str:
    if analysis.by_participant:
        return f"Each {analysis.unit} enters once."
    return "Each session enters once, and the result holds for this one person only."


def _pooling(findings: Sequence[Finding]) -> str:
    """Say what was played in the runs that stand for each group."""
    arms = (arm for each in findings for arm in (each.arm, each.against))
    return joined(f"{a.label} had {a.played}." for a in arms if a and not a.condition and a.rows)


def _outcomes(analysis: Analysis) -> list[Block]:
    measures = [m for m in analysis.measures if m not in _CONTINGENCY]
    whole = _means("by-condition", analysis, analysis.arms, measures)
    if FLIGHT_TIME in measures and len(analysis.counted) > 1:
        note = "A longer flight meets harder stages, so read the other measures beside its length."
        whole = replace(whole, caption=f"{whole.caption} {note}")
    tables: list[Block] = []
    for index, course in enumerate(filter(None, analysis.courses), start=1):
        arms = [arm for each in analysis.arms if (arm := each.on(course)).rows]
        table = _means(f"by-course-{index}", analysis, arms, measures, course=course)
        tables.append(replace(table, caption=f"On the {course} course. {whole.caption}"))
    tables.append(Section("All courses together", [whole], folded=True) if tables else whole)
    return [*figures.by_condition(analysis), *tables, *figures.survival(analysis)]


def _means(
    id: str, analysis: Analysis, arms: Sequence[Arm], measures: Sequence[Measure], **keys: object
) -> ReportTable:
    units = [analysis.n_units(arm) for arm in arms]
    own = [{"condition": arm.key, "group": arm.group, **keys} for arm in arms]
    counts = (
        replace(estimate_cell(Estimate(n, math.nan), 0, key | {"measure": "count"}), text=str(n))
        for n, key in zip(units, own, strict=True)
    )
    rows = [[Cell(f"{analysis.unit.capitalize()}s"), *counts]]
    for measure in measures:
        row = [Cell(measure.label)]
        for arm, n, key in zip(arms, units, own, strict=True):
            values = analysis.values(arm.rows, measure)
            row.append(_mean_cell(values, n, measure, key | {"measure": measure.key}))
        rows.append(row)
        if measure is FLIGHT_TIME:
            rows.append([Cell("Flights without a miss (censored)"), *map(_censored, arms, own)])
    caption = f"Means over {analysis.unit}s, with their 95 % confidence intervals (Student's t)."
    if max(units) < 2:
        caption = f"There is one {analysis.unit} to a condition, and so no confidence interval."
    return ReportTable(id, ["", *(arm.label for arm in arms)], rows, caption)


def _mean_cell(
    values: Mapping[str, float], n_units: int, measure: Measure, keys: Mapping[str, object]
) -> Cell:
    mean = mean_of([*values.values()])
    shown = interval(mean.within(*measure.limits), measure.decimals)
    cell = replace(estimate_cell(mean, measure.decimals, keys), detail=shown)
    if 0 < len(values) < n_units:
        return replace(cell, detail=f"{cell.detail} (n = {len(values)})")
    return cell


def _censored(arm: Arm, keys: dict[str, object]) -> Cell:
    flights = [flight for row in arm.rows for flight in row.flights]
    n = sum(flight.censored for flight in flights)
    cell = estimate_cell(Estimate(n, math.nan), 0, keys | {"measure": "no_miss"})
    return replace(cell, text=f"{n} of {len(flights)}" if flights else NOTHING)


def _feedback(analysis: Analysis) -> list[Block]:
    stages = sorted({stage for arm in analysis.arms for row in arm.rows for stage in row.dose})
    table = _means("contingency", analysis, analysis.arms, _CONTINGENCY[: 1 + bool(stages)])
    doses = [[Cell(f"Mean volume at difficulty {s:g}"), *_doses(analysis, s)] for s in stages]
    caption = (
        f"Real feedback follows the person{' within a stage of the task' * bool(stages)}. A sham "
        f"does not, and should give the same dose. {table.caption}"
    )
    table = replace(table, rows=[*table.rows[1:], *doses], caption=caption)
    return [table, *figures.time_course(analysis)]


def _doses(analysis: Analysis, stage: float) -> list[Cell]:
    cells = []
    for arm in analysis.arms:
        doses = analysis.means(arm.rows, lambda row: row.dose.get(stage, math.nan))
        keys = {"condition": arm.key, "group": arm.group, "measure": "dose", "stage": stage}
        cells.append(_mean_cell(doses, analysis.n_units(arm), VOLUME, keys))
    return cells


def _comparisons(analysis: Analysis) -> list[Block]:
    findings = [each for each in analysis.secondary if each.kind == "feedback" and not each.per]
    return _tests("differences", analysis, findings, _pooling(findings))


def _learning(analysis: Analysis) -> list[Block]:
    findings = [each for each in analysis.secondary if each.kind == "feedback" and each.per]
    method = (
        f"A straight line is fitted to each participant's {analysis.run}s of a condition, within "
        "visits or across them, and the slopes are tested."
    ) + " A censored flight enters with its length." * (FLIGHT_TIME in analysis.measures)
    return [*figures.learning(analysis), *_tests("learning", analysis, findings, method)]


def _silent_runs(analysis: Analysis) -> list[Block]:
    blocks: list[Block] = []
    for kind, meaning in (
        ("baseline", f"Baseline: rest in silence, before each visit's {analysis.run}s."),
        ("transfer", f"Transfer: {analysis.run}s in silence after each visit's training."),
    ):
        if not (arms := analysis.silent_runs(kind)):
            continue
        wanted = (analysis.level, BAND_POWER, HEART_RATE, RMSSD) if kind == "baseline" else OUTCOMES
        measures = [m for m in wanted if any(m in row.values for a in arms for row in a.rows)]
        rows: list[Sequence[Cell]] = []
        for visit in sorted({row.entry.visit or 1 for arm in arms for row in arm.rows}):
            parts = [replace(a, rows=[r for r in a.rows if r.entry.visit == visit]) for a in arms]
            table = _means(kind, analysis, parts, measures, visit=visit)
            rows += [[Cell(f"Visit {visit}")], *table.rows]
        blocks.append(replace(table, rows=rows, caption=f"{meaning} {table.caption}"))
    findings = [each for each in analysis.secondary if each.kind != "feedback"]
    if pictures := figures.silent_runs(analysis):
        blocks = [*pictures, Section("Means by visit", blocks, folded=True)]
    return blocks + _tests("silent-runs", analysis, findings, "")


def _tests(id: str, analysis: Analysis, findings: Sequence[Finding], method: str) -> list[Block]:
    if not findings:
        return []
    caption = (
        f"Two-sided tests. {_units(analysis)} Holm's p is corrected for all "
        f"{plural(analysis.n_secondary, 'secondary test')} of these results; the intervals are not."
    )
    if not (n_tests := sum(math.isfinite(each.test.p) for each in findings)):
        table = _test_table(id, findings, method, analysis.run)
        return [Section("Estimates, from too few values for a test", [table], folded=True)]
    n_held = sum(each.p_holm < 0.05 for each in findings)
    title = f"{plural(n_tests, 'secondary test')}, of which {n_held} with p < 0.05 after correction"
    return [
        Section(
            title, [_test_table(id, findings, f"{caption} {method}", analysis.run)], folded=True
        )
    ]


def _heading(finding: Finding, run: str) -> str:
    runs = "" if finding.kind == "feedback" else f", {finding.kind} runs"
    course = f", {finding.course} course" if finding.course else ""
    per = run if finding.per == "flight" else finding.per
    change = f", change from {per} to {per}" if per else ""
    return f"{finding.label}{runs}{course}{change}"


def _test_table(id: str, findings: Sequence[Finding], caption: str, run: str = "") -> ReportTable:
    columns = ["", "Estimate\n(95 % CI)", "Test", "n", "t (df)", "Effect size", "p", "Holm's p"]
    if not any(math.isfinite(each.p_holm) for each in findings):
        columns = columns[: 7 if any(math.isfinite(each.test.p) for each in findings) else 2]
    by_heading: dict[str, list[list[Cell]]] = {}
    for each in findings:
        by_heading.setdefault(_heading(each, run), []).append(_test_row(each)[: len(columns)])
    rows = [row for heading, own in by_heading.items() for row in ([Cell(heading)], *own)]
    return ReportTable(id, columns, rows, caption)


def _test_row(finding: Finding) -> list[Cell]:
    test, measure = finding.test, finding.measure
    keys = {
        "condition": finding.arm.key,
        "against": finding.against and finding.against.key,
        "group": finding.arm.group,
        "course": finding.course,
        "per": finding.per,
        "runs": finding.kind,
        "measure": measure.key,
        "test": test.name,
        "effect": test.effect,
        "p": test.p,
        "p-holm": finding.p_holm,
    }
    decimals = measure.decimals + (finding.per == "flight")
    tested = math.isfinite(test.p)
    texts = [
        sizes(test),
        f"{number(test.t, 2)} ({degrees(test)})" if tested else NOTHING,
        f"{test.effect_name} = {number(test.effect, 2)}" if tested else NOTHING,
        p_value(test.p),
        p_value(finding.p_holm),
    ]
    return [
        Cell(measure.label),
        estimate_cell(test.estimate, decimals, keys, signed=True),
        Cell(test.name if tested else NOTHING),
        *(Cell(text, numeric=True) for text in texts),
    ]


def _right_guess(row: Row) -> str:
    played = stored_condition(str(row.entry.condition))
    if played.name == "silence":
        return "silence"
    return "real" if played.contingent and "sham" not in played.name else "sham"


def _guessed(analysis: Analysis) -> list[Row]:
    return [row for arm in analysis.arms for row in arm.rows if "guess" in row.entry.answers]


def guessing_sentence(analysis: Analysis) -> str | None:
    """Say whether people called real feedback real more often than a sham."""
    by_truth = split(_guessed(analysis), _right_guess)
    if not {"real", "sham"} <= by_truth.keys():
        return None
    real, sham = (
        analysis.means(by_truth[truth], lambda row: 100 * (row.entry.answers["guess"] == "real"))
        for truth in ("real", "sham")
    )
    test = difference(real, sham)
    first, second = (number(mean_of([*own.values()]).mean, 0) for own in (real, sham))
    return (
        f"Participants guessed “real” after {first} % of {analysis.run}s with real feedback, and "
        f"{second} % of those with other sound. The difference, in points, is "
        f"{spoken_test(test, 0)}. It is not corrected, since that would flatter the blinding."
    )


def _blinding(analysis: Analysis) -> list[Block]:
    def score(row: Row) -> float:
        guess = row.entry.answers["guess"]
        return 0 if guess == "unsure" else 1 if guess == _right_guess(row) else -1

    rows = []
    for name, own in split(_guessed(analysis), lambda row: str(row.entry.condition)).items():
        counts = Counter(row.entry.answers["guess"] for row in own)
        index = mean_of([*analysis.means(own, score).values()])
        rows.append(
            [
                Cell(stored_condition(name).label),
                *(number_cell(counts[guess], 0, guess, condition=name) for guess in _GUESSES),
                estimate_cell(index, 2, {"condition": name, "measure": "bang"}, signed=True),
            ]
        )
    if not rows:
        return []
    caption = (
        f"What participants guessed after each {analysis.run}, by what was played. Bang's index "
        f"is the share of right guesses less that of wrong ones, averaged over {analysis.unit}s: 1 "
        "if all could tell, and about 0 for guesses between two choices at random. Anyone can tell "
        "silence from sound."
    )
    columns = ["Played", *(guess.capitalize() for guess in _GUESSES), "Bang's index"]
    sentence = guessing_sentence(analysis)
    return [
        *([Paragraph(sentence)] if sentence else []),
        ReportTable("blinding", columns, rows, caption),
    ]


def _questions(analysis: Analysis) -> list[Block]:
    questions = {} if analysis.design is None else analysis.design.questions
    rows: list[list[Cell]] = []
    for key, question in questions.items():
        counts = [Counter(row.entry.answers.get(key) for row in arm.rows) for arm in analysis.arms]
        rows.append([Cell(question.text)])
        for choice in itertools.chain(question.choices, [None]):
            cells = [
                number_cell(count[choice], 0, key, condition=arm.key, answer=choice)
                for arm, count in zip(analysis.arms, counts, strict=True)
            ]
            rows.append([Cell("No answer" if choice is None else choice), *cells])
    columns = ["", *(arm.label for arm in analysis.arms)]
    return [
        ReportTable("questions", columns, rows, f"{analysis.run.capitalize()}s, by their answer.")
    ] * bool(rows)
