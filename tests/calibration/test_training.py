import copy
from functools import cache

import mne
import numpy as np
import pytest
from pydantic import ValidationError

from benchmarks.decoder import workload
from calibration.decoder import Decoder
from calibration.state import BAND_EDGES
from calibration.training import LabelledBlock, adapt_decoder, train_decoder
from calibration.windows import area_under_curve
from neurofb.errors import InputError
from sim.artifacts import blink
from sim.scalp import electrodes
from tests.support.eeg import SFREQ, blocks_of, decode, decoder_for, fresh_eeg, subject

NAMES, POSITIONS = electrodes(16)


@cache
def usual_blocks():
    return blocks_of(subject())


def changed(change, person=None, **options):
    """Train on a subject's blocks after `change(samples, hard)` has edited them in place."""
    blocks = blocks_of(person, **options) if person else copy.deepcopy(usual_blocks())
    for block in blocks:
        change(block.samples, block.hard)
    return train_decoder(blocks, SFREQ, NAMES)


@pytest.mark.slow
def test_new_data_read_25_50_and_75():
    seeds = range(1, 5)
    levels = [
        [decode(decoder_for(seed), fresh_eeg(70, d, seed)).arousal[160:].mean() for seed in seeds]
        for d in (0, 0.5, 1)
    ]
    np.testing.assert_allclose(np.mean(levels, axis=1), [25, 50, 75], atol=5)
    assert np.mean([decoder_for(seed).auc for seed in seeds]) == pytest.approx(0.9, abs=0.04)
    assert not any(decoder_for(seed).warnings for seed in seeds)


def test_the_reference_reads_its_target_and_ranges_lie_in_their_bands():
    decoder = decoder_for(features="power")
    for target in (0, 35, 50, 100):
        assert decoder.phi @ decoder.reference(target) + decoder.offset == pytest.approx(target)
    edges = np.repeat(BAND_EDGES, 3, axis=0)
    assert (edges[:, :1] <= decoder.feature_set.ranges).all()
    assert (decoder.feature_set.ranges < edges[:, 1:]).all()


def test_training_repeats_to_the_bit_and_survives_json():
    again = train_decoder(usual_blocks(), SFREQ, NAMES)
    assert again.model_dump_json() == decoder_for().model_dump_json()
    loaded, eeg = Decoder.model_validate_json(again.model_dump_json()), fresh_eeg(3)
    np.testing.assert_array_equal(decode(loaded, eeg).arousal, decode(again, eeg).arousal)


@pytest.mark.parametrize(
    "edit",
    [
        {"phi": [1.0]},
        {"ch_names": ["Cz"]},
        {"tangent": None},
        {"features": "power"},
        {"features": "wavelets"},
        {"band_levels": [[1.0] * 5]},
        {"levels": np.zeros((2, 16, 3)).tolist()},
    ],
)
def test_an_inconsistent_decoder_is_refused(edit):
    with pytest.raises(ValidationError):
        Decoder.model_validate(decoder_for().model_dump() | edit)


@pytest.mark.slow
def test_eeg_without_information_gives_chance_and_a_bounded_scale():
    decoders = [decoder_for(seed, auc=0.5) for seed in range(4)]
    assert np.mean([decoder.auc for decoder in decoders]) == pytest.approx(0.5, abs=0.05)
    assert all(np.abs(decoder.phi).max() < 1e4 for decoder in decoders)


@pytest.mark.slow
def test_a_trait_of_each_block_does_not_pass_for_decoding():
    rng = np.random.default_rng(0)

    def own_gains(samples, hard):
        samples *= rng.uniform(0.8, 1.25, (16, 1))

    aucs = [changed(own_gains, subject(seed, auc=0.5), seconds=15).auc for seed in range(4)]
    assert np.mean(aucs) < 0.65


