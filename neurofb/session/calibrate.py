"""Calibration: the blocks and the excitation on a source, and then the fit of what was recorded."""

import contextlib
import os
import secrets
import zlib
from collections.abc import Sequence
from pathlib import Path

from calibration.excitation import ExcitationLaw, InterimAnalysis
from calibration.features import DEFAULT_FEATURES
from calibration.grading import is_usable
from calibration.plan import FIXED_MINUTES, LIMIT_MINUTES, Block, Plan, make_plan, make_short_plan
from calibration.profile import Profile
from calibration.state import STEPS_PER_SECOND, step_end
from calibration.stick import StickWatch
from calibration.training import check_features
from neurofb.errors import FaultError, InputError
from neurofb.io.documents import PROFILE_FILE, as_profile, load_prior, save_profile, write_document
from neurofb.io.files import require_new, unused_name
from neurofb.io.session import Session, is_session, load_session
from neurofb.loop.loop import Loop, open_estimator
from neurofb.markers import Stage
from neurofb.outputs.sound import DEFAULT_LOUDNESS_DB
from neurofb.session.calibration_fit import PLAN_FILE, command, differences, fit_recording
from neurofb.session.devices import Devices, open_devices
from neurofb.session.events import Phase, SessionProtocol
from neurofb.session.interim import RemoteAnalysis
from neurofb.session.runner import record
from neurofb.sources.opening import SourceLike, is_live, is_virtual
from neurofb.sources.simulated import on_a_later_visit
from neurofb.types import NotGiven, Operator, Overrides, Progress, Setup

_USUAL_LOUDNESS_DB, _USUAL_LIMIT = NotGiven(DEFAULT_LOUDNESS_DB), NotGiven(LIMIT_MINUTES[1])
_NOBODY_FLIES = (
    "The stick did not move in the whole first block. If nobody is flying, stop: check that the "
    "task's window has the keyboard or the stick, and start again."
)
_INSTRUCTIONS = {
    "easy": "the participant flies the easy task, in silence. Do not talk.",
    "hard": "the participant flies the hard task, in silence. Do not talk.",
    "break": "the participant rests the hand. The heartbeat comes next.",
    "easy+sound": "the easy task. The participant calms down when the heartbeat gets louder.",
    "hard+sound": "the hard task. The participant calms down when the heartbeat gets louder.",
}


