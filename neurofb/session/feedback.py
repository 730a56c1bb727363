"""A feedback session: run on a source, or replayed."""

import datetime
import secrets
from pathlib import Path
from typing import TYPE_CHECKING, Any

from calibration.grading import decoder_warning
from calibration.profile import Profile
from neurofb.errors import InputError
from neurofb.io.documents import as_profile
from neurofb.io.files import require_new
from neurofb.io.legacy import had_another_sham
from neurofb.io.session import (
    LoopSettings,
    Session,
    load_session,
    still_blind,
)
from neurofb.loop.conditions import (
    CONDITIONS,
    DEFAULT_TARGET,
    SHAMS,
    build_loop,
    choose_settings,
    make_law,
)
from neurofb.loop.laws import RecordedLaw
from neurofb.markers import COURSE_SECONDS, COURSES, course_stages
from neurofb.session.devices import Devices, open_devices
from neurofb.session.events import SessionProtocol
from neurofb.session.runner import record
from neurofb.session.summary import MODEL_MISMATCH, has_model_mismatch
from neurofb.sources.opening import SourceLike, is_live, is_virtual
from neurofb.task.window_task import WindowTask
from neurofb.types import Law, Operator, Setup

if TYPE_CHECKING:
    from mne.io import BaseRaw

LONGEST_SECONDS = 7 * 24 * 3600


def run(
    source: SourceLike,
    profile: Profile | str | Path,
    out: str | Path,
    *,
    condition: str | Law | None = None,
    duration: float | None = None,
    target: float | None = None,
    course: str | None = None,
    ceiling: float = 1.0,
    feedforward: bool = True,
    seed: int = 0,
    sham_mix: float = 0.0,
    yoke: Session | str | Path | None = None,
    loudness_db: float | None = None,
    participant: str | None = None,
    setup: Setup | None = None,
    operator: Operator | None = None,
) -> Session:
    """Run one feedback session, and record it.

    Parameters
    ----------
    source : str | Path | Session | mne.io.Raw | Subject | Source
        Where the EEG comes from: "lsl", "lsl:NAME", "brainflow:BOARD", "sim:SEED",
        "sim:KIND:SEED", "sim:FILE.py:FACTORY", a recording's or session's path, or an object.
    profile : Profile | str | Path
        The person's profile, or its file.
    out : str | Path
        A new folder for the session.
    condition : str | Law | None
        A built-in condition's name, "FILE.py:FACTORY" or a law of your own. By default
        "control", or "proportional" for a profile without gains.
    duration : float | None
        Seconds. By default a virtual subject flies one course of 90 s, a recording runs to its
        end, and a live source until it is stopped.
    target : float | None
        The arousal to hold, in percent. By default the calibration's best stretch, or 50.
    course : "easy" | "hard" | None
        What a virtual subject or the built-in task flies; by default "hard". On any other
        source it is announced as markers; with none, difficulty comes from an outside task.
    ceiling : float
        The highest volume, above 0 and up to 1.
    feedforward : bool
        Whether the law is told the task's difficulty.
    seed : int
        Of the sham's signal. On a live source, 0 draws a fresh one, which is stored.
    sham_mix : float
        The share of real feedback in "sham", 0 to 1. In "half-sham" it is always a half.
    yoke : Session | str | Path | None
        A recorded session whose EEG drives the sham, in place of the calibration's. With the
        person's own real session of that day, the sham plays at that session's level.
    loudness_db : float | None
        The sound's peak level at volume 1, in dB of full scale; by default the calibration's.
    participant : str | None
        The participant's code, which is stored with the recording.
    setup : Setup | None
        The equipment. By default a live source gets sound, and no window opens.
    operator : Operator | None
        Is told how the session goes, and can mute or stop it.

    Returns
    -------
    Session
        What was recorded. Each column of its `steps` has shape (n_steps,), 16 a second.
    """
    setup = setup or Setup()
    profile = as_profile(profile)
    settings = choose_settings(
        profile,
        condition=condition,
        target=target,
        ceiling=ceiling,
        feedforward=feedforward,
        seed=secrets.randbits(32) if seed == 0 and is_live(source) else seed,
        sham_mix=sham_mix,
        yoke=yoke,
    )
    if is_virtual(source) or setup.task:
        course = course or "hard"
    if is_virtual(source) and duration is None:
        duration = COURSE_SECONDS
    check_duration(duration)
    if course is not None and course not in COURSES:
        raise InputError(f"There is no course '{course}'. Choose {' or '.join(COURSES)}.")
    stages = () if course is None else course_stages(course, duration or LONGEST_SECONDS)
    protocol = SessionProtocol(title="Feedback", duration=duration, stages=stages)
    require_new(Path(out), folder=True)
    law = make_law(profile, settings, condition)
    loudness_db = profile.loudness_db if loudness_db is None else loudness_db
    with open_devices(
        source,
        setup,
        loudness_db=loudness_db,
        operator=operator,
        profile=profile,
    ) as devices:
        if isinstance(devices.task, WindowTask):
            devices.get_ready("welcome")
        details = {"course": course, "participant": participant}
        return record_feedback(devices, profile, settings, law, protocol, Path(out), **details)


def check_duration(duration: float | None) -> None:
    if duration is not None and not 0 < duration <= LONGEST_SECONDS:
        raise InputError(
            f"The duration must be more than 0 and at most {LONGEST_SECONDS} s, not {duration:g}."
        )


