"""Files that are made up to do what real ones did."""

import edfio
import numpy as np
import pytest

from neurofb import InputError, Overrides, check_source
from neurofb.sources.opening import open_source
from tests.support.declared import recorded
from tests.support.headset import SITES, Reader, microvolts
from tests.support.recorders import START, wall_clock, write_rows

EEG = microvolts(8, 250, 8).round(2)
INDEX = np.arange(EEG.shape[1])


def openbci(path, counts, kept):
    stamps = [wall_clock(START + index / 250, "%H:%M:%S.%f") for index in INDEX]
    rows = [[counts[i], *EEG[:, i], 0, 0, 0, stamps[i]] for i in INDEX[kept]]
    titles = ["%OpenBCI Raw EEG Data", "%Sample Rate = 250.0 Hz"]
    return open_source(write_rows(path / "a.txt", rows, titles=titles, delimiter=", "))


@pytest.mark.parametrize(
    "lost", [INDEX % 230 >= 210, INDEX % 100 == 50, np.random.default_rng(0).random(2000) < 0.05]
)
def test_a_recording_with_a_loss_in_every_second_opens_and_names_it(tmp_path, lost):
    source = openbci(tmp_path, INDEX % 256, ~lost)
    assert (source.info.sfreq, len(source.info.usable)) == (250, 8)
    assert f"{lost.sum()} samples" in source.info.warnings[0]
    assert Reader(source).until().lost.tolist() == INDEX[lost].tolist()


def test_so_does_one_whose_lost_samples_are_nan():
    result = check_source(recorded(np.where(INDEX % 100 == 50, np.nan, EEG[:4]), 250))
    assert result.channels == SITES
    assert "1% of the samples" in " ".join(result.warnings)


@pytest.mark.parametrize("start", [0, 1, 137])
@pytest.mark.parametrize("at", [300, 1000, 1100])
def test_a_counter_that_starts_again_is_no_loss_and_no_other_rate(tmp_path, at, start):
    source = openbci(tmp_path, np.where(at > INDEX, INDEX, INDEX - at + start) % 256, INDEX >= 0)
    assert source.info.sfreq == 250
    assert Reader(source).until().lost.size <= (start > 0)


def test_timestamps_that_are_counted_off_do_not_hide_what_the_counter_shows():
    kept = INDEX[INDEX % 50 < 48]
    values, stamps = np.vstack((EEG[:4], INDEX % 256))[:, kept], np.arange(kept.size) / 250
    source = recorded(values, 250, labels=(*SITES, "Counter"), stamps=stamps)
    assert source.info.sfreq == 250
    assert Reader(source).until().lost.tolist() == np.setdiff1d(INDEX[:-2], kept).tolist()


@pytest.mark.parametrize("seconds", [0.05, 0.3, 0.9])
def test_a_clock_that_is_set_back_a_little_is_no_other_rate(seconds):
    info = recorded(EEG[:4], 250, stamps=INDEX / 250 - seconds * (INDEX > 900)).info
    assert (info.sfreq, info.n_samples, info.warnings) == (250, INDEX.size, ())


def opensignals(path, *inputs):
    rows = np.c_[np.arange(8000) % 16, np.zeros((8000, 4)), *inputs].round().astype(int)
    titles = ["# OpenSignals Text File Format", '# {"device": {"sampling rate": 1000}}']
    return write_rows(path / "a.txt", rows, titles=titles, delimiter="\t")


COUNTS = 512 + 12 * microvolts(8, 1000, 1)[0]


def test_open_inputs_are_not_kept_in_place_of_the_eeg(tmp_path):
    path = opensignals(tmp_path, *(509 + microvolts(8, 1000, 2, seed=1) / 6), COUNTS)
    with pytest.raises(InputError, match="--channels 8"):
        check_source(path)
    assert check_source(path, Overrides(channels="8")).channels == ("ch8",)


def test_unsigned_counts_are_not_called_band_powers(tmp_path):
    result = check_source(opensignals(tmp_path, np.clip(512 + 1.3 * (COUNTS - 512), 0, 1023)))
    assert result.channels == ("ch6",)
    assert "band powers" not in " ".join(result.warnings)


@pytest.mark.parametrize("n_channels", [2, 4])
def test_status_rows_are_left_out_and_named(tmp_path, n_channels):
    eeg = 4300 + EEG[:n_channels]
    rows = [[*eeg[:, i], START + i / 128] for i in INDEX]
    for at in range(1900, 0, -125):
        rows.insert(at, [*np.random.default_rng(at).integers(0, 9, n_channels), START + at / 128])
    source = open_source(write_rows(tmp_path / "a.csv", [[*SITES[:n_channels], "time"], *rows]))
    assert source.info.sfreq == 128
    assert "16 line(s)" in source.info.warnings[0]
    np.testing.assert_allclose(Reader(source).until().samples * 1e6, eeg, atol=1e-3)


@pytest.mark.parametrize(
    ("unit", "microvolts"),
    [
        *(("µV".encode(), 1), ("μV".encode(), 1), (b"\xb5V", 1), (b"uV\0\0\0\0\0\0", 1)),
        *((b"uv", 1), (b"microV", 1), (b" uV", 1), (b"mV\0\0\0\0\0\0", 1000)),
    ],
)
def test_an_edf_is_read_in_its_headers_unit_however_that_is_written(tmp_path, unit, microvolts):
    counts = (10 * EEG[0]).round()
    limits = (-32768 / microvolts, 32767 / microvolts)
    signal = edfio.EdfSignal(
        counts / microvolts, 250, label="Cz", physical_dimension="########", physical_range=limits
    )
    (path := tmp_path / "a.edf").write_bytes(
        edfio.Edf([signal]).to_bytes().replace(b"#" * 8, unit.ljust(8))
    )
    np.testing.assert_allclose(
        Reader(open_source(path)).until().samples[0] * 1e6, counts, atol=0.01
    )
