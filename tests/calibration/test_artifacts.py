import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim.artifacts import blink, electrode_pop, muscle_burst
from sim.scalp import electrodes, spread
from tests.support.eeg import SFREQ, decode, decoder_for, fresh_eeg

NAMES, POSITIONS = electrodes(16)
with_and_without_decoder = pytest.mark.parametrize("calibrated", [True, False])


def run(eeg, calibrated=True):
    return decode(decoder_for() if calibrated else None, eeg, ch_names=NAMES)


def seconds(start, stop):
    return slice(round(start * SFREQ), round(stop * SFREQ))


def most_telling_channel(decoder):
    sources = decoder.feature_set.spatial_filters()
    return int(np.argmax(np.abs(decoder.phi @ sources.mixing) @ np.square(sources.filters)))


ONSETS = np.arange(3, 40, 5)


def with_artifacts(artifact):
    rng, clean = np.random.default_rng(0), fresh_eeg(42)
    dirty = clean.copy()
    for onset in ONSETS:
        added = artifact(rng, POSITIONS, SFREQ)
        dirty[:, onset * SFREQ : onset * SFREQ + added.shape[1]] += added
    return clean, dirty


@pytest.mark.parametrize("artifact", [blink, muscle_burst, electrode_pop])
@pytest.mark.parametrize("features", ["tangent", "power"])
def test_an_artifact_every_five_seconds_costs_few_steps_and_is_not_arousal(artifact, features):
    clean, trace = (decode(decoder_for(features=features), e) for e in with_artifacts(artifact))
    assert trace.valid[16:].mean() > 0.75
    assert abs(np.mean(trace.arousal - clean.arousal)) < 3
    assert not any(trace.bad_channels)
    held = np.flatnonzero(~trace.valid)[1:]
    np.testing.assert_array_equal(trace.states[held], trace.states[held - 1])
    if features == "power":
        assert not trace.valid[ONSETS * 16 + 10].any()


@pytest.mark.parametrize(("artifact", "spoiled", "spared"), [(blink, 0, 4), (muscle_burst, 4, 0)])
def test_an_artifact_holds_only_the_bands_that_it_spoils(artifact, spoiled, spared):
    dirty = with_artifacts(artifact)[1]
    trace, during = run(dirty), ONSETS * 16 + 10
    moved = (trace.states[during] != trace.states[during - 1]).reshape(-1, 5, 3).any(axis=2)
    assert trace.valid[during].all()
    assert moved[:, spared].all() and not moved[:, spoiled].any()
    assert run(dirty, calibrated=False).valid[during].mean() < 0.2


def test_a_step_is_invalid_if_the_decoder_rests_on_the_spoiled_bands():
    in_delta = decoder_for().phi * (np.arange(15) < 3)
    decoder = decoder_for().model_copy(update={"phi": in_delta})
    eeg = fresh_eeg(8)
    eeg[:, seconds(4, 4.4)] += 200e-6 * np.hanning(round(0.4 * SFREQ))
    assert [decode(each, eeg).valid[4 * 16 + 10] for each in (decoder, decoder_for())] == [0, 1]


def test_the_chief_band_is_read_from_the_other_channels_while_one_is_spoiled():
    decoder = decoder_for().model_copy(update={"phi": decoder_for().phi * (np.arange(15) < 3)})
    clean, row = fresh_eeg(8), NAMES.index("Fp1")
    eeg = clean.copy()
    eeg[row, seconds(4, 4.4)] += 400e-6 * np.hanning(round(0.4 * SFREQ))
    trace = decode(decoder, eeg)
    during = trace.during(4.5, 4.9)
    assert trace.valid[during].all() and np.diff(trace.arousal[during]).all()
    assert np.abs(trace.arousal - decode(decoder, clean).arousal).max() < 5


@pytest.mark.parametrize("microvolts", [25, 100])
@pytest.mark.parametrize("features", ["tangent", "power"])
def test_a_clenched_jaw_is_not_mistaken_for_bad_electrodes(microvolts, features):
    eeg = fresh_eeg(20)
    reach = spread(POSITIONS, np.array([[-0.9, 0.1], [0.9, 0.1]]), 0.6)
    muscle = np.random.default_rng(0).normal(0, microvolts * 1e-6, (2, 10 * SFREQ))
    eeg[:, seconds(5, 15)] += reach @ muscle
    trace = decode(decoder_for(features=features), eeg)
    assert trace.valid[trace.during(7, 15)].mean() < 0.1
    assert trace.valid[trace.during(17)].all()


