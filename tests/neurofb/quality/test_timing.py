import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from neurofb.errors import InputError
from neurofb.quality.gaps import Gap, find_gaps
from neurofb.quality.rate import measure_rate
from tests.support.declared import recorded
from tests.support.headset import Reader, microvolts

N = 7680
INDEX = np.arange(N)
SIGNAL = microvolts(N / 256)


def stamped(style, sfreq=256, seed=0):
    """Return the stamps that a kind of sender gives to evenly taken samples, 12 to a packet."""
    rng = np.random.default_rng(seed)
    true = 5000 + INDEX / sfreq
    arrival = np.repeat(true[11::12] + rng.exponential(0.003, N // 12), 12)
    before_last = 11 - INDEX % 12
    stalled = (arrival > true[N // 2]) & (arrival < true[N // 2] + 2)
    return {
        "exact": true,
        "unix": true + 1.7e9,
        "milliseconds": true.round(3),
        "jittered": true + rng.uniform(-0.005, 0.005, N),
        "bunched": arrival,
        "counted back": arrival - before_last / sfreq,
        "counted back too fast": arrival - before_last / (1.28 * sfreq),
        "stepping back": true - INDEX // 12 % 8 * 0.002,
        "drifting": true + 0.1 * (INDEX / N) ** 2,
        "stalled": np.where(stalled, true[N // 2] + 2, arrival),
        "one wild": np.where(INDEX == 999, 0, np.where(INDEX == 1999, 9e4, true)),
    }[style]


STYLES = [
    *("exact", "unix", "milliseconds", "jittered", "bunched", "counted back"),
    *("counted back too fast", "stepping back", "drifting", "stalled", "one wild"),
]


@pytest.mark.parametrize("style", STYLES)
def test_odd_stamps_are_not_gaps(style):
    source = recorded(SIGNAL, stamps=stamped(style))
    assert (source.info.sfreq, source.info.n_samples, source.info.warnings) == (256, N, ())


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("lost", [12, 1284])
def test_a_loss_is_found_in_its_place(style, lost):
    kept = np.delete(INDEX, slice(2400, 2400 + lost))
    source = recorded(SIGNAL[:, kept], stamps=stamped(style)[kept])
    reader = Reader(source).until()
    assert reader.count == source.info.n_samples
    assert reader.lost[0] == 2400
    assert reader.lost.size == np.ptp(reader.lost) + 1 == pytest.approx(lost, abs=2, rel=0.005)
    assert "one gap" in source.info.warnings[0]
    np.testing.assert_allclose(reader.samples[:, -9:] * 1e6, SIGNAL[:, -9:], atol=1e-4)


@given(st.dictionaries(st.integers(1, 50), st.integers(1, 40), max_size=6))
def test_exact_stamps_give_every_loss_exactly(losses):
    gaps = [Gap(150 * place + place**2 % 7, lost) for place, lost in sorted(losses.items())]
    index = INDEX + sum((gap.before <= INDEX) * gap.lost for gap in gaps)
    assert find_gaps(index / 256, 256) == gaps


@pytest.mark.parametrize("leap", [-4000, 1.7e9])
def test_a_clock_reset_is_a_gap_of_one_sample(leap):
    source = recorded(SIGNAL, stamps=stamped("jittered") + leap * (INDEX >= 3000))
    assert Reader(source).until().lost.tolist() == [3000]
    assert "clock was reset" in source.info.warnings[0]


def test_markers_stay_with_their_samples_across_a_gap():
    kept = np.delete(INDEX, slice(1000, 1100))
    markers = ((0, "first"), (999, "before"), (1000, "after"), (len(kept) - 1, "last"))
    source = recorded(SIGNAL[:, kept], stamps=kept / 256, markers=markers)
    expected = [(0, "first"), (999, "before"), (1100, "after"), (N - 1, "last")]
    assert Reader(source).until().of_kind("marker") == expected


@pytest.mark.parametrize("style", ["exact", "bunched", "counted back too fast"])
@pytest.mark.parametrize(("declared", "true"), [(256, 200), (None, 250), (500, 1000), (None, 333)])
def test_the_measured_rate_replaces_a_false_or_missing_one(style, declared, true):
    info = recorded(SIGNAL, declared, stamps=stamped(style, true)).info
    assert info.sfreq == pytest.approx(true, abs=0.1)
    (warning,) = info.warnings
    assert "measured rate" in warning


@pytest.mark.parametrize("declared", [1000, 1000.012])
def test_a_declared_rate_that_is_nearly_right_stands(declared):
    info = recorded(SIGNAL, declared, stamps=stamped("exact", 1000.012)).info
    assert (info.sfreq, info.n_samples, info.warnings) == (declared, N, ())


def test_the_option_outweighs_the_declared_and_the_measured_rate():
    info = recorded(SIGNAL, 256, stamps=stamped("exact"), overrides={"sfreq": 500}).info
    assert (info.sfreq, info.n_samples) == (500, N)
    assert "256 Hz was measured" in info.warnings[0]


@pytest.mark.parametrize(
    ("declared", "stamps", "override", "cause"),
    [
        (None, None, None, "neither a sampling rate nor timestamps.*--sfreq"),
        (None, np.zeros(N), None, "neither a sampling rate nor timestamps"),
        (256, INDEX * 1.0, None, "come at 1 Hz"),
        (10, None, None, "declares 10 Hz"),
        (48000, None, None, "declares 48000 Hz"),
        (256, None, 0, "--sfreq gives 0"),
        (256, None, np.nan, "--sfreq gives nan"),
    ],
)
def test_a_rate_that_cannot_be_used_is_refused(declared, stamps, override, cause):
    with pytest.raises(InputError, match=cause):
        recorded(SIGNAL, declared, stamps=stamps, overrides={"sfreq": override})


@given(arrays(np.float64, st.integers(0, 40)), st.integers(0, 700), st.booleans())
def test_any_stamps_keep_every_sample_or_are_refused(odd, place, lasting):
    stamps = INDEX[:768] / 256
    with np.errstate(all="ignore"):
        for start, value in enumerate(odd, start=place):
            stamps[start : None if lasting else start + 1] += value
    try:
        source = recorded(SIGNAL[:1, :768], stamps=stamps)
    except InputError as error:
        assert "Hz" in str(error) or "hours" in str(error)
        return
    assert np.isfinite(Reader(source).until().samples).sum() == 768


def test_two_seconds_of_packets_give_the_rate_within_its_stated_error():
    for seed in range(20):
        measured = measure_rate(stamped("bunched", seed=seed)[:512])
        assert abs(measured.rate / 256 - 1) < measured.error < 0.01


@pytest.mark.parametrize("declared", [128, None])
def test_epochs_between_long_holes_keep_their_rate(declared):
    stamps = INDEX / 128 + 10 * (INDEX // 128)
    info = recorded(SIGNAL, declared, stamps=stamps).info
    assert (info.sfreq, info.n_samples) == (128, N + 59 * 1280)


@pytest.mark.parametrize("style", ["exact", "jittered", "bunched"])
def test_a_recording_that_lacks_many_packets_keeps_its_declared_rate(style):
    kept = (np.random.default_rng(0).random(N // 12) > 0.45).repeat(12)
    info = recorded(SIGNAL[:, kept], 200, stamps=stamped(style, 200)[kept]).info
    assert (info.sfreq, info.n_samples) == (200, pytest.approx(N, rel=0.02))
    assert "lost" in info.warnings[-1]
