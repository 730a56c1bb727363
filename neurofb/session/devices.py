"""The devices around the loop: source, outputs, task and operators."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from calibration.profile import Profile
from calibration.spectrum import welch_matrix
from neurofb.display import display_problem
from neurofb.errors import InputError, keeping_interrupts
from neurofb.io.settings import MarkerMap, load_marker_map
from neurofb.link import Helper
from neurofb.outputs.lsl import Outlets
from neurofb.outputs.osc import open_osc
from neurofb.outputs.sound import Speaker, check_loudness, open_speaker
from neurofb.session.operator import Operators
from neurofb.sources.opening import SourceLike, is_live, open_source
from neurofb.sources.simulated import SimulatedSource
from neurofb.task.flight import check_task
from neurofb.task.pilot import PilotedTask, Task
from neurofb.task.window_task import WindowTask
from neurofb.task.words import Words, words_for
from neurofb.types import Chunk, Event, NotGiven, Operator, Output, Progress, Setup, Source, Step

# Outlasts a headset's largest chunks. A source that gives nothing for longer has stalled.
_STEP_HOLDS_SECONDS = 2.0
_GET_READY_SECONDS = 3.0
_READING_SECONDS = 8.0
# Each opens its output if the setup asks for it, and says whether that needs a live source.
_OUTPUTS: dict[Callable[[Setup, float], Output | None], bool] = {
    open_speaker: True,
    open_osc: False,
    lambda setup, loudness_db: Outlets(): True,
}


@dataclass(kw_only=True)
class Devices:
    """They serve any number of recordings, one after the other."""

    source: Source
    operators: Operators
    task: Task
    loudness_db: float
    setup: Setup
    words: Words
    outputs: Sequence[Output] = ()
    translate: MarkerMap | None = None
    true_arousal: Callable[[], float] | None = None
    _put_back: Chunk | None = field(default=None, init=False)
    _delivered_at: float = field(default=0.0, init=False)

    def read(self) -> Chunk | None:
        """Read the source. Each of a lab's own markers is followed by what it maps onto."""
        if (chunk := self._put_back) is not None:
            self._put_back = None
            return chunk
        if time.monotonic() < self._delivered_at + _STEP_HOLDS_SECONDS:
            for output in self.outputs:
                output.idle()
        elif self._delivered_at and self.source.info.live:
            self._silence()
        chunk = self.source.read()
        if chunk is None or self.translate is None or not chunk.events:
            return chunk
        events = []
        for event in chunk.events:
            events.append(event)
            for marker in self.translate(event.text) if event.kind == "marker" else ():
                if marker != event.text:
                    events.append(Event(event.sample, "marker", marker))
                    self.announce(marker)
        return replace(chunk, events=tuple(events))

    @property
    def speaker(self) -> Speaker | None:
        return next((output for output in self.outputs if isinstance(output, Speaker)), None)

    @property
    def equipment(self) -> dict[str, Any]:
        """What a session stores of them, as fields of its SessionInfo."""
        setup = self.setup
        return {
            "loudness_db": self.loudness_db,
            "sound": self.speaker is not None,
            "laptop_speakers": setup.laptop_speakers,
            "picture": setup.picture and isinstance(self.task, WindowTask),
            "ring_scale": self.task.ring_scale,
            "view": setup.view if setup.task else None,
            "stick": setup.stick if setup.task else None,
        }

    @property
    def fault(self) -> str | None:
        """Why the feedback does not reach the person now."""
        return next((output.fault for output in self.outputs if output.fault), None)

    def deliver(self, steps: Sequence[Step]) -> None:
        self._delivered_at = time.monotonic()
        for output in self.outputs:
            for step in steps:
                output.deliver(step)

    def announce(self, marker: str) -> None:
        for output in self.outputs:
            output.announce(marker)

    def pause(self) -> None:
        """Silence the feedback and end the flight."""
        self._silence()
        self.task.land()

    def _silence(self) -> None:
        self._delivered_at = 0.0
        for output in self.outputs:
            output.silence()

    def use_pilot(self, seed: int) -> None:
        """Let the simulated pilot fly for a virtual subject that runs in step with the loop."""
        if isinstance(source := self.source, SimulatedSource) and source.has_truth:
            pilot = PilotedTask(source.true_arousal, seed, source.unsteadiness)
            pilot.ring_scale, self.task = self.task.ring_scale, pilot

    def get_ready(self, screen: str, instruction: str = "") -> None:
        """On a live source, let the participant read the card `screen` before a recording.

        This also uses up the EEG that has come meanwhile, so that task and samples start together.
        """
        if self.source.info.live:
            reading = isinstance(self.task, WindowTask) and self.true_arousal is None
            seconds = _READING_SECONDS if reading else _GET_READY_SECONDS
            self.task.show(screen, seconds)
            start = time.monotonic() + seconds
            self.wait(seconds, "Get ready", instruction)
            # EEG that had piled up has passed faster than the clock, and more may be waiting.
            self.wait(None, "Get ready", instruction, over=lambda: time.monotonic() >= start)
            self.task.begin()

    def ask(self, question: str, choices: Sequence[str]) -> str | None:
        """Let EEG pass until the participant answers. None if they cannot, or after a stop."""
        if self.task.ask(question, choices):
            label = "Waiting for the participant's answer"
            self.wait(None, label, question, over=lambda: self.task.answer is not None)
            return self.task.answer
        return None

    def wait(
        self,
        seconds: float | None,
        label: str,
        instruction: str = "",
        *,
        until: str | None = None,
        over: Callable[[], bool] = lambda: False,
    ) -> None:
        """Let EEG pass unrecorded: for `seconds`, up to the marker `until`, `over` or a stop.

        The chunk that holds `until` is kept for the next recording.
        """
        elapsed, told = 0.0, -1
        while (seconds is None or elapsed < seconds) and not (self.operators.stopped or over()):
            if int(elapsed) > told:
                told = int(elapsed)
                self.operators.tell(Progress(label, instruction, elapsed, seconds))
            if crash := self.operators.listen():
                self.operators.warn(crash)
            chunk = self.read()
            if chunk is None or any(event.text == until for event in chunk.events):
                self._put_back = chunk
                return
            self.operators.tell_faults(chunk.events, live=self.source.info.live)
            elapsed += chunk.samples.shape[1] / self.source.info.sfreq


