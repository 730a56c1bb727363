"""Which sessions count for what, and the tests that are made on them.

One person's flights are not independent, so with several people each enters a test once.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import TypeVar

from calibration.profile import Profile
from neurofb.loop.conditions import stored_condition
from neurofb.report.measures import (
    AROUSAL,
    BAND_POWER,
    FLIGHT_TIME,
    MEASURES,
    OUTCOMES,
    RING_SECONDS,
    SCORE,
    TIME_ABOVE,
    TIME_IN_RANGE,
    Measure,
    Row,
)
from neurofb.report.statistics import TTest, against_zero, completed_times, difference, holm, slope
from neurofb.session.summary import is_scored
from neurofb.study.allocation import Cohort
from neurofb.study.cohort import Entry, LeftOut
from neurofb.study.design import StudyDesign
from neurofb.study.folder import Study, is_study
from neurofb.study.register import Exclusion

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)

MISPLACED = "Misplaced"
_SILENT_RUNS = ("baseline", "transfer")


def split(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    parts = defaultdict(list)
    for item in items:
        parts[key(item)].append(item)
    return dict(parts)


@dataclass(frozen=True, eq=False)
class Arm:
    """The sessions of a condition, of a group, or of a condition in a group."""

    rows: Sequence[Row]
    condition: str | None = None
    group: str | None = None
    replay: bool = False
    """Nobody heard a replay, so those stand apart and are not tested."""

    @property
    def key(self) -> str:
        """Its name for scripts."""
        name = self.condition or self.group or "all"
        return f"{name} (replay)" if self.replay else name

    @property
    def label(self) -> str:
        if self.condition is None:
            return f"Group “{self.group}”" if self.group else "All participants"
        label = self.played or stored_condition(self.condition).label
        label += " (replay)" * self.replay
        return f"{label} (group “{self.group}”)" if self.group else label

    @property
    def played(self) -> str:
        """Name what was played, which need not be what was planned; the most frequent first."""
        labels = Counter(
            stored_condition(str(entry.condition)).label + " (fallback)" * entry.had_fallback
            for entry in (row.entry for row in self.rows)
        )
        return " or ".join(label for label, _ in labels.most_common())

    def on(self, course: str | None) -> "Arm":
        """Keep the flights of one course, or all for None."""
        rows = [row for row in self.rows if course in (None, course_of(row))]
        return replace(self, rows=rows)


@dataclass(frozen=True, eq=False)
class Finding:
    """A test of one arm against another, or of its slope against zero."""

    measure: Measure
    arm: Arm
    against: Arm | None
    test: TTest
    course: str | None = None
    per: str | None = None
    """For a slope: "flight" or "visit"."""
    kind: str = "feedback"
    """Of the runs: "feedback", "baseline" or "transfer"."""
    p_holm: float = math.nan
    sides: Sequence[Mapping[str, float]] = field(default=(), repr=False)
    """Of a comparison: the value of each unit that entered it, in each arm."""

    @property
    def label(self) -> str:
        return " − ".join(arm.label for arm in (self.arm, self.against) if arm)


def course_of(row: Row) -> str:
    return row.entry.session.info.course or "none"


@dataclass(frozen=True, eq=False)
class Analysis:
    """One study over its participants and visits, or sessions that belong to no study."""

    rows: Sequence[Row]
    """Also the blind ones, which are in no arm."""
    withdrawn: Sequence[Row] = ()
    """What would count too, had nobody been withdrawn and no visit set aside."""

    @cached_property
    def studies(self) -> list[Study]:
        studies = (row.entry.study for row in self.rows)
        return list({study.folder: study for study in studies if study}.values())

    @property
    def design(self) -> StudyDesign | None:
        return self.studies[0].design if self.studies else None

    @property
    def cohort(self) -> Cohort | None:
        return self.rows[0].entry.cohort

    @cached_property
    def counted(self) -> list[Row]:
        return [row for row in self.rows if not row.entry.blind]

    @cached_property
    def _people(self) -> dict[str, str | None]:
        """Whose each session is. Without a code, each profile is taken for a person."""
        entries = [row.entry for row in self.rows]
        owners: dict[int, str | None] = {
            id(e.session.profile): e.participant for e in entries if e.participant
        }
        people, firsts = {}, dict[Path, Profile | None]()
        for entry in entries:
            profile = entry.session.profile
            if entry.study:  # One folder's visits are one person's, however often calibrated.
                folder = entry.study.folder
                home = folder.parent if is_study(folder.parent) else folder
                profile = firsts.setdefault(home, profile)
            name = (profile.participant or f"profile {len(owners) + 1}") if profile else None
            people[entry.name] = entry.participant or owners.setdefault(id(profile), name)
        return people

    def person_of(self, row: Row) -> str | None:
        return self._people[row.entry.name]

    @cached_property
    def by_participant(self) -> bool:
        return len(set(self._people.values()) - {None}) > 1

    @cached_property
    def unit(self) -> str:
        if not self.by_participant:
            return "session"
        return "participant" if all(row.entry.participant for row in self.rows) else "profile"

    def unit_of(self, row: Row) -> str:
        return str(self.person_of(row)) if self.by_participant else row.entry.name

    @property
    def run(self) -> str:
        """What one recording is called."""
        if self.design is None:
            return "session"
        return "trial" if self.design.task == "none" else "flight"

    def n_units(self, arm: Arm) -> int:
        return len(set(map(self.unit_of, arm.rows)))

    @cached_property
    def measures(self) -> list[Measure]:
        return [m for m in MEASURES if any(m in row.values for a in self.arms for row in a.rows)]

    @cached_property
    def courses(self) -> list[str | None]:
        """Those that are compared apart; just None where all flights had the same."""
        flown = sorted({course_of(row) for arm in self.arms for row in arm.rows})
        return [*flown] if len(flown) > 1 else [None]

    @cached_property
    def arms(self) -> list[Arm]:
        """Each condition in each group, as planned: a fallback does not move anyone."""
        rows = [row for row in self.counted if row.entry.kind not in _SILENT_RUNS]
        parts = split(rows, lambda r: (r.entry.planned, r.entry.group, r.entry.kind == "replay"))
        arms = [Arm(part, *key) for key, part in parts.items()]
        return sorted(arms, key=self._place)

    def _place(self, arm: Arm) -> tuple[object, ...]:
        """The contrast's order, then the design's; else real feedback first and silence last."""
        name = str(arm.condition)
        if (design := self.design) is None:
            return arm.replay, not stored_condition(name).contingent, name == "silence", name
        groups = [*(design.contrast or ()), *design.groups, None]
        conditions = [*(design.contrast or ()), *design.conditions]
        return groups.index(arm.group), conditions.index(name)

    def silent_runs(self, kind: str) -> list[Arm]:
        """The baseline or the transfer runs of each group."""
        parts = split((r for r in self.counted if r.entry.kind == kind), lambda r: r.entry.group)
        groups = dict.fromkeys([*(arm.group for arm in self.arms), *parts])
        return [Arm(parts[group], group=group) for group in groups if group in parts]

    @cached_property
    def pairs(self) -> list[tuple[Arm, Arm]]:
        """What is compared: groups with each other, and conditions within a group."""
        heard = [arm for arm in self.arms if not arm.replay]
        groups = dict.fromkeys(arm.group for arm in heard if arm.group)
        between = [self._groups(*pair) for pair in itertools.combinations(groups, 2)]
        within = [(a, b) for a, b in itertools.combinations(heard, 2) if a.group == b.group]
        return between + within

    def _groups(self, *names: str) -> tuple[Arm, Arm]:
        assert self.design is not None
        rows = [row for arm in self.arms for row in arm.rows]
        first, second = (
            Arm([r for r in rows if r.entry.group == name and r.entry.planned in own], group=name)
            for name, own in zip(names, self.design.compared(*names), strict=True)
        )
        return first, second

    def observations(self, rows: Sequence[Row], measure: Measure) -> list[tuple[Row, float]]:
        """Give each session's value, or the completed time of each of its flights."""
        if measure is not FLIGHT_TIME:
            return [(row, row.values[measure]) for row in rows if measure in row.values]
        found = []
        flown = (row for row in rows if row.flights)
        for alike in split(flown, lambda row: (self.person_of(row), course_of(row))).values():
            flights = [(row, flight) for row in alike for flight in row.flights]
            horizon = self._longest[course_of(alike[0])] - RING_SECONDS
            # A study's flights share one limit. Elsewhere, a stop may have cut all of these short.
            if not self.studies and max(flight.seconds for _, flight in flights) < horizon:
                last_miss = max((f.seconds for _, f in flights if not f.censored), default=0)
                flights = [(r, f) for r, f in flights if not f.censored or f.seconds < last_miss]
            times = completed_times(
                [f.seconds for _, f in flights], [f.censored for _, f in flights]
            )
            found += [(row, float(time)) for (row, _), time in zip(flights, times, strict=True)]
        return found

    @cached_property
    def _longest(self) -> dict[str, float]:
        flown = split((row for row in self.rows if row.flights), course_of)
        return {c: max(f.seconds for row in rows for f in row.flights) for c, rows in flown.items()}

    def values(self, rows: Sequence[Row], measure: Measure) -> dict[str, float]:
        """Give the value of each session, or the mean of each participant."""
        return self.means(self.observations(rows, measure))

    def means(self, observations: Iterable[tuple[Row, float]]) -> dict[str, float]:
        by_unit = split(observations, lambda each: self.unit_of(each[0]))
        return {unit: fmean(value for _, value in own) for unit, own in by_unit.items()}

    def compare(self, measure: Measure, a: Arm, b: Arm, course: str | None = None) -> Finding:
        courses = [course] if course else self.courses
        first, second = ([self.values(arm.on(c).rows, measure) for c in courses] for arm in (a, b))
        match = _matched_people if self.by_participant else _matched_sessions
        sides = match(first, second) if len(courses) > 1 else (first[0], second[0])
        test = difference(*sides)
        entered = [{unit: own[unit] for unit in own if unit in test.units} for own in sides]
        return Finding(measure, a, b, test, course, sides=entered)

    @cached_property
    def primary_with_withdrawn(self) -> Finding | None:
        return Analysis([*self.rows, *self.withdrawn]).primary if self.withdrawn else None

    @cached_property
    def primary(self) -> Finding | None:
        """The one test that the study file named, which needs no correction."""
        design = self.design
        if design is None or design.primary is None or design.contrast is None or not self.arms:
            return None
        measure = next(m for m in MEASURES if m.key == design.primary)
        rows = [row for arm in self.arms for row in arm.rows]
        pooled = (Arm([r for r in rows if r.entry.planned == n], n) for n in design.contrast)
        first, second = self._groups(*design.contrast) if design.between_groups else pooled
        course = design.primary_course if len(design.courses) > 1 else None
        return self.compare(measure, first, second, course)

    @cached_property
    def secondary(self) -> list[Finding]:
        """Every other test, corrected together."""
        findings = [
            self.compare(measure, *pair, course)
            for pair, course in itertools.product(self.pairs, self.courses)
            for measure in self.measures
        ]
        if (primary := self.primary) is not None:
            named = primary.measure, primary.sides
            findings = [each for each in findings if (each.measure, each.sides) != named]
        findings += self._learning(self.arms, self.pairs, "feedback")
        for kind in _SILENT_RUNS:
            arms = self.silent_runs(kind)
            pairs = list(itertools.combinations(arms, 2))
            findings += [
                replace(self.compare(measure, *pair), kind=kind)
                for pair, measure in itertools.product(pairs, self.followed(kind))
            ]
            findings += self._learning(arms, pairs, kind)
        findings = [each for each in findings if math.isfinite(each.test.estimate.mean)]
        adjusted = holm([each.test.p for each in findings])
        return [replace(each, p_holm=p) for each, p in zip(findings, adjusted, strict=True)]

    @property
    def n_secondary(self) -> int:
        return sum(math.isfinite(each.test.p) for each in self.secondary)

    @property
    def level(self) -> Measure:
        """The mean of what was decoded."""
        return SCORE if is_scored(self.rows[0].entry.session) else AROUSAL

    @property
    def success(self) -> Measure:
        """The measure of how well people regulated."""
        return SCORE if self.level is SCORE else TIME_IN_RANGE

    def followed(self, kind: str) -> list[Measure]:
        """The measures that are followed over time: behaviour, the EEG, and the primary one."""
        wanted = {FLIGHT_TIME, BAND_POWER, self.level if kind == "baseline" else self.success}
        if self.primary is not None and kind != "baseline":
            wanted.add(self.primary.measure)
        rows = [row for row in self.counted if row.entry.kind == kind]
        return [m for m in OUTCOMES if m in wanted and any(m in row.values for row in rows)]

    def is_reset(self, measure: Measure) -> bool:
        """Whether new baselines make it say nothing of a change from visit to visit."""
        profiles = {(self.person_of(row), id(row.entry.session.profile)) for row in self.rows}
        return measure in (SCORE, TIME_ABOVE) and len(profiles) > len(dict(profiles))

    def _learning(
        self, arms: Sequence[Arm], pairs: Sequence[tuple[Arm, Arm]], kind: str
    ) -> list[Finding]:
        findings = []
        for per in ("flight", "visit") if kind == "feedback" else ("visit",):
            for measure in self.followed(kind) if self.studies else ():
                if per == "visit" and self.is_reset(measure):
                    continue
                for arm in arms:
                    test = against_zero([*self._slopes(arm, measure, per).values()])
                    findings.append(Finding(measure, arm, None, test, per=per, kind=kind))
                for a, b in pairs if self.by_participant else ():
                    test = difference(*(self._slopes(arm, measure, per) for arm in (a, b)))
                    findings.append(Finding(measure, a, b, test, per=per, kind=kind))
        return findings

    def _slopes(self, arm: Arm, measure: Measure, per: str) -> dict[str, float]:
        """Fit each participant's change, among flights that are alike in all else."""
        series: dict[str, dict[object, list]] = defaultdict(lambda: defaultdict(list))
        for row in arm.rows:
            entry = row.entry
            if measure in row.values and entry.study and entry.trial:
                alike = entry.planned, course_of(row), per == "flight" and entry.study.folder
                x = entry.trial.number if per == "flight" else entry.study.visit
                series[str(self.person_of(row))][alike].append((x, row.values[measure]))
        slopes = {code: slope([*own.values()]) for code, own in series.items()}
        return {code: value for code, value in slopes.items() if math.isfinite(value)}