@pytest.mark.parametrize("mains", [49.9, 50.05, 60.1])
def test_hum_offsets_and_drift_change_next_to_nothing(mains):
    eeg = fresh_eeg(15)
    time = np.arange(eeg.shape[1]) / SFREQ
    size = np.random.default_rng(0).uniform(-1, 1, (16, 1))
    trace = run(eeg + size * (200e-6 * np.sin(2 * np.pi * mains * time) + 0.7 + 1e-3 * time))
    assert trace.valid[trace.during(1.2)].all()
    assert np.abs(trace.arousal - run(eeg).arousal).max() < 0.5


@with_and_without_decoder
@pytest.mark.parametrize("filling", [np.nan, 0.0])
def test_windows_over_a_gap_or_padding_are_invalid(calibrated, filling):
    eeg = fresh_eeg(10)
    eeg[:, seconds(4, 6)] = filling
    trace = run(eeg, calibrated)
    assert not trace.valid[trace.during(4.12, 6.99)].any()
    assert trace.valid[trace.during(7.2)].all()


@given(lost=st.integers(2 * SFREQ, 3 * SFREQ))
def test_one_lost_sample_spoils_every_window_over_it(lost):
    eeg = fresh_eeg(5)
    eeg[:, lost] = np.nan
    trace = run(eeg)
    ends = trace.times * SFREQ
    assert not trace.valid[(lost < ends) & (ends <= lost + SFREQ)].any()
    assert trace.valid[-1]


@with_and_without_decoder
def test_a_start_up_transient_is_invalid_and_leaves_no_trace(calibrated):
    eeg = fresh_eeg(15)
    time = np.arange(eeg.shape[1]) / SFREQ
    trace = run(eeg + 0.6 * np.exp(-1.6 * time) * np.sin(2 * np.pi * 1.3 * time), calibrated)
    assert not trace.valid[trace.during(0, 2)].any()
    assert np.abs(trace.arousal - run(eeg, calibrated).arousal)[trace.during(12)].max() < 3
    assert trace.valid[trace.during(8)].all()
    assert not trace.warnings


@with_and_without_decoder
@pytest.mark.parametrize("fault", ["flat", "railed", "nan", "noisy"])
def test_a_channel_that_goes_bad_is_stood_in_for_until_it_is_back(calibrated, fault):
    clean, row = fresh_eeg(32), most_telling_channel(decoder_for())
    eeg = clean.copy()
    noise = np.random.default_rng(0).normal(0, 200e-6, 15 * SFREQ)
    values = {"flat": 0.0, "railed": 0.1875, "nan": np.nan, "noisy": noise}
    eeg[row, seconds(10, 25)] = values[fault]
    trace = run(eeg, calibrated)
    broken = np.flatnonzero(trace.during(12.5, 25))
    assert trace.valid[broken].mean() > 0.95
    assert {trace.bad_channels[step] for step in broken} == {(NAMES[row],)}
    assert abs(np.mean((trace.arousal - run(clean, calibrated).arousal)[broken])) < 6
    assert trace.valid[-1] and not trace.bad_channels[-1]


@pytest.mark.parametrize("n_channels", [16, 64])
@pytest.mark.slow
def test_the_scale_holds_without_a_quarter_of_the_channels(n_channels):
    decoder = decoder_for(n_channels=n_channels)
    for difficulty in (0, 1):
        eeg = fresh_eeg(60, difficulty, n_channels=n_channels)
        whole = decode(decoder, eeg)
        eeg[most_telling_channel(decoder) % 4 :: 4] = 0.0
        trace = decode(decoder, eeg)
        assert trace.valid.mean() > 0.95
        assert trace.arousal.mean() == pytest.approx(whole.arousal.mean(), abs=6)


def test_nothing_is_valid_once_most_channels_are_gone():
    eeg = fresh_eeg(5)
    eeg[:9] = np.nan
    assert not run(eeg).valid.any()


@given(
    features=st.sampled_from(["tangent", "power", "peaks", None]),
    damage=st.lists(
        st.tuples(
            st.integers(0, 15),
            st.integers(1, 16),
            st.integers(0, 4 * SFREQ),
            st.integers(1, 2 * SFREQ),
            st.sampled_from([np.nan, np.inf, -np.inf, 3e38, 1e14, 1e-44, 0.0]),
        ),
        max_size=4,
    ),
)
def test_any_input_gives_finite_states_within_bounds(features, damage):
    eeg = fresh_eeg(4)
    for row, n_rows, start, length, value in damage:
        eeg[row : row + n_rows, start : start + length : 1 + length % 2] = value
    trace = decode(features and decoder_for(features=features), eeg, ch_names=NAMES)
    assert np.isfinite(trace.arousal).all()
    assert trace.states.min() >= 0 and trace.states.max() <= 1
