"""The protocol of one recording, and what happens around the loop, as events."""

import time
from collections import deque
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

from neurofb.io.session import SessionKind
from neurofb.loop.loop import DELAY_EVENT, RATE_EVENT, SOUND_EVENT, Loop
from neurofb.markers import TRIAL_END, TRIAL_START, Stage
from neurofb.quality.watch import SignalWatch
from neurofb.session.devices import Devices
from neurofb.session.reception import LinkWatch, MappingWatch
from neurofb.sources.file import SessionSource
from neurofb.sources.lsl.source import LiveSource
from neurofb.sources.simulated import SimulatedSource
from neurofb.types import Chunk, Event, EventKind

# A live source answers within 50 ms, so a turn this long is the loop's own delay.
_BEHIND_SECONDS = 0.5
_UNUSABLE = "The EEG is unusable, so the sound is off."


@dataclass(frozen=True)
class Phase:
    """A stretch with its own instruction. A `block` name is recorded as an event at its start."""

    start: float
    label: str
    instruction: str = ""
    block: str | None = None


@dataclass(frozen=True, kw_only=True)
class SessionProtocol:
    title: str
    kind: SessionKind = "feedback"
    duration: float | None = None
    """Seconds; None goes on until the source ends or the operator stops."""
    grace: float = 0.0
    """Seconds beyond `duration` in which the task's `trial/end` may still come."""
    stages: Sequence[Stage] = ()
    """What the task flies. With none, difficulty comes from an outside task's markers or not."""
    lead_in: float = 0.0
    """Seconds of EEG before the flight begins."""
    single_flight: bool = False
    """A miss ends the flight, and `trial/end`, from any task, ends the recording."""
    phases: Sequence[Phase] = ()
    finished: Callable[[], bool] = lambda: False
    """Asked once a turn. True ends the recording early, as complete."""


