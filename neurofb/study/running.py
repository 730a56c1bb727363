"""Starts or resumes a visit: all checks first, then the enrolment, then the trials."""

from dataclasses import replace
from pathlib import Path

from calibration.profile import Profile
from neurofb.errors import FaultError, InputError
from neurofb.io.documents import as_profile
from neurofb.io.files import require_new
from neurofb.io.settings import MarkerMap
from neurofb.session.devices import open_devices
from neurofb.sources.opening import SourceLike, is_live, is_virtual
from neurofb.sources.simulated import on_a_later_visit
from neurofb.study import checks, visits
from neurofb.study.allocation import Cohort, enrol, visits_on_disk
from neurofb.study.design import StudyDesign, beside, digests_of, load_design
from neurofb.study.folder import Study, lay_out
from neurofb.study.laws import TrialLaws, find_donors
from neurofb.study.visit_runner import VisitRunner
from neurofb.types import Operator, Setup


def run_study(
    file: str | Path,
    source: SourceLike,
    profile: Profile | str | Path,
    out: str | Path,
    *,
    participant: str | None = None,
    visit: int = 1,
    recalibrated: bool = False,
    loudness_db: float | None = None,
    setup: Setup | None = None,
    operator: Operator | None = None,
) -> Study:
    """Run one participant's visit, or what is left of it.

    Parameters
    ----------
    file : str | Path
        The study's TOML file. It decides the task and the markers, whatever `setup` says, and may
        fix the view, the stick and the words.
    source : str | Subject | Source
        A live source or a virtual subject, as for `run`.
    profile : Profile | str | Path
        The person's profile, or its file.
    out : str | Path
        A new folder, or that of the study to go on with. If the file has visits, groups or
        participants, it is the one folder of the whole cohort, and a new code is enrolled in it.
    participant : str | None
        The participant's code. Each code gets its own order.
    visit : int
        Which of the participant's visits this is, from 1. Each gets its own order.
    recalibrated : bool
        Lets the visit go on with another profile than it last ran with.
    loudness_db : float | None
        The sound's peak level at volume 1, in dB of full scale; by default the calibration's.
    setup : Setup | None
        The equipment. By default a live source gets sound, and no window opens.
    operator : Operator | None
        Is told how the session goes, and can mute or stop it, or pause between trials.

    Returns
    -------
    Study
        The visit. Some trials are still `pending` if the operator stopped it.
    """
    asked, profile = load_design(file), as_profile(profile)
    out, participant = Path(out), participant or None
    if not (is_live(source) or is_virtual(source)):
        raise InputError(
            f"A study needs a participant, and '{source}' is neither a live stream nor a virtual "
            "subject. Name lsl, lsl:NAME, sim or sim:SEED."
        )
    setup, cohort = visits.task_setup(setup or Setup(), file, asked, out), None
    design = asked.model_copy(update={"view": setup.view, "digests": digests_of(asked.laws)})
    if design.is_cohort:
        cohort = visits.open_cohort(design, out, participant, virtual=is_virtual(source))
        cohort = visits.readmit(cohort, str(participant))
    visits.require_due(design, visit, cohort, participant)
    own = visits.visits_of(design, out, participant)
    study = next((each for each in own if each.visit == visit), None)
    if study is not None and not study.pending:
        return study
    # Everybody's, since what a study fixes at its start holds for all of them.
    earlier = own if cohort is None else visits_on_disk(out, strict=False)
    begun = [each.design for each in earlier]
    checks.require_same_code(design, begun)
    if study is None:
        checks.require_own_profile(profile, participant, cohort)
        checks.require_same_training(profile, earlier)
        require_new(visits.visit_folder(design, out, participant, visit), folder=True)
    donors = [] if design.yoke is None else find_donors(beside(file, design.yoke), participant)
    # A visit goes on by the design that it stored, but takes code from the file alone.
    laws = TrialLaws(design if study is None else study.design, profile, design.laws, donors)
    _screen(laws, cohort, participant)
    if study is not None:
        checks.require_same_laws(study, laws.replaced)
        if not recalibrated:
            checks.require_same_profile(study, profile)

    if visit > 1 and isinstance(source, str):
        # The even sessions of a virtual person are their calibrations.
        source = on_a_later_visit(source, session=2 * visit - 1)
    # A rehearsal on a virtual subject has none of the file's streams.
    record = tuple(dict.fromkeys((*(design.record if is_live(source) else ()), *setup.record)))
    ring_scale = next((scale for each in own if (scale := each.ring_scale)), None)
    screens = design.task == "none" and (setup.screens or design.guess or bool(design.questions))
    setup = replace(
        setup, task=design.task == "built-in", screens=screens, settings=None, record=record
    )
    loudness_db = profile.loudness_db if loudness_db is None else loudness_db
    with open_devices(
        source,
        setup,
        loudness_db=loudness_db,
        operator=operator,
        profile=profile,
        screens=design.task == "none",
    ) as devices:
        devices.translate = MarkerMap(design.markers) if design.markers else None
        if lack := checks.primary_lacks(design, profile, devices.source.info):
            if not begun:
                raise InputError(lack)
            devices.operators.warn(lack)
        # Only now, so that a headset that does not answer uses up no place in a group.
        if cohort is not None and participant:
            cohort = enrol(cohort, participant)
        study = study or visits.new_visit(design, out, participant, visit, laws.replaced, cohort)
        if ignored := _ignored(study.design, asked):
            devices.operators.warn(f"This study goes on as it began, without {', '.join(ignored)}.")
        try:
            VisitRunner(devices, study, laws, ring_scale).run()
        except FaultError as error:
            raise FaultError(f"{error} Start the study again to resume it.") from error
    return lay_out(study.folder, study.info)


def _screen(laws: TrialLaws, cohort: Cohort | None, participant: str | None) -> None:
    """Refuse a profile that cannot serve the study. In a cohort, note that of someone new."""
    if laws.refusal is None:
        return
    remedy = 'A study file with fallback = "proportional" takes people without gains too.'
    if cohort is not None and participant and cohort.allocation_of(participant) is None:
        enrol(cohort, participant, refusal=laws.refusal)
        remedy = (
            f"{participant!r} is noted as screened out, and was given no place in the study. "
            "With a new profile they can still be enrolled."
        )
    elif cohort is not None:
        remedy = "Name the participant's earlier profile, or calibrate again."
    raise InputError(f"{laws.refusal} {remedy}")


def _ignored(stored: StudyDesign, asked: StudyDesign) -> list[str]:
    """List what the file sets that a study of an earlier format began without."""
    checked = {*stored.model_fields_set, *visits.UNCOMPARED, "stick"}
    keys = [key for key, value in asked if key not in checked and value != getattr(stored, key)]
    return keys + [f"view = {asked.view!r}"] * (asked.view not in (None, stored.view or "side"))
