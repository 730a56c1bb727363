from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controllers.errors import DesignError, InputError
from controllers.regulation.control import N_STATES, loop_modes, scalar_gains
from controllers.regulation.control_synthesis import design_control
from controllers.regulation.law import FeedForward, Regulator
from controllers.regulation.model import STATE_LAG, STEP, WINDOW_DELAY, Noise, follow
from tests.support.regulation import (
    PHI,
    RATE,
    TYPICAL,
    Person,
    designed,
    fly,
    hard_course,
    regulator,
    state_of,
    steady,
    with_sound,
)


def loop_gain(model):
    return -scalar_gains(designed(model).gains, PHI)[0] * model.sound.effect


@given(seed=st.integers(0, 2**32), who=st.integers(0, 6))
def test_the_lyapunov_function_falls_however_the_input_is_clipped(seed, who):
    design, rng = designed(), np.random.default_rng(seed)
    modes = np.array(loop_modes(design.gains, PHI, design.people[who]))
    P, z = np.array(design.P[who]), rng.normal(size=N_STATES)
    for a, b in rng.random((100, 2)).round(1):
        after = z + STEP * mixed(modes, a, b) @ z
        assert 0 < after @ P @ after < z @ P @ z
        z = after


def mixed(modes, a, b):
    return np.tensordot(np.outer([1 - a, a], [1 - b, b]).ravel(), modes, 1)


@pytest.mark.parametrize("ceiling", [1.0, 0.5])
def test_the_running_law_is_the_certified_system_also_at_its_limits(ceiling):
    """The matrices, with their approximate dead time, against the law on an exact one.

    The difference is that from a run at rest, whose input is 0.4 of the ceiling.
    """
    rest = 0.4 * ceiling
    gains = replace(designed().gains, u0=FeedForward(rest, 0.0, 0.0))
    person = replace(TYPICAL.sound, effect=-70.0, delay=2.0)
    law = Regulator(gains, state_of(50), target=50, ceiling=ceiling)
    modes, (k1, k2) = np.array(loop_modes(gains, PHI, person)), scalar_gains(gains, PHI)
    for _ in range(60 * RATE):
        law.step(state_of(50), 0.5)
    unheard = [0.0] * round((person.delay + WINDOW_DELAY) * RATE)
    z, felt, seen, volumes = np.zeros(N_STATES), 0.0, 0.0, []
    for stress in [0] * 200 + [120] * 600 + [-90] * 400 + [20] * 600:
        unheard.append(law.step(state_of(50 + stress + person.effect * seen), 0.5) - rest)
        felt = follow(felt, unheard.pop(0), person.lag)
        seen = follow(seen, felt, STATE_LAG)
        u = k1 * (stress + person.effect * z[3]) + z[0] + 1e-12
        edges = ((0, ceiling), gains.headroom.band(rest, ceiling))
        a, b = ((np.clip(rest + u, *each) - rest) / u for each in edges)
        # To the law, stress is a part of the integral that lasts one step.
        z[0] += k1 * stress
        z = z + STEP * mixed(modes, a, b) @ z
        z[0] += (k2 - k1) * stress
        volumes.append((unheard[-1], z[1]))
    running, certified = rest + np.array(volumes).T
    assert running.max() > 0.95 * ceiling and running[200:].min() < 0.02
    np.testing.assert_allclose(running, certified, atol=0.005)


def test_every_certified_person_settles_with_an_exact_dead_time():
    for sound in designed().people:
        person = Person(sound.effect, sound.lag, sound.delay)
        arousal, _ = fly(person, regulator(), steady(0.8, 2400))
        assert np.abs(arousal[-10 * RATE :] - 50).max() < 1


def with_gains(**changes):
    return {"gains": replace(designed().gains, **changes)}


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda: with_gains(K1=tuple(0.2 * PHI)), "fails for an effect"),
        (lambda: with_gains(K2=tuple(-1e-5 * PHI)), "fails for an effect"),
        (lambda: with_gains(K1=tuple(1e300 * PHI)), "out of all proportion"),
        (lambda: with_gains(K1=(0.0, *designed().gains.K1[1:])), "along the decoder's weights"),
        (lambda: with_gains(K2=(1.0,)), "3 numbers each"),
        (lambda: with_gains(anti_windup=0.0), "fails"),
        (lambda: with_gains(smoothing=20.0), "fails"),
        (lambda: with_gains(period=16), "every step"),
        (lambda: with_gains(curvature=0.5), "another response"),
        (lambda: {"people": designed().people[1:]}, "another response"),
        (lambda: {"P": ()}, "0 matrices for 7"),
        (lambda: {"P": (((0.0,) * N_STATES,) * N_STATES,) * 7}, "fails"),
        (lambda: {"P": (((1.0,), ()),) * 7}, "fails"),
    ],
)
def test_a_tampered_design_is_rejected(change, reason):
    designed().check(TYPICAL, PHI)
    with pytest.raises(InputError, match=reason):
        replace(designed(), **change()).check(TYPICAL, PHI)


def test_the_bootstrap_share_counts_the_models_that_are_not_stabilised():
    plausible = [TYPICAL] * 9 + [with_sound(TYPICAL, effect=10.0)]
    assert design_control(TYPICAL, plausible, PHI).bootstrap_share == pytest.approx(0.9)


def test_the_gain_falls_with_noise_and_rises_with_the_persons_own_swings():
    quiet, noisy = (replace(TYPICAL, noise=Noise(white, (2.0, 2.0, 1.0))) for white in (15, 60))
    restless = replace(TYPICAL, noise=Noise(30.0, (10.0, 10.0, 1.0)))
    assert loop_gain(noisy) < loop_gain(TYPICAL) < min(loop_gain(quiet), loop_gain(restless))


def test_the_sound_is_smooth_and_no_schedule():
    _, volume = fly(Person(noise=30), regulator(), hard_course(6))
    by_stage = volume.reshape(6, 3, -1).mean(axis=(0, 2))
    assert by_stage.var() / volume.var() < 0.7
    assert np.std(np.diff(volume)) * RATE < 0.2


def test_a_sound_that_excites_gets_no_gains():
    with pytest.raises(DesignError, match="does not calm"):
        designed(with_sound(TYPICAL, effect=20.0))
