import contextlib
import subprocess
import sys
import time

import psutil
import pytest

from neurofb.cli.main import main
from neurofb.errors import FaultError, InputError
from neurofb.markers import Stage, course_stages
from neurofb.sources.lsl.config import load_pylsl
from neurofb.task.pilot import PilotedTask
from neurofb.task.window_task import WindowTask
from neurofb.task.words import words_for
from neurofb.types import Setup
from tests.support.processes import helper_of, wait_until_gone
from tests.support.waiting import wait_until


def window_task(**options):
    setup = Setup(task=True)
    return WindowTask(setup, words_for(setup, None), **options)


def markers_until(task, last):
    markers = []
    while last not in markers:
        markers += task.markers(0.0)
        time.sleep(0.01)
    return markers


def piloted_flights(arousal, seed):
    task, flights = PilotedTask(lambda: arousal, seed), []
    for _ in range(3):
        task.fly(course_stages("hard"), restart=False)
        flights.append(task.markers(90.0))
    return flights


def test_piloted_flights_follow_the_seed_and_the_arousal():
    assert piloted_flights(95, seed=1) == piloted_flights(95, seed=1) != piloted_flights(95, seed=2)
    assert sum(map(len, piloted_flights(95, seed=1))) < sum(map(len, piloted_flights(50, seed=1)))


def test_a_landed_piloted_task_is_quiet():
    task = PilotedTask(lambda: 50, seed=0)
    task.fly(course_stages("hard"), restart=False)
    task.land()
    assert task.markers(90.0) == []


@pytest.mark.live
def test_the_window_process_flies_drops_an_abandoned_flight_and_reports_its_death_once():
    with contextlib.closing(window_task(pilot=lambda: 50.0, seed=0)) as task:
        task.fly([Stage(60, 1)], restart=False)
        task.land()
        task.fly([Stage(2.1, 0), Stage(0.1, 0.25)], restart=False)
        assert markers_until(task, "trial/end") == [
            "trial/start",
            "difficulty/0",
            "ring/pass",
            "difficulty/0.25",
            "trial/end",
        ]
        helper_of(psutil.Process(), "neurofb.task.process").kill()
        with pytest.raises(FaultError, match="crashed"):
            markers_until(task, "never")
        assert task.markers(0.0) == []


@pytest.mark.live
def test_a_frozen_window_is_noticed_and_ended(monkeypatch):
    monkeypatch.setattr("neurofb.task.window_task._FROZEN_SECONDS", 0.1)
    with contextlib.closing(window_task()) as task:
        window = helper_of(psutil.Process(), "neurofb.task.process")
        window.suspend()
        with pytest.raises(FaultError, match="frozen"):
            wait_until(task.commands)
    wait_until_gone([window])


def test_without_a_display_the_task_says_so(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "no-such-platform")
    with pytest.raises(InputError, match="needs a window"):
        window_task()


@pytest.mark.parametrize("option", ["--duration=nan", "--flights=0", "--rest=-1", "--pilot=101"])
def test_the_command_names_a_number_out_of_range(option, capsys):
    assert main(["task", option]) == 2
    assert f"{option.partition('=')[0]} must be from" in capsys.readouterr().err


@pytest.mark.live
def test_the_command_publishes_its_markers_on_lsl_and_its_window_dies_with_it():
    pylsl = load_pylsl()
    options = ["--course=easy", "--duration=2", "--rest=0.5", "--flights=1000", "--pilot=50"]
    command = [sys.executable, "-m", "neurofb", "task", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            (stream,) = pylsl.resolve_byprop("name", "neurofb-task", timeout=90)
            inlet, markers = pylsl.StreamInlet(stream), []
            while "trial/start" not in markers or markers[-1] != "trial/end":
                markers += inlet.pull_sample(timeout=30)[0]
            window = helper_of(psutil.Process(process.pid), "neurofb.task.process")
            assert process.stdout.readline() == "Flight 1: rings passed 1, missed 0\n"
        finally:
            process.kill()
    wait_until_gone([window])
    assert markers[-4:] == ["trial/start", "difficulty/0", "ring/pass", "trial/end"]
