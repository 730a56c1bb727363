import numpy as np
import pytest

from calibration.decoder import HeldOut
from calibration.grading import decoder_warning, describe_decoder, grade, is_usable
from calibration.training import LabelledBlock, train_decoder
from tests.support.eeg import decode, decoder_for

SFREQ, NAMES = 100, ["TP9", "AF7", "AF8", "TP10"]
FEW = "too few blocks"


def drifting(seed, n_blocks, seconds=15):
    """Noise whose size on each channel wanders, with labels in turn that mean nothing."""
    rng = np.random.default_rng(seed)
    sizes = np.exp(np.cumsum(rng.normal(0, 0.15, (n_blocks, 4, 1)), axis=0))
    noise = sizes * rng.normal(0, 1e-5, (n_blocks, 4, seconds * SFREQ))
    return [LabelledBlock(samples, bool(number % 2)) for number, samples in enumerate(noise)]


def test_a_good_decoder_is_graded_with_the_uncertainty_of_its_level():
    decoder = decoder_for()
    assert grade(decoder) == "well" and decoder_warning(decoder) is None
    assert 3 < decoder.held_out.level_error < 20
    assert f"±{decoder.held_out.level_error:.0f} points" in describe_decoder(decoder)


def test_one_block_of_each_kind_earns_no_grade_however_well_they_separate():
    decoder = train_decoder(drifting(0, 2), SFREQ, NAMES)
    assert decoder.auc > 0.8
    assert not is_usable(decoder)
    assert "AUC" not in describe_decoder(decoder)
    assert "never tested" in decoder_warning(decoder)


def test_drift_that_lifts_the_auc_rarely_passes_the_test_on_blocks():
    decoders = [train_decoder(drifting(seed, 4), SFREQ, NAMES) for seed in range(20)]
    assert sum(decoder.auc >= 0.6 for decoder in decoders) >= 5
    assert sum(map(is_usable, decoders)) <= 2


def test_a_decoder_at_chance_is_warned_of_and_keeps_a_sane_scale():
    rng = np.random.default_rng(0)
    noise = rng.normal(0, 1e-5, (9, 4, 20 * SFREQ))
    blocks = [LabelledBlock(samples, bool(n % 2)) for n, samples in enumerate(noise[:8])]
    decoder = train_decoder(blocks, SFREQ, NAMES)
    assert "no better than chance" in decoder_warning(decoder)
    arousal = decode(decoder, noise[8], SFREQ).arousal
    assert arousal.min() > 0 and arousal.max() < 100 and arousal.std() > 1


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"held_out": HeldOut(n_blocks=(2, 2), p_value=0.2, level_error=9)}, FEW),
        ({"held_out": HeldOut(n_blocks=(2, 2), p_value=0.2, level_error=9), "auc": 0.5}, FEW),
        ({"held_out": HeldOut(n_blocks=(7, 7), p_value=0.2, level_error=9), "auc": 0.5}, "chance"),
        ({"auc": 0.55}, "chance"),
        ({"auc": 0.65}, "poorly"),
        ({"revision": 1, "held_out": None, "passed_in_format_1": True}, "well"),
        ({"revision": 1, "held_out": None}, "untested"),
    ],
)
def test_a_grade_needs_both_the_auc_and_the_blocks(changes, expected):
    assert grade(decoder_for().model_copy(update=changes)) == expected
