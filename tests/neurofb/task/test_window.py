import numpy as np
import pytest
from PyQt5.QtCore import QEvent, QPoint, QSize, Qt
from PyQt5.QtGui import QCursor, QFocusEvent, QPainter, QPixmap
from PyQt5.QtWidgets import QApplication

from neurofb.display import OPERATOR_STRIP
from neurofb.markers import Stage, course_stages
from neurofb.task.ahead import AheadScene
from neurofb.task.flight import TOP_SPEED, Flight
from neurofb.task.side import SideScene
from neurofb.task.words import Screen, card, during
from tests.support.cockpit import Cockpit, PixelPilot, pixels

QUESTION = Screen("Did the sound follow you?", ("yes", "no"), form="question")


@pytest.fixture
def cockpit(qtbot):
    return Cockpit(qtbot)


@pytest.mark.parametrize(("up", "down"), [(Qt.Key_Up, Qt.Key_Down), (Qt.Key_W, Qt.Key_S)])
def test_key_presses_fly_the_whole_hard_course(qtbot, cockpit, up, down):
    cockpit.take_off(course_stages("hard"))
    while not cockpit.flight.over:
        # A tap every third of a second, longer the further off the plane is heading.
        error = cockpit.error()
        key, held = up if error > 0 else down, min(0.06 * abs(error) ** 0.5, 0.33)
        qtbot.keyPress(cockpit.window, key)
        cockpit.wait(held)
        qtbot.keyRelease(cockpit.window, key)
        cockpit.wait(0.33 - held)
    assert cockpit.told("marker").count("ring/pass") == 45
    assert cockpit.told("marker")[:2] == ["trial/start", "difficulty/0.5"]
    assert cockpit.told("marker")[-1] == "trial/end"


def test_without_key_presses_the_same_course_ends_at_a_miss(cockpit):
    cockpit.take_off(course_stages("hard"))
    cockpit.wait(30)
    assert cockpit.told("marker")[-2:] == ["ring/miss", "trial/end"]


def test_the_mouse_flies_the_whole_hard_course(cockpit):
    cockpit.take_off(course_stages("hard"))
    while not cockpit.flight.over:
        cockpit.move_mouse(0.5 - 0.01 * cockpit.error())
        cockpit.wait(0.1)
    assert cockpit.told("marker").count("ring/pass") == 45


def test_a_nudged_mouse_leaves_the_plane_to_the_keys_until_a_click(qtbot, cockpit):
    cockpit.take_off([Stage(10, 0)])
    qtbot.keyClick(cockpit.window, Qt.Key_Up)
    cockpit.move_mouse(0.0)
    cockpit.wait(1)
    assert cockpit.flight.speed == 0
    qtbot.mouseClick(cockpit.window, Qt.LeftButton, pos=QPoint(100, 10))
    cockpit.wait(0.5)
    assert cockpit.flight.speed > 0


def test_a_key_does_not_stick_when_the_window_loses_focus(qtbot, cockpit):
    cockpit.take_off([Stage(10, 0)])
    qtbot.keyPress(cockpit.window, Qt.Key_Up)
    QApplication.sendEvent(cockpit.window, QFocusEvent(QEvent.FocusOut))
    cockpit.wait(1)
    assert cockpit.flight.speed == 0


def test_f11_fills_a_shared_screen_below_the_operators_strip_and_the_flight_goes_on(qtbot, cockpit):
    cockpit.take_off([Stage(10, 0)])
    qtbot.keyClick(cockpit.window, Qt.Key_F11)
    area = QApplication.primaryScreen().availableGeometry()
    assert cockpit.window.size() == area.adjusted(0, OPERATOR_STRIP, 0, 0).size()
    assert cockpit.window.y() == OPERATOR_STRIP
    qtbot.keyClick(cockpit.window, Qt.Key_F11)
    assert not cockpit.window.windowFlags() & Qt.FramelessWindowHint
    assert cockpit.window.isVisible() and not cockpit.flight.over


