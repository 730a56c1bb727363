import contextlib
import os
import random

import numpy as np
import pytest
import scipy.io

from neurofb.errors import InputError
from neurofb.io.readers.formats import read_recording
from tests.support.recorders import xdf_header

SAMPLES = [
    "arousal/unicorn/eyes_closed.csv",
    "formats/emotiv/insight_eyes_closed.csv",
    "formats/mind_monitor/Example_data.csv",
    "formats/muse_lsl/n170_markers.csv",
    "formats/openbci/gui_old_header.txt",
    "formats/openbci/gui_v6.txt",
    "formats/xdf/minimal.xdf",
    "formats/xdf/muse_multistream.xdf",
    "formats/gdf/neurofeedback.gdf",
    "arousal/eegmat/Subject00_2.edf",
]
INSERTS = [b",", b";", b"\n", b'"', b"\t", b"-", b"e308", b"inf", b"nan", b"9" * 25, b"%", b"\xff"]
N_ROUNDS = int(os.environ.get("NEUROFB_FUZZ_ROUNDS", "25"))


def damage(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 2, 10])):
        place = int(len(data) * rng.random() ** 2)
        match rng.randrange(7):
            case 0:
                del data[place : place + rng.choice([1, 10, 500])]
            case 1 | 2:
                data[place:place] = rng.choice(INSERTS)
            case 3:
                del data[max(place, 1) :]
            case _:
                data[place : place + 1] = bytes([rng.randrange(256)])
    return data


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_is_refused_or_read_consistently(recordings, tmp_path, name):
    size = 12_000 if name.endswith(("csv", "txt")) else 60_000
    original = (recordings / name).read_bytes()[:size]
    path = tmp_path / name.rpartition("/")[2]
    for seed in range(N_ROUNDS):
        path.write_bytes(damage(original, random.Random(seed)))
        with contextlib.suppress(InputError):
            recording = read_recording(path)
            n_samples = recording.n_samples
            assert recording.read(0, n_samples).shape == (len(recording.channels), n_samples)
            assert recording.timestamps is None or recording.timestamps.shape == (n_samples,)
            assert all(0 <= sample < n_samples for sample, _ in recording.markers)


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("a.csv", "neurofb.io.table.MAX_TABLE_BYTES"),
        ("a.xdf", "neurofb.io.readers.xdf.MAX_BYTES"),
        ("a.edf", "neurofb.io.readers.mne_formats.MAX_BYTES"),
    ],
)
def test_a_file_beyond_the_limit_is_refused_by_its_size(tmp_path, monkeypatch, name, limit):
    # Lowered, since not every file system can hold a sparse file of the real size.
    monkeypatch.setattr(limit, 2_000_000)
    (tmp_path / name).write_bytes(b"1" * 3_000_000)
    with pytest.raises(InputError, match=r"at most 2 MB.*has 3 MB"):
        read_recording(tmp_path / name)


@pytest.mark.parametrize(
    "suffix",
    ["edf", "bdf", "gdf", "fif", "vhdr", "set", "xdf", "csv", "foo", "cnt", "mat", "lay", "nedf"],
)
def test_a_file_that_is_not_what_its_name_says_is_refused(tmp_path, suffix):
    (tmp_path / f"a.{suffix}").write_text("<html>Sign in to download</html>\n" * 50)
    with pytest.raises(InputError, match=rf"a\.{suffix}"):
        read_recording(tmp_path / f"a.{suffix}")


BRAINVISION = "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n"
CLAIMS = {
    "a.vhdr": BRAINVISION + "NumberOfChannels=50000000",
    "padded.vhdr": BRAINVISION + "; a comment\n" * 20_000 + "numberofchannels = 50_000_000",
    "a.lay": "[FileInfo]\nWaveformCount=50000000",
    "a.dat": "BCI2000V= 1.1 HeaderLen= 99 SourceCh= 50000000 StatevectorLen= 1\n".ljust(200),
    "a.edf": "0".ljust(252) + "9999",
    "a.gdf": "GDF 1.25".ljust(252) + "PPPP",
    "a.csv": "1.5," * 5000 + "1\n",
    "a.xdf": (b"XDF:" + xdf_header(1, "A", "EEG", 50_000_000, 250)).decode("latin-1"),
    "a.set": {"nbchan": 5e7, "data": "a.fdt"},
    "struct.set": {"EEG": {"nbchan": 5e7, "data": "a.fdt"}},
    "a.mat": {"eeg": np.zeros((1025, 1025), "int8")},
}


@pytest.mark.parametrize("name", CLAIMS)
def test_a_claim_of_too_many_channels_is_refused_before_any_reader_sees_it(tmp_path, name):
    if isinstance(content := CLAIMS[name], dict):
        scipy.io.savemat(tmp_path / name, content, appendmat=False)
    else:
        (tmp_path / name).write_bytes(content.encode("latin-1"))
    with pytest.raises(InputError, match=r"(1024|99,999) (channels|columns)"):
        read_recording(tmp_path / name)
