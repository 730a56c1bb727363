"""The process in which one of the console's jobs runs. It loads no Qt."""

import traceback
from collections.abc import Callable

from neurofb.errors import DesignError, FaultError, InputError
from neurofb.gui.work import Done, Failed, RemoteOperator
from neurofb.link import link_to_parent
from neurofb.sources.lsl.config import allow_network

_REQUEST_SECONDS = 60.0


def _attempt(function: Callable, *arguments: object) -> Done | Failed:
    try:
        return Done(function(*arguments))
    except (InputError, DesignError, FaultError, OSError) as error:
        return Failed(str(error))
    except Exception as error:
        traceback.print_exc()
        return Failed(
            f"This is a fault in neurofb ({type(error).__name__}: {error}). What was recorded is "
            "kept, and the terminal has the details."
        )


def main() -> None:
    link = link_to_parent()
    if not (messages := link.receive(_REQUEST_SECONDS)):
        return
    (function, state, arguments), *early = messages
    if state.network:
        allow_network()
    outcome = _attempt(function, state, RemoteOperator(link, early), *arguments)
    # Until it is taken, since a link that is far behind drops messages.
    link.send(outcome)
    while not link.hung_up.wait(1.0):
        link.send(outcome)