@pytest.mark.parametrize(("n_channels", "sfreq"), [(1, 100.0), (2, 1000.012), (256, 128.0)])
@pytest.mark.slow
def test_any_montage_and_rate(n_channels, sfreq):
    options = {"n_channels": n_channels, "sfreq": sfreq, "auc": 0.98}
    person = subject(**options)
    decoder = train_decoder(blocks_of(person, count=4, seconds=15), sfreq, person.ch_names)
    easy, hard = (decode(decoder, fresh_eeg(15, d, **options), sfreq) for d in (0, 1))
    assert hard.arousal[64:].mean() - easy.arousal[64:].mean() > 20


@pytest.mark.parametrize("trouble", ["mirrored", "average reference", "start-up", "absurd"])
@pytest.mark.slow
def test_troubled_recordings_still_decode(trouble):
    def spoil(samples, hard):
        if trouble == "mirrored":
            samples[1] = -samples[0]
        elif trouble == "average reference":
            samples -= samples.mean(axis=0)
        elif trouble == "start-up":
            samples[:, :1024] += 0.6 * np.exp(-np.arange(1024) / 150)
            samples[:, -300:] = 0
        else:
            samples[:, 1000], samples[3, 2000], samples[4, 3000] = np.nan, np.inf, 3e38

    decoder = changed(spoil)
    assert decoder.auc > decoder_for().auc - 0.06
    assert not decoder.unused


def test_dead_and_noisy_channels_are_left_out_and_not_needed_later():
    rng = np.random.default_rng(0)

    def spoil(samples, hard):
        samples[0], samples[5] = np.nan, 0.1875
        samples[7] = rng.normal(0, 1e-2, samples.shape[1])
        samples[9] *= not hard

    decoder = changed(spoil)
    assert decoder.unused == tuple(NAMES[row] for row in (0, 5, 7, 9))
    assert NAMES[5] in decoder.warnings[0]
    assert decode(decoder, fresh_eeg(3)[1:], ch_names=NAMES[1:]).valid[-1]


def test_warns_when_the_decoder_rests_on_muscle():
    rng = np.random.default_rng(0)

    def tense(samples, hard):
        samples[6] += hard * np.diff(rng.normal(0, 8e-6, samples.shape[1] + 1))

    assert "muscle artifacts" in changed(tense, subject(auc=0.5), seconds=12).warnings[0]


@pytest.mark.slow
def test_on_a_consumer_headset_muscle_is_told_from_rhythms_and_from_chance(recordings):
    def warned(cases):
        decoders = (train_decoder(case.train, case.sfreq, case.ch_names) for case in cases)
        return sum("may rest on" in " ".join(decoder.warnings) for decoder in decoders)

    muse = list(enumerate(workload.muse(recordings.with_name("workload"))))
    assert warned(workload.planted(eeg, (15, 100), seed) for seed, eeg in muse) >= 10
    assert warned(workload.planted(eeg, (18, 22), seed) for seed, eeg in muse) <= 1
    assert warned(workload.meaningless(eeg, 2, shuffled=False, seed=n) for n, eeg in muse) <= 2


@pytest.mark.parametrize(
    ("size", "interval", "warning"), [(1.0, 3, "Artifacts spoiled"), (0.25, 0.6, "eye or movement")]
)
def test_warns_when_only_the_hard_blocks_have_blinks(size, interval, warning):
    rng = np.random.default_rng(0)

    def blinking(samples, hard):
        for start in range(0, samples.shape[1] - SFREQ, round(interval * SFREQ)):
            added = hard * size * blink(rng, POSITIONS, SFREQ)
            samples[:, start : start + added.shape[1]] += added

    assert warning in " ".join(changed(blinking, subject(auc=0.5), seconds=12).warnings)


