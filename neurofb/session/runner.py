"""Drives the loop on open devices and records it. Every kind of session runs through here."""

import contextlib
import datetime
import errno
import time
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from calibration.profile import Profile
from neurofb.errors import FaultError, InputError
from neurofb.io.recorder import Recorder
from neurofb.io.session import Outcome, Session, SessionInfo, load_session
from neurofb.loop.loop import Loop, affects_steps
from neurofb.markers import TRIAL_END
from neurofb.outputs.osc import Osc
from neurofb.quality.labels import canonical
from neurofb.quality.watch import describe_bad
from neurofb.session.devices import Devices
from neurofb.session.events import SessionEvents, SessionProtocol
from neurofb.session.status import Status
from neurofb.types import Chunk, Step

_OF_THE_SOURCE = ("live", "sfreq", "ch_names", "dead", "excluded", "aux", "streams", "warnings")
_AN_HOUR = 3600
_DISK_FULL = (errno.ENOSPC, errno.EFBIG)


def record(
    devices: Devices,
    loop: Loop,
    protocol: SessionProtocol,
    out: Path,
    profile: Profile | None = None,
    **details: Any,
) -> Session:
    """Record one session into `out`. `details` are further fields of its SessionInfo."""
    recording = _Recording(devices, loop, protocol, out, profile, details)
    try:
        # Threads cost more than they gain on matrices this small, and could change the last bit.
        with threadpool_limits(1):
            recording.run()
    except (InputError, FaultError) as error:
        raise type(error)(
            f"{error} All up to {recording.recorder.seconds:.1f} s is saved in '{out}'."
        ) from error
    if fault := recording.events.output_fault:
        raise FaultError(f"{fault} Check it before the next session. This one is saved in '{out}'.")
    return load_session(out)


class _Recording:
    def __init__(
        self,
        devices: Devices,
        loop: Loop,
        protocol: SessionProtocol,
        out: Path,
        profile: Profile | None,
        details: dict[str, Any],
    ) -> None:
        self._devices, self._loop, self._protocol = devices, loop, protocol
        source, operators = devices.source.info, devices.operators
        info = SessionInfo(
            software=f"neurofb {version('neurofb')}",
            kind=protocol.kind,
            started=datetime.datetime.now().astimezone().isoformat(timespec="seconds"),
            source=source.name,
            **{name: getattr(source, name) for name in _OF_THE_SOURCE},
            **devices.equipment,
            **details,
        )
        total = _total_seconds(devices, protocol)
        self.recorder = Recorder(out, info, profile)
        if (room := self.recorder.seconds_of_room()) < (total or _AN_HOUR):
            operators.warn(f"The disk has room for only {room / 60:.1f} minutes of this session.")
        self._status = Status(operators, info, profile, protocol.title, total)
        if info.dead:
            operators.warn(describe_bad(info.dead))
        used = set(map(canonical, profile.decoder.used)) if profile else set()
        unused = [name for name in info.dead if canonical(name) not in used]
        self.events = SessionEvents(devices, protocol, loop, unused)
        self._sfreq = source.sfreq
        self._began = time.perf_counter()

    @property
    def now(self) -> float:
        return self._loop.n_samples / self._sfreq

    def run(self) -> None:
        underflows_before = self._underflows()
        try:
            ending = self._turn_until_end()
        except BaseException as error:
            if isinstance(error, InputError | FaultError):
                self.events.add("fault", str(error))
            # On a full disk these last notes may not fit; the session opens without them.
            with contextlib.suppress(FaultError):
                self._close("fault", underflows_before)
            raise
        self._close("fault" if self.events.output_fault else ending, underflows_before)

    def _close(self, outcome: Outcome, underflows_before: int) -> None:
        with _writing(), contextlib.ExitStack() as steps:
            # Last first. Each is taken, whichever of the others fails.
            steps.callback(
                self.recorder.close,
                outcome=outcome,
                underflows=self._underflows() - underflows_before,
                warnings=(*self._warnings(), *self.events.warnings),
            )
            steps.callback(self._write_last_events)
            steps.callback(self.events.finish)
            self._devices.pause()

    def _turn_until_end(self) -> Outcome:
        duration = self._protocol.duration
        last = None if duration is None else round((duration + self._protocol.grace) * self._sfreq)
        while (last is None or self._loop.n_samples < last) and not self._protocol.finished():
            self.events.gather(self.now)
            if self._devices.operators.stopped:
                self.events.add("operator", "stop")
                return "stopped"
            self._status.progress(self.events.phase, self.now)
            chunk = self._devices.read()
            if chunk is None:
                break
            if not chunk.samples.size:
                continue
            chunk = self.events.receive(chunk, self.now)
            self._turn(chunk if last is None else chunk.head(last - self._loop.n_samples))
            if self._protocol.single_flight and any(e.text == TRIAL_END for e in chunk.events):
                break
        return "complete"

    def _turn(self, chunk: Chunk) -> None:
        """Take one chunk to the sound first, then to the disk, then to the operator."""
        start = self._loop.n_samples
        steps = self._loop.process(chunk)
        latency = None
        if steps:
            self._devices.deliver(steps)
            # EEG that queued up while the devices were opening says nothing about the loop's speed.
            if chunk.arrived is not None and chunk.arrived > self._began:
                latency = time.perf_counter() - chunk.arrived + chunk.delay
        events = [event.shifted(start) for event in chunk.events]
        with _writing():
            self.recorder.write(chunk.samples, events, steps, aux=chunk.aux, streams=chunk.streams)
            self._write_measurements(steps, latency)
        for warning in self._warnings():
            self._devices.operators.warn(warning)
        self._status.report(chunk, steps, not self._loop.signal_lost, latency, self.events.fault)

    def _write_measurements(self, steps: Sequence[Step], latency: float | None) -> None:
        for step in steps:
            if latency is not None:
                self.recorder.write_series("latency", step.time, 1000 * latency)
            if (stick := self._devices.task.stick) is not None:
                self.recorder.write_series("stick", step.time, stick)
            if self._devices.true_arousal is not None:
                self.recorder.write_series("truth", step.time, self._devices.true_arousal())

    def _write_last_events(self) -> None:
        # Only those that change no step, since they are too late for the loop to have seen them.
        events = [
            event.shifted(max(self._loop.n_samples - 1, 0))
            for event in self.events.take()
            if not affects_steps(event)
        ]
        no_samples = np.empty((len(self._devices.source.info.ch_names), 0))
        self.recorder.write(no_samples, events, [])

    def _warnings(self) -> tuple[str, ...]:
        """Those of the source, the estimator and OSC, each of which may add one at any time."""
        osc = [each.warning for each in self._devices.outputs if isinstance(each, Osc)]
        source = self._devices.source.info
        return (*source.warnings, *self._loop.estimator.warnings, *filter(None, osc))

    def _underflows(self) -> int:
        return 0 if self._devices.speaker is None else self._devices.speaker.underflows


@contextlib.contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "Free some disk space" if error.errno in _DISK_FULL else "Check the disk"
        raise FaultError(f"Writing failed: {error.strerror or error}. {remedy}.") from error


def _total_seconds(devices: Devices, protocol: SessionProtocol) -> float | None:
    source = devices.source.info
    length = None if source.n_samples is None else source.n_samples / source.sfreq
    return min((limit for limit in (length, protocol.duration) if limit is not None), default=None)