def record_feedback(
    devices: Devices,
    profile: Profile,
    settings: LoopSettings,
    law: Law,
    protocol: SessionProtocol,
    out: Path,
    **details: Any,
) -> Session:
    """Record one feedback session, or one trial of a study. `details` are as for `record`."""
    participant, blind = details.get("participant"), details.get("blind")
    # Today's date says nothing about a recording, or about a virtual person.
    today = datetime.date.today() if devices.source.info.live else None
    for warning in filter(
        None, (decoder_warning(profile.decoder), *profile.mismatches(participant, today))
    ):
        devices.operators.warn(warning)
    if profile.gains is not None and devices.loudness_db != profile.loudness_db:
        devices.operators.warn(
            f"The gains were measured at a loudness of {profile.loudness_db:g} dB, and this "
            f"session plays at {devices.loudness_db:g} dB. Calibrate again to keep the certificate."
        )
    lowest, _ = profile.verdict.reachable or (0.0, 100.0)
    # Of the default target the verdict has told already.
    out_of_reach = settings.target < min(lowest, DEFAULT_TARGET)
    # In a blinded trial the warning would give the condition away.
    if settings.condition in ("control", "paper") and out_of_reach and not blind:
        devices.operators.warn(
            f"The target of {settings.target:g}% is below the {lowest:.0f}% that full volume "
            "reaches in the hard task, so arousal will stay above it there. Raise --target."
        )
    loop = build_loop(profile, settings, law, devices.source.info)
    session = record(devices, loop, protocol, out, profile, settings=settings, **details)
    if not blind and has_model_mismatch(session):
        devices.operators.warn(f"On average, {MODEL_MISMATCH} Calibrate again.")
    return session


def replay(
    path: "str | Path | Session | BaseRaw",
    out: str | Path,
    *,
    profile: Profile | str | Path | None = None,
    condition: str | Law | None = None,
    target: float | None = None,
    setup: Setup | None = None,
    operator: Operator | None = None,
) -> Session:
    """Pass a recording or a session through the loop again, at full speed.

    A session brings its profile and settings, and with them gives the same steps again. One
    that ran a user's law, or a sham that has since changed, replays with its recorded volume.

    Parameters
    ----------
    path : str | Path | Session | mne.io.Raw
        The recording or the session.
    out : str | Path
        A new folder for the result.
    profile : Profile | str | Path | None
        The person's profile, or its file; by default the session's.
    condition : str | Law | None
        As for `run`; by default the session's.
    target : float | None
        The arousal to hold, in percent; by default the session's.
    setup : Setup | None
        Its `overrides`, `settings` and `outputs` apply.
    operator : Operator | None
        Is told how the replay goes, and can stop it.

    Returns
    -------
    Session
        What was recorded. Each column of its `steps` has shape (n_steps,), 16 a second.
    """
    if isinstance(path, str | Path) and not (path := Path(path)).exists():
        raise InputError(f"There is no recording or session at '{path}'. Check the path.")
    if isinstance(path, Path) and path.is_dir():
        path = load_session(path)
    original = path if isinstance(path, Session) else None
    if profile is None and original is not None:
        profile = original.profile
    if profile is None:
        name = path if original is None else original.folder
        raise InputError(f"'{name}' brings no profile. Name one with --profile PROFILE.json.")
    profile = as_profile(profile)

    details: dict[str, Any] = {}
    if original is not None:
        details = original.info.model_dump(include={"participant", "course"})
        details["blind"] = still_blind(original)
    settings, law = _replayed_law(original, profile, condition, target)
    require_new(Path(out), folder=True)
    with open_devices(
        path, setup or Setup(), loudness_db=profile.loudness_db, operator=operator
    ) as devices:
        if warning := decoder_warning(profile.decoder):
            devices.operators.warn(warning)
        loop = build_loop(profile, settings, law, devices.source.info)
        protocol = SessionProtocol(title="Replay", kind="replay")
        return record(devices, loop, protocol, Path(out), profile, settings=settings, **details)


def _replayed_law(
    original: Session | None, profile: Profile, condition: str | Law | None, target: float | None
) -> tuple[LoopSettings, Law]:
    """Take from the session whatever the caller leaves open, but never code to run."""
    before = None if original is None else original.info.settings
    choices = before.model_dump(exclude={"condition", "recorded_volume"}) if before else {}
    if before is not None and condition not in (None, before.condition):
        # A half-sham's share and law are its own, and only a sham has a yoke.
        dropped = ("sham_mix", "sham_of") if condition in SHAMS else ("yoke",)
        choices = {name: value for name, value in choices.items() if name not in dropped}
    if profile.gains is None:
        choices.pop("sham_of", None)
    if target is not None:
        choices["target"] = target
    if condition is None and original is not None and before is not None:
        at_hand = before.condition in CONDITIONS and not had_another_sham(original.info)
        if before.recorded_volume or not at_hand:
            kept = {"target": choose_settings(profile, target=choices["target"]).target}
            settings = before.model_copy(update=kept | {"recorded_volume": True})
            return settings, RecordedLaw(original.steps["volume"])
        if profile.gains is not None or not CONDITIONS[before.condition].needs_gains:
            condition = before.condition
    settings = choose_settings(profile, condition, **choices)
    return settings, make_law(profile, settings, condition)
