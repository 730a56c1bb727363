"""What happens around the loop, as events: the script, the task, the operator and faults."""

import time
from collections import deque

from neurofb.loop.loop import SOUND_EVENT, Loop
from neurofb.session.rig import Rig
from neurofb.session.script import Phase, Script
from neurofb.sources.base import Event, EventKind
from sim.course import TRIAL_END, TRIAL_START

# A live source answers within 50 ms, so a turn this long is the loop's own delay.
_BEHIND_SECONDS = 0.5


class Happenings:
    """All that can change a step passes through here and is recorded, which keeps replay exact."""

    def __init__(self, rig: Rig, script: Script, loop: Loop) -> None:
        self.phase = Phase(0.0, script.title)
        self.sound_fault: str | None = None
        """Why the sound device does not play now."""
        self._rig = rig
        self._script = script
        self._loop = loop
        self._phases = deque(script.phases)
        self._events: list[Event] = []
        self._take_off: float | None = None
        self._flying = False
        self._muted = False
        self._unusable = False
        self._last_turn = time.perf_counter()

    def gather(self, now: float) -> None:
        """Look around, `now` seconds of EEG into the recording."""
        self._follow_script(now)
        self._follow_operator()
        if self._rig.source.info.live:
            self._watch_sound()
            self._watch_loop()

    def take(self) -> tuple[Event, ...]:
        """Hand over the gathered events, each at the first sample of the chunk that takes them."""
        events, self._events = tuple(self._events), []
        return events

    def finish(self) -> None:
        if self._flying:
            self.add("marker", TRIAL_END)

    def add(self, kind: EventKind, text: str) -> None:
        self._events.append(Event(0, kind, text))
        self._rig.announce(text if kind == "marker" else f"{kind}/{text}")

    def _follow_script(self, now: float) -> None:
        script, task = self._script, self._rig.task
        while self._phases and self._phases[0].start <= now:
            self.phase = self._phases.popleft()
            if self.phase.block is not None:
                self.add("block", self.phase.block)
        if self._take_off is None and script.stages and now >= script.lead_in:
            self._take_off = now
            task.fly(script.stages, restart=not script.single_flight)
        if self._take_off is not None:
            for marker in task.markers(now - self._take_off):
                self.add("marker", marker)
                if marker in (TRIAL_START, TRIAL_END):
                    self._flying = marker == TRIAL_START

    def _follow_operator(self) -> None:
        operators = self._rig.operators
        if crash := operators.listen():
            self.add("fault", crash)
        if operators.muted != self._muted:
            self._muted = operators.muted
            self.add("operator", "mute" if self._muted else "unmute")

    def _watch_sound(self) -> None:
        fault = None if self._rig.speaker is None else self._rig.speaker.fault
        if fault and not self.sound_fault:
            self.add("fault", f"{SOUND_EVENT}{fault} Recording goes on at volume 0.")
        elif self.sound_fault and not fault:
            self.add("recovery", f"{SOUND_EVENT}The sound device plays again.")
        self.sound_fault = fault

    def _watch_loop(self) -> None:
        now = time.perf_counter()
        turn, self._last_turn = now - self._last_turn, now
        if turn > _BEHIND_SECONDS:
            self.add("fault", f"The loop fell {turn:.1f} s behind. Close other programs.")
        loop = self._loop
        if loop.signal_unusable and not (self._unusable or loop.signal_lost):
            self._unusable = True
            self.add("fault", "The EEG is unusable, so the sound is off. Check the electrodes.")
        elif self._unusable and not loop.signal_unusable:
            self._unusable = False
            self.add("recovery", "The EEG is usable again.")
