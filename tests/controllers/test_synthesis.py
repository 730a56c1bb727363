import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from controllers import Data, DesignError, InputError, Network, simulate, synthesize
from sim import rodent
from sim.networks import sample
from tests.support.networks import INPUTS, network_and_data, rounded, with_B

LAWS = ("feedforward", "integral")
CONDITIONS = ("all-modes", "n+1", "sector")
MIDDLE = np.full(4, 0.5)


@pytest.fixture(scope="module")
def data():
    return rodent.exact_data(np.random.default_rng(0))


@pytest.mark.parametrize("conditions", CONDITIONS)
@pytest.mark.parametrize("law", LAWS)
def test_the_rodent_reaches_its_reference_and_both_forms_agree(data, law, conditions):
    starts = np.random.default_rng(1).uniform(0, rodent.NETWORK.x_max, (100, 4))
    reduced, literal = (
        synthesize(data, law, conditions=conditions, form=form) for form in ("reduced", "literal")
    )
    assert literal.certificate.gamma == pytest.approx(reduced.certificate.gamma, abs=1e-5)
    for design in (reduced, literal):
        assert design.certificate.reach == "global"
        run = simulate(rodent.NETWORK, design.controller, starts, rodent.REFERENCE, n_steps=1500)
        assert np.abs(run.x[-1] - rodent.REFERENCE).max() < 1e-6


def test_the_forms_agree_with_fewer_outputs_than_nodes(data):
    reduced, literal = (
        synthesize(data, outputs=np.eye(2, 4), reach="regional", form=form).certificate
        for form in ("reduced", "literal")
    )
    assert literal.gamma == pytest.approx(reduced.gamma, rel=0.02)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("share", [0.02, 0.3, 0.98])
def test_gains_made_without_a_reference_serve_any(law, share):
    network, data = network_and_data(1, 4, 4, radius=1.3)
    design, r = synthesize(data, law), np.array([share, 1 - share, share, 0.5])
    assert design.holds_any_reference
    assert design.level(r) == np.inf
    run = simulate(network, design.controller, np.eye(4), r, n_steps=1500)
    assert_allclose(run.x[-1], np.tile(r, (4, 1)), atol=1e-8)
    if law == "integral":
        assert_allclose(run.xi[-1, 0], design.equilibrium(r)[1], atol=1e-6)


def test_feed_forward_is_the_papers_law_and_reaches_the_bounds(data):
    design, r = synthesize(data, "feedforward"), rodent.NETWORK.x_max * np.array([0, 1, 1, 0])
    assert not design.controller.u0.any()
    run = simulate(rodent.NETWORK, design.controller, np.full(4, 7), r, n_steps=1000)
    assert_allclose(run.x[-1], r, atol=1e-8)
    low, high = design.input_range(r).T
    assert np.all((low - 1e-6 <= run.u) & (run.u <= high + 1e-6))


def test_one_input_holds_one_output_with_the_integrator_at_zero():
    network, data = network_and_data(0, 4, 1)
    r, phi = MIDDLE + np.array([0.03, 0, 0.02, 0]), np.array([50.0, -20, 10, 0])
    design = synthesize(data, reference=r, outputs=[phi])
    x_star, xi_star = design.equilibrium()
    assert design.certificate.reach == "regional"
    assert not design.holds_any_reference
    assert np.linalg.matrix_rank(np.vstack([design.controller.K2, phi])) == 1
    assert_allclose(xi_star, 0, atol=1e-5)
    run = simulate(network, design.controller, MIDDLE, r, n_steps=1000)
    assert_allclose(run.x[-1], x_star, atol=1e-8)
    assert phi @ run.x[-1] == pytest.approx(phi @ r)


def test_one_input_can_be_global_if_it_acts_along_the_output():
    network, data = network_and_data(0, 3, 1, radius=0.75)
    assert synthesize(data, outputs=network.B.T).certificate.reach == "global"