def _matched_people(
    first: Sequence[Mapping[str, float]], second: Sequence[Mapping[str, float]]
) -> tuple[dict[str, float], dict[str, float]]:
    """Average each person's courses, given their values on each, so that like meets like.

    Someone in both arms keeps the courses that they flew in both. Anyone else needs all courses.
    """
    sides: tuple[dict[str, float], dict[str, float]] = {}, {}
    for side, own, other in zip(sides, (first, second), (second, first), strict=True):
        for unit in dict.fromkeys(itertools.chain(*own)):
            paired = any(unit in each for each in other)
            shared = [a for a, b in zip(own, other, strict=True) if unit in b or not paired]
            values = [each[unit] for each in shared if unit in each]
            if values and (paired or len(values) == len(own)):
                side[unit] = fmean(values)
    return sides


def _matched_sessions(
    first: Sequence[Mapping[str, float]], second: Sequence[Mapping[str, float]]
) -> tuple[dict[str, float], dict[str, float]]:
    """Keep as many of one person's sessions on each course in one arm as in the other."""
    courses = zip(first, second, strict=True)
    pairs = [pair for a, b in courses for pair in zip(a.items(), b.items(), strict=False)]
    return dict(a for a, _ in pairs), dict(b for _, b in pairs)


def select(rows: Sequence[Row]) -> tuple[list[Analysis], LeftOut]:
    """Give each study its own analysis. Other sessions get one only where there is no study."""
    with_study = any(row.entry.study for row in rows)
    left_out = {r.entry.name: why for r in rows if (why := _never_counts(r.entry, with_study))}
    candidates = (row for row in rows if row.entry.name not in left_out)
    analyses = []
    for together in split(candidates, lambda row: _study_of(row.entry)).values():
        left_out |= {row.entry.name: row.entry.excluded for row in together if row.entry.excluded}
        left_out |= _strays([row.entry for row in together if not row.entry.excluded])
        chosen = [row for row in together if row.entry.excluded and row.entry.excluded.chosen]
        if counted := [row for row in together if row.entry.name not in left_out]:
            analyses.append(Analysis(counted, chosen))
    return sorted(analyses, key=lambda analysis: -len(analysis.rows)), left_out


