"""The process behind a `WindowTask`.

Its first message holds the setup and the words. Each later one is the name of a method of the
window and its arguments. It answers with what the window tells, each with its flight's number.
"""

import os
import threading
import time

from PyQt5.QtCore import QTimer

from neurofb.display import lower_this_thread, start_application
from neurofb.errors import InputError
from neurofb.link import Link, link_to_parent
from neurofb.task.window import TaskWindow

_POLL_MS = 10
# Twice a step, so that each step records a fresh position of the stick.
_STICK_MS = 31
_LEAVING_SECONDS = 1.0
_PATIENCE = 60.0


def main() -> None:
    link = link_to_parent()
    threading.Thread(target=_leave_with_parent, args=(link,), daemon=True).start()
    lower_this_thread()  # The sound comes first, and a late frame does not change the flight.
    application = start_application()
    if not (orders := link.receive(_PATIENCE)):
        return
    flight = 0

    def tell(kind: str, value: object) -> None:
        link.send((kind, value, flight))

    def obey() -> None:
        nonlocal flight
        orders.extend(link.receive())
        while orders:
            method, arguments, flight = orders.pop(0)
            getattr(window, method)(*arguments)
        if link.hung_up.is_set():
            application.quit()

    try:
        window = TaskWindow(*orders.pop(0))
    except InputError as error:
        tell("refusal", str(error))
    else:
        window.told.connect(tell)
        for action, interval in (
            (obey, _POLL_MS),
            (lambda: tell("stick", window.stick), _STICK_MS),
        ):
            timer = QTimer(window)
            timer.timeout.connect(action)
            timer.start(interval)
        application.exec()
    link.close()


def _leave_with_parent(link: Link) -> None:
    """Even if the window is frozen."""
    link.hung_up.wait()
    time.sleep(_LEAVING_SECONDS)
    os._exit(1)


if __name__ == "__main__":
    main()
