"""One signal in each format of the manual that no public recording stands for."""

import json
import struct
import sys
from datetime import UTC, datetime

import h5py
import mffpy
import mne
import numpy as np
import pytest
import scipy.io
from mffpy.bin_writer import BinWriter

from neurofb.errors import InputError
from neurofb.io.readers.formats import read_recording
from neurofb.sources.opening import open_source
from neurofb.types import Overrides
from tests.support.headset import SITES, Reader, microvolts

SIGNAL = microvolts(1003 / 250, 250).round(1)
TENTHS = (SIGNAL.T * 10).round()
LABELS = np.array(SITES, dtype=object)


def raw():
    info = mne.create_info(list(SITES), 250.0, "eeg")
    made = mne.io.RawArray(SIGNAL * 1e-6, info, verbose="error")
    return made.set_annotations(mne.Annotations([2], [0], ["7"]))


def cell(*arrays):
    cells = np.empty(len(arrays), dtype=object)
    for index, array in enumerate(arrays):
        cells[index] = array
    return cells


def mat(folder, **variables):
    scipy.io.savemat(folder / "a.mat", variables)
    return folder / "a.mat"


def fieldtrip(folder):
    data = {
        "label": LABELS,
        "fsample": 250.0,
        "trial": cell(SIGNAL),
        "time": cell(np.arange(1003.0)),
    }
    return mat(folder, data=data)


def matrix(folder):
    return mat(folder, eeg=SIGNAL.T, Fs=250, channels=LABELS, t=np.arange(1003), y=np.ones(1003))


def eeglab_struct(folder):
    chanlocs = np.array([(label, 0.0) for label in SITES], dtype=[("labels", "O"), ("X", "O")])
    return mat(folder, EEG={"data": SIGNAL, "srate": 250.0, "chanlocs": chanlocs})


