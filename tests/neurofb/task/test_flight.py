import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neurofb.markers import Stage, course_stages
from neurofb.task.flight import CEILING, CONTROL_LAG, TICK, Flight
from neurofb.task.pilot import Pilot


def hands_off(flight):
    return 0.0


def climb(flight):
    return 1.0


def timed_markers(flight, steer):
    times = np.arange(round(16 * flight.duration) + 1) / 16
    return [(time, marker) for time in times for marker in flight.advance(time, steer)]


@pytest.mark.parametrize(("course", "sizes"), [("easy", (108, 72, 36)), ("hard", (60, 30, 14.4))])
def test_a_ring_comes_every_2_s_and_shrinks_every_30_s_to_the_published_sizes(course, sizes):
    flight = Flight(course_stages(course, 180), restart=False, seed=0)
    rings = [flight.ring(number) for number in range(1, 91)]
    assert [ring.time for ring in rings] == list(range(2, 181, 2))
    assert [ring.size for ring in rings] == 2 * [size for size in sizes for _ in range(15)]
    assert all(abs(ring.height) + ring.size / 2 < CEILING for ring in rings)


def test_a_clean_flight_sends_every_marker_on_time():
    markers = timed_markers(Flight(course_stages("easy"), restart=False, seed=0), Pilot(0).steer)
    assert [time for time, marker in markers if marker == "ring/pass"] == list(range(2, 91, 2))
    assert [timed for timed in markers if timed[1] != "ring/pass"] == [
        (0, "trial/start"),
        (0, "difficulty/0"),
        (30, "difficulty/0.25"),
        (60, "difficulty/0.5"),
        (90, "trial/end"),
    ]


def test_a_miss_ends_the_flight():
    flight = Flight(course_stages("hard"), restart=False, seed=0)
    assert timed_markers(flight, climb)[2:] == [(2, "ring/miss"), (2, "trial/end")]
    assert flight.over and flight.time == 2


def test_with_restart_misses_shift_neither_rings_nor_stages():
    flight = Flight([Stage(7.25, 1), Stage(5.5, 0)], restart=True, seed=0)
    markers = timed_markers(flight, climb)
    assert [marker for _, marker in markers].count("ring/miss") >= 3
    assert [time for time, marker in markers if marker.startswith("ring/")] == [2, 4, 6, 8, 10, 12]
    assert (7.25, "difficulty/0") in markers
    assert markers[-1] == (12.75, "trial/end")


def test_the_stick_acts_late_and_the_plane_coasts():
    flight = Flight(course_stages("easy"), restart=True, seed=0)
    start = flight.height
    flight.advance(CONTROL_LAG, climb)
    assert flight.height == start
    flight.advance(0.5, climb)
    released_at = flight.height
    flight.advance(1.5, hands_off)
    assert flight.height - released_at > released_at - start > 0


def test_over_correction_oscillates_where_a_gentle_hand_settles():
    def late_swing(gain):
        flight = Flight([Stage(20, 0)], restart=True, seed=0)
        flight.ring = lambda number: type(flight.next_ring)(2.0 * number, 0, 10 * CEILING)
        aim, errors = flight.height + 10, []
        for time in np.arange(0, 20, TICK):
            flight.advance(time, lambda flight: gain * (aim - flight.height))
            errors.append(flight.height - aim)
        return np.ptp(errors[len(errors) // 2 :])

    assert late_swing(0.015) < 0.1
    assert late_swing(0.15) > 10


@given(st.lists(st.floats(0, 12), max_size=40), st.integers(0, 100), st.booleans())
def test_the_frame_rate_changes_nothing(frames, seed, restart):
    def fly(times):
        flight, pilot = (
            Flight([Stage(5.1, 1), Stage(6, 0.75)], restart=restart, seed=seed),
            Pilot(seed),
        )
        pilot.arousal = 90
        markers = [marker for time in times for marker in flight.advance(time, pilot.steer)]
        return markers, flight.height, flight.time

    assert fly([*sorted(frames), 12]) == fly([12])


@given(st.lists(st.floats(), min_size=1, max_size=8))
def test_no_stick_takes_the_plane_off_the_screen(sticks):
    flight = Flight([Stage(8, 0)], restart=True, seed=0)
    for second, stick in enumerate(sticks, start=1):
        flight.advance(second, lambda _, stick=stick: stick)
        assert abs(flight.height) <= CEILING


@pytest.mark.parametrize("first", [6, 6.7])
def test_a_break_has_no_rings_and_leaves_time_before_the_next(first):
    stages = [Stage(first, 0), Stage(9, 0, rest=True), Stage(6, 1)]
    flight = Flight(stages, restart=True, seed=0)
    markers = timed_markers(flight, Pilot(0).steer)
    assert [time for time, marker in markers if marker == "ring/pass"] == [2, 4, 6, 18, 20]
    assert flight.last_miss is None and flight.clean_since == pytest.approx(first + 9, abs=TICK)
