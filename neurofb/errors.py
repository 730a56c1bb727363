"""The errors that reach a user as a message and an exit status, without a traceback."""

from controllers.errors import DesignError, InputError

__all__ = ["DesignError", "FaultError", "InputError"]


class FaultError(RuntimeError):
    """A device, a disk or a helper process failed while the program ran."""
