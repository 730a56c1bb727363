"""What the console runs in a worker process.

Each function takes the state and the operator first, and returns plain values. The imports are
inside, so that the window loads none of them and each job only its own.
"""

from __future__ import annotations

import contextlib
import io
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import neurofb
from neurofb.errors import FaultError, InputError
from neurofb.gui.state import ConsoleState
from neurofb.outputs.sound import DEFAULT_LOUDNESS_DB
from neurofb.types import Chunk, Notice, Source

if TYPE_CHECKING:
    from calibration.profile import Profile
    from neurofb.gui.worker import RemoteOperator
    from neurofb.sources.brainflow import Board

_BATCH_SECONDS = 0.1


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
    headline: str
    good: bool
    """Whether the headline is good news."""
    findings: list[tuple[str, str]]
    picture: bytes
    """What the decoder rests on, as a PNG file; empty if the profile does not say."""
    caption: str
    renewable: bool
    """Whether the short calibration can start from it."""


def find_sources(state: ConsoleState, operator: RemoteOperator) -> SourceList:
    from neurofb.sources.brainflow import list_boards
    from neurofb.sources.lsl.discovery import list_streams, source_spec
    from neurofb.sources.lsl.streams import FEEDBACK_STREAM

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
    from neurofb.outputs.sound import list_devices

    return [device.name for device in sorted(list_devices(), key=lambda d: not d.is_default)]


def watch_electrodes(state: ConsoleState, operator: RemoteOperator) -> None:
    """Tell the source's info, then its samples as they come and a CheckResult every few seconds."""
    from neurofb.quality.check import measure
    from neurofb.sources.opening import open_source

    with contextlib.closing(open_source(state.source, state.setup.overrides)) as source:
        operator.tell(source.info)
        preview = Preview(source, operator)
        while not preview.stopped:
            operator.tell(measure(preview, seconds=3 if source.info.live else 5))
            if not source.info.live:
                return


def play_heartbeat(state: ConsoleState, operator: RemoteOperator, loudness_db: float) -> None:
    """Play at full volume until stopped. A number as a command is a new loudness."""
    from neurofb.outputs.sound import Speaker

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
    from neurofb.task.stick import Joystick

    with contextlib.closing(Joystick(push_to_climb=state.setup.push_to_climb)) as joystick:
        while "stop" not in operator.commands():
            operator.tell((joystick.name, joystick.position) if joystick.poll() else None)
            time.sleep(0.05)


def practise(state: ConsoleState, operator: RemoteOperator) -> float:
    """Fly the practice, and return the factor on the size of the rings."""
    from neurofb.session.devices import open_devices
    from neurofb.session.practice import fit_rings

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
    if kept is not None and neurofb.load_session(kept).info.kind != "calibration":
        raise InputError(f"'{kept}' is no calibration. Choose a folder that ends in .calibration.")
    out, common = _new_profile(state, operator)
    if kept is not None:
        common["loudness_db"] = None
    elif "earlier" in choices:
        common["loudness_db"] = _lowered(state, neurofb.load_profile(choices["earlier"]))
    return _summarise(state, out, neurofb.calibrate(kept or state.source, out, **common, **choices))


def record_baseline(
    state: ConsoleState, operator: RemoteOperator, protocol: str | Path
) -> ProfileSummary:
    """Make the profile of a classic protocol."""
    out, choices = _new_profile(state, operator)
    profile = neurofb.calibrate_protocol(state.source, protocol, out, **choices)
    return _summarise(state, out, profile)


def read_profile(state: ConsoleState, operator: RemoteOperator, path: Path) -> ProfileSummary:
    return _summarise(state, path, neurofb.load_profile(path))


def run_session(
    state: ConsoleState, operator: RemoteOperator, choices: dict[str, Any]
) -> list[str]:
    """Run one session with `choices` as keywords of `neurofb.run`, and return its summary."""
    from neurofb.session.summary import summary_lines

    profile, loudness_db = _profile_and_loudness(state)
    with _live(state) as live:
        session = neurofb.run(
            live.source,
            profile,
            state.new_path("session"),
            loudness_db=loudness_db,
            participant=state.participant,
            setup=live.setup,
            operator=operator,
            **choices,
        )
    return summary_lines(session)


