import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from PyQt5.QtCore import Qt

from neurofb import Setup, load_session, run
from neurofb.errors import FaultError, InputError
from neurofb.gui.pages.practice import PracticePage
from neurofb.gui.state import ConsoleState
from neurofb.gui.work import watch_joystick
from neurofb.markers import Stage, course_stages
from neurofb.task.stick import Joystick, load_sdl
from neurofb.task.window_task import WindowTask
from neurofb.task.words import words_for
from sim.subject import VirtualSubject
from tests.support.cockpit import Cockpit
from tests.support.headset import Headset
from tests.support.joystick import VirtualJoystick
from tests.support.needs import missing


@pytest.fixture
def no_joystick():
    try:
        sdl = load_sdl()
    except InputError as error:
        missing(str(error))
    if sdl.SDL_NumJoysticks():
        pytest.skip("a real joystick is plugged in")


@pytest.fixture
def joystick(no_joystick):
    yield (virtual := VirtualJoystick())
    virtual.unplug()


@pytest.mark.parametrize("push_to_climb", [False, True])
def test_a_joystick_flies_the_whole_hard_course_either_way_round(qtbot, joystick, push_to_climb):
    cockpit = Cockpit(qtbot, stick="joystick", push_to_climb=push_to_climb)
    cockpit.take_off(course_stages("hard"))
    qtbot.keyPress(cockpit.window, Qt.Key_Up)
    while not cockpit.flight.over:
        joystick.pull((-0.055 if push_to_climb else 0.055) * cockpit.error())
        cockpit.wait(0.1)
    assert cockpit.told("marker").count("ring/pass") == 45


def test_the_dead_zone_is_neutral_and_the_rest_of_the_travel_has_no_jump(joystick):
    stick, positions = Joystick(), []
    for travel in (-1, -0.09, 0.09, 0.11, 0.55, 1):
        joystick.pull(travel)
        stick.poll()
        positions.append(stick.position)
    assert positions == pytest.approx([-1, 0, 0, 0.011, 0.5, 1], abs=0.001)


def test_unplugging_is_a_fault_in_flight_and_none_in_a_rest(qtbot, joystick):
    cockpit = Cockpit(qtbot, stick="joystick")
    joystick.unplug()
    cockpit.wait(1)
    joystick.plug_in()
    joystick.pull(1)
    cockpit.take_off([Stage(60, 1)])
    cockpit.wait(1)
    assert cockpit.flight.speed > 0 and not cockpit.told("fault")
    joystick.unplug()
    cockpit.wait(30)
    cockpit.wait(30)
    assert cockpit.told("marker") == ["trial/start", "difficulty/1"]
    assert ["unplugged" in fault for fault in cockpit.told("fault")] == [True]


def test_the_consoles_check_shows_the_position_and_a_loose_plug(qtbot, joystick, tmp_path):
    page = PracticePage(ConsoleState(root=tmp_path, setup=Setup(push_to_climb=True)))
    qtbot.addWidget(page)
    moves, shown = [lambda: joystick.pull(-0.55), joystick.unplug], []

    def commands():
        if not moves:
            return ["stop"]
        moves.pop(0)()
        return []

    def tell(reading):
        page._show_stick(reading)
        shown.append((page.position.value(), page.joystick.property("role")))

    watch_joystick(page.state, SimpleNamespace(commands=commands, tell=tell))
    assert shown == [(50, "good"), (0, "fault")]


def test_without_sdl_the_remedy_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "sdl2", None)
    with pytest.raises(InputError, match=r"pip install .*\[joystick\]"):
        Joystick()


@pytest.mark.live
def test_without_a_joystick_nothing_begins(no_joystick):
    setup = Setup(task=True, stick="joystick")
    with pytest.raises(InputError, match="No joystick"):
        WindowTask(setup, words_for(setup, None))


@pytest.mark.live
def test_a_session_whose_joystick_is_unplugged_is_saved_as_a_fault_with_no_miss(
    no_joystick, sim_profile, tmp_path, monkeypatch
):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[3]))
    monkeypatch.setattr("neurofb.task.window_task._PROCESS", "tests.support.joystick")
    monkeypatch.setattr("neurofb.session.devices._READING_SECONDS", 0.5)
    subject = VirtualSubject(3)
    values = 1e6 * subject.advance(round(30 * subject.sfreq), 0.0, 0.5)
    setup = Setup(audio=False, task=True, stick="joystick", view="side")
    with (
        Headset(values, subject.sfreq, name="StickAmp", labels=subject.ch_names),
        pytest.raises(FaultError, match=r"joystick was unplugged.*is saved"),
    ):
        run("lsl:StickAmp", sim_profile, tmp_path, duration=20, setup=setup)
    session = load_session(tmp_path)
    assert (session.info.outcome, session.info.view, session.info.stick) == (
        "fault",
        "side",
        "joystick",
    )
    assert "ring/miss" not in [event.text for event in session.events]
    assert session.stick.max() == pytest.approx(0.11, abs=0.01)
