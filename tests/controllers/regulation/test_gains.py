from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controllers.errors import DesignError, InputError
from controllers.regulation.gains import N_STATES, check_certificate, integral_gain, loop_matrices
from controllers.regulation.model import STATE_LAG, STEP, Noise, follow
from controllers.regulation.objective import meets_circle_criterion
from controllers.regulation.regulator import Regulator
from controllers.regulation.synthesis import design_gains
from tests.support.regulation import TYPICAL, designed, steady, with_sound


def with_feedback(**changes):
    gains = designed()
    return replace(gains, without_markers=replace(gains.without_markers, **changes))


@given(seed=st.integers(0, 2**32), who=st.integers(0, 6), markers=st.booleans())
def test_the_lyapunov_function_falls_however_the_dose_is_clipped(seed, who, markers):
    gains, rng = designed(), np.random.default_rng(seed)
    feedback = gains.with_markers if markers else gains.without_markers
    A, B, C = loop_matrices(TYPICAL.sound, gains.certificate.people[who])
    P, z = np.array(feedback.P[who]), rng.normal(size=N_STATES)
    for _ in range(100):
        delivered = np.clip(feedback.K @ C @ z, -rng.exponential(0.3), rng.exponential(0.3))
        after = z + STEP * (A @ z + B[:, 0] * delivered)
        assert 0 < after @ P @ after < z @ P @ z
        z = after


def test_the_running_law_is_the_certified_system():
    gains = designed()
    person = gains.certificate.people[-1]

    def doses(push):
        regulator = Regulator(TYPICAL, gains, target=50, ceiling=1)
        state, seen, asked = (0.0, 0.0), 0.0, []
        for step in range(400):
            delivered = 0.3 + push * (step == 0)
            state = person.advance(state, delivered)
            seen = follow(seen, person.effect * state[1], STATE_LAG)
            asked.append(regulator.step(85 + seen, 1.0, delivered))
        return np.array(asked)

    A, B, C = loop_matrices(TYPICAL.sound, person)
    z, predicted = STEP * B[:, 0] * 0.1, []
    for _ in range(400):
        predicted.append(gains.with_markers.K @ C @ z)
        z = z + STEP * A @ z
    np.testing.assert_allclose(doses(0.1) - doses(0.0), predicted, atol=1e-12)
    assert np.abs(predicted).max() > 1e-5


def test_the_integral_gain_is_the_rate_at_which_a_lasting_error_raises_the_dose():
    gains = designed()
    regulator, volume, volumes = Regulator(TYPICAL, gains, target=50, ceiling=1), 0.0, []
    for difficulty in steady(0.5, 3000):
        volumes.append(volume := regulator.step(51.0, difficulty, volume))
    rate = (volumes[-1] - volumes[-2]) / STEP
    assert rate == pytest.approx(integral_gain(TYPICAL, gains.with_markers), rel=0.02)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"K": (3.0, -2.0, 0.0, 0.0)}, "fails for an effect"),
        ({"K": (1e300, -1e300, 0.0, 1.0)}, "fails for an effect"),
        ({"K": (0.1, 0.1, 0.1, 0.1)}, "add up to 0.4"),
        ({"P": ()}, "0 matrices for 7"),
        ({"P": (((0.0,) * N_STATES,) * N_STATES,) * 7}, "fails"),
        ({"P": (((1.0,), ()),) * 7}, "fails"),
    ],
)
def test_tampered_gains_are_rejected(changes, reason):
    with pytest.raises(InputError, match=reason):
        check_certificate(TYPICAL, with_feedback(**changes))


def test_a_certificate_does_not_carry_over_to_another_model():
    with pytest.raises(InputError, match="another response"):
        check_certificate(with_sound(TYPICAL, effect=-5.0), designed())


def test_the_frequency_test_agrees_with_the_certificate_and_can_fail():
    gains = designed()
    K = gains.without_markers.K
    assert all(meets_circle_criterion(K, TYPICAL.sound, p) for p in gains.certificate.people)
    for changes in ({"effect": 10.0}, {"effect": -2000.0, "delay": 5.0}):
        assert not meets_circle_criterion(K, TYPICAL.sound, replace(TYPICAL.sound, **changes))


def test_the_bootstrap_share_counts_the_models_that_are_not_stabilised():
    plausible = [TYPICAL] * 9 + [with_sound(TYPICAL, effect=10.0)]
    assert design_gains(TYPICAL, plausible).certificate.bootstrap_share == pytest.approx(0.9)


def test_more_noise_gives_less_gain():
    quiet, noisy = (replace(TYPICAL, noise=Noise(white, (2.0, 2.0, 1.0))) for white in (15, 60))
    assert integral_gain(noisy, designed(noisy).with_markers) < 0.8 * integral_gain(
        quiet, designed(quiet).with_markers
    )


def test_a_later_reaction_gives_more_lead():
    assert designed(with_sound(TYPICAL, delay=3.0)).lead > designed().lead > 0


def test_a_sound_that_excites_gets_no_gains():
    with pytest.raises(DesignError, match="does not calm"):
        designed(with_sound(TYPICAL, effect=20.0))


@given(curvature=st.floats(-0.7, 0.7), volume=st.floats(0, 1))
def test_volume_inverts_dose(curvature, volume):
    model = replace(TYPICAL, curvature=curvature)
    assert model.volume(model.dose(volume)) == pytest.approx(volume, abs=1e-12)
