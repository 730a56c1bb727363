"""The demo: a restless virtual subject regulated live, and compared with sham and silence."""

import contextlib
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from calibration.profile import Profile
from calibration.state import STEPS_PER_SECOND
from neurofb.display import display_problem
from neurofb.errors import DesignError, FaultError, InputError
from neurofb.io.files import require_new
from neurofb.io.session import Session
from neurofb.loop.conditions import CONDITIONS, DEFAULT_TARGET, choose_settings, make_law
from neurofb.markers import COURSES, STAGE_SECONDS, course_stages, difficulty_marker
from neurofb.outputs.heartbeat import write_wav
from neurofb.outputs.sound import Speaker
from neurofb.report.figures import draw_target
from neurofb.report.page import write_report
from neurofb.session.calibrate import calibrate
from neurofb.session.devices import Devices, open_devices
from neurofb.session.events import SessionProtocol
from neurofb.session.feedback import check_duration, record_feedback
from neurofb.session.summary import true_error
from neurofb.sources.lsl.config import use_private_loopback
from neurofb.sources.lsl.headset import STREAM, LiveSubject
from neurofb.types import TARGET_RANGE, Notice, Operator, Setup

_KIND = "restless"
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
    protocol = SessionProtocol(title="Demo", duration=duration, stages=stages)
    require_new(out, folder=True)
    say(
        "1. Calibrating a virtual subject: minutes of EEG, made and fitted in seconds.",
        "The subject is restless: about once a minute comes a bout of stress that no marker tells.",
    )
    source = f"sim:{_KIND}:{seed}"
    profile = calibrate(source, out / "profile.json", prior="typical")
    say(*profile.verdict.lines(), "")
    if profile.verdict.refusal:
        raise DesignError("This virtual subject gets no gains. Try another --seed.")

    say(f"2. Regulating the subject live over LSL, for {duration:g} s.")
    setup = _setup(headless, operator)
    if setup.audio:
        say("You will hear what it hears: a heartbeat that grows louder to calm it.")
    control, take_off = _regulate_live(profile, protocol, seed, setup, out, operator)
    volumes = control.steps["volume"]
    if not volumes.size:
        raise FaultError("The demo ended before its first step. Let it run for longer.")

    say("", "3. Flying the same subject, with the same bouts, under a sham and in silence.", "")
    sessions = {"control": control}
    protocol = replace(protocol, duration=control.duration)
    for condition in ("sham", "silence"):
        with open_devices(
            source, Setup(task=setup.task), loudness_db=profile.loudness_db
        ) as devices:
            # As long a wait as the live subject had, so that all meet the same ups and downs.
            devices.announce(difficulty_marker(_FIRST_DIFFICULTY))
            devices.wait(take_off, "Rest")
            sessions[condition] = _fly(devices, profile, protocol, out, condition)
    save_plot(sessions, out / "demo.png")
    write_wav(out / "heartbeat.wav", volumes, STEPS_PER_SECOND, profile.loudness_db)
    report = write_report([session.folder for session in sessions.values()], out / "demo.html")
    return [
        *table_lines(sessions),
        "",
        "The sham runs the same law on EEG from the calibration, so it cannot answer a bout.",
        "One flight owes much to chance. It shows the software, not that people benefit.",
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
    profile: Profile,
    protocol: SessionProtocol,
    seed: int,
    setup: Setup,
    out: Path,
    operator: Operator,
) -> tuple[Session, float]:
    """Return the session, and the time on the subject's clock at which it began."""
    use_private_loopback()
    with (
        contextlib.closing(LiveSubject(seed, _FIRST_DIFFICULTY, kind=_KIND)) as subject,
        open_devices(
            f"lsl:{STREAM}",
            setup,
            loudness_db=profile.loudness_db,
            operator=operator,
            true_arousal=subject.true_arousal,
        ) as devices,
    ):
        devices.get_ready("welcome")
        take_off = subject.time()
        return _fly(devices, profile, protocol, out, "control"), take_off


def _fly(
    devices: Devices, profile: Profile, protocol: SessionProtocol, out: Path, condition: str
) -> Session:
    settings = choose_settings(profile, condition=condition)
    law = make_law(profile, settings)
    return record_feedback(devices, profile, settings, law, protocol, out / condition)


def table_lines(sessions: dict[str, Session]) -> list[str]:
    lines = [f"{'True arousal':<14}{'RMS error':>14}{'In range':>10}{'Mean volume':>13}"]
    for condition, session in sessions.items():
        in_range = np.mean(np.abs(_truth(session) - DEFAULT_TARGET) <= TARGET_RANGE)
        volume = session.steps["volume"].mean()
        lines.append(
            f"{condition:<14}{true_error(session):>7.1f} points{in_range:>10.0%}{volume:>13.2f}"
        )
    return lines


def save_plot(sessions: dict[str, Session], path: Path) -> None:
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    arousal, volume = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    draw_target(arousal, DEFAULT_TARGET)
    for name, session in sessions.items():
        condition, steps = CONDITIONS[name], session.steps
        label = f"{condition.label}: {true_error(session):.1f} points RMS"
        arousal.plot(steps["time"], _truth(session), color=condition.colour, label=label)
        if name != "silence":
            volume.plot(steps["time"], steps["volume"], color=condition.colour)
    arousal.set(ylabel="True arousal (%)")
    arousal.update_datalim([(0, 20), (0, 80)])
    arousal.set_title("A restless virtual subject on the hard course (a simulation, not a person)")

    steps = sessions["control"].steps
    known = steps["difficulty_known"] == 1
    volume.plot(steps["time"][known], steps["difficulty"][known], "--", c="0.4", label="Difficulty")
    volume.set(xlabel="Time (s)", ylabel="Volume", ylim=(-0.03, 1.03), yticks=(0, 0.5, 1))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    for axes in (arousal, volume):
        axes.spines[["top", "right"]].set_visible(False)
        axes.margins(x=0)
    figure.savefig(path, dpi=120)


def _truth(session: Session) -> np.ndarray:
    assert session.true_arousal is not None
    return session.true_arousal