def test_input_limits_hold_throughout_the_certified_ball():
    _, data = network_and_data(0, 4, 4)
    design = synthesize(data, reference=MIDDLE, input_limits=(-0.2, 0.3))
    assert design.certificate.reach == "regional"
    controller = design.controller
    swing = design.radius() * np.linalg.norm(controller.K1, axis=1)
    assert np.all((controller.u0 - swing >= -0.2 - 1e-9) & (controller.u0 + swing <= 0.3 + 1e-9))


@pytest.mark.parametrize(
    "request_",
    [
        {"law": "feedforward"},
        {"law": "integral"},
        {"outputs": np.eye(1, 4)},
        {"law": "feedforward", "reach": "regional"},
    ],
)
@pytest.mark.parametrize("disturbance", [0, 0.03])
def test_six_digits_give_the_same_design(request_, disturbance):
    _, data = network_and_data(2, 4, 5, disturbance=disturbance)
    full, short = (synthesize(samples, **request_) for samples in (data, rounded(data)))
    assert short.exact_data == full.exact_data == (disturbance == 0)
    assert short.certificate.reach == full.certificate.reach
    for name in ("K1", "K2", "u0"):
        assert_allclose(getattr(short.controller, name), getattr(full.controller, name), atol=2e-3)


def test_the_units_of_inputs_and_states_do_not_matter():
    _, data = network_and_data(2, 4, 5)
    units = np.array([1e-4, 1, 1e5, 3, 0.1])
    other = Data(1e3 * data.x, units * data.u, 1e3 * data.x_next, alpha=data.alpha, s=1e3 * data.s)
    K1 = synthesize(other).controller.K1 * 1e3 / units[:, None]
    assert_allclose(K1, synthesize(data).controller.K1, atol=1e-7)


@pytest.mark.parametrize("law", LAWS)
def test_too_few_inputs_are_refused_before_anything_is_fitted(law):
    _, one_sample = network_and_data(0, 15, 1, n_samples=1)
    with pytest.raises(DesignError, match=r"B of rank 15, but .* m = 1"):
        synthesize(one_sample, law)


@pytest.mark.parametrize(("pattern", "disturbance"), [("%.17g", 0), ("%.6g", 0), ("%.6g", 0.05)])
def test_inputs_with_the_same_effect_count_once(pattern, disturbance):
    network, _ = network_and_data(0, 3, 2)
    twins = with_B(network, network.B @ [[1, 0, 1], [0, 1, 1]])
    data = sample(twins, np.random.default_rng(1), 500, inputs=INPUTS, disturbance=disturbance)
    with pytest.raises(DesignError, match=r"B of rank 3, but .*rank (is )?2"):
        synthesize(rounded(data, pattern))


def test_a_refusal_names_the_weak_inputs_and_the_confidence_reached():
    data = sample(rodent.NETWORK, np.random.default_rng(1), 1000, inputs=(0, 3), disturbance=0.2)
    with pytest.raises(DesignError, match="ask for less confidence") as refusal:
        synthesize(data)
    support = float(re.search(r"confidence of ([\d.]+),", str(refusal.value))[1])
    assert synthesize(data, confidence=support).bootstrap_share >= support
    with pytest.raises(DesignError, match=r"only rank 3 .* ranges of the weak u2, u4, u5\."):
        synthesize(data, confidence=support + 0.001)


def test_an_unstable_node_that_no_input_reaches_is_refused():
    network = Network([[0.4, 0], [0, 0]], [[0], [0.3]], alpha=0.7, s=0.3, c=[-0.05, 0.15])
    data = sample(network, np.random.default_rng(0), 200, inputs=INPUTS)
    with pytest.raises(DesignError, match="not even locally"):
        synthesize(data, "feedforward", reference=[0.5, 0.5])


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"law": "feedforward", "reference": [0.9, 0.1, 0.9, 0.1]}, "falls short"),
        ({"outputs": np.eye(1, 4), "reach": "global"}, "No global certificate"),
        ({"outputs": np.eye(1, 4), "input_limits": (50, 60)}, "within the limits"),
        ({"law": "feedforward", "reference": MIDDLE, "input_limits": (1, 2)}, "beyond their"),
    ],
)
def test_what_one_input_cannot_do_is_refused(request_, cause):
    with pytest.raises(DesignError, match=cause):
        synthesize(network_and_data(0, 4, 1)[1], **request_)