def matlab_73(folder):
    with h5py.File(folder / "a.mat", "w", userblock_size=512) as file:
        for name, values in (("eeg", SIGNAL.T), ("fs", [[250.0]])):
            file.create_dataset(name, data=values).attrs["MATLAB_class"] = np.bytes_("double")
    with (folder / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return folder / "a.mat"


def neuroscan(folder, dtype="<i2", per_tenth=1):
    """As Neuroscan's own programs do, this leaves the number of samples at 0."""
    header, samples = bytearray(900 + 75 * 4), (TENTHS * per_tenth).astype(dtype).tobytes()
    header[:11] = b"Version 3.0"
    struct.pack_into("<H4xH", header, 370, 4, 250)
    struct.pack_into("<i4xi", header, 886, len(header) + len(samples), 1)
    for index, label in enumerate(SITES):
        struct.pack_into(
            "<10s49xf8xf", header, 900 + 75 * index, label.encode(), 20.48, 1 / per_tenth
        )
    event = struct.pack("<HBcl", 7, 0, b"\0", len(header) + 501 * len(samples) // 1003)
    (folder / "a.cnt").write_bytes(header + samples + struct.pack("<Bll", 1, 8, 0) + event)
    return folder / "a.cnt"


def neuroscan_32(folder):
    return neuroscan(folder, "<i4", per_tenth=100)


def bci2000(folder):
    lines = [
        "[ State Vector Definition ]",
        *("Running 1 0 0 0", "StimulusCode 8 0 0 1"),
        "[ Parameter Definition ]",
        "Source:Signal%20Properties int SamplingRate= 250Hz 256Hz 1 % // sample rate",
        "Source floatlist SourceChGain= 4 0.1 0.1muV 0.0001mV 0.1 0.003 % % // gain",
        "Source floatlist SourceChOffset= 4 0 0 0 100 0 % % // offset",
        f"Source list ChannelNames= 4 {' '.join(SITES)} // names",
    ]
    first = "BCI2000V= 1.1 HeaderLen= 1000 SourceCh= 4 StatevectorLen= 2 DataFormat= int16"
    states = 1 + 2 * 7 * (np.arange(1003) // 50 == 10)
    frames = np.column_stack([TENTHS + np.array([0, 0, 0, 100]), states]).astype("<i2")
    (folder / "a.dat").write_bytes(
        "\r\n".join([first, *lines, ""]).ljust(1000).encode() + frames.tobytes()
    )
    return folder / "a.dat"


def persyst(folder):
    (folder / "a.dat").write_bytes(TENTHS.astype("<i2").tobytes())
    lines = ["[FileInfo]", "File=a.dat", "FileType=Interleaved", "SamplingRate=250"]
    lines += ["HeaderLength=0", "Calibration=0.1", "WaveformCount=4", "DataType=0", "[ChannelMap]"]
    lines += [f"{label}={number}" for number, label in enumerate(SITES, start=1)]
    lines += ["[Patient]", "First=", "MI=", "Last=", "Sex=", "Hand=", "ID=", "BirthDate=//"]
    (folder / "a.lay").write_text("\n".join([*lines, "TestDate=01/01/2024", "TestTime=00:00:00"]))
    return folder / "a.dat"


def nedf(folder):
    montage = "".join(f"<Channel{n}>{label}</Channel{n}>" for n, label in enumerate(SITES))
    header = (
        "<nedf><NEDFversion>1.4</NEDFversion><EEGSettings><TotalNumberOfChannels>4"
        "</TotalNumberOfChannels><EEGSamplingRate>250</EEGSamplingRate><NumberOfRecordsOfEEG>1003"
        f"</NumberOfRecordsOfEEG><EEGMontage>{montage}</EEGMontage></EEGSettings></nedf>"
    )
    counts = (SIGNAL.T * 1e-6 * 6 * 8388607 / 2.4).round().astype(int).tolist()
    samples = b"".join(
        b"".join(count.to_bytes(3, signed=True) for count in row) + (7 * (at == 500)).to_bytes(4)
        for at, row in enumerate(counts)
    )
    (folder / "a.nedf").write_bytes(header.encode().ljust(10240, b"\0") + samples)
    return folder / "a.nedf"


def mff(folder):
    writer, samples = mffpy.Writer(str(folder / "a.mff")), BinWriter(sampling_rate=250)
    samples.add_block(np.vstack([SIGNAL, np.zeros((29, 1003))]).astype("float32"))
    writer.addxml("fileInfo", recordTime=datetime(2024, 1, 1, tzinfo=UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(samples)
    writer.write()
    return folder / "a.mff"


def capitals(folder):
    raw().export(folder / "a.vhdr", verbose="error")
    header = (folder / "a.vhdr").read_text(encoding="utf-8")
    named = header.replace("a.eeg", "A.EEG").replace("a.vmrk", "A.VMRK")
    (folder / "a.vhdr").write_text(named, encoding="utf-8")
    for path in list(folder.iterdir()):
        path.rename(path.with_name(path.name.upper()))
    return folder / "A.VHDR"


def bids(folder):
    eeg = folder / "sub-01" / "eeg"
    eeg.mkdir(parents=True)
    made = raw().set_annotations(None)
    made.add_channels(
        [raw().pick([0]).rename_channels({"Fz": "E9"}).apply_function(lambda x: x[::-1])]
    )
    made.export(eeg / "sub-01_task-a_eeg.vhdr", verbose="error")
    (eeg / "._sub-01_task-a_eeg.vhdr").write_bytes(b"\0\5\x16\7")
    (eeg / "sub-01_task-a_channels.tsv").write_text("name\ttype\nFz\tEEG\nE9\tECG\n")
    (eeg / "sub-01_task-a_events.tsv").write_text("onset\ttrial_type\tvalue\n2.0\tn/a\t7\n")
    return folder


NUMBERED = {matlab_73: "ch", mff: "e"}
WITH_A_MARKER = (neuroscan, neuroscan_32, bci2000, nedf, capitals, bids)


@pytest.mark.parametrize(
    "write", [fieldtrip, matrix, eeglab_struct, persyst, *NUMBERED, *WITH_A_MARKER]
)
def test_each_format_gives_its_samples_names_and_markers(tmp_path, write):
    reader = Reader(open_source(write(tmp_path))).until()
    info = reader.source.info
    names = [f"{NUMBERED[write]}{n + 1}" for n in range(4)] if write in NUMBERED else SITES
    assert [name.lower() for name in info.usable] == [name.lower() for name in names]
    assert info.sfreq == 250
    np.testing.assert_allclose(reader.samples[:4] * 1e6, SIGNAL, atol=0.03)
    assert reader.of_kind("marker") == [(500, "7")] * (write in WITH_A_MARKER)


def test_a_table_of_events_that_a_spreadsheet_saved_with_commas_is_warned_of(tmp_path):
    (events,) = (folder := bids(tmp_path)).rglob("*_events.tsv")
    events.write_text("onset,trial_type\n2.0,go\n")
    assert "events.tsv gave no markers" in str(open_source(folder).info.warnings)


def test_nothing_comes_before_the_json(tmp_path, command):
    done = command("check", persyst(tmp_path).with_suffix(".lay"), "--json")
    assert json.loads(done.out)["sfreq"] == 250


@pytest.mark.parametrize(
    ("write", "package"), [(mff, "mffpy"), (nedf, "defusedxml"), (matlab_73, "pymatreader")]
)
def test_a_missing_package_is_named(tmp_path, monkeypatch, write, package):
    path = write(tmp_path)
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=f"pip install {package}"):
        read_recording(path)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.cnt", b"RIFF\0\0\0\0CNT ", "ANT Neuro.*pip install antio"),
        ("a.npy", b"\x93NUMPY\1\0v", r"binary format \(\.npy\).*Export it as EDF"),
        ("a.fdt", b"\1\0\2\3", r"no header \(\.set\)"),
        ("a.eeg", b"\1\0\2\3", r"no header \(\.vhdr"),
        ("._a.edf", b"\0\5\x16\7", r"macOS.*Name a\.edf"),
    ],
)
def test_any_other_file_is_named_with_a_way_out(tmp_path, monkeypatch, name, content, cause):
    monkeypatch.setitem(sys.modules, "antio", None)
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_recording(tmp_path / name)


def test_of_several_matrices_or_recordings_the_user_chooses(tmp_path):
    path = mat(tmp_path, before=SIGNAL, after=-SIGNAL, trials=cell(SIGNAL, SIGNAL[:, :99]), fs=250)
    with pytest.raises(InputError, match=r"3 matrices.*--stream.*before \(4, 1003\)"):
        read_recording(path)
    np.testing.assert_array_equal(
        read_recording(path, Overrides(stream="after")).read(0, 1003), -SIGNAL
    )
    with pytest.raises(InputError, match="cut into trials"):
        read_recording(path, Overrides(stream="trials"))
    neuroscan(tmp_path), nedf(tmp_path)
    with pytest.raises(InputError, match=r"several recordings.*a\.cnt.*a\.nedf"):
        read_recording(tmp_path)
