"""The errors that reach a user as a message and an exit status, without a traceback."""

import _thread
import contextlib
import sys
import threading
from collections.abc import Iterator

from controllers.errors import DesignError, InputError

__all__ = ["DesignError", "FaultError", "InputError", "keeping_interrupts"]


class FaultError(RuntimeError):
    """A device, a disk or a helper process failed while the program ran."""


def cannot_load(library: str, error: OSError) -> str:
    return (
        f"{library} is installed, but cannot be loaded: {error}. On Windows, install the "
        "Microsoft Visual C++ Redistributable, which it needs."
    )


@contextlib.contextmanager
def keeping_interrupts() -> Iterator[None]:
    """Deliver again a Ctrl-C that lands in a finaliser, such as pylsl's, where Python drops it."""
    before = sys.unraisablehook

    def hook(lost: "sys.UnraisableHookArgs") -> None:
        if issubclass(lost.exc_type, KeyboardInterrupt):
            # Later, when the finaliser is over.
            threading.Timer(0.01, _thread.interrupt_main).start()
        else:
            before(lost)

    sys.unraisablehook = hook
    try:
        yield
    except ImportError as error:
        # An extension module reports a Ctrl-C during its import as a failed import.
        if isinstance(error.__context__, KeyboardInterrupt):
            raise error.__context__ from None
        raise
    finally:
        sys.unraisablehook = before