class SessionEvents:
    """All that can change a step passes through here and is recorded, which keeps replay exact."""

    def __init__(
        self, devices: Devices, protocol: SessionProtocol, loop: Loop, unused: Collection[str]
    ) -> None:
        """`unused` are the channels that are known to be dead, and that the loop does without."""
        self.phase = Phase(0.0, protocol.title)
        self.output_fault: str | None = None
        """Why the feedback does not reach the person now."""
        self._devices = devices
        self._protocol = protocol
        self._loop = loop
        self._phases = deque(protocol.phases)
        self._events: list[Event] = []
        self._take_off: float | None = None
        self._flying = False
        self._muted = False
        self._faults: dict[str, str | None] = {}
        self._link = LinkWatch(devices.source.info)
        # A session brings the faults that it had, and a model has no electrodes and no link.
        watched = not isinstance(devices.source, SessionSource | SimulatedSource)
        self._signal = SignalWatch(devices.source.info, unused) if watched else None
        self._unseen: list[Chunk] = []
        self._mapping = None if devices.translate is None else MappingWatch(devices.translate)
        self._last_turn = time.perf_counter()

    @property
    def fault(self) -> str | None:
        """Why the feedback is off now, apart from a lost link."""
        faults = [self._faults.get(topic) for topic in (DELAY_EVENT, RATE_EVENT, _UNUSABLE)]
        signal = self._signal.fault if self._signal else None
        return next(filter(None, (self.output_fault, signal, *faults)), None)

    @property
    def warnings(self) -> list[str]:
        """What the recording as a whole gives cause for."""
        return self._link.warnings + (self._mapping.warnings if self._mapping else [])

    def gather(self, now: float) -> None:
        """Look around, `now` seconds of EEG into the recording."""
        self._follow_protocol(now)
        self._follow_operator()
        self._watch_outputs()
        if self._devices.source.info.live:
            self._watch_loop()

    def receive(self, chunk: Chunk, now: float) -> Chunk:
        """Look at the source's next chunk before the loop does, and return it with all events."""
        live, events = self._devices.source.info.live, chunk.events
        if self._mapping and (warning := self._mapping.follow(chunk, now)) and live:
            self._devices.operators.warn(warning)
        if self._signal:
            self._link.follow(chunk)
            if live:
                self._watch_link(chunk)
                self._unseen.append(chunk)  # Judged once the person has had their feedback.
            else:
                events += tuple(self._signal.follow(chunk.samples))
        return replace(chunk, events=tuple(sorted(self.take() + events, key=lambda e: e.sample)))

    def take(self) -> tuple[Event, ...]:
        """Hand over the gathered events, each at the first sample of the chunk that takes them."""
        events, self._events = tuple(self._events), []
        return events

    def finish(self) -> None:
        for warning in self.warnings:
            self._devices.operators.warn(warning)
        if self._flying:
            self.add("marker", TRIAL_END)

    def add(self, kind: EventKind, text: str) -> None:
        self._events.append(event := Event(0, kind, text))
        self._devices.announce(event.label)

    def _follow_protocol(self, now: float) -> None:
        protocol, task = self._protocol, self._devices.task
        while self._phases and self._phases[0].start <= now:
            self.phase = self._phases.popleft()
            if self.phase.block is not None:
                self.add("block", self.phase.block)
        if self._take_off is None and protocol.stages and now >= protocol.lead_in:
            self._take_off = now
            task.fly(protocol.stages, restart=not protocol.single_flight)
        if self._take_off is not None:
            for marker in task.markers(now - self._take_off):
                self.add("marker", marker)
                if marker in (TRIAL_START, TRIAL_END):
                    self._flying = marker == TRIAL_START

    def _follow_operator(self) -> None:
        operators = self._devices.operators
        if crash := operators.listen():
            self.add("fault", crash)
        if operators.muted != self._muted:
            self._muted = operators.muted
            self.add("operator", "mute" if self._muted else "unmute")

    def _lasting(self, topic: str, fault: str | None, recovery: str) -> None:
        """Note a fault when it begins, and its recovery when it ends."""
        if bool(fault) != bool(self._faults.get(topic)):
            self._faults[topic] = fault
            self.add("fault" if fault else "recovery", fault or recovery)

    def _watch_outputs(self) -> None:
        self.output_fault = fault = self._devices.fault
        text = fault and f"{SOUND_EVENT}{fault} Recording goes on at volume 0."
        self._lasting(SOUND_EVENT, text, f"{SOUND_EVENT}The sound device plays again.")

    def _watch_link(self, chunk: Chunk) -> None:
        source = self._devices.source
        name, rate = source.info.name, source.too_fast if isinstance(source, LiveSource) else 0
        late = (
            f"{DELAY_EVENT}'{name}' has fallen {chunk.delay:.1f} s behind, so the sound is off "
            "until it catches up. If it does not, restart its software."
        )
        fast = (
            f"{RATE_EVENT}'{name}' now sends {rate:.0f} samples a second instead of "
            f"{source.info.sfreq:g}, so the sound is off. Set its rate back."
        )
        self._lasting(
            DELAY_EVENT, late if chunk.delay else None, f"{DELAY_EVENT}'{name}' has caught up."
        )
        self._lasting(
            RATE_EVENT, fast if rate else None, f"{RATE_EVENT}'{name}' has its rate again."
        )
        self._lasting("losses", self._link.losing, f"'{name}' no longer loses samples.")

    def _watch_loop(self) -> None:
        now = time.perf_counter()
        turn, self._last_turn = now - self._last_turn, now
        if turn > _BEHIND_SECONDS:
            self.add("fault", f"The loop fell {turn:.1f} s behind. Close other programs.")
        while self._signal and self._unseen:
            for event in self._signal.follow(self._unseen.pop(0).samples):
                self.add(event.kind, event.text)
        if not (self._loop.signal_lost and self._loop.signal_unusable):
            cause = self._link.recent_loss or "Check the electrodes."
            fault = f"{_UNUSABLE} {cause}" if self._loop.signal_unusable else None
            self._lasting(_UNUSABLE, fault, "The EEG is usable again.")
