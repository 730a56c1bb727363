"""Waiting for the first word of a helper process that uses PortAudio."""

from typing import Any

from neurofb.errors import InputError
from neurofb.link import Helper

_PATIENCE = 15.0


def first_answer(helper: Helper) -> Any:
    """Return the helper's answer. If that is a failure, or none comes, end the helper and raise."""
    try:
        answers = helper.receive(_PATIENCE)
        if not answers:
            state = "crashed" if helper.hung_up.is_set() else "does not answer"
            raise InputError(f"The sound system {state}. Reconnect the device or restart it.")
        if isinstance(answers[0], InputError):
            raise answers[0]
    except BaseException:
        helper.close(patience=0.0)
        raise
    return answers[0]
