"""Calibration: the blocks and the excitation on a source, and the fit of what was recorded."""

import contextlib
import dataclasses
import datetime
import os
import secrets
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import cast, get_args

from calibration.conductor import Analyst, Conductor
from calibration.features import DEFAULT_FEATURES
from calibration.fit import CalibrationData, fit_profile, renew_profile
from calibration.grading import is_usable
from calibration.plan import (
    FORMAT_1_SECONDS,
    LIMIT_MINUTES,
    Block,
    BlockKind,
    Plan,
    make_plan,
    make_short_plan,
)
from calibration.profile import Profile
from calibration.state import STEPS_PER_SECOND, step_end
from calibration.stick import StickWatch
from calibration.training import check_features
from neurofb.errors import FaultError, InputError
from neurofb.io.documents import (
    PROFILE_FILE,
    as_profile,
    read_document,
    save_profile,
    write_document,
)
from neurofb.io.files import require_new, unused_name
from neurofb.io.session import Session, is_session, load_session
from neurofb.loop.loop import Loop, open_estimator
from neurofb.markers import Stage
from neurofb.outputs.sound import DEFAULT_LOUDNESS_DB
from neurofb.quality.labels import match_channels
from neurofb.session.analyst import RemoteAnalyst
from neurofb.session.devices import Devices, open_devices
from neurofb.session.events import Phase, SessionProtocol
from neurofb.session.runner import record
from neurofb.sources.opening import SourceLike, is_live, is_virtual, open_source
from neurofb.sources.simulated import on_a_later_visit
from neurofb.types import Operator, Overrides, Progress, Setup

PLAN_FILE = "plan.json"
_GET_READY_SECONDS = 3.0
_NOBODY_FLIES = (
    "The stick did not move in the whole first block. If nobody is flying, stop: check that the "
    "task's window has the keyboard or the stick, and start again."
)
_INSTRUCTIONS = {
    "easy": "the participant flies the easy task, in silence. Do not talk.",
    "hard": "the participant flies the hard task, in silence. Do not talk.",
    "easy+sound": "the easy task. The participant calms down when the heartbeat gets louder.",
    "hard+sound": "the hard task. The participant calms down when the heartbeat gets louder.",
}


def calibrate(
    source: SourceLike,
    out: str | Path,
    *,
    features: str = DEFAULT_FEATURES,
    best: tuple[float, float] | None = None,
    loudness_db: float | None = None,
    seed: int = 0,
    participant: str | None = None,
    limit_minutes: float = LIMIT_MINUTES[1],
    earlier: Profile | str | Path | None = None,
    setup: Setup | None = None,
    operator: Operator | None = None,
) -> Profile:
    """Measure a person, and derive their decoder and gains.

    Parameters
    ----------
    source : str | Path | Session | Subject | Source
        Where the EEG comes from: "lsl", "lsl:NAME", "sim", "sim:KIND:SEED",
        "sim:FILE.py:FACTORY", or an object. A kept calibration recording is fitted again.
    out : str | Path
        A new file for the profile. The recording is kept beside it.
    features : str
        The feature set of the state: "tangent", "power" or "peaks".
    best : tuple of float | None
        The start and stop, in seconds, of the stretch in which the person did best. Its arousal
        becomes the default target.
    loudness_db : float | None
        The sound's peak level at volume 1, in dB of full scale, from -60 to 0. By default that of
        `earlier`, or else -12.
    seed : int
        Draws the random part of the sound, together with the source's name. On a live source,
        0 draws it afresh.
    participant : str | None
        The participant's code, which is stored with the profile and the recording.
    limit_minutes : float
        The longest that the calibration may take, from 6 to 16. It ends sooner, though not
        within the first eight minutes, once the evidence is clear.
    earlier : Profile | str | Path | None
        This person's profile from another day. The calibration is then the short one of 150 s,
        which keeps that profile's features.
    setup : Setup | None
        The equipment. By default a live source gets sound, and no window opens.
    operator : Operator | None
        Is told how the session goes, and can mute or stop it.

    Returns
    -------
    Profile
        If the data support no controller its `gains` are None, and `verdict.refusal` says why.
    """
    out = Path(out)
    require_new(out, folder=False)
    if seed < 0:
        raise InputError(f"The seed must be a whole number from 0, not {seed}.")
    check_features(features)
    old = None if earlier is None else as_profile(earlier)
    if old is not None and not is_usable(old.decoder):
        raise InputError(
            "A short calibration builds on a decoder that was shown to tell easy from hard, and "
            "the earlier profile has none. Calibrate in full, without --from."
        )
    plan = make_plan(seed, limit_minutes) if old is None else make_short_plan(seed)
    if best is not None and not 0 <= best[0] < min(best[1], plan.duration):
        raise InputError(
            f"The best stretch must start within the calibration and stop after its start, unlike "
            f"{best[0]:g} to {best[1]:g} s."
        )
    setup = setup or Setup()
    if (kept := _kept_recording(source)) is not None:
        session, overrides = kept, setup.overrides
    else:
        if old is not None and isinstance(source, str):
            source = on_a_later_visit(source)
        if loudness_db is None:
            loudness_db = DEFAULT_LOUDNESS_DB if old is None else old.loudness_db
        folder = unused_name(out.with_name(f"{out.stem}.calibration"))
        refit = f"To fit what is there, run: neurofb calibrate {folder} --out {out}"
        refit += "" if old is None else " --from OLD.json"
        with open_devices(
            source, setup, loudness_db=loudness_db, operator=operator, calibrating=True
        ) as devices:
            try:
                drawn = plan.redrawn(_entropy(devices, seed))
                session = _record(devices, drawn, folder, features, old, participant)
            except FaultError as error:
                if is_session(folder):
                    raise FaultError(f"{error} {refit}") from error
                raise
        if session.info.outcome == "stopped":
            raise FaultError(
                f"The calibration was stopped after {session.duration:.0f} s. Its recording is "
                f"kept. {refit}"
            )
        overrides = Overrides()
    if operator is not None:
        operator.tell(Progress("Fitting the profile", "the participant may rest.", 0.0, None))
    profile = _fit(session, overrides, features, best, old, participant)
    save_profile(profile, out)
    if kept is None:
        save_profile(profile, session.folder / PROFILE_FILE)
    return profile


