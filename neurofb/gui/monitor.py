"""The live view as a window of its own, started with `link.Helper("neurofb.gui.monitor")`.

The message True makes it stand beside the task's window.
"""

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtGui import QCloseEvent

from neurofb.display import lower_this_thread, place_beside, start_application
from neurofb.gui.widgets import Window
from neurofb.link import Link, link_to_parent

_POLL_MILLISECONDS = 60


class Monitor(Window):
    """Shows the messages that come over a link, and sends the operator's commands back."""

    def __init__(self, link: Link) -> None:
        # This import takes seconds, so it waits until `main` has put the loop first.
        from neurofb.gui.live import LiveView

        self.view = LiveView()
        super().__init__("neurofb", self.view)
        # It may open after the take-off, and must leave the keyboard to the task.
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self._link = link
        self._confirmed = False
        self.view.commanded.connect(link.send)
        self.view.closing.connect(self._leave)
        timer = QTimer(self)
        timer.timeout.connect(self._listen)
        timer.start(_POLL_MILLISECONDS)
        self._listen()

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if event is not None and not self._confirmed:
            self.view.ask_before_closing()
            event.ignore()

    def _leave(self) -> None:
        self._confirmed = True
        self.close()

    def _listen(self) -> None:
        if self._link.hung_up.is_set():
            self._leave()
            return
        for message in self._link.receive():
            if message is True:
                place_beside(self, left=False)
            else:
                self.view.tell(message)


def main() -> None:
    link = link_to_parent()
    lower_this_thread()
    application = start_application()
    monitor = Monitor(link)
    monitor.show()
    application.exec()
    link.close()
