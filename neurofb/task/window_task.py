"""The task in a window of its own, in a process of its own."""

import math
from collections.abc import Callable, Sequence
from random import Random
from time import monotonic

from neurofb.display import display_problem
from neurofb.errors import FaultError, InputError
from neurofb.link import Helper
from neurofb.loop.markers import TRIAL_END
from neurofb.task.orders import CLOSED, READY, Arousal, Fly, Land, Rest, Show
from sim.course import Stage

_OPENING_SECONDS = 60.0
# In flight a marker comes every 2 s.
_SILENT_SECONDS = 8.0


class WindowClosed(FaultError):
    """Someone closed the window; nothing crashed."""


class WindowTask:
    """A `Task` that a person flies, on the wall clock. The window is open when this returns.

    With `pilot`, which gives a virtual subject's true arousal, the simulated pilot flies instead.
    A `seed` fixes the paths of the rings, which differ from flight to flight.
    """

    def __init__(
        self,
        *,
        fullscreen: bool = False,
        pilot: Callable[[], float] | None = None,
        seed: int | None = None,
    ) -> None:
        if problem := display_problem():
            raise InputError(f"The task needs a window, and none can open. {problem}")
        self._pilot = pilot
        self._seeds = Random(seed)
        self._flight = 0
        self._deadline = math.inf
        self._closed = False
        self._loss_told = False
        self._window = Helper("neurofb.task.process")
        try:
            self._window.send(Show(fullscreen, piloted=pilot is not None))
            if READY not in self._window.receive(_OPENING_SECONDS):
                raise FaultError("The task's window did not open. Try `neurofb task` on its own.")
        except BaseException:
            self.close()
            raise

    def fly(self, stages: Sequence[Stage], *, restart: bool) -> None:
        self._flight += 1
        self._deadline = monotonic() + _SILENT_SECONDS
        seed = self._seeds.getrandbits(32)
        self._window.send(Fly(self._flight, tuple(stages), restart, seed))

    def markers(self, time: float) -> list[str]:
        """Return the markers since the last call. Raise FaultError once if the window is lost."""
        gone = self._window.hung_up.is_set()
        messages = self._window.receive()
        self._closed |= CLOSED in messages
        markers = [m.text for m in messages if m != CLOSED and m.flight == self._flight]
        if markers:
            self._deadline = math.inf if TRIAL_END in markers else monotonic() + _SILENT_SECONDS
        elif (gone or monotonic() > self._deadline) and not self._loss_told:
            self._loss_told = True
            if self._closed:
                raise WindowClosed("The task's window was closed.")
            raise FaultError(f"The task's window has {'crashed' if gone else 'frozen'}.")
        if self._pilot is not None:
            self._window.send(Arousal(self._pilot()))
        return markers

    def land(self) -> None:
        self._flight += 1
        self._deadline = math.inf
        self._window.send(Land())

    def rest(self, caption: str, seconds: float | None = None) -> None:
        """Show the participant a caption, and count down the `seconds` to the next flight."""
        self._window.send(Rest(caption, seconds))

    def close(self) -> None:
        self._window.close()
