"""Everyone who watches a session or can stop it, as one operator."""

import contextlib
import signal
import threading
from collections.abc import Iterator

from neurofb.link import Helper
from neurofb.session.messages import Command, Message, Notice, Operator


class Operators:
    """The caller's operator, the live window if one is open, and Ctrl-C."""

    def __init__(self, caller: Operator | None, window: Helper | None) -> None:
        self._caller = caller
        self._window = window
        self._interrupted = False
        self.stopped = False
        self.muted = False

    def tell(self, message: Message) -> None:
        if self._caller is not None:
            self._caller.tell(message)
        if self._window is not None:
            self._window.send(message)

    def warn(self, text: str) -> None:
        self.tell(Notice("warning", text))

    def listen(self) -> str | None:
        """Update `stopped` and `muted`. Return, once, what happened if the window has crashed."""
        commands: list[Command] = ["stop"] if self._interrupted else []
        if self._caller is not None:
            commands += self._caller.commands()
        crashed = self._window is not None and self._window.hung_up.is_set()
        if self._window is not None:
            commands += self._window.receive()
        for command in commands:
            if command == "stop":
                self.stopped = True
            else:
                self.muted = command == "mute"
        if crashed and not self.stopped:
            self._window = None
            return "The live window has crashed. The session goes on; Ctrl-C stops it."
        return None

    @contextlib.contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Take Ctrl-C and termination as a stop, between two chunks. A second Ctrl-C is abrupt."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        before = {
            number: signal.signal(number, self._interrupt)
            for number in (signal.SIGINT, signal.SIGTERM)
        }
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def _interrupt(self, *_: object) -> None:
        if self._interrupted:
            raise KeyboardInterrupt
        self._interrupted = True
