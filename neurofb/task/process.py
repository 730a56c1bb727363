"""The process behind a `WindowTask`.

Its first message holds the window's arguments. Each later one names a method of the window, with
its arguments. It answers with what the window tells, each with its flight's number.
"""

from PyQt5.QtCore import QTimer

from neurofb.display import lower_this_thread, start_application
from neurofb.errors import InputError
from neurofb.link import link_to_parent
from neurofb.task.window import TaskWindow

# Four times a step, so that each step records a fresh position of the stick.
_POLL_MS = 15
_LEAVING_SECONDS = 1.0
_PATIENCE = 60.0


def main() -> None:
    link = link_to_parent(grace=_LEAVING_SECONDS)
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
        tell("stick", window.stick)
        if link.hung_up.is_set():
            application.quit()

    try:
        window = TaskWindow(*orders.pop(0))
    except InputError as error:
        tell("refusal", str(error))
    else:
        window.told.connect(tell)
        window.open()
        timer = QTimer(window)
        timer.timeout.connect(obey)
        timer.start(_POLL_MS)
        application.exec()
    link.close()
