"""One signal with the same faults: over LSL, as a further stream, from a board and as a file."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pytest

from neurofb.sources.opening import open_source
from tests.support.headset import SITES, Headset, Reader, microvolts
from tests.support.needs import missing

pytestmark = pytest.mark.live

SFREQ, SECONDS, PACKET = 256, 9, 12
INDEX = np.arange(SECONDS * SFREQ)
SIGNAL = microvolts(SECONDS).round(3)
STYLES = ("exact", "jittered", "bunched", "spread over a loss")
SEEDS = range(int(os.environ.get("NEUROFB_FUZZ_ROUNDS", "4")))


@dataclass
class Faults:
    counts: np.ndarray
    lost: np.ndarray
    errors: np.ndarray
    """What the sender's clock adds to each sample's true time."""
    label: str
    """Of the counts on LSL. Exact timestamps must do without a counter."""


def draw(seed):
    """Draw a counter, three losses, a way of stamping, and a moment when the clock is set back."""
    rng, style = np.random.default_rng(seed), STYLES[seed % len(STYLES)]
    run = PACKET if style == "spread over a loss" else 1
    counts = (INDEX // run + rng.integers(2**16)) % (256 if run == 1 else 2**16)
    starts = (np.array([1.0, 4.0, 5.5]) + rng.uniform(0, 0.5, 3)) * SFREQ // run
    sizes = rng.permutation([1, 2, rng.integers(3, 80 // run)])
    lost = np.isin(INDEX // run, np.concatenate([*map(np.arange, starts, starts + sizes)]))
    sent = INDEX[~lost]
    ends = sent[np.searchsorted(sent, (INDEX // PACKET + 1) * PACKET) - 1]
    late = rng.exponential(0.002, INDEX.size)[ends]
    errors = {
        "exact": 0 * late,
        "jittered": rng.uniform(0, 0.004, INDEX.size),
        "bunched": late + (ends - INDEX) / SFREQ,
        "spread over a loss": 0 * late,
    }[style]
    if style == "spread over a loss":
        rank, last = np.arange(sent.size), slice(PACKET - 1, None, PACKET)
        arrivals = sent[last] / SFREQ + late[sent[last]]
        errors[sent] = np.interp(rank, rank[last], arrivals) - sent / SFREQ
    grain = 1 if style in STYLES[:2] else PACKET
    reset = rng.uniform(7, 7.5) * SFREQ // grain * grain
    errors -= rng.choice([1.5, 40, 4000]) * (reset <= INDEX)
    return Faults(counts, lost, errors, "Battery" if style == "exact" else "Counter")


def over_lsl(faults, name):
    values = np.vstack((SIGNAL, faults.counts))
    sending = {
        "labels": (*SITES, faults.label),
        "unit": "uV",
        "packet": PACKET,
        "lost": INDEX[faults.lost],
        "stamp": lambda index, times: times + faults.errors[index],
    }
    with (
        Headset(values, name=name, **sending) as amplifier,
        Headset(values, name=f"{name} too", kind="ExG", **sending) as other,
        closing(open_source(f"lsl:{name}", record=[f"{name} too"])) as source,
    ):
        reader = Reader(source)
        reader.until(lambda: amplifier.done and other.done and reader.of_kind("fault"))
        reader.take(reader.count + SFREQ // 2)
    times, further = reader.stream(0)
    if faults.label != "Counter":
        holes = np.round(np.diff(times) * SFREQ).astype(int) - 1
        places = np.repeat(np.arange(1, times.size), holes.clip(0))
        times, further = (np.insert(each, places, np.nan, axis=-1) for each in (times, further))
    return reader.samples[:, : INDEX.size], (times - (other.start - amplifier.start), further[:4])


def four_ways(seed, folder):
    faults, path = draw(seed), folder / f"{seed}.csv"
    stamps = 1.7e9 + INDEX / SFREQ + faults.errors
    rows = np.vstack((faults.counts, SIGNAL, 0 * INDEX, stamps, 0 * INDEX))
    np.savetxt(path, rows.T[~faults.lost], "%.6f", "\t")
    with ThreadPoolExecutor() as pool:
        live = pool.submit(over_lsl, faults, f"Amp {seed}")
        with closing(open_source(f"brainflow:playback,board=muse_2,file={path}")) as board:
            played = Reader(board).until().samples
    return faults, *live.result(), played, Reader(open_source(path)).until().samples


@pytest.fixture(scope="module")
def heard(tmp_path_factory):
    try:
        import brainflow  # noqa: F401
    except ImportError:
        missing("BrainFlow is not installed")
    folder = tmp_path_factory.mktemp("played")
    with ThreadPoolExecutor(4) as pool:
        return {seed: pool.submit(four_ways, seed, folder) for seed in SEEDS}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("way", ["lsl", "further", "board", "file"])
def test_all_four_find_the_same_gaps_and_put_the_same_samples_at_the_same_times(heard, seed, way):
    faults, eeg, (times, further), played, read = heard[seed].result()
    expected = np.where(faults.lost, np.nan, SIGNAL) * 1e-6
    samples = {"lsl": eeg, "further": further, "board": played, "file": read}[way]
    assert np.flatnonzero(np.isnan(samples[0])).tolist() == INDEX[faults.lost].tolist()
    np.testing.assert_allclose(samples, expected, atol=1e-10)
    if way == "further":
        # A packet that LSL hands over in two parts can have its first part timed as its end.
        errors = np.abs(times - INDEX / SFREQ)[~faults.lost]
        assert np.quantile(errors, 0.9) < 0.015
        assert errors.max() < 0.015 + PACKET / SFREQ