def _kept_recording(source: SourceLike) -> Session | None:
    """Open a calibration's recording, and refuse any other: its person heard and flew no plan."""
    if is_live(source) or is_virtual(source) or hasattr(source, "read"):
        return None
    if isinstance(source, str | os.PathLike):
        if not os.path.exists(source):  # noqa: PTH110 (this one never raises)
            return None
        if is_session(Path(source)):
            source = load_session(Path(source))
    if isinstance(source, Session) and source.info.kind == "calibration":
        return source
    raise InputError(
        "This recording is not that of a calibration, so it has no easy and hard blocks. To train "
        "a decoder on recordings of the two states, run: neurofb calibrate --easy FILE --hard FILE"
    )


def _entropy(devices: Devices, seed: int) -> list[int]:
    """The test's level holds over draws of the excitation, so people must not share one."""
    source = devices.source.info
    if source.live and seed == 0:
        return [secrets.randbits(64)]
    return [seed, zlib.crc32(source.name.encode(errors="replace"))]


def _record(
    devices: Devices,
    plan: Plan,
    folder: Path,
    features: str,
    old: Profile | None,
    participant: str | None,
) -> Session:
    source = devices.source.info
    for name, reason in source.dead.items():
        devices.operators.warn(f"Channel {name} is left out: {reason}.")
    for warning in [] if old is None else _differences(old, participant, devices.loudness_db):
        devices.operators.warn(warning)
    with contextlib.ExitStack() as stack:
        consult = estimator = None
        if old is not None:
            estimator = open_estimator(old.decoder, source.sfreq, source.ch_names)
        else:
            analyst = Analyst(plan, source.sfreq, source.ch_names, features)
            consult = analyst.observe
            if source.live:
                consult = stack.enter_context(contextlib.closing(RemoteAnalyst(analyst))).observe
        conductor = Conductor(
            plan, source.sfreq, source.ch_names, consult=consult, estimator=estimator
        )
        if source.live:
            # This uses up the EEG that came meanwhile, so that task and samples start together.
            devices.wait(_GET_READY_SECONDS, "Get ready", f"the calibration takes {_length(plan)}.")
        stored = False
        stick = StickWatch(plan)

        def finished() -> bool:
            nonlocal stored
            # At the first turn, when the folder is there, so that a crash cannot lose the plan.
            if not stored:
                write_document(folder / PLAN_FILE, plan)
                stored = True
            if stick.is_idle(devices.task.stick, loop.n_samples / source.sfreq):
                devices.operators.warn(_NOBODY_FLIES)
            return conductor.finished

        protocol = SessionProtocol(
            title="Calibration",
            duration=step_end(round(plan.duration * STEPS_PER_SECOND), source.sfreq) / source.sfreq,
            stages=[Stage(block.duration, block.difficulty) for block in plan.blocks],
            phases=_phases(plan.blocks),
            finished=finished,
        )
        loop = Loop(conductor, conductor, source.sfreq)
        code = participant or (None if old is None else old.participant)
        try:
            return record(
                devices, loop, protocol, folder, kind="calibration", profile=None, participant=code
            )
        finally:
            if conductor.finished:
                write_document(folder / PLAN_FILE, conductor.plan)


