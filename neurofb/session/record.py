"""Drives the loop on a rig and records it. Every kind of session runs through here."""

import contextlib
import datetime
import time
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from calibration.profile import Profile
from neurofb.errors import FaultError
from neurofb.loop.loop import Loop, affects_steps
from neurofb.loop.step import Step
from neurofb.recording.info import Kind, Outcome, SessionInfo
from neurofb.recording.recorder import Recorder
from neurofb.recording.session import Session, load_session
from neurofb.session.briefing import Briefing
from neurofb.session.happenings import Happenings
from neurofb.session.rig import Rig
from neurofb.session.script import Script
from neurofb.sources.base import Chunk
from sim.course import TRIAL_END

_AN_HOUR = 3600


def record(
    rig: Rig,
    loop: Loop,
    script: Script,
    out: Path,
    *,
    kind: Kind,
    profile: Profile | None,
    **details: Any,
) -> Session:
    """Record one session into `out`. `details` are further fields of its SessionInfo."""
    info = _describe(rig, kind, details)
    total = _total_seconds(rig, script)
    recorder = Recorder(out, info, profile)
    if (room := recorder.seconds_of_room()) < (total or _AN_HOUR):
        rig.operators.warn(f"The disk has room for only {room / 60:.1f} minutes of this session.")
    briefing = Briefing(rig.operators, info, profile, script.title, total)
    recording = _Recording(rig, loop, script, recorder, briefing)
    try:
        # Threads cost more than they gain on matrices this small, and could change the last bit.
        with threadpool_limits(1):
            recording.run()
    except (OSError, FaultError) as error:
        cause = str(error)
        if isinstance(error, OSError):
            cause = f"Writing failed: {error.strerror or error}. Free some disk space."
        raise FaultError(
            f"{cause} All up to {recorder.seconds:.1f} s is saved in '{out}'."
        ) from error
    if fault := recording.happenings.sound_fault:
        raise FaultError(f"{fault} Check it before the next session. This one is saved in '{out}'.")
    return load_session(out)


class _Recording:
    def __init__(
        self, rig: Rig, loop: Loop, script: Script, recorder: Recorder, briefing: Briefing
    ) -> None:
        self.happenings = Happenings(rig, script, loop)
        self._rig = rig
        self._loop = loop
        self._script = script
        self._recorder = recorder
        self._briefing = briefing
        self._sfreq = rig.source.info.sfreq
        self._began = time.perf_counter()

    @property
    def now(self) -> float:
        return self._loop.n_samples / self._sfreq

    def run(self) -> None:
        underflows_before = self._underflows()
        outcome: Outcome = "fault"
        try:
            ending = self._turn_until_end()
            outcome = "fault" if self.happenings.sound_fault else ending
        except FaultError as error:
            self.happenings.add("fault", str(error))
            raise
        finally:
            self._rig.pause()
            self.happenings.finish()
            # On a full disk these last notes may not fit; the session opens without them.
            with contextlib.suppress(OSError):
                self._write_last_events()
            with contextlib.suppress(OSError):
                self._recorder.close(
                    outcome=outcome,
                    underflows=self._underflows() - underflows_before,
                    warnings=(*self._rig.source.info.warnings, *self._loop.estimator.warnings),
                )

    def _turn_until_end(self) -> Outcome:
        duration = self._script.duration
        last = None if duration is None else round((duration + self._script.grace) * self._sfreq)
        while last is None or self._loop.n_samples < last:
            self.happenings.gather(self.now)
            if self._rig.operators.stopped:
                self.happenings.add("operator", "stop")
                return "stopped"
            self._briefing.progress(self.happenings.phase, self.now)
            chunk = self._rig.read()
            if chunk is None:
                break
            if not chunk.samples.size:
                continue
            chunk = Chunk(chunk.samples, self.happenings.take() + chunk.events, chunk.arrived)
            self._turn(chunk if last is None else chunk.head(last - self._loop.n_samples))
            if self._script.single_flight and any(e.text == TRIAL_END for e in chunk.events):
                break
        return "complete"

    def _turn(self, chunk: Chunk) -> None:
        """Take one chunk to the sound first, then to the disk, then to the operator."""
        start = self._loop.n_samples
        steps = self._loop.process(chunk)
        latency = None
        if steps:
            self._rig.deliver(steps)
            # EEG that queued up while the rig was opening says nothing about the loop's speed.
            if chunk.arrived is not None and chunk.arrived > self._began:
                latency = time.perf_counter() - chunk.arrived
        self._recorder.write(chunk.samples, [event.shifted(start) for event in chunk.events], steps)
        self._write_measurements(steps, latency)
        for warning in self._loop.estimator.warnings:
            self._rig.operators.warn(warning)
        self._briefing.report(chunk, steps, not self._loop.signal_lost, latency)

    def _write_measurements(self, steps: Sequence[Step], latency: float | None) -> None:
        for step in steps:
            if latency is not None:
                self._recorder.write_latency(step.time, latency)
            if self._rig.true_arousal is not None:
                self._recorder.write_truth(step.time, self._rig.true_arousal())

    def _write_last_events(self) -> None:
        # Only those that change no step, since they are too late for the loop to have seen them.
        events = [
            event.shifted(max(self._loop.n_samples - 1, 0))
            for event in self.happenings.take()
            if not affects_steps(event)
        ]
        no_samples = np.empty((len(self._rig.source.info.ch_names), 0))
        self._recorder.write(no_samples, events, [])

    def _underflows(self) -> int:
        return 0 if self._rig.speaker is None else self._rig.speaker.underflows


def _total_seconds(rig: Rig, script: Script) -> float | None:
    source = rig.source.info
    length = None if source.n_samples is None else source.n_samples / source.sfreq
    return min((limit for limit in (length, script.duration) if limit is not None), default=None)


def _describe(rig: Rig, kind: Kind, details: dict[str, Any]) -> SessionInfo:
    source = rig.source.info
    return SessionInfo(
        software=f"neurofb {version('neurofb')}",
        kind=kind,
        started=datetime.datetime.now().astimezone().isoformat(timespec="seconds"),
        source=source.name,
        live=source.live,
        sfreq=source.sfreq,
        ch_names=source.ch_names,
        dead=dict(source.dead),
        excluded=dict(source.excluded),
        warnings=source.warnings,
        loudness_db=rig.loudness_db,
        sound=rig.speaker is not None,
        **details,
    )
