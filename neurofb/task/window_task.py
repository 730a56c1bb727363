"""The participant's window in a process of its own, as a session sees it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from time import monotonic

from neurofb.display import display_problem
from neurofb.errors import FaultError, InputError
from neurofb.link import Helper
from neurofb.markers import BREAK_END, BREAK_START, Stage
from neurofb.outputs.feed import LevelFeed
from neurofb.task.pilot import Task
from neurofb.task.words import Screen, Words, card, during
from neurofb.types import Command, Message, Muted, Setup

_PROCESS = "neurofb.task.process"
_OPENING_SECONDS = 60.0
_FROZEN_SECONDS = 4.0
# A longer pause between two looks is the caller's own, and says nothing about the window.
_LONGEST_LOOK_SECONDS = 0.5


class WindowTask(Task):
    """Shows the participant's screens. The window is open when this returns.

    With `setup.task` a person flies in it, on the wall clock; without, it only announces stages.
    It has the keyboard and may cover the operator's window, so it is an `Operator` too.
    With `pilot`, which gives a virtual subject's true arousal, the simulated pilot flies instead.
    """

    def __init__(
        self,
        setup: Setup,
        words: Words,
        *,
        pilot: Callable[[], float] | None = None,
        seed: int | None = None,
    ) -> None:
        if problem := display_problem():
            raise InputError(
                f"The participant needs a window for the task, the picture or the questions, and "
                f"none can open. {problem}"
            )
        super().__init__(seed)
        self._flies, self._words, self._pilot = setup.task, words, pilot
        self._flight = 0
        self._announced = "welcome"
        self._markers: list[str] = []
        self._commands: list[Command] = []
        self._ended = False
        self._window = Helper(_PROCESS)
        self.stick = 0.0 if setup.task else None
        self.picture = LevelFeed(lambda level: self._call("show_level", level))
        """As an output, it makes the window show the feedback."""
        try:
            self._window.send((replace(setup, outputs=()), words, pilot is not None))
            if not (answers := self._window.receive(_OPENING_SECONDS)):
                raise FaultError("The task's window did not open. Try `neurofb task` on its own.")
            if answers[0][0] == "refusal":
                raise InputError(answers[0][1])
        except BaseException:
            self.close()
            raise
        self._looked, self._silence = monotonic(), 0.0

    def fly(self, stages: Sequence[Stage], *, restart: bool) -> None:
        self.land()
        if self._flies:
            self._call("fly", self._next_flight(stages, restart))
        else:
            super().fly(stages, restart=restart)

    def markers(self, time: float) -> list[str]:
        self._look()
        if self._pilot is not None:
            self._call("set_arousal", self._pilot())
        for marker in (scheduled := super().markers(time)):
            if marker == BREAK_START:
                self._call("present", card(self._words, "break"))
            elif marker == BREAK_END:
                self.begin()
        markers, self._markers = self._markers, []
        return markers + scheduled

    def land(self) -> None:
        super().land()
        self._flight, self._markers = self._flight + 1, []
        self._call("land")

    def show(self, name: str, seconds: float | None = None, **numbers: int) -> None:
        self._announced = name
        self._call("present", card(self._words, name, seconds, **numbers))

    def begin(self) -> None:
        if not self._flies or self._announced == "baseline":
            self._call("present", during(self._words, self._announced))

    def ask(self, question: str, choices: Sequence[str]) -> bool:
        self.answer = None if self._pilot is None else self._seeds.choice(choices)
        self._call("present", Screen(question, tuple(choices), form="question"))
        return True

    def tell(self, message: Message) -> None:
        """Pass on the mute, and nothing that could show arousal or the condition."""
        if isinstance(message, Muted):
            self._call("set_muted", message.muted)

    def commands(self) -> list[Command]:
        self._look()
        commands, self._commands = self._commands, []
        return commands

    def close(self) -> None:
        self._window.close()

    def _call(self, method: str, *arguments: object) -> None:
        self._window.send((method, arguments, self._flight))

    def _look(self) -> None:
        """Sort what the window has told. Raise FaultError, once, if it has failed."""
        gone = self._window.hung_up.is_set()
        messages = self._window.receive()
        for kind, value, flight in messages:
            match kind:
                case "marker" if flight == self._flight:  # Not a late one of the flight before.
                    self._markers.append(value)
                case "command":
                    self._commands.append(value)
                    self._ended |= value == "stop"
                case "stick" if self._flies:
                    self.stick = value
                case "distances" | "answer":
                    setattr(self, kind, value)
                case "fault":
                    raise FaultError(value)
        before, self._looked = self._looked, monotonic()
        waited = min(self._looked - before, _LONGEST_LOOK_SECONDS)
        self._silence = 0.0 if messages else self._silence + waited
        if not (messages or self._ended) and (gone or self._silence > _FROZEN_SECONDS):
            self._ended = True
            raise FaultError(f"The task's window has {'crashed' if gone else 'frozen'}.")
