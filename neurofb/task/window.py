"""The participant's window. It knows neither the EEG nor the condition, so it shows neither."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

from PyQt5.QtCore import QEvent, QPoint, Qt, QTimer, pyqtSignal
from PyQt5.QtGui import (
    QCloseEvent,
    QCursor,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QResizeEvent,
)
from PyQt5.QtWidgets import QWidget

from neurofb.display import place_beside, place_for_participant
from neurofb.markers import TRIAL_END
from neurofb.outputs.picture import Disc
from neurofb.task.ahead import AheadScene
from neurofb.task.flight import Flight
from neurofb.task.overlay import Overlay
from neurofb.task.pilot import Pilot
from neurofb.task.scene import DARK
from neurofb.task.side import SideScene
from neurofb.task.stick import Joystick, KeysAndMouse
from neurofb.task.words import Screen, Words, card
from neurofb.types import Setup

_FRAME_MS = 16
_DIRECTIONS = {Qt.Key.Key_Up: 1, Qt.Key.Key_W: 1, Qt.Key.Key_Down: -1, Qt.Key.Key_S: -1}
# The share of the window's height that the pointer travels to give full stick.
_POINTER_TRAVEL = 0.35
# Less than the time between two rings, so that even a row of misses is no flicker.
_MISS_SECONDS = 1.2
# How long a flight's outcome is shown before the next card, which is sent at once.
_OUTCOME_SECONDS = 2.0


class TaskWindow(QWidget):
    """It has the keyboard, so mute and stop work from here too."""

    told = pyqtSignal(str, object)
    """A "command", a "marker", a flight's "distances", an "answer" or a "fault"."""

    def __init__(
        self,
        setup: Setup,
        words: Words,
        piloted: bool = False,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        super().__init__()
        self._setup, self._words, self._piloted, self._clock = setup, words, piloted, clock
        self._hands = KeysAndMouse()
        self._joystick = None
        if setup.task and setup.stick == "joystick":
            self._joystick = Joystick(push_to_climb=setup.push_to_climb)
        self._disc = Disc(clock)
        self._fullscreen = setup.fullscreen
        self._muted = self._unplugged = False
        self._pilot: Pilot | None = None
        self._flight: Flight | None = None
        self._took_off = self._shown_time = 0.0
        self._resting = False
        self._bests: dict[object, float] = {}
        self._best_before = 0.0
        self._screen, self._screen_since = card(words, "wait"), 0.0
        self._outcome, self._landed = Screen(), -math.inf
        self._drawn: object = None
        self.setWindowTitle("neurofb task")
        self.setMinimumSize(460, 290)
        self.resize(960, 540)
        self.resizeEvent(None)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMouseTracking(True)
        timer = QTimer(self)
        timer.setTimerType(Qt.TimerType.PreciseTimer)
        timer.timeout.connect(self.next_frame)
        timer.start(_FRAME_MS)

    @property
    def stick(self) -> float:
        return flight.stick if (flight := self._flying()) else 0.0

    def open(self) -> None:
        """Take the participant's screen, or for the simulated pilot the left of the operator's."""
        if self._piloted and not self._fullscreen:
            place_beside(self, left=True)
            self.show()
        else:
            place_for_participant(self, fullscreen=self._fullscreen)

    def present(self, screen: Screen) -> None:
        self.land()
        self._screen, self._screen_since = screen, self._clock()
        if screen.form == "question":
            self.activateWindow()
        self.next_frame()

    def fly(self, flight: Flight) -> None:
        self._flight, self._pilot = flight, Pilot(flight.seed) if self._piloted else None
        self._best_before = self._bests.setdefault(flight.course, 0.0)
        self._took_off, self._landed = self._clock(), -math.inf
        self._take_controls()
        self.next_frame()

    def land(self) -> None:
        if self._flying():
            self._flight, self._screen = None, card(self._words, "wait")

    def show_level(self, level: float) -> None:
        self._disc.tell(level)

    def set_muted(self, muted: bool) -> None:
        self._muted = muted

    def set_arousal(self, percent: float) -> None:
        """Tell the simulated pilot a virtual subject's true arousal. It is never drawn."""
        if self._pilot is not None:
            self._pilot.arousal = percent

    def next_frame(self) -> None:
        self._disc.move()
        self._unplugged = self._joystick is not None and not self._joystick.poll()
        if self._unplugged and self._flying():
            self.land()
            self.told.emit("fault", "The joystick was unplugged in flight. Plug it in again.")
        if flight := self._flying():
            self._advance(flight)
        screen = self._shown()
        hidden = (screen is None or screen.gazing) and not self._piloted
        shape = Qt.CursorShape.BlankCursor if hidden else Qt.CursorShape.ArrowCursor
        if self.cursor().shape() != shape:
            self.setCursor(shape)
        looks = screen, self._foot(screen), self._notice(screen), self._disc.level, self._redness()
        if screen is None or looks != self._drawn:
            self._drawn = looks
            self.update()

    def _flying(self) -> Flight | None:
        return None if self._flight is None or self._flight.over else self._flight

    def _take_controls(self) -> None:
        """Begin with a neutral stick, wherever an answer has left the pointer."""
        self._hands.position = 0.0
        if self._piloted:
            return
        self.activateWindow()
        self._pointer_origin = self.height() / 2
        inside = self.rect().contains(self.mapFromGlobal(QCursor.pos()))
        # Outside this window it is the operator's, unless the mouse is what flies.
        if self._setup.stick == "mouse" or (self._setup.stick is None and inside):
            QCursor.setPos(self.mapToGlobal(QPoint(self.width() // 2, self.height() // 2)))
            # Some desktops let no program move the pointer.
            self._pointer_origin = min(max(self.mapFromGlobal(QCursor.pos()).y(), 0), self.height())

    def _advance(self, flight: Flight) -> None:
        self._shown_time = self._clock() - self._took_off
        if self._resting and self._shown_time >= flight.time + flight.break_left:
            self._take_controls()
        steer = (self._pilot or self._joystick or self._hands).steer
        markers = flight.advance(self._shown_time, steer)
        self._resting = flight.break_left > 0
        self._bests[flight.course] = max(self._best_before, flight.longest)
        for marker in markers:
            if marker == TRIAL_END:
                self.told.emit("distances", tuple(flight.distances))
            self.told.emit("marker", marker)
        if flight.over:
            self._shown_time, self._landed = flight.time, self._clock()
            heading = self._words["missed" if flight.last_miss == flight.time else "complete"]
            record = (self._words["record"],) * (0 < self._best_before < flight.longest)
            self._screen = self._outcome = Screen(heading, record)

    def _shown(self) -> Screen | None:
        """Give the screen that is due now, or None in flight."""
        if flight := self._flying():
            return card(self._words, "break", flight.break_left) if flight.break_left else None
        if self._clock() < self._landed + _OUTCOME_SECONDS:
            return self._outcome
        if (seconds := self._screen.seconds) is None:
            return self._screen
        left = math.ceil(self._screen_since + seconds - self._clock())
        return replace(self._screen, seconds=left)

    def _foot(self, screen: Screen | None) -> str:
        if screen is None or screen.seconds is None:
            return self._words["answer"] if screen and screen.form == "question" else ""
        return self._words.fill("countdown", seconds=max(math.ceil(screen.seconds), 1))

    def _notice(self, screen: Screen | None) -> str:
        by_keys = self._setup.stick == "keys" or self._hands.on_keys
        counting = screen is not None and screen.seconds is not None
        notices = {
            "unplugged": self._unplugged,
            "no_focus": by_keys and self._setup.task and not self.isActiveWindow(),
            "muted": self._muted,
            "safety": counting and self._setup.audio,
        }
        return next((self._words[key] for key, due in notices.items() if due), "")

    def _readings(self, flight: Flight) -> list[tuple[str, str]]:
        times = {"time": flight.time - flight.clean_since, "best": self._bests[flight.course]}
        return [
            (self._words[key], self._words.fill("seconds", seconds=int(times[key])))
            for key in times
        ]

    def _redness(self) -> float:
        if self._flight is None or self._flight.last_miss is None:
            return 0.0
        ago = self._clock() - self._took_off - self._flight.last_miss
        return max(1 - ago / _MISS_SECONDS, 0.0)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        screen, overlay = self._shown(), self._overlay
        with QPainter(self) as painter:
            gazing = screen is not None and screen.gazing
            if self._setup.task and not gazing:
                self._paint_flight(painter, screen)
            else:
                painter.fillRect(self.rect(), DARK)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if screen is not None and not gazing:
                overlay.card(painter, screen, self._foot(screen))
            elif screen is not None:
                if screen.form == "feedback" and self._setup.picture:
                    overlay.disc(painter, overlay.disc_box, self._disc.level)
                else:
                    overlay.cross(painter)
                overlay.reminder(painter, " ".join(screen.lines))
            if notice := self._notice(screen):
                overlay.notice(painter, notice)

    def _paint_flight(self, painter: QPainter, screen: Screen | None) -> None:
        flight, words, overlay = self._flight, self._words, self._overlay
        in_view = screen is None or screen is self._outcome
        self._scene.paint(painter, flight if in_view else None, self._shown_time * in_view)
        if flight is None:
            return
        if redness := self._redness():
            overlay.miss(painter, words["missed"] if screen is None else "", redness)
        overlay.instruments(
            painter, self._readings(flight), flight.stick if screen is None else None
        )
        if self._setup.picture and screen is None:
            overlay.disc(painter, self._scene.disc_box, self._disc.level)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        scene = AheadScene if self._setup.view == "ahead" else SideScene
        self._scene = scene(self.size(), self.devicePixelRatioF())
        self._overlay = Overlay(self.size())
        self._pointer_origin = self.height() / 2

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event is None or event.isAutoRepeat():
            return
        if (key := Qt.Key(event.key())) in _DIRECTIONS and self._setup.stick in (None, "keys"):
            self._hands.press(key, _DIRECTIONS[key])
        elif Qt.Key.Key_1 <= key <= Qt.Key.Key_9:
            self._answer(key - Qt.Key.Key_1)
        elif key == Qt.Key.Key_M:
            self.told.emit("command", "unmute" if self._muted else "mute")
        elif key == Qt.Key.Key_Escape:
            self.close()
        elif key in (Qt.Key.Key_F11, Qt.Key.Key_F):
            self._fullscreen = not self._fullscreen
            self.open()

    def keyReleaseEvent(self, event: QKeyEvent | None) -> None:
        if event is not None and not event.isAutoRepeat():
            self._hands.release(event.key())

    def focusOutEvent(self, event: QEvent | None) -> None:
        # The release of a key that is held now will go to another window.
        self._hands.let_go()

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event is not None and self._setup.stick in (None, "mouse"):
            position = (self._pointer_origin - event.y()) / self.height() / _POINTER_TRAVEL
            self._hands.point(position, clicked=event.type() == QEvent.Type.MouseButtonPress)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if self._flying():
            self.mouseMoveEvent(event)
        elif event is not None:
            rows = self._overlay.rows(len(self._screen.lines))[1:]
            hit = (number for number, row in enumerate(rows) if row.contains(event.localPos()))
            self._answer(next(hit, len(rows)))

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self.told.emit("command", "stop")

    def _answer(self, number: int) -> None:
        screen = self._shown()
        if screen is not None and screen.form == "question" and number < len(screen.lines):
            self.told.emit("answer", screen.lines[number])
            self.present(card(self._words, "thanks"))
