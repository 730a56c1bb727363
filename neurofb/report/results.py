"""The results of one analysis, section by section."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import starmap

from calibration.pooling import pool
from neurofb.loop.conditions import stored_condition
from neurofb.report import figures, flow
from neurofb.report.analysis import Analysis, Arm, Finding, split
from neurofb.report.blocks import (
    NOTHING,
    Block,
    Cell,
    Paragraph,
    ReportTable,
    Section,
    estimate_cell,
    joined,
    number,
    number_cell,
    plural,
    span,
    spoken,
)
from neurofb.report.measures import (
    FLIGHT_TIME,
    FOLLOWING,
    OUTCOMES,
    STAGE_SHARE,
    Measure,
    Row,
    doses_of,
)
from neurofb.report.methods import conditions, priors
from neurofb.report.statistics import WELCH, TTest, adjusted_difference, difference, mean_of

_GUESSES = ("real", "sham", "silence", "unsure")
_PRIMARY = "Primary outcome."
_CONTINGENCY = (FOLLOWING, STAGE_SHARE)


def results(analysis: Analysis) -> list[Block]:
    people = Section("Participants", flow.participants(analysis))
    if not analysis.arms:
        return [people] * (analysis.cohort is not None)
    return [
        people,
        Section("Conditions", [Paragraph(text, lead) for lead, text in conditions(analysis)]),
        Section("Outcomes by condition", _outcomes(analysis)),
        Section("What the feedback followed", _feedback(analysis)),
        Section("What the calibrations show", _calming(analysis)),
        Section("Comparisons", _comparisons(analysis)),
        Section("Learning", _learning(analysis)),
        Section("Baseline and transfer runs", _silent_runs(analysis)),
        Section("Success of blinding", _blinding(analysis)),
        Section("Questions", _questions(analysis)),
    ]


def _p_value(p: float, *, spoken: bool = False) -> str:
    return "< 0.001" if p < 0.001 else "= " * spoken + number(p, 3)


def _sizes(test: TTest) -> str:
    return " + ".join(map(str, test.sizes))


def _degrees(test: TTest) -> str:
    return number(test.df, 0 if test.df % 1 == 0 else 1)


def _spoken_test(test: TTest, decimals: int) -> str:
    """Write a result as a paper's text would."""
    text = spoken(test.estimate, decimals, signed=True)
    if math.isnan(test.p):
        return f"{text}; n = {_sizes(test)}, with too few or too equal values for a test"
    return (
        f"{text}; {test.name}, n = {_sizes(test)}, t({_degrees(test)}) = {number(test.t, 2)}, "
        f"p {_p_value(test.p, spoken=True)}, {test.effect_name} = {number(test.effect, 2)}"
    )


def finding_sentence(finding: Finding) -> str:
    course = f", on the {finding.course} course" if finding.course else ""
    result = _spoken_test(finding.test, finding.measure.decimals)
    holm = f"; Holm's p {_p_value(finding.p_holm, spoken=True)}" * math.isfinite(finding.p_holm)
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
    blocks = [Paragraph(text, _PRIMARY, "primary"), *_allowing_for_rings(analysis, finding)]
    tables = [_test_table("primary", [finding], caption)]
    if (whole := analysis.primary_with_withdrawn) is not None:
        lead = "With all that was withdrawn or set aside:"
        blocks.append(Paragraph(f"{_spoken_test(whole.test, whole.measure.decimals)}.", lead))
        tables.append(_test_table("with-withdrawn", [whole], f"{lead[:-1]}."))
    details = Section("The primary test as a table", tables, folded=True)
    return [*blocks, *notices, *figures.primary(analysis, finding), details]


def _allowing_for_rings(analysis: Analysis, finding: Finding) -> list[Paragraph]:
    """Between people, flight time also depends on the size of each one's rings."""
    flown = (row for row in analysis.rows if analysis.unit_of(row) in finding.test.units)
    scales = analysis.means((row, row.entry.ring_scale) for row in flown if row.entry.ring_scale)
    apart = finding.measure is FLIGHT_TIME and finding.test.name == WELCH and all(finding.sides)
    if not apart or scales.keys() != finding.test.units or len(set(scales.values())) < 2:
        return []
    a, b = (mean_of([scales[unit] for unit in side]).mean for side in finding.sides)
    text = f"Their scale was {span(scales.values(), 2)}, and on average {a:.2f} against {b:.2f}."
    first, second = finding.sides
    if test := adjusted_difference(first, second, {u: math.log(s) for u, s in scales.items()}):
        result = f"{spoken(test.estimate, 1, signed=True)}, p {_p_value(test.p, spoken=True)}"
        text += f" With its logarithm as a covariate, the difference is {result}."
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
    own = [(arm, {"condition": arm.key, "group": arm.group, **keys}) for arm in arms]
    counts = (_count_cell(analysis.n_units(arm), key | {"measure": "count"}) for arm, key in own)
    rows = [[Cell(f"{analysis.unit.capitalize()}s"), *counts]]
    for measure in measures:
        rows.append([Cell(measure.label), *(_mean_cell(analysis, measure, *each) for each in own)])
        if measure is FLIGHT_TIME:
            rows.append([Cell("Flights without a miss (censored)"), *starmap(_censored, own)])
    caption = f"Means over {analysis.unit}s, with their 95 % confidence intervals (Student's t)."
    if max(map(analysis.n_units, arms)) < 2:
        caption = f"There is one {analysis.unit} to a condition, and so no confidence interval."
    return ReportTable(id, ["", *(arm.label for arm in arms)], rows, caption)


def _count_cell(n: int, keys: dict[str, object]) -> Cell:
    return Cell(str(n), data=keys | {"n": n}, numeric=True)