def calibrate(
    source: SourceLike,
    out: str | Path,
    *,
    features: str | None = None,
    prior: str | Path | None = None,
    best: tuple[float, float] | None = None,
    loudness_db: float = _USUAL_LOUDNESS_DB,
    seed: int = 0,
    participant: str | None = None,
    limit_minutes: float = _USUAL_LIMIT,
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
    features : str | None
        The feature set of the state: "tangent", "power" or "peaks". By default that of `earlier`,
        or else "tangent".
    prior : str | Path | None
        "typical", or a lab's own file from `neurofb prior`. With one the calibration takes 8.5
        minutes, and gains need no evidence that this person responds to the sound.
    best : tuple of float | None
        The start and stop, in seconds, of the stretch in which the person did best. Its arousal
        becomes the default target.
    loudness_db : float
        The sound's peak level at volume 1, in dB of full scale, from -60 to 0. By default that of
        `earlier`, or else -12.
    seed : int
        Draws the random part of the sound, together with the source's name. On a live source,
        0 draws it afresh.
    participant : str | None
        The participant's code, which is stored with the profile and the recording.
    limit_minutes : float
        The longest that the calibration may take, from 6 to 16. It ends sooner, though not
        within the first 8.5 minutes, once the evidence is clear.
    earlier : Profile | str | Path | None
        This person's profile from another day. The calibration is then the short one of 150 s,
        which builds on that profile's decoder and posterior.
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
    check_features(features or DEFAULT_FEATURES)
    belief = None if prior is None else load_prior(prior)
    old = None if earlier is None else as_profile(earlier)
    if old is not None:
        _check_renewal(old, features, limit_minutes)
        plan = make_short_plan(seed)
    else:
        plan = make_plan(seed, limit_minutes)
        if belief is not None and limit_minutes > FIXED_MINUTES:
            plan = make_plan(seed, FIXED_MINUTES)
    features = features or DEFAULT_FEATURES
    if best is not None and not 0 <= best[0] < min(best[1], plan.duration):
        raise InputError(
            f"The best stretch must start within the calibration and stop after its start, unlike "
            f"{best[0]:g} to {best[1]:g} s."
        )
    setup = setup or Setup()
    # What a later fit of the recording has to repeat.
    options = ["--from", earlier if isinstance(earlier, str | Path) else "OLD.json"] if old else []
    options += ["--features", features] if features != DEFAULT_FEATURES else []
    options += ["--best", *(f"{time:g}" for time in best)] if best else []
    if (kept := _kept_recording(source)) is not None:
        _check_refit(kept, loudness_db, limit_minutes)
        session, overrides = kept, setup.overrides
    else:
        if old is not None and isinstance(source, str):
            source = on_a_later_visit(source)
        if old is not None and isinstance(loudness_db, NotGiven):
            loudness_db = old.loudness_db
        folder = unused_name(out.with_name(f"{out.stem}.calibration"))
        again = command(folder, *options, *(["--prior", prior] if prior else []), "--out", out)
        refit = f"To fit what is there, run: {again}"
        with open_devices(
            source,
            setup,
            loudness_db=float(loudness_db),
            operator=operator,
            calibrating=True,
            profile=old,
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
    beside = unused_name(out.with_name(f"{out.stem}-prior.json"))
    profile = fit_recording(
        session,
        overrides,
        participant,
        features=features,
        prior=belief,
        earlier=old,
        best=best,
        with_prior=command(session.folder, *options, "--prior", "typical", "--out", beside),
    )
    save_profile(profile, out)
    if kept is None:
        save_profile(profile, session.folder / PROFILE_FILE)
    return profile


def _check_renewal(old: Profile, features: str | None, limit_minutes: float) -> None:
    if not is_usable(old.decoder):
        raise InputError(
            "A short calibration builds on a decoder that was shown to tell easy from hard, and "
            "the earlier profile has none. Calibrate in full, without --from."
        )
    if features not in (None, old.decoder.features):
        raise InputError(
            f"--from keeps the earlier profile's features, which are '{old.decoder.features}'. "
            "Leave out --features, or calibrate in full."
        )
    if not isinstance(limit_minutes, NotGiven):
        raise InputError("Only a full calibration has a length to limit. Leave out --limit.")


def _check_refit(kept: Session, loudness_db: float, limit_minutes: float) -> None:
    if not isinstance(loudness_db, NotGiven) and loudness_db != kept.info.loudness_db:
        raise InputError(
            f"This calibration was played at {kept.info.loudness_db:g} dB, and its profile holds "
            "for that level. Leave out --loudness-db, or calibrate again."
        )
    if not isinstance(limit_minutes, NotGiven) and 60 * limit_minutes < kept.duration - 1:
        raise InputError("A kept recording is fitted whole. Leave out --limit.")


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
    for warning in [] if old is None else differences(old, participant, devices.loudness_db):
        devices.operators.warn(warning)
    with contextlib.ExitStack() as stack:
        consult = estimator = None
        if old is not None:
            estimator = open_estimator(old.decoder, source.sfreq, source.ch_names)
        else:
            analysis = InterimAnalysis(plan, source.sfreq, source.ch_names, features)
            consult = analysis.observe
            if source.live:
                consult = stack.enter_context(contextlib.closing(RemoteAnalysis(analysis))).observe
        law = ExcitationLaw(
            plan, source.sfreq, source.ch_names, consult=consult, estimator=estimator
        )
        devices.get_ready("calibration", f"the calibration takes {_length(plan)}.")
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
            return law.finished

        stages, phases = _script(plan.blocks)
        protocol = SessionProtocol(
            title="Calibration",
            kind="calibration",
            duration=step_end(round(plan.duration * STEPS_PER_SECOND), source.sfreq) / source.sfreq,
            stages=stages,
            phases=phases,
            finished=finished,
        )
        loop = Loop(law, law, source.sfreq)
        code = participant or (None if old is None else old.participant)
        try:
            return record(devices, loop, protocol, folder, participant=code)
        finally:
            if law.finished:
                write_document(folder / PLAN_FILE, law.plan)


def _length(plan: Plan) -> str:
    least, most = plan.least_duration / 60, plan.duration / 60
    return f"{round(most, 1):g} minutes" if most - least < 1 else f"{least:.2g} to {most:g} minutes"


def _script(blocks: Sequence[Block]) -> tuple[list[Stage], list[Phase]]:
    """Give what the task flies and what the operator reads, with a break between blocks apart."""
    stages, phases, now = [], [], 0.0
    for number, block in enumerate(blocks, start=1):
        if block.start > now:
            stages.append(Stage(block.start - now, 0.0, rest=True))
            phases.append(Phase(now, "Break", _INSTRUCTIONS["break"], "break"))
        label = f"Block {number} of at most {len(blocks)}, {block.kind.replace('+', ' with ')}"
        stages.append(Stage(block.duration, block.difficulty))
        phases.append(Phase(block.start, label, _INSTRUCTIONS[block.kind], block.kind))
        now = block.stop
    return stages, phases
