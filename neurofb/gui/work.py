"""What the console runs in a worker process.

Each function takes the state and the operator first, and returns plain values.
"""

import contextlib
import io
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import neurofb
from calibration.profile import Profile
from neurofb.errors import FaultError, InputError
from neurofb.gui.state import ConsoleState
from neurofb.link import Link
from neurofb.outputs.sound import DEFAULT_LOUDNESS_DB, Speaker, list_devices
from neurofb.quality.check import measure
from neurofb.session.devices import open_devices
from neurofb.session.practice import fit_rings
from neurofb.session.summary import summary_lines
from neurofb.sources.brainflow import Board, list_boards
from neurofb.sources.lsl.config import use_private_loopback
from neurofb.sources.lsl.discovery import list_streams, source_spec
from neurofb.sources.lsl.headset import STREAM, LiveSubject
from neurofb.sources.lsl.streams import FEEDBACK_STREAM
from neurofb.sources.opening import open_source
from neurofb.study.design import load_design
from neurofb.task.stick import Joystick
from neurofb.types import Chunk, Notice, Source

_BATCH_SECONDS = 0.1


class RemoteOperator:
    """The console, as a job sees it. A console that has died says stop."""

    def __init__(self, link: Link, early: list[Any]) -> None:
        self._link = link
        self._early = early

    def tell(self, message: object) -> None:
        self._link.send(message)

    def commands(self) -> list[Any]:
        commands, self._early = self._early + self._link.receive(), []
        return [*commands, "stop"] if self._link.hung_up.is_set() else commands


@dataclass(frozen=True)
class Done:
    value: Any


@dataclass(frozen=True)
class Failed:
    reason: str


@dataclass(frozen=True)
class SourceList:
    eeg: dict[str, str]
    """The description of each stream that may be EEG, by its SOURCE, the likeliest first."""
    only: str | None
    """The SOURCE of the one stream that says it is EEG, if there is just one."""
    further: dict[str, str]
    """The description of each other stream of numbers, by its name for `Setup.record`."""
    boards: list[Board]


@dataclass(frozen=True)
class ProfileSummary:
    path: Path
    profile: Profile
    picture: bytes
    """What the decoder rests on, as a PNG file; empty if the profile does not say."""
    caption: str


def find_sources(state: ConsoleState, operator: RemoteOperator) -> SourceList:

    streams = list_streams()
    eeg, signals, others, codes = (
        [stream for stream in streams if stream.role == role and stream.name != FEEDBACK_STREAM]
        for role in ("eeg", "signal", "other", "codes")
    )
    names = [stream.name for stream in streams]
    return SourceList(
        eeg={source_spec(each, streams): f"{each} on {each.host}" for each in eeg + signals},
        only=source_spec(eeg[0], streams) if len(eeg) == 1 else None,
        further={
            each.name if names.count(each.name) == 1 else each.source_id or each.name: str(each)
            for each in others + signals + codes
        },
        boards=list_boards(),
    )


def find_devices(state: ConsoleState, operator: RemoteOperator) -> list[str]:
    """Return the names of the sound devices, the default first."""

    return [device.name for device in sorted(list_devices(), key=lambda d: not d.is_default)]


def watch_electrodes(state: ConsoleState, operator: RemoteOperator) -> None:
    """Tell the source's info, then its samples as they come and a CheckResult every few seconds."""

    with contextlib.closing(open_source(state.source, state.setup.overrides)) as source:
        operator.tell(source.info)
        preview = Preview(source, operator)
        while not preview.stopped:
            operator.tell(measure(preview, seconds=3 if source.info.live else 5))
            if not source.info.live:
                return


def play_heartbeat(state: ConsoleState, operator: RemoteOperator, loudness_db: float) -> None:
    """Play at full volume until stopped. A number as a command is a new loudness."""

    with Speaker(state.setup.device, loudness_db, laptop=state.setup.laptop_speakers) as speaker:
        operator.tell(loudness_db)
        while "stop" not in (commands := operator.commands()):
            if speaker.fault:
                raise FaultError(speaker.fault)
            for level in commands:
                speaker.set_loudness(level)
                operator.tell(level)
            speaker.set_volume(1.0)
            time.sleep(0.05)


def watch_joystick(state: ConsoleState, operator: RemoteOperator) -> None:
    """Tell its name and position until stopped, or None while it is unplugged."""

    with contextlib.closing(Joystick(push_to_climb=state.setup.push_to_climb)) as joystick:
        while "stop" not in operator.commands():
            operator.tell((joystick.name, joystick.position) if joystick.poll() else None)
            time.sleep(0.05)


def practise(state: ConsoleState, operator: RemoteOperator) -> float:
    """Fly the practice, and return the factor on the size of the rings."""

    _explain_speed(state, operator)
    setup = replace(state.participants_setup(), audio=False, picture=False, osc=None, record=())
    with open_devices(
        state.source, setup, loudness_db=DEFAULT_LOUDNESS_DB, operator=operator
    ) as devices:
        fit_rings(devices)
        return devices.task.ring_scale