def _differences(old: Profile, participant: str | None, loudness_db: float) -> list[str]:
    warnings = old.mismatches(participant, None)
    if loudness_db != old.loudness_db:
        warnings.append(
            f"The earlier response was measured at {old.loudness_db:g} dB, and may not hold at "
            f"{loudness_db:g} dB. Keep the loudness, or calibrate in full."
        )
    return warnings


def _length(plan: Plan) -> str:
    least, most = plan.least_duration / 60, plan.duration / 60
    return f"{most:g} minutes" if most - least < 1 else f"{least:.0f} to {most:g} minutes"


def _phases(blocks: Sequence[Block]) -> list[Phase]:
    return [
        Phase(
            block.start,
            f"Block {number} of at most {len(blocks)}, {block.kind.replace('+', ' with ')}",
            _INSTRUCTIONS[block.kind],
            block.kind,
        )
        for number, block in enumerate(blocks, start=1)
    ]


def _fit(
    session: Session,
    overrides: Overrides,
    features: str,
    best: tuple[float, float] | None,
    old: Profile | None,
    participant: str | None,
) -> Profile:
    info = session.info
    try:
        data = _read(session, overrides)
        if data.plan.short and old is None:
            raise InputError("A short calibration builds on a profile. Name it with --from.")
        if old is None:
            profile = fit_profile(data, features=features, best=best)
        else:
            used = old.decoder.used
            rows, _ = match_channels(old.decoder.ch_names, used, data.ch_names)
            data = dataclasses.replace(data, samples=data.samples[rows], ch_names=used)
            profile = renew_profile(data, old, best=best)
    except InputError as error:
        raise InputError(f"{error} The recording is kept in '{session.folder}'.") from None
    code = participant or info.participant
    warnings = profile.verdict.warnings
    if old is not None:
        warnings += tuple(_differences(old, code, info.loudness_db))
    return profile.model_copy(
        update={
            "participant": code,
            "date": datetime.datetime.fromisoformat(info.started).date(),
            "verdict": profile.verdict.model_copy(update={"warnings": warnings}),
        }
    )


def _read(session: Session, overrides: Overrides) -> CalibrationData:
    info = session.info
    if dataclasses.replace(overrides, channels=None) != Overrides():
        raise InputError(
            "A calibration's recording states its own rate and unit. Leave out --sfreq, --unit "
            "and --stream."
        )
    samples, ch_names = session.read_eeg(), info.ch_names
    if overrides.channels:
        with contextlib.closing(open_source(session, overrides)) as chosen:
            ch_names = chosen.info.ch_names
        samples = samples[[info.ch_names.index(name) for name in ch_names]]
    return CalibrationData(
        samples=samples,
        sfreq=info.sfreq,
        ch_names=ch_names,
        plan=_stored_plan(session),
        volume=session.steps["volume"],
        loudness_db=info.loudness_db,
        stick=session.stick,
    )


def _stored_plan(session: Session) -> Plan:
    if (path := session.folder / PLAN_FILE).exists() or session.info.format_version > 1:
        return read_document(path, Plan, "calibration's plan", "Restore it, or calibrate again.")
    # Format 1 had one plan, whose sound was all random and is known from the steps.
    events = [e for e in session.events if e.kind == "block" and e.text in get_args(BlockKind)]
    edges = [event.sample / session.info.sfreq for event in events] + [session.duration]
    blocks = tuple(
        Block(cast(BlockKind, event.text), start, stop - start)
        for event, start, stop in zip(events, edges, edges[1:], strict=False)
        if stop > start
    )
    if not blocks:
        raise InputError("This calibration ended before its first block. Calibrate again.")
    return Plan(blocks=blocks, ending="limit" if session.duration > FORMAT_1_SECONDS - 1 else None)
