"""Helper processes, and the pipe to them that can never hold up the sender.

Sound and windows run in processes of their own, because either can stall or abort the process
that it lives in. Each is a new Python that calls its module's `main`, which works alike on every
system and does not import the user's script again. Pickled messages never leave the two processes.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from typing import IO, Any

# About a minute of frames. A reader that is further behind is frozen.
_BACKLOG = 1024
_END = object()
_GOODBYE = Ellipsis
# Ctrl-C goes to a whole process group; the parent alone decides how things end.
if sys.platform == "win32":
    _OWN_PROCESS_GROUP: dict[str, Any] = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    _OWN_PROCESS_GROUP: dict[str, Any] = {"process_group": 0}


class Link:
    """One end of a two-way pipe."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.hung_up = threading.Event()
        """Set once the other process has closed its end or died."""
        self._sender = threading.Thread(target=self._send_all, args=(outgoing,), daemon=True)
        self._sender.start()
        threading.Thread(target=self._receive_all, args=(incoming,), daemon=True).start()

    @property
    def backlog(self) -> int:
        """How many messages wait because the other side does not read."""
        return self._outbox.qsize()

    def send(self, message: object) -> None:
        """Queue a message, or drop it if the other side has long stopped reading."""
        if self.backlog < _BACKLOG:
            self._outbox.put(message)

    def receive(self, timeout: float = 0.0) -> list[Any]:
        """Return all that has come, waiting up to `timeout` for a first message or a hang-up."""
        messages = []
        with contextlib.suppress(queue.Empty):
            messages.append(self._inbox.get(timeout=timeout))
            while True:
                messages.append(self._inbox.get_nowait())
        return [message for message in messages if message is not _END]

    def close(self) -> None:
        """Deliver what is queued, as far as the other side takes it, and hang up."""
        self._outbox.put(_END)
        self._sender.join(timeout=1.0)

    def _send_all(self, outgoing: IO[bytes]) -> None:
        with contextlib.suppress(OSError), outgoing:
            while (message := self._outbox.get()) is not _END:
                outgoing.write(pickle.dumps(message))
                outgoing.flush()
            # Closing is not enough: on Windows a venv's launcher holds the pipe open too.
            outgoing.write(pickle.dumps(_GOODBYE))

    def _receive_all(self, incoming: IO[bytes]) -> None:
        try:
            with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), incoming:
                while (message := pickle.load(incoming)) is not _GOODBYE:
                    self._inbox.put(message)
        finally:
            self.hung_up.set()
            self._inbox.put(_END)


class Helper(Link):
    """A child process that runs the `main` of a module, which calls `link_to_parent`."""

    def __init__(self, module: str) -> None:
        # -P keeps a `sim.py` or `calibration/` in the user's folder from shadowing ours.
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {module} import main; main()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            **_OWN_PROCESS_GROUP,
        )
        assert self.process.stdout is not None and self.process.stdin is not None
        super().__init__(self.process.stdout, self.process.stdin)

    def close(self, patience: float = 2.0) -> None:
        """Hang up, and kill the process if it has not left after `patience` seconds."""
        super().close()
        try:
            self.process.wait(patience)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


def link_to_parent(grace: float | None = None) -> Link:
    """Take over a helper's standard streams. A helper must leave when the link hangs up.

    With `grace` it is ended that many seconds later, even if it is frozen in a library.
    """
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # On Windows, a library that looks at stdin while it loads would wait behind the link's read.
    nowhere = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nowhere, 0)
    os.close(nowhere)
    os.dup2(2, 1)
    link = Link(incoming, outgoing)
    if grace is not None:
        threading.Thread(target=_leave, args=(link, grace), daemon=True).start()
    return link


def _leave(link: Link, grace: float) -> None:
    link.hung_up.wait()
    time.sleep(grace)
    os._exit(0)  # An ordinary exit would call the library again.