def calibrate(
    state: ConsoleState, operator: RemoteOperator, choices: dict[str, Any], kept: Path | None = None
) -> ProfileSummary:
    """Calibrate with `choices` as keywords of `neurofb.calibrate`, or fit a `kept` recording."""
    out, common = _new_profile(state, operator)
    if kept is None:
        common |= _loudness(state, choices.get("earlier"))
    elif neurofb.load_session(kept).info.kind != "calibration":
        raise InputError(f"'{kept}' is no calibration. Choose a folder that ends in .calibration.")
    neurofb.calibrate(kept or state.source, out, **common, **choices)
    return read_profile(state, operator, out)


def record_baseline(
    state: ConsoleState, operator: RemoteOperator, protocol: str | Path
) -> ProfileSummary:
    """Make the profile of a classic protocol."""
    out, common = _new_profile(state, operator)
    neurofb.calibrate_protocol(state.source, protocol, out, **common, **_loudness(state, None))
    return read_profile(state, operator, out)


def read_profile(state: ConsoleState, operator: RemoteOperator, path: Path) -> ProfileSummary:
    from neurofb.figures import CAPTION, decoder_figure  # Too slow for the window to load.

    profile, png = neurofb.load_profile(path), io.BytesIO()
    if (figure := decoder_figure(profile.decoder, (10.0, 3.3))) is not None:
        figure.savefig(png, format="png", dpi=150)
    return ProfileSummary(path, profile, png.getvalue(), CAPTION)


def run_session(
    state: ConsoleState, operator: RemoteOperator, choices: dict[str, Any]
) -> list[str]:
    """Run one session with `choices` as keywords of `neurofb.run`, and return its summary."""

    profile = state.profile
    assert profile is not None
    with contextlib.ExitStack() as stack:
        if state.virtual:  # It gets a headset, so that its session can be watched and heard.
            use_private_loopback()
            stack.callback(LiveSubject(seed=0).close)
            setup = replace(state.setup, task=False, screens=False)
            state = replace(state, source=f"lsl:{STREAM}", setup=setup)
        common = _common(state, operator) | _loudness(state, profile)
        session = neurofb.run(state.source, profile, state.new_path("session"), **common, **choices)
    return summary_lines(session)


def run_visit(state: ConsoleState, operator: RemoteOperator, choices: dict[str, Any]) -> None:
    """Run a visit with `choices` as keywords of `neurofb.run_study`."""
    assert state.study_file is not None and state.profile is not None
    _explain_speed(state, operator)
    common = _common(state, operator) | _loudness(state, state.profile)
    common["setup"] = replace(state.setup, screens=True)  # For a study without a task.
    out = state.study_folder(load_design(state.study_file))
    neurofb.run_study(state.study_file, state.source, state.profile, out, **common, **choices)


def call(state: ConsoleState, operator: RemoteOperator, name: str, choices: dict[str, Any]) -> Any:
    """Call one of neurofb's public functions that needs no equipment."""
    return getattr(neurofb, name)(**choices)


def _explain_speed(state: ConsoleState, operator: RemoteOperator) -> None:
    if state.virtual:
        text = "The virtual subject does this at full speed, without traces or sound."
        operator.tell(Notice("info", text))


def _loudness(state: ConsoleState, profile: Path | None) -> dict[str, Any]:
    """Give the comfortable maximum as a keyword, unless the profile's own loudness is within it."""
    most = state.comfortable_db
    if most is None or (profile and neurofb.load_profile(profile).loudness_db <= most):
        return {}
    return {"loudness_db": most}


def _common(state: ConsoleState, operator: RemoteOperator) -> dict[str, Any]:
    """Give the keywords that every recording takes."""
    return {"participant": state.participant, "operator": operator, "setup": state.setup}


def _new_profile(state: ConsoleState, operator: RemoteOperator) -> tuple[Path, dict[str, Any]]:
    _explain_speed(state, operator)
    setup = replace(state.participants_setup(), task=state.setup.task and not state.virtual)
    return state.new_path("profile", ".json"), _common(state, operator) | {"setup": setup}


class Preview:
    """Tells the samples in batches, shape (n_channels, n_samples), and ends at a stop."""

    def __init__(self, source: Source, operator: RemoteOperator) -> None:
        self.info = source.info
        self.close = source.close
        self.stopped = False
        self._source = source
        self._operator = operator
        self._batch = np.empty((len(self.info.ch_names), 0), dtype=np.float32)

    def read(self) -> Chunk | None:
        self.stopped |= "stop" in self._operator.commands()
        if self.stopped or (chunk := self._source.read()) is None:
            return None
        self._batch = np.hstack([self._batch, chunk.samples])
        if self._batch.shape[1] >= _BATCH_SECONDS * self.info.sfreq:
            self._operator.tell(self._batch)
            self._batch = self._batch[:, :0]
        return chunk