@contextlib.contextmanager
def open_devices(
    source: SourceLike,
    setup: Setup,
    *,
    loudness_db: float,
    operator: Operator | None = None,
    true_arousal: Callable[[], float] | None = None,
    calibrating: bool = False,
    profile: Profile | None = None,
    screens: bool = False,
) -> Iterator[Devices]:
    """Open all that `setup` asks for.

    `true_arousal` is a live virtual subject's, for its pilot. `profile` gives the person's own
    rings, and says what they are to do about the feedback. `screens` means that no task of the
    lab's own runs, so that the participant gets a window whenever the operator does.
    """
    check_loudness(loudness_db)
    check_task(setup)
    words = words_for(setup, profile)
    translate = None if setup.settings is None else load_marker_map(Path(setup.settings))
    live = is_live(source)
    with contextlib.ExitStack() as stack:
        stack.enter_context(keeping_interrupts())
        window = None
        task = Task()
        others: list[Operator] = [] if operator is None else [operator]
        for output in setup.outputs:
            if not isinstance(output, Output):
                raise InputError(f"{output!r} is no output. Give an instance of neurofb.Output.")
            stack.callback(output.close)
        outputs: list[Output] = []
        for open_output, needs_live in _OUTPUTS.items():
            if (live or not needs_live) and (built_in := open_output(setup, loudness_db)):
                outputs.append(stack.enter_context(contextlib.closing(built_in)))
        no_display = display_problem() if live and setup.window else None
        if live and setup.window and not no_display:
            window = Helper("neurofb.gui.monitor")
            stack.callback(window.close)
            if setup.task and true_arousal is not None:  # No person needs the whole screen.
                window.send(True)
        # After the live window, so that the participant has the keyboard.
        if live and (setup.task or setup.picture or setup.screens or (screens and window)):
            task = WindowTask(setup, words, pilot=true_arousal)
            stack.callback(task.close)
            others.append(task)
            outputs += [task.picture] if setup.picture else []
        own = profile and isinstance(setup.ring_scale, NotGiven) and profile.ring_scale
        task.ring_scale = float(own or setup.ring_scale)
        if live:
            welch_matrix(256.0)  # The first one imports MNE, which would stall a running stream.
        # Last, so that little EEG piles up before the loop begins.
        opened = open_source(source, setup.overrides, calibrating=calibrating, record=setup.record)
        stack.callback(opened.close)
        if isinstance(opened, Output):  # A virtual subject hears the feedback.
            outputs.append(opened)
        if isinstance(opened, SimulatedSource) and opened.has_truth:
            true_arousal = opened.true_arousal

        operators = Operators(others, window)
        if no_display:
            operators.warn(f"Going on without a window. {no_display}")
        for warning in opened.info.warnings:
            operators.warn(warning)
        stack.enter_context(operators.catching_signals())
        devices = Devices(
            source=opened,
            operators=operators,
            task=task,
            loudness_db=loudness_db,
            outputs=(*outputs, *setup.outputs),
            translate=translate,
            true_arousal=true_arousal,
            setup=setup,
            words=words,
        )
        if setup.task:
            devices.use_pilot(seed=0)
        yield devices
