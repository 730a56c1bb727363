import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neurofb.tools.latency.capture import find_onsets
from neurofb.tools.latency.headset import HeadsetLog
from neurofb.tools.latency.result import count_lost, delays_to_sound, push_times


@pytest.mark.parametrize("noise", [0.0, 1e-4])
def test_onsets_are_found_in_silence_and_over_noise(noise):
    arrivals = np.arange(1000) * 0.002
    peaks = noise * np.random.default_rng(0).uniform(0.7, 1.3, 1000)
    for start in (200, 450, 700):
        peaks[start : start + 60 : 2] = 0.01
    assert find_onsets(arrivals, peaks, 0.002) == pytest.approx([0.4, 0.9, 1.4])


def test_an_input_that_hears_nothing_has_no_onsets():
    for n_blocks in (0, 100):
        assert not find_onsets(np.arange(n_blocks), np.zeros(n_blocks), 0.002).size


@given(st.integers(1, 40), st.integers(0, 2000), st.floats(0.0001, 2.0))
def test_each_step_is_traced_to_the_push_of_its_last_sample(chunk_size, first, delay):
    pushed = np.arange(1, 5000) * chunk_size / 256
    last_samples = first + 16 * np.arange(100)
    truth = pushed[last_samples // chunk_size]
    log = HeadsetLog(chunk_size, pushed, truth + delay)
    np.testing.assert_array_equal(push_times(log, last_samples % 1000, 1000), truth)


def test_a_pulse_that_was_not_heard_does_not_borrow_the_next_onset():
    delays = delays_to_sound(np.arange(5.0), np.array([-1, 0.03, 2.04, 2.5]))
    np.testing.assert_allclose(delays, [0.03, np.nan, 0.04, np.nan])


@pytest.mark.parametrize(
    ("positions", "lost"),
    [([8, 9, 0, 1], 0), ([8, 1, 2], 2), ([3, -1, -1, 6], 2), ([3, -1, 4], 1), ([3, 4, -1], 1)],
)
def test_lost_samples_are_counted(positions, lost):
    assert count_lost(np.array(positions), 10) == lost
