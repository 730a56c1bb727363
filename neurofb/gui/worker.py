"""The process in which one of the console's jobs runs. It loads no Qt."""

import traceback
from collections.abc import Callable
from typing import Any

from neurofb.errors import DesignError, FaultError, InputError
from neurofb.gui.work import Done, Failed
from neurofb.link import Link, link_to_parent
from neurofb.sources.lsl.config import allow_network

_REQUEST_SECONDS = 60.0


class RemoteOperator:
    """The console, as a job sees it. A console that has died says stop."""

    def __init__(self, link: Link, early: list[Any]) -> None:
        self._link = link
        self._early = early

    def tell(self, message: object) -> None:
        self._link.send(message)

    def commands(self) -> list[Any]:
        commands, self._early = self._early + self._link.receive(), []
        return [*commands, "stop"] if self._link.hung_up.is_set() else commands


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
