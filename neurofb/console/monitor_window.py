"""The live view as the only content of a window, at the end of a link."""

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtGui import QCloseEvent

from neurofb.console.live import LiveView
from neurofb.console.widgets import Window
from neurofb.link import Link

_POLL_MILLISECONDS = 60


class Monitor(Window):
    """Shows the messages that come over a link, and sends the operator's commands back."""

    def __init__(self, link: Link) -> None:
        self.view = LiveView()
        super().__init__("neurofb", self.view)
        # It may open after the take-off, and must leave the keyboard to the task.
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self._link = link
        self.view.commanded.connect(link.send)
        timer = QTimer(self)
        timer.timeout.connect(self._listen)
        timer.start(_POLL_MILLISECONDS)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self._link.send("stop")

    def _listen(self) -> None:
        if self._link.hung_up.is_set():
            self.close()
            return
        for message in self._link.receive():
            self.view.tell(message)
