"""The console: eight steps, which give way to the live view while something is recorded."""

import signal

from PyQt5.QtGui import QCloseEvent
from PyQt5.QtWidgets import QApplication, QListWidget, QScrollArea, QStackedWidget, QWidget

from neurofb.display import lower_this_thread, place_for_operator, start_application
from neurofb.gui.job import Job
from neurofb.gui.live import LiveView
from neurofb.gui.pages.calibration import CalibrationPage
from neurofb.gui.pages.electrodes import ElectrodesPage
from neurofb.gui.pages.equipment import EquipmentPage
from neurofb.gui.pages.feedback import FeedbackPage
from neurofb.gui.pages.loudness import LoudnessPage
from neurofb.gui.pages.page import Page
from neurofb.gui.pages.participant import ParticipantPage
from neurofb.gui.pages.practice import PracticePage
from neurofb.gui.pages.report import ReportPage
from neurofb.gui.state import ConsoleState
from neurofb.gui.status import Notices
from neurofb.gui.widgets import SIGNS, Line, Text, Window, button, column, row


class Console(Window):
    def __init__(self, state: ConsoleState) -> None:
        self._screens = QStackedWidget()
        super().__init__("neurofb console", self._screens)
        self.state = state
        self.job: Job | None = None
        """The one that is being watched."""
        self._closing = False
        self.pages: tuple[Page, ...] = (
            ParticipantPage(state),
            EquipmentPage(state),
            ElectrodesPage(state),
            LoudnessPage(state),
            PracticePage(state),
            CalibrationPage(state),
            FeedbackPage(state),
            ReportPage(state),
        )
        self.page = self.pages[0]
        self.live = LiveView()
        self.live.commanded.connect(self._command)
        self.live.closing.connect(lambda: setattr(self, "_closing", True))
        self._screens.addWidget(self._arrange_steps())
        self._screens.addWidget(self.live)
        for page in self.pages:
            page.changed.connect(self._mark_steps)
            page.went_live.connect(self._watch)
        self.steps.currentRowChanged.connect(self._turn_to)
        self.steps.setCurrentRow(0)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if self.job is None:
            self.page.leave()
        elif event is not None:
            self.live.ask_before_closing()
            event.ignore()

    def quit(self) -> None:
        """Close without asking, once a recording has ended in order."""
        if self.job is None:
            self.close()
        else:
            self.live.close_now()

    def _arrange_steps(self) -> QWidget:
        self.steps, self._stack = QListWidget(), QStackedWidget()
        self.steps.setProperty("role", "steps")
        self.steps.setFixedWidth(230)
        for page in self.pages:
            self.steps.addItem(page.name)
            self._stack.addWidget(_scrolling(page))
        self._who = Line(role="faint")
        self.notices = Notices()
        self.notices.setDocument(self.live.notices.document())
        self.back = button("Back", lambda: self._turn_by(-1))
        self.next = button("Next", lambda: self._turn_by(1))
        side = column(Text("neurofb", "title"), self._who, self.steps, row(self.back, self.next))
        main = column(self._stack, self.notices)
        layout = row(side, main, stretch=(0, 1))
        layout.setSpacing(20)
        screen = QWidget()
        screen.setLayout(layout)
        return screen

    def _turn_by(self, change: int) -> None:
        self.steps.setCurrentRow(self.steps.currentRow() + change)

    def _turn_to(self, index: int) -> None:
        self.page.leave()
        self.page = self.pages[index]
        self._stack.setCurrentIndex(index)
        self.back.setEnabled(index > 0)
        self.next.setEnabled(index < len(self.pages) - 1)
        self.notices.hide()
        self.page.enter()
        self.page.setFocus()
        self._mark_steps()

    def _mark_steps(self) -> None:
        code = self.state.participant
        self._who.setText(f"Participant {code}" if code else "No participant yet")
        for index, page in enumerate(self.pages):
            if item := self.steps.item(index):
                item.setText(f"{index + 1}  {page.name}  {SIGNS['good'] * page.done}")

    def _watch(self, job: Job, title: str) -> None:
        self.live.begin(title)
        if len(QApplication.screens()) == 1:
            place_for_operator(self)  # It may have been moved to where the task's window will lie.
        self.job = job
        job.received.connect(self.live.tell)
        job.ended.connect(self._return_to_steps)
        self._screens.setCurrentWidget(self.live)

    def _command(self, command: str) -> None:
        if self.job is not None:
            self.job.send(command)

    def _return_to_steps(self) -> None:
        self.job = None
        self.notices.setVisible(bool(self.notices.toPlainText()))
        self._screens.setCurrentIndex(0)
        # Not the start button, or a space bar meant for the task would begin the next recording.
        self.steps.setFocus()
        if self._closing:
            self.close()


def _scrolling(page: Page) -> QScrollArea:
    """So that no page can push the window, and with it Mute and Stop, off a small screen."""
    area = QScrollArea()
    area.setFrameShape(QScrollArea.NoFrame)
    area.setWidgetResizable(True)
    area.setWidget(page)
    return area


def run_console(state: ConsoleState) -> None:
    application = start_application()
    lower_this_thread()
    console = Console(state)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: console.quit())
    console.show()
    application.exec()