def test_on_a_full_screen_the_keys_still_mute_and_stop(qtbot, cockpit):
    cockpit.take_off([Stage(10, 0)])
    qtbot.keyClick(cockpit.window, Qt.Key_F11)
    qtbot.keyClick(cockpit.window, Qt.Key_M)
    cockpit.window.set_muted(True)
    qtbot.keyClick(cockpit.window, Qt.Key_M)
    qtbot.keyClick(cockpit.window, Qt.Key_Escape)
    assert cockpit.told("command") == ["mute", "unmute", "stop"]
    assert not cockpit.window.isVisible()


def test_after_landing_no_more_markers_come(cockpit):
    cockpit.take_off([Stage(10, 0)])
    cockpit.window.land()
    cockpit.wait(20)
    assert cockpit.told("marker") == ["trial/start", "difficulty/0"]


def test_a_caption_is_drawn_as_it_is_written(cockpit):
    def picture(caption):
        cockpit.window.present(Screen(caption))
        cockpit.wait(0)
        return cockpit.window.grab().toImage()

    assert picture("x") == picture("x")
    assert picture("<span>x</span>") != picture("x")


def test_a_question_is_answered_once_by_its_number_or_a_click(qtbot, cockpit):
    window = cockpit.window
    window.present(QUESTION)
    for key in (Qt.Key_3, Qt.Key_2, Qt.Key_1):
        qtbot.keyClick(window, key)
    window.present(QUESTION)
    qtbot.mouseClick(window, Qt.LeftButton, pos=window._overlay.rows(2)[1].center().toPoint())
    assert cockpit.told("answer") == ["no", "yes"]


@pytest.mark.parametrize("pointer_can_be_moved", [True, False])
@pytest.mark.parametrize("stick", [None, "mouse"])
def test_a_mouse_left_on_an_answer_is_a_neutral_stick_at_take_off(
    qtbot, monkeypatch, stick, pointer_can_be_moved
):
    cockpit = Cockpit(qtbot, stick=stick)
    window = cockpit.window
    QCursor.setPos(window.mapToGlobal(QPoint(100, round(0.2 * window.height()))))
    cockpit.move_mouse(0.2)
    if not pointer_can_be_moved:
        monkeypatch.setattr(QCursor, "setPos", lambda _: None)
    cockpit.take_off([Stage(10, 1)])
    cockpit.wait(1)
    assert cockpit.flight.speed == 0
    cockpit.move_mouse((window.mapFromGlobal(QCursor.pos()).y() - 1) / window.height())
    cockpit.wait(1.1)
    assert 0 < cockpit.flight.stick < 0.02 and cockpit.told("marker")[-1] == "ring/pass"


@pytest.mark.parametrize(("stick", "way"), [("keys", -1), ("mouse", 1)])
def test_only_the_chosen_input_flies(qtbot, stick, way):
    cockpit = Cockpit(qtbot, stick=stick)
    cockpit.take_off([Stage(10, 0)])
    qtbot.keyPress(cockpit.window, Qt.Key_Down)
    cockpit.move_mouse(0.1)
    if stick == "keys":
        qtbot.mouseClick(cockpit.window, Qt.LeftButton, pos=QPoint(100, 10))
    cockpit.wait(1)
    assert cockpit.flight.stick == way


def test_a_break_counts_down_and_ends_with_a_neutral_stick(cockpit):
    cockpit.take_off([Stage(2, 0), Stage(20, 0, rest=True), Stage(10, 1)], restart=True)
    cockpit.wait(7.5)
    assert cockpit.window._shown() == card(cockpit.words, "break", 14.5)
    cockpit.move_mouse(0.0)
    for _ in range(166):
        cockpit.wait(0.1)
    assert cockpit.window._shown() is None and cockpit.flight.speed == 0
    assert cockpit.told("marker")[-3:] == ["break/end", "difficulty/1", "ring/pass"]


@pytest.mark.parametrize("view", ["ahead", "side"])
def test_a_miss_reddens_the_view_and_costs_the_flight_time_but_not_the_best(qtbot, view):
    cockpit = Cockpit(qtbot, view=view)

    def redness():
        red, _, blue = cockpit.look().mean(axis=(0, 1))
        return red - blue

    cockpit.take_off([Stage(60, 1)], restart=True)
    cockpit.wait(3)
    cockpit.move_mouse(0.0)
    cockpit.wait(0.9)
    before = redness()
    cockpit.wait(0.2)
    assert before < 0 < 25 < redness()
    cockpit.wait(1.3)
    assert redness() < 0
    assert cockpit.window._readings(cockpit.flight) == [("Flight time", "1 s"), ("Best", "4 s")]


