from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from benchmarks.certificates import draw_case, starts_within
from controllers import DesignError, simulate, synthesize, verify
from sim.networks import sample
from tests.support.networks import INPUTS, network_and_data, with_B


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10_000),
    conditions=st.sampled_from([None, "all-modes", "n+1", "sector"]),
    reach=st.sampled_from([None, None, "regional", "local"]),
)
def test_the_lyapunov_function_falls_along_the_true_network(seed, conditions, reach):
    rng = np.random.default_rng(seed)
    network, request = draw_case(rng, 4)
    data = sample(network, rng, 400, inputs=INPUTS)
    try:
        design = synthesize(data, conditions=conditions, reach=reach, **request)
    except DesignError:
        assume(False)
    r = request.get("reference", rng.uniform(0.05, 0.95, network.n))
    x, xi = starts_within(design, r, rng)
    run = simulate(network, design.controller, x, r, xi0=xi, n_steps=100)
    V = design.lyapunov(run.x, run.xi, r)
    assert np.all(np.diff(V, axis=0)[V[:-1] > 1e-12 * V[0]] < 0)


@pytest.fixture(scope="module", params=["all-modes", "n+1", "sector"])
def everywhere(request):
    return synthesize(network_and_data(0, 3, 3, radius=1.2)[1], conditions=request.param)


@pytest.fixture(scope="module")
def regional():
    return synthesize(network_and_data(0, 4, 1)[1], outputs=np.eye(1, 4))


def rejected(controller, certificate, claim):
    with pytest.raises(DesignError, match=claim):
        verify(controller, certificate)


def test_changed_gains_are_rejected(everywhere):
    controller, certificate = everywhere.controller, everywhere.certificate
    verify(controller, certificate)
    rejected(replace(controller, K2=-controller.K2), certificate, "V falls while nothing")
    rejected(replace(controller, K1=0 * controller.K1), certificate, "V falls")
    rejected(replace(controller, K1=controller.K1[:2]), certificate, "fit together")
    rejected(replace(controller, input_limits=(-9, 9)), certificate, "reach is global")
    rejected(replace(controller, input_limits=(np.nan, np.nan)), certificate, "finite")


def test_a_change_that_shows_only_under_saturation_is_rejected(everywhere):
    K2 = everywhere.controller.K2.copy()
    K2[0, 1] += 1e-6
    rejected(replace(everywhere.controller, K2=K2), everywhere.certificate, "while nodes saturate")


def test_a_changed_proof_is_rejected(everywhere):
    controller, certificate = everywhere.controller, everywhere.certificate
    P, network = certificate.P, certificate.network
    rejected(controller, replace(certificate, P=-P), "positive definite")
    rejected(controller, replace(certificate, P=np.triu(P)), "symmetric")
    rejected(controller, replace(certificate, P=np.eye(6)), "V falls")
    rejected(controller, replace(certificate, P=P * np.nan), "finite")
    rejected(controller, replace(certificate, gamma=0.9), "gamma")
    rejected(controller, replace(certificate, network=with_B(network, -network.B)), "V falls")
    rejected(controller, replace(certificate, reference=np.full(3, 1.5)), "can rest")
    rejected(replace(controller, u0=controller.u0 + 0.1), certificate, "rests at the stated")


def test_a_region_cannot_be_inflated(regional):
    controller, certificate = regional.controller, regional.certificate
    verify(controller, certificate)
    rejected(controller, replace(certificate, level=1.01 * certificate.level), "cover V <=")
    rejected(controller, replace(certificate, reach="global"), "reach is global")
    rejected(controller, replace(certificate, reach="global", rho=0.0), "while nodes saturate")
    rejected(controller, replace(certificate, multiplier=np.zeros(4)), "while nodes saturate")
    rejected(replace(controller, K2=controller.K2 + 0.1), certificate, "its outputs only")


def test_a_feed_forward_law_must_rest_at_its_reference():
    design = synthesize(network_and_data(0, 3, 3)[1], "feedforward")
    controller = replace(design.controller, K2=0.999 * design.controller.K2)
    rejected(controller, design.certificate, "rests at the stated")
