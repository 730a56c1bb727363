import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controllers.regulation.control import scalar_gains
from controllers.regulation.law import Regulator
from controllers.regulation.model import dose_of, volume_of
from tests.support.regulation import PHI, RATE, Person, designed, fly, regulator, state_of, steady


@pytest.mark.parametrize("markers", [True, False])
@pytest.mark.parametrize(("effect", "delay", "target"), [(-30, 0.3, 60), (-75, 2.0, 35)])
def test_no_error_is_left_though_the_model_is_wrong(markers, effect, delay, target):
    person = Person(effect=effect, delay=delay, offset=4.0)
    arousal, _ = fly(person, regulator(target), steady(1.0, 4000), markers=markers)
    assert arousal[-1] == pytest.approx(target, abs=0.3)


def test_ten_minutes_out_of_reach_wind_nothing_up():
    course = steady(1.0, 600) + steady(0.6, 1500)
    arousal, volume = fly(Person(), regulator(ceiling=0.2), course, ceiling=0.2)
    assert 0.73 < volume[600 * RATE - 1] / 0.2 < 0.85
    assert 49.5 < arousal[630 * RATE] < 55
    assert arousal[-1] == pytest.approx(50, abs=0.5)


@pytest.mark.parametrize(("offset", "edge"), [(30, 0.73), (-30, 0.3)])
def test_a_sound_that_does_nothing_rests_beside_its_band_as_the_certificate_says(offset, edge):
    gains = designed().gains
    _, volume = fly(Person(effect=0, offset=offset - 25), regulator(), steady(1.0, 900))
    beyond = offset * scalar_gains(gains, PHI)[1] / gains.headroom.rate
    assert volume[-1] == pytest.approx(edge + beyond, abs=1e-3) and abs(beyond) <= 0.1


def test_out_of_reach_the_sound_still_follows_the_person_which_it_would_not_without_the_band():
    def flown(gains):
        law = Regulator(gains, state_of(50), target=50, ceiling=1.0)
        person = Person(effect=-10, offset=20, noise=30)
        return fly(person, lambda y, d, _: law.step(state_of(y), d), steady(1.0, 600))[1]

    banded = designed().gains
    assert np.mean(flown(banded) > 0.97) < 0.25 < 0.7 < np.mean(flown(without_band(banded)) > 0.97)


def without_band(gains):
    return replace(gains, headroom=None)


def test_ten_minutes_of_an_easy_task_wind_nothing_down():
    arousal, _ = fly(Person(), regulator(), steady(0.0, 600) + steady(1.0, 30))
    fresh, _ = fly(Person(), regulator(), steady(1.0, 30))
    assert fresh[-1] - 1 < arousal[-1] < fresh[-1] + 0.5


def test_noise_at_the_floor_does_not_pile_up_volume():
    _, volume = fly(Person(noise=30), regulator(), steady(0.2, 600))
    assert volume.mean() < 0.03


def test_without_a_valid_reading_feedback_holds_and_feed_forward_goes_on():
    step = regulator()
    fly(Person(offset=10), step, steady(0.75, 30))
    held = [step(None, 0.75, 0.0) for _ in range(60 * RATE)]
    assert held[-1] == pytest.approx(held[0], abs=0.01) and held[-1] > 0.25
    harder = [step(None, 1.0, 0.0) for _ in range(30 * RATE)]
    assert harder[-1] - held[-1] == pytest.approx(0.25 * designed().gains.u0.per_difficulty)


def test_a_late_first_marker_is_not_counted_twice():
    step, person = regulator(), Person()
    fly(person, step, steady(1.0, 3000), markers=False)
    arousal, _ = fly(person, step, steady(1.0, 30))
    marked, _ = fly(Person(), regulator(), steady(1.0, 30))
    assert arousal[-1] == pytest.approx(marked[-1], abs=0.5)


@given(
    readings=st.lists(
        st.tuples(st.sampled_from([None, math.nan]) | st.floats(-1e6, 1e6), st.floats(0, 1))
    ),
    ceiling=st.floats(0, 1),
    curvature=st.floats(-0.7, 0.7),
)
def test_any_reading_gives_a_volume_within_the_limits(readings, ceiling, curvature):
    gains = replace(designed().gains, curvature=curvature)
    law = Regulator(gains, state_of(50), target=50, ceiling=ceiling)
    for arousal, difficulty in readings:
        volume = law.step(None if arousal is None else state_of(arousal), difficulty)
        assert 0 <= volume <= ceiling + 1e-12


@given(curvature=st.floats(-0.7, 0.7), volume=st.floats(0, 1))
def test_volume_inverts_dose(curvature, volume):
    assert volume_of(dose_of(volume, curvature), curvature) == pytest.approx(volume, abs=1e-12)
