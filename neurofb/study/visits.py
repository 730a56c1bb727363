"""A participant's visits: which is next, beginning one, withdrawing them and unblinding them."""

import itertools
import secrets
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from neurofb.errors import InputError
from neurofb.io.documents import PROFILE_FILE, validated, write_document
from neurofb.io.files import require_new
from neurofb.io.session import UNBLINDED_FILE, load_session
from neurofb.io.settings import suggestion
from neurofb.study.allocation import (
    Cohort,
    CohortInfo,
    cohort_of,
    is_cohort,
    load_cohort,
    visits_due,
    visits_on_disk,
)
from neurofb.study.design import MOST_VISITS, StudyDesign, beside, derive_seed
from neurofb.study.folder import (
    STUDY_FILE,
    Study,
    StudyInfo,
    Unblinding,
    is_study,
    lay_out,
    load_study,
    read_study_info,
    timestamp,
)
from neurofb.study.register import Note, add_note, person_folder, require_distinct_code
from neurofb.types import Setup

UNCOMPARED = {"view", "words", "laws", "digests"}
"""A study keeps its view, words may differ by participant, and laws have a check of their own."""


def task_setup(setup: Setup, file: str | Path, design: StudyDesign, out: Path) -> Setup:
    """Take the view that the study in `out` began in, and whatever else its file fixes."""
    view = design.view or setup.view
    if is_cohort(out) or is_study(out):
        stored = load_cohort(out).info if is_cohort(out) else read_study_info(out)
        view = stored.design.view or "side"
    words = beside(file, design.words) if design.words else setup.words
    return replace(setup, view=view, stick=design.stick or setup.stick, words=words)


def visits_of(design: StudyDesign, out: Path, participant: str | None) -> list[Study]:
    """Open the visits that a participant has begun in `out`, in order. Nothing is written."""
    if design.is_cohort:
        return open_cohort(design, out, participant).studies(participant)
    if not is_study(out):
        if is_cohort(out):
            _require_same_design(out, load_cohort(out).design, design)
        return []
    studies = [load_study(path) for path in [out, *out.glob("visit-*")] if is_study(path)]
    if participant != studies[0].participant:
        before, now = (
            repr(code) if code else "none" for code in (studies[0].participant, participant)
        )
        raise InputError(
            f"The study in '{out}' has the participant code {before}, and now it is {now}. "
            "Give the same --participant to resume it, or another --out for someone else."
        )
    _require_same_design(out, studies[0].design, design)
    return sorted(studies, key=lambda study: study.visit)


def next_visit(design: StudyDesign, out: Path, participant: str | None) -> int | None:
    """Return one to repeat, else the last if it is unfinished, else the next if there is one."""
    studies = visits_of(design, out, participant)
    notes = load_cohort(out).register.noted("set aside") if is_cohort(out) else []
    spoilt = {note.visit or 1 for note in notes if note.participant == participant}
    if to_repeat := spoilt - {study.visit for study in studies if not study.pending}:
        return min(to_repeat)
    if not studies:
        return 1
    last = studies[-1]
    if last.pending:
        return last.visit
    return last.visit + 1 if last.visit < _last_visit(design) else None


def last_profile(studies: Sequence[Study]) -> Path | None:
    """Return the copy of the profile in the latest session of these visits."""
    paths = [path for study in studies for trial in study.trials for path in trial.sessions]
    kept = [path for path in reversed(paths) if (path / PROFILE_FILE).is_file()]
    latest = max(kept, key=lambda path: load_session(path).info.started, default=None)
    return None if latest is None else latest / PROFILE_FILE


def _last_visit(design: StudyDesign) -> int:
    return (design.visits or 1) if design.is_cohort else MOST_VISITS


def open_cohort(
    design: StudyDesign, out: Path, participant: str | None, *, virtual: bool | None = None
) -> Cohort:
    """Return the cohort that `out` holds, or a new one. Nothing is written."""
    if not (participant and participant.strip()):
        raise InputError(
            "This study file has visits, groups or participants, so one folder holds everybody. "
            "Say who this is with --participant CODE."
        )
    if not is_cohort(out):
        require_new(out, folder=True)
        started = timestamp("microseconds")
        return Cohort(out, CohortInfo(started=started, virtual=bool(virtual), design=design))
    cohort = load_cohort(out)
    _require_same_design(out, cohort.design, design)
    codes = [*cohort.register.enrolled, *(each.participant for each in cohort.screened_out)]
    require_distinct_code(participant, codes)
    if note := cohort.register.withdrawn.get(participant):
        raise InputError(
            f"{participant!r} was withdrawn on {note.time[:10]} ({note.reason}), and takes no "
            "further part. Check the code."
        )
    if virtual is not None and virtual != cohort.info.virtual:
        kinds = ["a live stream", "virtual people"]
        raise InputError(
            f"The cohort in '{out}' began on {kinds[not virtual]}, and cannot go on with "
            f"{kinds[virtual]}. Keep a rehearsal in a folder of its own, with another --out."
        )
    return cohort


