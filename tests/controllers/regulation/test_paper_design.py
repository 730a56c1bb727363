"""The paper's design, on a network of three nodes that is known."""

from dataclasses import replace

import numpy as np
import pytest

from controllers import simulate
from controllers.errors import DesignError, InputError
from controllers.regulation.law import Regulator
from controllers.regulation.model import STEP
from controllers.regulation.paper import kept_over
from controllers.regulation.paper_synthesis import PERIOD, design_paper
from tests.support.regulation import DIRECTION, KEPT, PHI, RATE, TYPICAL, state_of, with_sound

W = np.array([[0.1, 0.2, 0.0], [-0.1, 0.1, 0.1], [0.0, -0.2, 0.2]])


def record(effect, seconds=400):
    """Give states whose arousal settles at 25 + 50 difficulty + `effect` volume, and inputs."""
    rng = np.random.default_rng(0)
    volume = np.repeat(rng.random(seconds // 10), 10 * RATE)
    difficulty = np.repeat(rng.integers(2, size=seconds // 20), 20 * RATE).astype(float)
    states = [state_of(50)]
    for u, d in zip(volume, difficulty, strict=True):
        rest = state_of(25 + 50 * d + effect * u)
        features = rest + W @ (states[-1] - rest) + 0.1 * rng.standard_normal(3)
        states.append(KEPT * states[-1] + (1 - KEPT) * features)
    return np.array(states[1:]), rng.random(len(volume)) > 0.01, volume, difficulty


def design_from(known, effect=-40.0):
    model = with_sound(TYPICAL, effect=effect)
    decoder = {"phi": PHI, "reference": state_of(50), "direction": DIRECTION}
    return design_paper(known, model, [model], **decoder)


@pytest.fixture(scope="module")
def design():
    return design_from(record(-40.0))


def test_the_feed_forward_is_the_true_one(design):
    assert design.reach == "regional"
    for difficulty, target in ((0.6, 50), (1.0, 50), (1.0, 65)):
        needed = (25 + 50 * difficulty - target) / 40
        assert design.gains.u0(difficulty, target) == pytest.approx(needed, abs=0.1)


def test_the_law_runs_the_certified_controller_and_its_lyapunov_function_falls(design):
    certificate = design.certificate(PHI)
    edge = np.sqrt(certificate.level / (DIRECTION @ certificate.P[:3, :3] @ DIRECTION))
    start = certificate.x_star + 0.99 * edge * DIRECTION
    path = simulate(certificate.network, design.controller(), start, state_of(50), n_steps=25)
    delta = np.column_stack([path.x - certificate.x_star, path.xi @ certificate.outputs.T])
    assert (np.diff(np.sum(delta @ certificate.P * delta, axis=1)) < 0).all()

    law = Regulator(replace(design.gains, smoothing=STEP), state_of(50), target=50, ceiling=1)
    volumes = [[law.step(x, design.difficulty) for _ in range(PERIOD)][-1] for x in path.x]
    np.testing.assert_allclose(volumes, path.u[:, 0], atol=1e-6)
    assert np.ptp(volumes) > 0.05


@pytest.mark.parametrize("name", ["K1", "K2"])
def test_other_gains_than_the_certified_ones_are_rejected(design, name):
    louder = tuple(20 * np.array(getattr(design.gains, name)))
    with pytest.raises(InputError, match="for the paper's design"):
        replace(design, gains=replace(design.gains, **{name: louder})).check(PHI)


@pytest.mark.parametrize("changes", [{"W": ((1.0,), ())}, {"D": (1.0, 2.0)}, {"level": 1e9}])
def test_a_damaged_certificate_is_rejected(design, changes):
    with pytest.raises(InputError, match="does not hold"):
        replace(design, **changes).check(PHI)


def test_a_certificate_does_not_carry_over_to_another_decoder(design):
    with pytest.raises(InputError, match="does not hold"):
        design.check(PHI[::-1])


def test_data_that_hide_the_response_still_give_gains_for_the_posteriors_effect():
    design = design_from(record(0.0), -15.0)
    leak = (1 - kept_over(PERIOD)) * np.eye(3) - np.array(design.W)
    assert PHI @ np.linalg.solve(leak, design.B) == pytest.approx(-15)
    assert design.gains.K1 @ DIRECTION > 0 and design.gains.K2 @ DIRECTION > 0


def test_a_later_day_keeps_the_network_and_takes_the_new_effect(design):
    renewed = design_from(design, -20.0)
    assert renewed.W == design.W
    np.testing.assert_allclose(renewed.B, np.divide(design.B, 2))


def test_a_sound_that_excites_gets_no_gains():
    with pytest.raises(DesignError, match="not calm"):
        design_from(record(20.0), 20.0)


@pytest.mark.parametrize("seconds", [0, 2, 8])
def test_too_little_eeg_is_refused(seconds):
    with pytest.raises(DesignError):
        design_from(tuple(column[: seconds * RATE] for column in record(-40.0, 40)))