def with_clipped_node(W, r, excess):
    """Return a network with one input, of which 0.2 holds r with these drives cut off."""
    B = np.array([[0.3], [-0.4], [0.2]])
    c = 0.3 * r + excess - W @ r - 0.2 * B[:, 0]
    return Network(W, B, alpha=0.7, s=0.3, c=c)


@pytest.mark.parametrize("disturbance", [0, 0.02])
@pytest.mark.parametrize(("bound", "excess"), [(0, -0.05), (1, 0.05)], ids=["silent", "saturated"])
def test_a_reference_may_hold_a_node_beyond_its_threshold(bound, excess, disturbance):
    W, r = np.array([[0.1, -0.1, 0], [0.1, 0, -0.1], [0, 0.1, 0.1]]), np.array([0.5, bound, 0.4])
    network, rng = with_clipped_node(W, r, [0, excess, 0]), np.random.default_rng(0)
    x, u = rng.uniform(0, 1, (2000, 3)), rng.uniform(-0.5, 0.8, (2000, 1))
    data = Data(x, u, network.step(x, u, rng.normal(0, disturbance, x.shape)), alpha=0.7, s=0.3)
    design = synthesize(data, "feedforward", reference=r)
    assert design.certificate.reach == "global"
    run = simulate(network, design.controller, x[:20], r, n_steps=300)
    assert np.abs(run.x[-1] - r).max() <= design.offset + 1e-6 < 0.03
    assert_allclose(design.certificate.x_star, r, atol=design.offset + 1e-6)


def test_a_silent_node_is_named_where_it_stands_in_the_way_of_a_certificate():
    r = np.array([0.5, 0, 0.4])
    network = with_clipped_node(np.diag([0.5, 0, 0.45]), r, [0, -0.05, 0])
    data = sample(network, np.random.default_rng(0), 400, inputs=INPUTS)
    with pytest.raises(DesignError, match="node silent or saturated"):
        synthesize(data, "feedforward", reference=r)


def test_noise_refuses_the_literal_form_and_uncertain_gains():
    _, data = network_and_data(1, 4, 4, disturbance=0.15, n_samples=150)
    with pytest.raises(DesignError, match="fit the noise"):
        synthesize(data, form="literal")
    with pytest.raises(DesignError, match="too uncertain"):
        synthesize(data, "feedforward")


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"reference": [0, 1, 1, 1]}, "strictly between .* r1 is 0"),
        ({"law": "feedforward", "reference": [1, 1, 15, 1]}, r"14\.6471, but r3 is 15"),
        ({"reference": [1, 2]}, r"shape \(4\)"),
        ({"outputs": [[1, 0, 0, 0], [2, 0, 0, 0]]}, "independent"),
        ({"law": "feedforward", "outputs": np.eye(4)}, "integral law only"),
        ({"law": "pid"}, "law must be one of"),
        ({"input_limits": (1, 0)}, "must be below"),
        ({"input_limits": (0, 1), "reach": "global"}, "regional at best"),
        ({"confidence": 95}, "confidence"),
    ],
)
def test_bad_requests_name_the_rule(data, request_, cause):
    with pytest.raises(InputError, match=cause):
        synthesize(data, **request_)


def test_programs_too_large_are_refused():
    with pytest.raises(InputError, match="only up to n = 8"):
        synthesize(network_and_data(0, 9, 9, n_samples=1)[1], conditions="all-modes")
    with pytest.raises(InputError, match="literal form may have"):
        synthesize(rodent.exact_data(np.random.default_rng(0), 20_000), form="literal")