@pytest.mark.parametrize(
    ("easy", "hard", "cause"),
    [
        (np.ones((16, 9000)), None, "no hard one"),
        (np.ones((16, 0)), np.ones((16, 100)), "at least 10 s of EEG in each"),
        (np.zeros((16, 9000)), np.zeros((16, 9000)), "flat or lost"),
        (np.full((16, 9000), np.nan), np.ones((16, 9000)), "flat or lost"),
        (np.ones((16, 9000)), np.ones((15, 9000)), r"has \(15, 9000\)"),
    ],
)
def test_unusable_blocks_are_refused_with_the_cause(easy, hard, cause):
    blocks = [LabelledBlock(easy, False)] + ([] if hard is None else [LabelledBlock(hard, True)])
    with pytest.raises(InputError, match=cause):
        train_decoder(blocks, SFREQ, NAMES)


@pytest.mark.parametrize("features", ["tangent", "power", "peaks"])
def test_an_adapted_decoder_reads_other_contacts_as_it_read_the_first(features):
    old = decoder_for(features=features)
    gains = 10 * np.random.default_rng(0).uniform(0.5, 2, (16, 1)) ** (features != "peaks")
    gains[3] = 0
    today = [
        LabelledBlock(gains * block.samples, block.hard)
        for block in blocks_of(subject(session=2), count=4, seconds=18)
    ]
    new, warnings = adapt_decoder(old, today, SFREQ, NAMES)
    assert new.held_out == old.held_out and (new.phi == old.phi).all()
    assert NAMES[3] in warnings[0]
    assert new.phi @ new.reference(30) + new.offset == pytest.approx(30)
    eeg = fresh_eeg(20)
    before, after = decode(old, eeg), decode(new, gains * eeg)
    assert after.valid[16:].mean() > 0.95 and not after.warnings
    assert np.abs(after.arousal - before.arousal).mean() < (8 if features != "peaks" else 20)


def test_adapting_to_another_person_is_warned_of():
    blocks = blocks_of(subject(2, auc=0.5), count=4, seconds=18)
    assert "hardly told" in adapt_decoder(decoder_for(), blocks, SFREQ, NAMES)[1][0]


def test_a_rescaled_decoder_reads_as_told():
    old, new = decoder_for(), decoder_for().rescaled(7.0, 1.5)
    assert new.phi @ old.reference(60) + new.offset == pytest.approx(50 + 1.5 * 10 + 7)
    assert new.phi @ new.hard_state + new.offset == pytest.approx(75)


def across_halves(easy, hard, sfreq):
    """Train on each half of two recordings, and yield the other halves' traces."""
    names = [f"ch{row + 1}" for row in range(len(easy))]
    halves = list(zip(np.array_split(easy, 2, 1), np.array_split(hard, 2, 1), strict=True))
    for train, test in (halves, halves[::-1]):
        decoder = train_decoder(list(map(LabelledBlock, train, (False, True))), sfreq, names)
        assert "held-out stretches" in " ".join(decoder.warnings)
        yield [decode(decoder, eeg, sfreq) for eeg in test]


def edf(path):
    return mne.io.read_raw_edf(path, verbose="error").get_data()


@pytest.mark.slow
def test_real_rest_and_arithmetic_separate_on_the_other_half(recordings):
    aucs, valid = [], []
    for person in range(5):
        paths = (recordings / f"arousal/eegmat/Subject0{person}_{part}.edf" for part in (1, 2))
        for rest, task in across_halves(*(edf(path)[:19] for path in paths), 500):
            aucs.append(area_under_curve(rest.arousal, task.arousal))
            valid.append([rest.valid.mean(), task.valid.mean()])
    assert np.reshape(aucs, (5, 2)).mean(axis=0).min() >= 0.9
    assert np.mean(valid, axis=0).min() > 0.8
    assert np.min(valid) > 0.6


@pytest.mark.slow
def test_real_eyes_closed_and_open_are_both_mostly_valid(recordings):
    closed, opened = (edf(recordings / f"arousal/eegmmidb/S001R0{run}.edf") for run in (2, 1))
    for easy, hard in across_halves(closed, opened, 160):
        assert min(easy.valid.mean(), hard.valid.mean()) > 0.7
        assert area_under_curve(easy.arousal, hard.arousal) > 0.9