def _require_same_design(out: Path, stored: StudyDesign, design: StudyDesign) -> None:
    before, now = stored.model_dump(), design.model_dump()
    if design.seed is None:  # The stored one serves.
        del before["seed"]
    # A study of an earlier format has fewer keys, and goes on without the others.
    for key in (key for key in before if key in stored.model_fields_set - UNCOMPARED):
        if now[key] != before[key]:
            raise InputError(
                f"The study in '{out}' began with {key} = {before[key]!r}, and the study file now "
                f"has {now[key]!r}. Change it back to resume, or name another --out to begin anew."
            )


def require_due(design: StudyDesign, visit: int, cohort: Cohort | None, code: str | None) -> None:
    if type(visit) is not int or not 1 <= visit <= _last_visit(design):
        raise InputError(
            f"There is no visit {visit!r}. Give --visit a number from 1 to {_last_visit(design)}."
        )
    if visit > 1 and cohort is not None and code and cohort.allocation_of(code) is None:
        raise InputError(
            f"Nobody with the code {code!r} is enrolled in '{cohort.folder}', so this cannot be "
            f"their visit {visit}. Check the code and --out, or begin with --visit 1."
        )


def visit_folder(design: StudyDesign, out: Path, participant: str | None, visit: int) -> Path:
    """Name the folder of a visit that has not begun. An earlier one of its number stays."""
    if not (design.is_cohort and participant):
        return out / f"visit-{visit}" if is_study(out) else out
    first = out / person_folder(participant) / f"visit-{visit}"
    repeats = (first.with_name(f"{first.name}-repeat-{n}") for n in itertools.count(1))
    return next(path for path in itertools.chain([first], repeats) if not is_study(path))


def new_visit(
    design: StudyDesign,
    out: Path,
    participant: str | None,
    visit: int,
    replaced: tuple[str, ...],
    cohort: Cohort | None,
) -> Study:
    """Lay out a visit that has not begun, of someone who is enrolled if there is a `cohort`."""
    allocation = cohort.allocation_of(participant) if cohort and participant else None
    if design.seed is None:
        seed = secrets.randbits(32)
    else:
        seed = design.seed if visit == 1 else derive_seed(design.seed, "visit", visit)
    fields = {
        "started": timestamp("microseconds"),
        "participant": participant,
        "visit": visit,
        "group": allocation and allocation.group,
        "seed": seed,
        "replaced": replaced,
        "design": design,
    }
    info = validated(StudyInfo, fields, "The study cannot begin")
    study = lay_out(visit_folder(design, out, participant, visit), info)
    if cohort is None or cohort.unblinding is None:
        return study
    return replace(study, unblinding=Unblinding(time=cohort.unblinding.time, trials_done=0))


def store_visit(study: Study) -> None:
    """Write a new visit's folder, just before its first recording."""
    study.folder.mkdir(parents=True, exist_ok=True)
    write_document(study.folder / STUDY_FILE, study.info)
    if study.unblinding is not None:
        write_document(study.folder / UNBLINDED_FILE, study.unblinding)
    if cohort := cohort_of(study):
        _note(cohort, "begun", **_which(study), group=study.group)


def _which(study: Study) -> dict[str, object]:
    return {"participant": study.participant, "visit": study.visit, "started": study.info.started}


def _note(cohort: Cohort, event: str, **details: object) -> None:
    add_note(cohort.folder, Note.model_validate({"event": event, "time": timestamp(), **details}))


def readmit(cohort: Cohort, participant: str) -> Cohort:
    """Enter someone whose enrolment a merge has overwritten, in the group that they had."""
    if cohort.allocation_of(participant) or not is_cohort(cohort.folder):
        return cohort
    for study in visits_on_disk(cohort.folder, participant):
        _note(cohort, "begun", **_which(study), group=study.group)
    return load_cohort(cohort.folder)