def _mean_cell(analysis: Analysis, measure: Measure, arm: Arm, keys: dict[str, object]) -> Cell:
    mean = mean_of([*analysis.values(arm.rows, measure).values()])
    cell = estimate_cell(mean, measure.decimals, keys | {"measure": measure.key}, measure.limits)
    fewer = f" (n = {mean.n})" * (0 < mean.n < analysis.n_units(arm))
    return replace(cell, detail=cell.detail + fewer)


def _censored(arm: Arm, keys: dict[str, object]) -> Cell:
    flights = [flight.censored for row in arm.rows for flight in row.flights]
    cell = _count_cell(sum(flights), keys | {"measure": "no_miss"})
    return replace(cell, text=f"{cell.text} of {len(flights)}" if flights else NOTHING)


def _feedback(analysis: Analysis) -> list[Block]:
    doses = doses_of(row for arm in analysis.arms for row in arm.rows)
    measures = [*_CONTINGENCY, *doses] if doses else [FOLLOWING]
    table = _means("contingency", analysis, analysis.arms, measures)
    caption = (
        f"Real feedback follows the person{' within a stage of the task' * bool(doses)}. A sham "
        f"does not, and should give the same dose. {table.caption}"
    )
    return [replace(table, rows=table.rows[1:], caption=caption), *figures.time_course(analysis)]


def _calming(analysis: Analysis) -> list[Block]:
    """Give the answer of the group's calibrations, which no prior and no condition enters."""
    firsts = split((r for r in analysis.counted if r.entry.session.profile), analysis.person_of)
    profiles = (own[0].entry.session.profile for own in firsts.values())
    pooled = pool(filter(None, profiles))
    screened = "Those who were screened out are not among them, which favours calming."
    caveat = screened * bool(pooled and analysis.cohort and analysis.cohort.screened_out)
    text = joined([pooled.sentence() if pooled else "", caveat, priors(analysis, named=True)])
    return [Paragraph(text)] if text else []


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
        at_rest = (analysis.level.key, "band_power", "heart_rate", "rmssd")
        wanted = [m for m in OUTCOMES if kind != "baseline" or m.key in at_rest]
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
    n_tests = sum(math.isfinite(each.test.p) for each in findings)
    n_held = sum(each.p_holm < 0.05 for each in findings)
    title = f"{plural(n_tests, 'secondary test')}, of which {n_held} with p < 0.05 after correction"
    if not n_tests:
        title, caption = "Estimates, from too few values for a test", ""
    table = _test_table(id, findings, joined([caption, method]), analysis.run)
    return [Section(title, [table], folded=True)]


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
    rows = []
    for heading, own in split(findings, lambda each: _heading(each, run)).items():
        rows += [[Cell(heading)], *(_test_row(each)[: len(columns)] for each in own)]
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
        _sizes(test),
        f"{number(test.t, 2)} ({_degrees(test)})" if tested else NOTHING,
        f"{test.effect_name} = {number(test.effect, 2)}" if tested else NOTHING,
        _p_value(test.p),
        _p_value(finding.p_holm),
    ]
    return [
        Cell(measure.label),
        estimate_cell(test.estimate, decimals, keys),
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
        analysis.means((r, 100 * (r.entry.answers["guess"] == "real")) for r in by_truth[truth])
        for truth in ("real", "sham")
    )
    test = difference(real, sham)
    first, second = (number(mean_of([*own.values()]).mean, 0) for own in (real, sham))
    return (
        f"Participants guessed “real” after {first} % of {analysis.run}s with real feedback, and "
        f"{second} % of those with other sound. The difference, in points, is "
        f"{_spoken_test(test, 0)}. It is not corrected, since that would flatter the blinding."
    )


def _blinding(analysis: Analysis) -> list[Block]:
    def score(row: Row) -> float:
        guess = row.entry.answers["guess"]
        return 0 if guess == "unsure" else 1 if guess == _right_guess(row) else -1

    rows = []
    for name, own in split(_guessed(analysis), lambda row: str(row.entry.condition)).items():
        counts = Counter(row.entry.answers["guess"] for row in own)
        index = mean_of([*analysis.means((row, score(row)) for row in own).values()])
        cells = [number_cell(counts[guess], 0, guess, condition=name) for guess in _GUESSES]
        cells.append(estimate_cell(index, 2, {"condition": name, "measure": "bang"}, (-1, 1)))
        rows.append([Cell(stored_condition(name).label), *cells])
    if not rows:
        return []
    caption = (
        f"What participants guessed after each {analysis.run}, by what was played. Bang's index "
        f"is the share of right guesses less that of wrong ones, averaged over {analysis.unit}s: 1 "
        "if all could tell, and about 0 for guesses between two choices at random. Anyone can tell "
        "silence from sound."
    )
    columns = ["Played", *(guess.capitalize() for guess in _GUESSES), "Bang's index"]
    table = ReportTable("blinding", columns, rows, caption)
    return [Paragraph(text), table] if (text := guessing_sentence(analysis)) else [table]


def _questions(analysis: Analysis) -> list[Block]:
    questions = {} if analysis.design is None else analysis.design.questions
    rows: list[list[Cell]] = []
    for key, question in questions.items():
        counts = [Counter(row.entry.answers.get(key) for row in arm.rows) for arm in analysis.arms]
        rows.append([Cell(question.text)])
        for choice in (*question.choices, None):
            cells = [
                number_cell(count[choice], 0, key, condition=arm.key, answer=choice)
                for arm, count in zip(analysis.arms, counts, strict=True)
            ]
            rows.append([Cell("No answer" if choice is None else choice), *cells])
    columns = ["", *(arm.label for arm in analysis.arms)]
    caption = f"{analysis.run.capitalize()}s, by their answer."
    return [ReportTable("questions", columns, rows, caption)] if rows else []
