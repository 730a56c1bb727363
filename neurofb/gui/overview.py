"""What the output folder holds, in the operator's words: participants, visits and recordings.

Nothing here writes, or shows a group or a condition that is still blind.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path

from calibration.features.protocol import ProtocolFeatures
from calibration.profile import Profile
from neurofb.errors import InputError
from neurofb.gui.state import ConsoleState, read_notes
from neurofb.io.session import is_session, load_session
from neurofb.loop.conditions import stored_condition
from neurofb.report.blocks import plural
from neurofb.study.allocation import Cohort, is_cohort, load_cohort, visits_due
from neurofb.study.design import StudyDesign
from neurofb.study.folder import Study, is_study, load_study
from neurofb.study.register import person_folder
from neurofb.study.visits import next_visit, visits_of


@dataclass(frozen=True)
class NextVisit:
    number: int | None
    """None when the participant has done them all."""
    name: str
    """Such as "visit 2 of 3"."""
    history: str
    resumed: bool = False
    second_today: bool = False
    """The visit before it began today."""


@dataclass(frozen=True)
class Recording:
    folder: Path
    description: str
    blind: bool = False
    """Whether it can be unblinded. A cohort's visits are unblinded together."""
    unfinished: bool = False


def describe_design(design: StudyDesign) -> str:
    def labels(conditions: tuple[str, ...]) -> str:
        return ", ".join(stored_condition(name).label for name in conditions)

    visit = [f"{design.trials} {'blinded ' * design.blind}trials of at most {design.duration:g} s"]
    if design.baseline:
        visit.insert(0, f"a baseline of {design.baseline:g} s")
    if design.transfer:
        visit.append(f"{plural(design.transfer, 'flight')} without feedback")
    lines = [design.title, f"Each visit: {', then '.join(visit)}"]
    if design.groups:
        groups = (f"{name} ({labels(conditions)})" for name, conditions in design.groups.items())
        lines.append(f"Each participant is drawn into one group: {' or '.join(groups)}")
    else:
        lines.append(f"Conditions: {labels(design.conditions)}")
    return "\n".join([*lines, f"Task: {design.task}, as the file says"])


def plan_visit(state: ConsoleState, design: StudyDesign) -> NextVisit:
    out, code = state.study_folder(design), state.participant
    number, visits = next_visit(design, out, code), visits_of(design, out, code)
    name = f"visit {number}" + (f" of {design.visits}" if design.visits else "")
    if not visits:
        screened = load_cohort(out).screened_out if is_cohort(out) else []
        out_before = any(each.participant == code for each in screened)
        return NextVisit(number, name, "Screened out" if out_before else "Not begun")
    last = visits[-1]
    day = datetime.fromisoformat(last.info.started).date()
    history = f"Visit {last.visit} on {day}: {_progress(last)}"
    resumed = number == last.visit
    return NextVisit(number, name, history, resumed, not resumed and day == date.today())


def list_participants(state: ConsoleState, design: StudyDesign | None) -> list[tuple[str, ...]]:
    """Return each one's code, the day of their profile, and how far they are in the study."""
    codes = set()
    for folder in state.root.glob("sub-*/"):
        try:
            code = read_notes(folder).participant
        except InputError:  # Choosing the code tells what is wrong.
            code = folder.name.removeprefix("sub-")
        if folder.name == person_folder(code):
            codes.add(code)
    if design is not None and is_cohort(cohort := state.study_folder(design)):
        codes |= {each.participant for each in load_cohort(cohort).allocations}
    rows: list[tuple[str, ...]] = []
    for code in sorted(codes):
        theirs = replace(state, participant=code, source="")
        theirs.recall()
        try:
            visit = None if design is None else plan_visit(theirs, design)
        except InputError as error:
            visit = NextVisit(None, "", str(error))
        due = visit.name.capitalize() if visit and visit.number else "–"
        day = "–" if theirs.profile is None else str(day_of(theirs.profile) or "undated")
        rows.append((code, day, due, "–" if visit is None else visit.history))
    return rows


def doubt_about(profile: Profile, participant: str) -> str:
    """Say why a profile may not serve today, if there is a reason."""
    doubts = profile.mismatches(participant, None)
    if profile.date and profile.date < date.today():
        remedy = "Record a new baseline" if is_classic(profile) else "Run the short calibration"
        doubts.append(f"The profile is from {profile.date}. {remedy} in step 6.")
    return " ".join(doubts)


def is_classic(profile: Profile) -> bool:
    return isinstance(profile.decoder.feature_set, ProtocolFeatures)


def day_of(profile: Path) -> date | None:
    """Read the day of a calibration, without the cost of checking its certificate."""
    try:
        return date.fromisoformat(json.loads(profile.read_bytes())["date"])
    except (OSError, ValueError, LookupError, TypeError):
        return None


def list_recordings(state: ConsoleState, *, everyone: bool) -> list[Recording]:
    """List the cohorts, studies and sessions. One that cannot be read says why."""
    people = sorted(state.root.glob("sub-*/")) if everyone else [state.folder]
    folders = sorted(state.root.glob("cohort-*/"))
    folders += [folder for person in people for folder in sorted(person.glob("*/"))]
    recordings: list[Recording] = []
    for folder in folders:
        try:
            recordings += _describe(folder, None if everyone else state.participant)
        except InputError as error:
            recordings.append(Recording(folder, str(error)))
    return recordings


def _describe(folder: Path, participant: str | None) -> Iterator[Recording]:
    if is_cohort(folder) and participant is None:
        yield _describe_cohort(load_cohort(folder))
    elif is_cohort(folder):
        for study in load_cohort(folder).studies(participant):
            yield replace(_describe_study(study), blind=False)
    elif is_study(folder):
        visits = [folder, *filter(is_study, sorted(folder.glob("visit-*")))]
        yield from (_describe_study(load_study(visit)) for visit in visits)
    elif is_session(folder) and (settings := (session := load_session(folder)).info.settings):
        info = session.info
        condition = "Blinded" if info.blind else stored_condition(settings.condition).label
        yield Recording(folder, f"Session: {condition}, {session.duration:.0f} s, {info.outcome}")


def _describe_study(study: Study) -> Recording:
    description = f"{study.design.title}, visit {study.visit}: {_progress(study)}{_blinding(study)}"
    return Recording(study.folder, description, study.blind, bool(study.pending))


def _describe_cohort(cohort: Cohort) -> Recording:
    design, done = cohort.design, sum(not study.pending for study in cohort.studies())
    due = visits_due(cohort)
    description = (
        f"{design.title}: {len(cohort.enrolled)} enrolled, {len(cohort.screened_out)} screened "
        f"out, {done} of {plural(due, 'visit')} done{_blinding(cohort)}"
    )
    return Recording(cohort.folder, description, cohort.blind, done < due)


def _progress(study: Study) -> str:
    return f"{len(study.done)} of {plural(len(study.trials), 'run')} done"


def _blinding(study: Study | Cohort) -> str:
    return ", still blind" if study.blind else ", unblinded" if study.unblinding else ""