def test_a_flights_outcome_is_seen_before_the_next_card_and_a_new_best_is_told(cockpit):
    for seconds, told in ((1, ()), (1.5, ("A new best",)), (1, ())):
        cockpit.take_off([Stage(seconds, 0)])
        cockpit.wait(seconds)
        cockpit.window.present(QUESTION)
        assert cockpit.window._shown() == Screen("Course complete", told)
        cockpit.wait(2)
        assert cockpit.window._shown() == QUESTION


def test_a_baseline_shows_a_cross_on_a_plain_ground_and_no_feedback(qtbot):
    cockpit = Cockpit(qtbot, picture=True)
    cockpit.window.present(during(cockpit.words, "baseline"))
    cockpit.window.show_level(1.0)
    cockpit.wait(0.4)
    picture = cockpit.look()[..., 0]
    rows, columns = np.nonzero(picture[: round(0.8 * len(picture))] > 20)
    assert np.ptp(rows) < 30 and np.ptp(columns) < 30
    np.testing.assert_allclose((rows.mean(), columns.mean()), np.divide(picture.shape, 2), atol=2)


@pytest.mark.slow
@pytest.mark.parametrize("view", ["ahead", "side"])
def test_the_pixels_alone_are_enough_to_fly_the_easy_course_a_quarter_second_late(qtbot, view):
    cockpit, pilot = Cockpit(qtbot, view=view, stick="mouse"), PixelPilot(view, 0.125)
    cockpit.take_off(course_stages("easy"))
    while not cockpit.flight.over:
        cockpit.move_mouse(0.5 - 0.35 * pilot.stick(cockpit.look()))
        cockpit.wait(0.125)
    assert cockpit.told("marker").count("ring/pass") == 45


@pytest.mark.slow
@pytest.mark.parametrize("view", ["ahead", "side"])
def test_even_a_wild_flight_flashes_no_more_than_three_times_a_second(qtbot, view):
    """A flash is a rise and a fall by a tenth of full luminance, here in a ninth of the window."""
    cockpit, ninths = Cockpit(qtbot, view=view), []
    cockpit.take_off([Stage(4, 0), Stage(60, 1)], restart=True)
    for frame in range(300):
        cockpit.move_mouse(frame // 45 % 2)
        cockpit.wait(1 / 30)
        luminance = (cockpit.look()[::3, ::3] / 255) ** 2.2 @ (0.2126, 0.7152, 0.0722)
        bands = np.array_split(luminance, 3)
        ninths.append([part.mean() for band in bands for part in np.array_split(band, 3, axis=1)])
    assert cockpit.told("marker").count("ring/miss") > 1
    travel = abs(np.diff(ninths, axis=0))
    assert max(travel[start : start + 30].sum(axis=0).max() for start in range(270)) < 3 * 2 * 0.1


@pytest.mark.parametrize("scene", [AheadScene, SideScene])
@pytest.mark.parametrize("ratio", [1.04, 1.25, 1.5])
def test_a_scaled_screen_has_no_seam_that_would_flicker(qapp, scene, ratio):
    size, flight = QSize(500, 300), Flight([Stage(60, 0)], restart=True, seed=0)
    view = scene(size, ratio)
    for flight.speed in np.linspace(-TOP_SPEED, TOP_SPEED, 25):
        frame = QPixmap(size * ratio)
        frame.setDevicePixelRatio(ratio)
        frame.fill(Qt.black)
        with QPainter(frame) as painter:
            view.paint(painter, flight, abs(flight.speed) / 31)
        assert pixels(frame).any(axis=2).all()


def test_passing_rings_never_raises_the_window(cockpit, monkeypatch):
    # On macOS that takes the keyboard from the operator.
    monkeypatch.setattr(cockpit.window, "raise_", lambda: pytest.fail("raised"))
    cockpit.take_off([Stage(10, 0)])
    cockpit.wait(3)
    assert "ring/pass" in cockpit.told("marker")
