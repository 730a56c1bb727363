"""The demo's three acts."""

import contextlib
import tempfile
from dataclasses import replace
from pathlib import Path

from calibration.profile import Profile
from neurofb import write_report
from neurofb.audio.heartbeat import write_wav
from neurofb.audio.speaker import Speaker
from neurofb.demo.comparison import save_plot, table_lines
from neurofb.demo.subject import STREAM, LiveSubject
from neurofb.display import display_problem
from neurofb.errors import DesignError, FaultError, InputError
from neurofb.loop.settings import choose_settings
from neurofb.lsl.config import use_private_loopback
from neurofb.recording.files import require_new
from neurofb.recording.session import Session
from neurofb.session.calibrate import calibrate
from neurofb.session.feedback import check_duration, record_feedback
from neurofb.session.messages import Notice, Operator
from neurofb.session.rig import Rig, open_rig
from neurofb.session.script import Script
from neurofb.session.setup import Setup
from neurofb.spectral.reading import STEPS_PER_SECOND
from sim.course import COURSES, STAGE_SECONDS, course_stages, difficulty_marker

_REST_SECONDS = 3.0
# The course's first stage needs no sound. The subject is in it while the equipment opens, and the
# recording begins with the second.
_FIRST_DIFFICULTY = COURSES["hard"][0]


def run_demo(
    out: Path, *, duration: float, seed: int, headless: bool, operator: Operator
) -> list[str]:
    """Run the demo into the new folder `out`, and return its closing lines."""

    def say(*lines: str) -> None:
        operator.tell(Notice("info", "\n".join(lines)))

    check_duration(duration)
    stages = course_stages("hard", STAGE_SECONDS + duration)[1:]
    script = Script(title="Demo", duration=duration, stages=stages)
    require_new(out, folder=True)
    say("1. Calibrating a virtual subject: eight minutes of EEG, made and fitted in seconds.")
    profile = calibrate(f"sim:{seed}", out / "profile.json")
    say(*profile.verdict.lines(), "")
    if profile.verdict.refusal:
        raise DesignError("This virtual subject gets no gains. Try another --seed.")

    say(f"2. Regulating the subject live over LSL, for {duration:g} s.")
    setup = _setup(headless, operator)
    if setup.audio:
        say("You will hear what it hears: a heartbeat that grows louder to calm it.")
    control, take_off = _regulate_live(profile, script, seed, setup, out, operator)
    volumes = control.steps["volume"]
    if not volumes.size:
        raise FaultError("The demo ended before its first step. Let it run for longer.")

    say("", "3. Flying the same subject through the same course in silence.", "")
    with open_rig(f"sim:{seed}", Setup(task=setup.task), loudness_db=profile.loudness_db) as rig:
        # As long a wait as the live subject had, so that both meet the same random ups and downs.
        rig.announce(difficulty_marker(_FIRST_DIFFICULTY))
        rig.wait(take_off, "Rest")
        silence = _fly(rig, profile, replace(script, duration=control.duration), out, "silence")
    sessions = {"control": control, "silence": silence}
    save_plot(sessions, out / "demo.png")
    write_wav(out / "heartbeat.wav", volumes, STEPS_PER_SECOND, profile.loudness_db)
    report = write_report([control.folder, silence.folder], out / "demo.html")
    return [
        *table_lines(sessions),
        "",
        "This shows that the software works, not that people benefit.",
        f"Plot:    {out / 'demo.png'}",
        f"Sound:   {out / 'heartbeat.wav'}",
        f"Report:  {report}",
    ]


def _setup(headless: bool, operator: Operator) -> Setup:
    """Use the display and the sound device if they work, and say so if they do not."""
    no_display = None if headless else display_problem()
    if no_display:
        operator.tell(Notice("warning", f"Going on without windows. {no_display}"))
    windows = not (headless or no_display)
    try:
        Speaker().close()
    except InputError as error:
        operator.tell(
            Notice("warning", f"Going on without sound; a WAV file will hold it. {error}")
        )
        return Setup(audio=False, window=windows, task=windows)
    return Setup(window=windows, task=windows)


def _regulate_live(
    profile: Profile, script: Script, seed: int, setup: Setup, out: Path, operator: Operator
) -> tuple[Session, float]:
    """Return the session, and the time on the subject's clock at which it began."""
    with tempfile.TemporaryDirectory(prefix="neurofb-demo-") as folder:
        use_private_loopback(Path(folder))
        with (
            contextlib.closing(LiveSubject(seed, _FIRST_DIFFICULTY)) as subject,
            open_rig(
                f"lsl:{STREAM}",
                setup,
                loudness_db=profile.loudness_db,
                operator=operator,
                true_arousal=subject.true_arousal,
            ) as rig,
        ):
            rig.wait(_REST_SECONDS, "Get ready")
            take_off = subject.time()
            return _fly(rig, profile, script, out, "control"), take_off


def _fly(rig: Rig, profile: Profile, script: Script, out: Path, condition: str) -> Session:
    settings = choose_settings(profile, condition=condition)
    return record_feedback(rig, profile, settings, script, out / condition)
