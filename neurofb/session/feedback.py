"""A feedback session."""

from pathlib import Path

from calibration.profile import Profile
from neurofb.errors import InputError
from neurofb.loop.settings import Condition, LoopSettings, build_loop, choose_settings
from neurofb.recording.files import require_new
from neurofb.recording.profiles import as_profile
from neurofb.recording.session import Session
from neurofb.session.messages import Operator
from neurofb.session.misfit import MISFIT, misfits
from neurofb.session.record import record
from neurofb.session.rig import Rig, open_rig
from neurofb.session.script import Script
from neurofb.session.setup import Setup
from neurofb.sources.opening import is_virtual
from sim.course import COURSE_SECONDS, COURSES, course_stages

LONGEST_SECONDS = 7 * 24 * 3600


def run(
    source: str | Path,
    profile: Profile | str | Path,
    out: str | Path,
    *,
    condition: Condition | None = None,
    duration: float | None = None,
    target: float | None = None,
    course: str | None = None,
    ceiling: float = 1.0,
    feedforward: bool = True,
    seed: int = 0,
    sham_mix: float = 0.0,
    loudness_db: float | None = None,
    participant: str | None = None,
    setup: Setup | None = None,
    operator: Operator | None = None,
) -> Session:
    """Run one session on `source` and record it into the new folder `out`.

    A virtual subject, or the built-in task, flies `course` (default: hard). On any other source a
    `course` is announced as markers; with none, difficulty comes from an outside task, if any.
    Without `duration` a virtual subject flies one course, and a live source goes on until stopped.
    """
    setup = setup or Setup()
    profile = as_profile(profile)
    settings = choose_settings(
        profile,
        condition=condition,
        target=target,
        ceiling=ceiling,
        feedforward=feedforward,
        seed=seed,
        sham_mix=sham_mix,
    )
    if is_virtual(source) or setup.task:
        course = course or "hard"
    if is_virtual(source) and duration is None:
        duration = COURSE_SECONDS
    check_duration(duration)
    if course is not None and course not in COURSES:
        raise InputError(f"There is no course '{course}'. Choose {' or '.join(COURSES)}.")
    stages = () if course is None else course_stages(course, duration or LONGEST_SECONDS)
    script = Script(title="Feedback", duration=duration, stages=stages)
    require_new(Path(out), folder=True)
    loudness_db = profile.loudness_db if loudness_db is None else loudness_db
    with open_rig(source, setup, loudness_db=loudness_db, operator=operator) as rig:
        return record_feedback(
            rig, profile, settings, script, Path(out), course=course, participant=participant
        )


def check_duration(duration: float | None) -> None:
    if duration is not None and not 0 < duration <= LONGEST_SECONDS:
        raise InputError(
            f"The duration must be more than 0 and at most {LONGEST_SECONDS} s, not {duration:g}."
        )


def record_feedback(
    rig: Rig,
    profile: Profile,
    settings: LoopSettings,
    script: Script,
    out: Path,
    *,
    course: str | None = None,
    participant: str | None = None,
    blind: bool = False,
) -> Session:
    """Record one feedback session, or one trial of a study, on an open rig."""
    if profile.gains is not None and rig.loudness_db != profile.loudness_db:
        rig.operators.warn(
            f"The gains were measured at a loudness of {profile.loudness_db:g} dB, and this "
            f"session plays at {rig.loudness_db:g} dB. Calibrate again to keep the certificate."
        )
    lowest, _ = profile.verdict.reachable or (0.0, 100.0)
    # In a blinded trial the warning would give the condition away.
    if settings.condition == "control" and settings.target < lowest and not blind:
        rig.operators.warn(
            f"The target of {settings.target:g}% is below the {lowest:.0f}% that full volume "
            "reaches in the hard task, so the sound may stay at its loudest. Raise --target."
        )
    session = record(
        rig,
        build_loop(profile, settings, rig.source.info),
        script,
        out,
        kind="feedback",
        profile=profile,
        settings=settings,
        course=course,
        participant=participant,
        blind=blind,
    )
    if not blind and misfits(session):
        rig.operators.warn(f"On average, {MISFIT} Calibrate again.")
    return session
