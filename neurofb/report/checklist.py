"""The CRED-nf checklist (Ros et al. 2020, Brain 143:1674), as far as the records answer it.

Every sentence is derived from the sessions at hand. What is blind is in no arm, and cannot show.
"""

import math
from collections.abc import Sequence

from calibration.profile import Profile
from neurofb.loop.conditions import stored_condition
from neurofb.report import methods
from neurofb.report.analysis import Analysis
from neurofb.report.blocks import Block, Paragraph, joined, span, spoken, text_table
from neurofb.report.measures import ARTIFACTS, FLIGHT_TIME, SCORE, Measure
from neurofb.report.records import profiles_of
from neurofb.report.results import finding_sentence, guessing_sentence
from neurofb.report.statistics import correlation, mean_of

_INTRODUCTION = (
    "The items of Ros et al. (2020, Brain 143:1674) that the records can answer. The others, such "
    "as the participants' strategies and the sharing of data, are for the authors."
)
_UNDEFINED = "Not met by the records: a study file does not define how large a change would matter."


def checklist(analysis: Analysis) -> list[Block]:
    entries = [row.entry for row in analysis.rows]
    profiles = [profile for profile, _ in profiles_of(entries)]
    behaviour = _comparison(analysis, FLIGHT_TIME)
    items = [
        ("1a, 1b", "Plan and sample size", _plan(analysis)),
        ("2a", "Control condition", _controls(analysis)),
        ("2b", "Allocation and blinding", methods.allocation(analysis)),
        ("2c", "Blinding of raters and analysts", _raters(analysis)),
        ("2d", "Success of blinding", guessing_sentence(analysis) or _no_guesses(analysis)),
        ("3d", "Online processing and artifacts", joined(map(methods.processing, profiles))),
        ("3e", "Artifacts by condition", _by_arm(analysis, ARTIFACTS)),
        ("4a", "Feature extraction", joined(map(methods.features, profiles))),
        ("4b", "Reinforcement schedule", methods.schedule(analysis)),
        ("4c", "Modality and content", methods.modality(analysis, entries)),
        ("4d", "Brain variables used", _variables(analysis, profiles)),
        ("4e", "Hardware and software", methods.equipment(entries)),
        ("5a", "Regulation success", _by_arm(analysis, analysis.success)),
        ("5b", "Within and between sessions", _plots(analysis)),
        ("5c", "Comparison with the control", _comparison(analysis, analysis.success)),
        ("6a", "Behavioural significance, defined beforehand", joined([_UNDEFINED, behaviour])),
        ("6b", "Relation to behaviour", _relation(analysis)),
    ]
    lacking = "These sessions do not tell." if analysis.counted else "Hidden until unblinding."
    rows = [(item, topic, answer or lacking) for item, topic, answer in items]
    table = text_table("cred-nf", ["Item", "Topic", "From the records"], rows)
    return [Paragraph(_INTRODUCTION), table]


def _plan(analysis: Analysis) -> str:
    if (design := analysis.design) is None:
        return "There was no study file, and so no plan that the software knows of."
    primary = "named the primary outcome" if design.primary else "named no primary outcome"
    size = f", and planned for {design.participants} participants" * bool(design.participants)
    since = min(study.info.started for study in analysis.studies)[:10]
    return (
        f"The study file, stored on {since} before the first {analysis.run}, {primary}{size}. "
        "That is no public preregistration, and no justification of the sample size."
    )


def _controls(analysis: Analysis) -> str:
    if not analysis.arms:
        return ""
    heard = (row for arm in analysis.arms if not arm.replay for row in arm.rows)
    settings = (row.entry.session.info.settings for row in heard)
    # A sham with a share of real feedback is not independent of the EEG.
    follows = {
        (played := stored_condition(own.condition)).label.lower(): played.contingent
        or (played.name == "sham" and own.sham_mix > 0)
        for own in settings
        if own
    }
    controls = sorted(label for label, contingent in follows.items() if not contingent)
    if not controls or len(controls) == len(follows):
        verdict = "No feedback was compared with a condition that is independent of the EEG."
    else:
        verdict = f"Independent of the present EEG, and so controls: {', '.join(controls)}."
    return joined([*(f"{lead} {text}" for lead, text in methods.conditions(analysis)), verdict])


def _raters(analysis: Analysis) -> str:
    hid = analysis.design is not None and analysis.design.blind
    return (
        "The software computed the outcomes, so no rater was involved. "
        + "Its report shows no outcome by condition until unblinding. " * hid
        + "It does not blind whoever analyses the data, since its tables name the conditions."
    )


def _no_guesses(analysis: Analysis) -> str:
    if analysis.design is None or not analysis.design.guess:
        return "Not assessed: participants were not asked to guess their condition."
    guessed = any("guess" in row.entry.answers for row in analysis.rows)
    return "The guesses are tabled above. They do not set real feedback against a sham." * guessed


def _variables(analysis: Analysis, profiles: Sequence[Profile]) -> str:
    stored = "What was decoded at every step is in each session's steps.tsv."
    if analysis.level is SCORE or not profiles:
        return stored
    if len(profiles) == 1:
        return f"The features: {'; '.join(profiles[0].decoder.feature_set.labels())}. {stored}"
    auc = span((profile.verdict.auc for profile in profiles), 2)
    return f"Each of the {len(profiles)} calibrations has its own decoder (AUC {auc}). {stored}"


def _by_arm(analysis: Analysis, measure: Measure) -> str:
    means = {a.label: mean_of([*analysis.values(a.rows, measure).values()]) for a in analysis.arms}
    parts = [
        f"{label} {spoken(mean.within(*measure.limits), measure.decimals)}"
        for label, mean in means.items()
        if mean.n
    ]
    return f"{measure.label}: {'; '.join(parts)}." if parts else ""


def _plots(analysis: Analysis) -> str:
    if any(len(arm.rows) > 1 for arm in analysis.arms):
        return "See the figures within sessions and over the training."
    return "There is one session to a condition: see the traces." * bool(analysis.arms)


def _comparison(analysis: Analysis, measure: Measure) -> str:
    """Give the named contrast's result where there is one, else each pair's."""
    findings = [
        each
        for each in filter(None, [analysis.primary, *analysis.secondary])
        if each.measure is measure and each.kind == "feedback" and not each.per
    ]
    if contrast := analysis.design and analysis.design.contrast:
        sides = ({each.arm.key, each.against and each.against.key} for each in findings)
        findings = [each for each, own in zip(findings, sides, strict=True) if own == {*contrast}]
    return joined(finding_sentence(each) for each in findings if math.isfinite(each.test.p))


def _relation(analysis: Analysis) -> str:
    parts = []
    for course in analysis.courses:
        for arm in (each.on(course) for each in analysis.arms):
            success, times = (analysis.values(arm.rows, m) for m in (analysis.success, FLIGHT_TIME))
            units = [unit for unit in success if unit in times]
            r = correlation([success[unit] for unit in units], [times[unit] for unit in units])
            if math.isfinite(r.mean):
                where = f", {course} course," if course else ""
                parts.append(f"{arm.label}{where} {spoken(r, 2)}, n = {r.n}")
    if not parts:
        return ""
    return (
        f"Pearson's r of {analysis.success.name.lower()} with flight time, over {analysis.unit}s: "
        f"{'; '.join(parts)}. A longer flight also meets harder stages, so this shows no cause."
    )