def run_visit(
    state: ConsoleState, operator: RemoteOperator, visit: int, recalibrated: bool
) -> None:
    from neurofb.study.design import load_design

    assert state.study_file is not None
    _explain_speed(state, operator)
    profile, loudness_db = _profile_and_loudness(state)
    neurofb.run_study(
        state.study_file,
        state.source,
        profile,
        state.study_folder(load_design(state.study_file)),
        participant=state.participant,
        visit=visit,
        recalibrated=recalibrated,
        loudness_db=loudness_db,
        setup=replace(state.setup, screens=True),  # For a study without a task.
        operator=operator,
    )


def unblind(state: ConsoleState, operator: RemoteOperator, folder: Path, early: bool) -> None:
    neurofb.unblind(folder, early=early)


def write_report(
    state: ConsoleState, operator: RemoteOperator, folders: list[Path], out: Path
) -> Path:
    return neurofb.write_report(folders, out, csv=out.with_suffix(".csv"))


def export_bids(
    state: ConsoleState,
    operator: RemoteOperator,
    folders: list[Path],
    out: Path,
    line_freq: float | None,
) -> int:
    """Return how many recordings were exported."""
    return len(neurofb.export_bids(folders, out, line_freq=line_freq))


@contextlib.contextmanager
def _live(state: ConsoleState) -> Iterator[ConsoleState]:
    """Give the virtual subject a headset, so that its session can be watched and heard."""
    if not state.virtual:
        yield state
        return
    from neurofb.sources.lsl.config import use_private_loopback
    from neurofb.sources.lsl.headset import STREAM, LiveSubject

    with tempfile.TemporaryDirectory(prefix="neurofb-console-") as folder:
        use_private_loopback(Path(folder))
        with contextlib.closing(LiveSubject(seed=0)):
            yield replace(
                state, source=f"lsl:{STREAM}", setup=replace(state.setup, task=False, screens=False)
            )


def _explain_speed(state: ConsoleState, operator: RemoteOperator) -> None:
    if state.virtual:
        text = "The virtual subject does this at full speed, without traces or sound."
        operator.tell(Notice("info", text))


def _profile_and_loudness(state: ConsoleState) -> tuple[Profile, float | None]:
    assert state.profile is not None
    return (profile := neurofb.load_profile(state.profile)), _lowered(state, profile)


def _lowered(state: ConsoleState, profile: Profile) -> float | None:
    """Give the comfortable maximum if the profile's own loudness is too loud now, else None."""
    most = state.comfortable_db
    return most if most is not None and most < profile.loudness_db else None


def _new_profile(state: ConsoleState, operator: RemoteOperator) -> tuple[Path, dict[str, Any]]:
    """Return its file, and the keywords that every kind of calibration takes."""
    _explain_speed(state, operator)
    loudness_db = DEFAULT_LOUDNESS_DB if state.comfortable_db is None else state.comfortable_db
    return state.new_path("profile", ".json"), {
        "loudness_db": loudness_db,
        "participant": state.participant,
        "setup": replace(state.participants_setup(), task=state.setup.task and not state.virtual),
        "operator": operator,
    }


def _summarise(state: ConsoleState, path: Path, profile: Profile) -> ProfileSummary:
    from calibration.features.protocol import ProtocolFeatures
    from neurofb.figures import CAPTION, decoder_figure
    from neurofb.loop.conditions import CONDITIONS

    classic = isinstance(profile.decoder.feature_set, ProtocolFeatures)
    if strangers := profile.mismatches(state.participant, None):
        headline, good = strangers[0], False
    elif profile.date and profile.date < date.today():
        remedy = "Record a new baseline" if classic else "Run the short calibration"
        headline, good = f"This profile is from {profile.date}. {remedy}.", False
    elif classic:
        headline, good = "The protocol is scaled from this baseline, and needs no gains.", True
    else:
        good = profile.gains is not None
        refused = ", ".join(each.label for each in CONDITIONS.values() if each.refusal(profile))
        serves = f"every condition except {refused}" if refused else "every condition"
        headline = f"{'Gains' if good else 'No gains'} were issued. This profile serves {serves}."
    png = io.BytesIO()
    if (figure := decoder_figure(profile.decoder, (10.0, 3.3))) is not None:
        figure.savefig(png, format="png", dpi=150)
    findings = profile.verdict.findings()
    return ProfileSummary(path, headline, good, findings, png.getvalue(), CAPTION, not classic)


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
