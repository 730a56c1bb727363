"""However one recording is stored, the loop gets the same states from it."""

import numpy as np
import pytest

from calibration.estimator import StateEstimator
from calibration.screening import LabelledBlock
from calibration.state import STEPS_PER_SECOND, step_end
from calibration.training import train_decoder
from neurofb.loop.loop import open_estimator
from neurofb.sources.opening import open_source
from tests.support.declared import recorded
from tests.support.headset import Reader

LABELS = ("Fp1", "Fp2", "C3", "C4", "T7", "T8", "O1", "O2")
SFREQ = 250


def volts(source):
    return Reader(source).until().samples


@pytest.fixture(scope="module")
def unicorn(recordings):
    folder = recordings / "arousal" / "unicorn"
    return [volts(open_source(folder / name)) for name in ("eyes_closed.csv", "math_solving.csv")]


@pytest.fixture(scope="module")
def decoder(unicorn):
    blocks = [LabelledBlock(samples, hard) for hard, samples in enumerate(unicorn)]
    return train_decoder(blocks, SFREQ, LABELS)


@pytest.fixture(scope="module")
def signal(unicorn):
    return unicorn[1][:, : 12 * SFREQ].astype(float) * 1e6


class Run:
    def __init__(self, decoder, source, seconds=np.inf):
        sfreq, samples = source.info.sfreq, volts(source)
        steps = int(min(seconds, samples.shape[1] / sfreq) * STEPS_PER_SECOND)
        ends = [step_end(step, sfreq) for step in range(1, steps + 1)]
        make = open_estimator if decoder else StateEstimator
        estimator = make(decoder, sfreq, source.info.ch_names)
        readings = [estimator.update(part) for part in np.split(samples, ends, axis=1)[:-1]]
        self.times = np.array(ends) / sfreq
        self.states = np.array([reading.state for reading in readings])
        self.valid = np.array([reading.valid for reading in readings])
        self.warnings = " ".join([*source.info.warnings, *estimator.warnings])

    def valid_share(self, start, stop):
        return self.valid[(self.times > start) & (self.times < stop)].mean()


def run(decoder, values, **declared):
    return Run(decoder, recorded(values, SFREQ, **{"labels": LABELS} | declared))


@pytest.mark.parametrize(
    ("store", "declared", "warning"),
    [
        (lambda x: x * 1e-6, {"unit": "V"}, ""),
        (lambda x: x * 1e-3, {"unit": "mV"}, ""),
        (lambda x: x, {"unit": ""}, "inferred"),
        (lambda x: x, {"unit": "V"}, "inferred"),
        (lambda x: x + 4200, {}, ""),
        (lambda x: np.int16(np.round(x * 10)), {"unit": ""}, "inferred"),
        (lambda x: np.int32(np.round(x * 1000)), {"unit": "counts"}, "inferred"),
        (lambda x: x, {"labels": ()}, "by position"),
        (lambda x: x, {"labels": ("Fp1", "", *LABELS[2:])}, "by position"),
        (lambda x: x, {"labels": ("EEG Fp1", "FP2", "C3..", "C4..", "T3", "T4", "O1.", "o2")}, ""),
        (lambda x: x[::-1], {"labels": LABELS[::-1]}, ""),
        (lambda x: np.vstack((np.arange(x.shape[1]), x)), {"labels": ()}, "by position"),
    ],
)
def test_units_and_labels_do_not_change_the_states(decoder, signal, store, declared, warning):
    expected, found = run(decoder, signal), run(decoder, store(signal), **declared)
    assert expected.valid.mean() > 0.5
    np.testing.assert_array_equal(found.valid, expected.valid)
    np.testing.assert_allclose(found.states, expected.states, atol=5e-3)  # int16 rounds
    assert warning in found.warnings if warning else not found.warnings


def test_the_two_openbci_files_of_one_recording_give_the_same_states(recordings):
    paths = [recordings / "formats/openbci" / name for name in ("gui_old_header.txt", "gui_v6.txt")]
    source = open_source(paths[0])
    halves = np.array_split(volts(source), 2, axis=1)
    blocks = [LabelledBlock(samples, hard) for hard, samples in enumerate(halves)]
    decoder = train_decoder(blocks, SFREQ, source.info.ch_names)
    old, new = (Run(decoder, open_source(path)) for path in paths)
    assert old.valid.mean() > 0.3
    np.testing.assert_array_equal(old.valid, new.valid)
    np.testing.assert_array_equal(old.states, new.states)


@pytest.mark.parametrize("dead", [0.0, np.nan, 187500.0])
def test_a_dead_channel_leaves_the_states_finite_and_the_steps_valid(decoder, signal, dead):
    found = run(decoder, np.where(np.arange(8)[:, None] == 3, dead, signal))
    assert np.isfinite(found.states).all()
    assert found.valid_share(6, 12) > 0.5


def test_windows_over_twelve_dropped_samples_are_invalid(decoder, signal):
    kept = np.delete(np.arange(signal.shape[1]), slice(1500, 1512))
    found = run(decoder, signal[:, kept], stamps=kept / SFREQ)
    assert run(decoder, signal).valid_share(6, 7) > 0.5
    assert found.valid_share(6, 7) == 0
    assert found.valid_share(7.5, 12) > 0.5


def test_the_loop_resumes_after_a_long_gap_with_a_clock_reset(recordings):
    found = Run(None, open_source(recordings / "formats/xdf/clock_resets.xdf"), 440)
    assert found.valid_share(10, 130) > 0.5
    assert found.valid_share(139, 412) == 0
    assert found.valid_share(420, 440) > 0.5


def test_a_start_up_transient_and_zero_padding_give_invalid_steps(decoder, unicorn):
    padded = np.pad(unicorn[0][:, : 20 * SFREQ], ((0, 0), (0, 2 * SFREQ)))
    found = run(decoder, padded, unit="V")
    assert found.valid_share(0, 4.1) == found.valid_share(20.3, 22) == 0
    assert found.valid_share(8, 20) > 0.5
