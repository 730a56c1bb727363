"""Records a live session on a tape, with the volume in pulses, and times every step of it."""

import contextlib
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from calibration.fit import fit_decoder_profile
from calibration.profile import Profile
from calibration.screening import LabelledBlock
from calibration.state import Reading
from controllers.regulation.model import check_range
from neurofb.display import display_problem
from neurofb.errors import FaultError, InputError
from neurofb.io.session import Session
from neurofb.link import Helper
from neurofb.loop.conditions import build_loop, choose_settings, make_law
from neurofb.outputs.sound import DEFAULT_LOUDNESS_DB, Speaker, check_loudness, first_answer
from neurofb.session.devices import Devices, open_devices
from neurofb.session.events import SessionProtocol
from neurofb.session.runner import record
from neurofb.tools.latency.headset import STREAM, Tape
from neurofb.tools.latency.result import LEAD_IN, LatencyResult, evaluate
from neurofb.types import Law, Operator, Setup
from sim.subject import VirtualSubject

# In steps. Seven shares no factor with the heartbeat's sixteen, so pulses meet all of its phases.
_PULSE_EVERY = 7
_PULSE_LENGTH = 2
_SETTLING_SECONDS = 2.0
_PATIENCE = 20.0

_BLOCK_SECONDS = 15


class _Pulses:
    """Does the work of a real law, then asks for pulses out of silence, whose start is plain."""

    def __init__(self, law: Law, speaker: Speaker | None) -> None:
        self.reported_onsets: set[float] = set()
        self._law = law
        self._speaker = speaker
        self._n_steps = 0

    def request(self, reading: Reading, difficulty: float | None, delivered: float) -> float:
        self._law.request(reading, difficulty, delivered)
        if self._speaker is not None and self._speaker.onset is not None:
            self.reported_onsets.add(self._speaker.onset)
        self._n_steps += 1
        return float(self._n_steps % _PULSE_EVERY >= _PULSE_EVERY - _PULSE_LENGTH)


def measure(
    *,
    n_channels: int,
    sfreq: float,
    duration: float,
    setup: Setup,
    capture: str | None = None,
    loudness_db: float = DEFAULT_LOUDNESS_DB,
    operator: Operator | None = None,
) -> LatencyResult:
    """Measure for `duration` seconds. `capture` names a sound input that hears the output."""
    check_range("number of channels", n_channels, 2, 256)
    check_range("rate in Hz", sfreq, 100, 2048)
    check_range("duration in seconds", duration, 2, 3600)
    if capture is not None and not setup.audio:
        raise InputError("There is nothing to capture without sound. Leave out --no-audio.")
    check_loudness(loudness_db)
    with contextlib.ExitStack() as stack:
        ear = None if capture is None else _start(stack, "capture", capture)
        capture = None if ear is None else first_answer(ear)
        tape, profile = prepare(n_channels, sfreq, loudness_db)
        headset = _start(stack, "headset", tape)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="neurofb-")))
        with open_devices(
            f"lsl:{STREAM}", setup, loudness_db=loudness_db, operator=operator
        ) as devices:
            session, onsets = _record(devices, headset, profile, duration, folder)
            devices.wait(0.5, "Finishing")
            device = None if devices.speaker is None else devices.speaker.device
        log = _finish(headset)
        if ear is not None:
            onsets = _finish(ear)
        window = setup.window and display_problem() is None
        return evaluate(session, tape, log, onsets, window=window, device=device, capture=capture)


def _start(stack: contextlib.ExitStack, module: str, order: object) -> Helper:
    helper = stack.enter_context(contextlib.closing(Helper(f"neurofb.tools.latency.{module}")))
    helper.send(order)
    return helper


def _finish(helper: Helper) -> Any:
    helper.send("finish")
    if not (answers := helper.receive(_PATIENCE)):
        raise FaultError("A measuring process has crashed or is frozen. Measure again.")
    return answers[-1]


def _settle(devices: Devices, headset: Helper) -> None:
    """Let the window open and the waiting EEG drain, until the headset hears the feedback."""
    deadline = time.perf_counter() + _PATIENCE
    devices.wait(_SETTLING_SECONDS, "Settling")
    while not (headset.receive() or devices.operators.stopped):
        if time.perf_counter() > deadline:
            raise FaultError("The feedback stream cannot be received. Check the firewall.")
        devices.wait(0.25, "Settling")


def _record(
    devices: Devices, headset: Helper, profile: Profile, duration: float, folder: Path
) -> tuple[Session, np.ndarray]:
    """Return the session, and the times at which the driver said that sound began."""
    source, settings = devices.source.info, choose_settings(profile)
    law = make_law(profile, settings)
    pulses = _Pulses(law, devices.speaker)
    loop = build_loop(profile, settings, pulses, source)
    _settle(devices, headset)
    protocol = SessionProtocol(title="Measuring latency", duration=LEAD_IN + duration)
    session = record(devices, loop, protocol, folder, profile, settings=settings)
    return session, np.array(sorted(pulses.reported_onsets))


def prepare(n_channels: int, sfreq: float, loudness_db: float) -> tuple[Tape, Profile]:
    """Train a decoder on a virtual subject, and keep its last block of EEG to stream."""
    subject = VirtualSubject(n_channels=n_channels, sfreq=sfreq, artifact_interval=None)
    n_samples = round(_BLOCK_SECONDS * sfreq)
    blocks = [
        LabelledBlock(subject.advance(n_samples, 0.0, float(hard)).astype(np.float32), hard)
        for hard in (False, True, False, True)
    ]
    ch_names = tuple(subject.ch_names)
    profile = fit_decoder_profile(blocks, sfreq, ch_names, loudness_db=loudness_db)
    return Tape(blocks[-1].samples, sfreq, ch_names), profile
