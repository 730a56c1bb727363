import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim import arousal_study, rodent
from sim.networks import random_network


@given(seed=st.integers(0, 1000), n=st.integers(1, 15), radius=st.floats(0.71, 2))
def test_a_random_network_has_the_radius_asked_for(seed, n, radius):
    network = random_network(np.random.default_rng(seed), n, 1, radius=radius)
    assert np.abs(np.linalg.eigvals(network.W) + 0.7).max() == pytest.approx(radius)


def test_only_the_integral_law_rejects_the_rodents_disturbance():
    integral = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        data = rodent.disturbed_data(rng)
        assert data.T == 1000
        integral.append(rodent.run(data, "integral", rng, disturbed=True).error)
    assert np.sum(np.array(integral) < 0.05) >= 19
    assert rodent.run(data, "feedforward", rng, disturbed=True, with_u0=False).error > 0.08


def test_one_volume_is_certified_to_hold_arousal_and_rises_with_it():
    run = arousal_study.run(np.random.default_rng(0))
    assert run.subject.arousal(run.subject.rest(1)) == pytest.approx(20)
    assert run.design.certificate.reach == "regional"
    assert run.arousal[0] == pytest.approx(80)
    assert run.error < 0.5
    assert np.corrcoef(run.random_arousal, run.random_volume)[0, 1] > 0.5
