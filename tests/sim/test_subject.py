import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controllers.errors import InputError
from sim.families import FAMILIES
from sim.noise import coloured_blocks
from sim.subject import VirtualSubject


def arousal_of(volume, difficulty, seconds, seed=0, **options):
    person = VirtualSubject(seed, n_channels=1, **options)
    trace = []
    for _ in range(16 * seconds):
        person.advance(16, volume, difficulty)
        trace.append(person.arousal)
    return np.array(trace)


@given(
    family=st.sampled_from(list(FAMILIES)),
    sfreq=st.sampled_from([100.0, 250.0, 1000.012]),
    sizes=st.lists(st.integers(0, 700), min_size=1, max_size=8),
)
def test_eeg_does_not_depend_on_how_time_is_cut(family, sfreq, sizes):
    options = {"family": family, "sfreq": sfreq, "n_channels": 3, "artifact_interval": 1}
    whole, cut = VirtualSubject(4, **options), VirtualSubject(4, **options)
    for inputs in ((0.8, 1.0), (0.1, 0.3)):
        pieces = [cut.advance(size, *inputs) for size in sizes]
        np.testing.assert_array_equal(np.hstack(pieces), whole.advance(sum(sizes), *inputs))
    assert cut.arousal == whole.arousal


@pytest.mark.parametrize("family", FAMILIES)
def test_the_task_arouses_and_the_sound_calms(family):
    def settled(volume, difficulty):
        return arousal_of(volume, difficulty, 60, family=family, gain=40)[320:].mean()

    assert settled(0, 0) == pytest.approx(25, abs=7)
    assert settled(0, 1) == pytest.approx(75, abs=7)
    assert 20 < settled(0, 1) - settled(1, 1) < 48


@pytest.mark.parametrize("family", FAMILIES)
def test_the_sound_acts_after_the_delay_and_never_without_gain(family):
    loud, silent = (arousal_of(v, 1, 4, family=family, delay=2) for v in (1, 0))
    assert np.flatnonzero(loud != silent)[0] == 2 * 16
    loud, silent = (arousal_of(v, 1, 4, family=family, gain=0) for v in (1, 0))
    np.testing.assert_array_equal(loud, silent)


@pytest.mark.parametrize(("family", "change"), [("habituating", -1), ("learning", 1)])
def test_the_response_wears_off_or_grows(family, change):
    effect = arousal_of(0, 1, 150, family=family) - arousal_of(1, 1, 150, family=family)
    assert change * (effect[-160:].mean() - effect[320:480].mean()) > 3


def test_artifacts_come_at_their_rate_on_the_same_eeg():
    dirty, clean = (VirtualSubject(2, artifact_interval=i).advance(25600, 0, 1) for i in (5, None))
    times = np.flatnonzero(np.abs(dirty - clean).max(axis=0) > 5e-6) / 256
    assert np.count_nonzero(np.diff(times) > 1) + 1 == pytest.approx(20, abs=3)
    assert len(times) < 0.2 * 25600
    assert 5e-6 < clean.std() < 40e-6


def test_another_session_is_the_same_person_with_other_noise():
    first, second = (VirtualSubject(3, session=number, mains=None) for number in (0, 1))
    assert first.traits == second.traits != VirtualSubject(4).traits
    a, b = (np.diff(person.advance(5000, 0, 0)[3]) for person in (first, second))
    assert abs(np.corrcoef(a, b)[0, 1]) < 0.1


@pytest.mark.parametrize("mains", [50, 60])
def test_hum_is_at_the_mains_frequency(mains):
    power = np.abs(np.fft.rfft(VirtualSubject(mains=mains).advance(256, 0, 0))) ** 2
    assert 46 + power.sum(axis=0)[46:].argmax() == mains


def test_a_recording_is_played_as_the_background():
    recording = np.random.default_rng(0).normal(0, 1e-5, (5, 3000)) + np.arange(5)[:, None] * 1e-2
    eeg = VirtualSubject(background=recording).advance(8000, 0, 0)
    np.testing.assert_allclose(eeg.mean(axis=1), np.arange(5) * 1e-2, atol=1e-5)


def test_coloured_noise_keeps_its_variance_across_blocks():
    spectra = np.zeros((2000, 33))
    spectra[:, 5:9] = 0.5
    blocks = coloured_blocks(np.random.default_rng(0), spectra)
    np.testing.assert_allclose(np.hstack([next(blocks), next(blocks)]).var(axis=0), 2, rtol=0.15)


@pytest.mark.parametrize(
    "options",
    [
        {"seed": -1},
        {"family": "tired"},
        {"auc": 1.0},
        {"delay": -1},
        {"gain": np.nan},
        {"sfreq": 10},
        {"n_channels": 0},
        {"artifact_interval": 0},
        {"background": np.ones((2, 100))},
        {"background": np.zeros((2, 5000))},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        VirtualSubject(**options)