def _never_counts(entry: Entry, with_study: bool) -> Exclusion | None:
    info, study, trial = entry.session.info, entry.study, entry.trial
    if info.settings is None:
        return Exclusion("Calibration", "It is no feedback session.")
    if study is None or trial is None:
        return Exclusion("Stray", "It is not part of a study.") if with_study else None
    if entry.interrupted:
        return Exclusion("Interrupted", "It was cut short, and the study runs that trial again.")
    ran = info.participant, info.settings.condition, info.course
    if ran != (study.participant, trial.condition, trial.course):
        return Exclusion(MISPLACED, "Its visit calls for another run here. Put that one back.")
    return None


def _study_of(entry: Entry) -> Hashable:
    """A protocol's score is never pooled with arousal, nor one cohort with another."""
    design = entry.study and entry.study.design.essentials
    return design, entry.cohort and entry.cohort.folder, is_scored(entry.session)


def _strays(entries: Sequence[Entry]) -> LeftOut:
    """Find what would pass for one more participant, and is not known to be one."""
    strays = {}
    if any(entry.session.info.live for entry in entries if entry.study):
        why = Exclusion("Rehearsal", "It is a rehearsal on a virtual subject, among live sessions.")
        strays = {entry.name: why for entry in entries if not entry.session.info.live}
    codes = {entry.participant for entry in entries if entry.name not in strays} - {None}
    # Outside a study, one code and none are most likely one person's.
    if len(codes) > all(entry.study is None for entry in entries):
        why = Exclusion("No code", "It has no participant code, and the others have.")
        strays |= {entry.name: why for entry in entries if entry.participant is None}
    return strays
