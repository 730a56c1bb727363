import numpy as np
import pytest

from benchmarks.sensor_noise import draw_network, record
from controllers import Data, fit_network, synthesize
from controllers.censored import fit_node
from tests.support.networks import network_and_data


def recorded(seed, **experiment):
    rng = np.random.default_rng(seed)
    network, r = draw_network(rng)
    return network, record(network, r, rng, n_samples=1500, **experiment)


def test_instruments_remove_the_bias_and_the_bootstrap_knows_what_error_is_left():
    ours, plain, scores = [], [], []
    for seed in range(4):
        network, data = recorded(seed, sensor=1 / 60)
        fit, truth = fit_network(data), np.hstack([network.W, network.B])
        assert fit.sensor_noise == "allowed for"
        error = np.hstack([fit.network.W, fit.network.B]) - truth
        ours += error.ravel().tolist()
        scores += (error / fit.errors[:, :, :-1].std(axis=0)).ravel().tolist()
        rows = [fit_node(data, node).coefficients[:-1] for node in range(data.n)]
        plain += (rows - truth).ravel().tolist()
    assert np.median(np.abs(ours)) < np.median(np.abs(plain)) / 3
    assert 0.7 < np.std(scores) < 1.5


def test_trajectories_are_found_among_shuffled_rows():
    _, data = recorded(0, sensor=1 / 60)
    rows = np.random.default_rng(0).permutation(data.T)[:1300]
    shuffled = Data(data.x[rows], data.u[rows], data.x_next[rows], alpha=data.alpha, s=data.s)
    assert fit_network(shuffled).sensor_noise == "allowed for"


def test_a_trajectory_is_found_by_its_order_if_each_state_was_measured_twice():
    assert fit_network(recorded(0, sensor=1 / 60, twice=True)[1]).sensor_noise == "allowed for"


@pytest.mark.parametrize("memory", [0, 0.7])
def test_a_disturbance_is_not_taken_for_sensor_noise(memory):
    for seed in range(3):
        assert not fit_network(recorded(seed, disturbance=1 / 30, memory=memory)[1]).sensor_noise


def test_noise_in_unconnected_samples_is_named_as_a_danger(caplog):
    _, clean = network_and_data(0, 2, 2)
    assert synthesize(clean).sensor_noise is None
    assert not caplog.text
    x, x_next = np.random.default_rng(1).normal([clean.x, clean.x_next], 0.003)
    design = synthesize(Data(x, clean.u, x_next, alpha=clean.alpha, s=clean.s))
    assert design.sensor_noise == "not allowed for"
    assert "sensor noise" in caplog.text
    assert "may destabilise" in caplog.text