def withdraw(
    folder: str | Path, participant: str, reason: str, *, visit: int | None = None
) -> Cohort:
    """Record that a participant, or one visit, leaves the analysis for good. Nothing is deleted.

    Parameters
    ----------
    folder : str | Path
        The cohort's folder.
    participant : str
        Their code.
    reason : str
        Why, as the report is to say it.
    visit : int | None
        Set only this visit aside. It can then be run again.

    Returns
    -------
    Cohort
        With the new record among its `notes`.
    """
    if is_study(Path(folder)):
        raise InputError(
            f"'{folder}' is one participant's, and only a cohort keeps a register. Name the "
            "cohort's folder or, if there is none, leave this one out when you make the report."
        )
    cohort, reason = load_cohort(folder), " ".join(reason.split())
    if not reason:
        raise InputError("A withdrawal needs a reason, which the report will give.")
    if not (cohort := readmit(cohort, participant)).allocation_of(participant):
        hint = suggestion(participant, list(cohort.register.enrolled))
        raise InputError(f"Nobody with the code {participant!r} is enrolled in '{folder}'. {hint}")
    if note := cohort.register.withdrawn.get(participant):
        raise InputError(f"{participant!r} was withdrawn already, on {note.time[:10]}.")
    if visit is None:
        _note(cohort, "withdrawn", participant=participant, reason=reason, blind=cohort.blind)
    elif study := {each.visit: each for each in cohort.studies(participant)}.get(visit):
        _note(cohort, "set aside", **_which(study), reason=reason, blind=study.blind)
    else:
        raise InputError(
            f"{participant!r} has no visit {visit} that counts: it was never begun, or is left "
            "out already. Check the number."
        )
    return load_cohort(folder)


def unblind(folder: str | Path, *, early: bool = False) -> Study | Cohort:
    """Lift the blinding of a study or of a whole cohort for good, and note when.

    Parameters
    ----------
    folder : str | Path
        The folder of a study, of a cohort, or of one visit in a cohort.
    early : bool
        Allow it while trials are still to be flown. They then run openly.

    Returns
    -------
    Study | Cohort
        What the folder holds, no longer blind.
    """
    if is_cohort(Path(folder)):
        return _unblind_cohort(load_cohort(folder), early)
    study = load_study(folder)
    cohort = cohort_of(study) if study.blind and study.group and not early else None
    if cohort is not None and (lack := _unfinished(cohort)):
        raise InputError(
            f"Unblinding this visit shows the participant's group, and in the cohort {lack}. "
            f"Finish it and unblind '{cohort.folder}', or pass --early."
        )
    return _unblind_visit(study, early)


def _unblind_visit(study: Study, early: bool) -> Study:
    if not study.design.blind:
        return study
    if study.blind and study.pending and not early:
        raise InputError(
            f"Only {len(study.done)} of the {len(study.trials)} trials are done, and unblinding "
            "cannot be undone. Finish the study first, or pass --early: the rest then runs openly."
        )
    note = study.unblinding or Unblinding(time=timestamp(), trials_done=len(study.done))
    # Each session gets a copy, which goes with it when it is moved. The study's comes first.
    sessions = [path for trial in study.trials for path in trial.sessions]
    for place in (study.folder, *sessions):
        if not (place / UNBLINDED_FILE).exists():
            write_document(place / UNBLINDED_FILE, note)
    return load_study(study.folder)


def _unblind_cohort(cohort: Cohort, early: bool) -> Cohort:
    if not cohort.design.blind:
        return cohort
    studies = visits_on_disk(cohort.folder)
    if cohort.blind:
        if not early and (lack := _unfinished(cohort)):
            raise InputError(
                f"In this cohort {lack}, and unblinding cannot be undone. Finish it first, "
                "withdraw who has dropped out, or pass --early: further visits then run openly."
            )
        note = Unblinding(time=timestamp(), trials_done=sum(len(study.done) for study in studies))
        write_document(cohort.folder / UNBLINDED_FILE, note)
    for study in studies:
        _unblind_visit(study, early=True)
    return load_cohort(cohort.folder)


def _unfinished(cohort: Cohort) -> str | None:
    due, done = visits_due(cohort), sum(not study.pending for study in cohort.studies())
    return f"only {done} of the {due} visits are done" if done < due else None
