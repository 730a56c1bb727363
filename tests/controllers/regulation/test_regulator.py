import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controllers.regulation.regulator import Regulator
from tests.support.regulation import RATE, TYPICAL, Person, designed, fly, hard_course, steady


def regulator(target=50.0, ceiling=1.0):
    return Regulator(TYPICAL, designed(), target=target, ceiling=ceiling).step


@pytest.mark.parametrize("markers", [True, False])
@pytest.mark.parametrize(("effect", "delay", "target"), [(-30, 0.3, 60), (-95, 3.0, 35)])
def test_no_error_is_left_though_the_model_is_wrong(markers, effect, delay, target):
    person = Person(effect=effect, delay=delay, offset=4.0)
    arousal, _ = fly(person, regulator(target), steady(1.0, 2000), markers=markers)
    assert arousal[-1] == pytest.approx(target, abs=0.1)


def test_ten_minutes_at_the_ceiling_wind_nothing_up():
    course = steady(1.0, 600) + steady(0.6, 30)
    arousal, volume = fly(Person(), regulator(ceiling=0.2), course, ceiling=0.2)
    assert volume[600 * RATE - 1] == pytest.approx(0.2)
    assert arousal[-1] == pytest.approx(50, abs=0.5)


def test_noise_at_the_floor_does_not_pile_up_volume():
    _, volume = fly(Person(noise=30), regulator(), steady(0.3, 600))
    assert volume.mean() < 0.01


def test_markers_act_at_once_and_more_than_halve_the_error():
    errors = {}
    for markers in (True, False):
        arousal, volume = fly(Person(noise=30), regulator(), hard_course(3), markers=markers)
        errors[markers] = np.sqrt(np.mean((arousal - 50) ** 2))
        assert (volume[31 * RATE] - volume[30 * RATE - 1] > 0.1) == markers
    assert errors[True] < 0.5 * errors[False]


def test_the_volume_holds_without_a_valid_reading():
    step = regulator()
    _, volume = fly(Person(noise=30), step, steady(1.0, 30), markers=False)
    assert {step(None, None, 0.0) for _ in range(1000)} == {volume[-1]}


def test_a_late_first_marker_is_not_counted_twice():
    step, person = regulator(), Person()
    fly(person, step, steady(1.0, 600), markers=False)
    arousal, _ = fly(person, step, steady(1.0, 60))
    assert np.abs(arousal - 50).max() < 3


@given(
    readings=st.lists(st.tuples(st.none() | st.floats(), st.none() | st.floats(0, 1))),
    ceiling=st.floats(0, 1),
)
def test_any_reading_gives_a_volume_within_the_limits(readings, ceiling):
    step, volume = regulator(ceiling=ceiling), 0.0
    for arousal, difficulty in readings:
        volume = step(arousal, difficulty, volume)
        assert math.isfinite(volume) and 0 <= volume <= ceiling + 1e-12
