import numpy as np
import pytest

from neurofb.markers import MarkerDecoder, TriggerLine
from neurofb.types import DeclaredChannel

NOW = 1.7e9
HOT = np.diag([-1, 4.1, 1])
LINE = [[0]] * 12 + [[3]] * 4 + [[5], [0], [0], [3]]
# name: (labels, declared type, declared rate, seconds between samples, samples, their markers)
STREAMS = {
    "texts": ("  ", "", 0, 1, [["difficulty/0.75", "level2"]], ["difficulty/0.75", "level2"]),
    "text after its time": ("  ", "", 0, 1, [["12.5", " go "], ["13", ""]], ["go"]),
    "a lone decimal": (" ", "", 0, 1, [["0.75"]], ["0.75"]),
    "codes": (" ", "", 0, 1, [[7], [7], [0], [2**40]], ["7", "7", "0", str(2**40)]),
    "one named column": (["Presentation"], "", 0, 1, [[7]], ["7"]),
    "between times": ("   ", "", 0, 1, [[NOW, 4, NOW + 0.5], [3.25, 5, 4]], ["4", "5"]),
    "named times": (["MarkerTime", "MarkerValue", "Now time"], "", 0, 1, [[1, 4, 2]], ["4"]),
    "named columns": (["difficulty", "code"], "", 0, 1, [[0.75, 3]], ["difficulty/0.75", "3"]),
    "one-hot": (["T0", "1", "time"], "annotations", 0, 1, HOT, ["T0", "1", "time"]),
    "one-hot, untyped": (["left", "right"], "", 0, 1, [[0, -1], [-1, 0]], ["right", "left"]),
    "repeats despite a rate": (" ", "", 100, 0.3, [[1]] * 15, ["1"] * 15),
    "repeats at a slow rate": (" ", "", 1, 1, [[1]] * 15, ["1"] * 15),
    "a line": (" ", "", 100, 0.01, LINE, ["3", "5", "3"]),
    "a slow line": (" ", "", 5, 0.2, LINE, ["3", "5", "3"]),
    "a line with times": ("  ", "", 100, 0.01, np.c_[LINE, np.arange(20) + NOW], ["3", "5", "3"]),
}  # fmt: skip


@pytest.mark.parametrize("name", STREAMS)
@pytest.mark.parametrize("piece", [1, 100])
def test_a_stream_gives_its_codes_and_labels_however_it_is_cut(name, piece):
    labels, kind, sfreq, spacing, samples, expected = STREAMS[name]
    decoder = MarkerDecoder([DeclaredChannel(label) for label in labels], sfreq, kind)
    values, times = np.transpose(samples), spacing * np.arange(len(samples))
    cuts = [slice(start, start + piece) for start in range(0, len(times), piece)]
    found = [text for cut in cuts for _, text in decoder.decode(values[:, cut], times[cut])]
    assert found == expected


@pytest.mark.parametrize(
    ("codes", "expected"),
    [
        ([4, 4, 0, 4, np.nan, 4, 2], [(3, "4"), (6, "2")]),
        ([255, 255, 7, 7, 255, 7], [(2, "7"), (5, "7")]),
        ([-8191999] * 3 + [-8191999 + 4, -8191999], [(3, "5")]),
        ([0x1C0000, 0x1D0000, 0x1C0003], [(2, "3")]),
    ],
)
def test_a_trigger_channel_marks_its_codes_and_not_its_rest(codes, expected):
    line, codes = TriggerLine(), np.float32(codes)
    assert (
        line.decode(codes[:3]) + [(3 + i, text) for i, text in line.decode(codes[3:])] == expected
    )


def test_a_stream_that_does_not_say_what_it_is_gives_markers_only_at_a_tasks_pace():
    codes = np.arange(1, 201)[None]
    for sfreq, count in [(5, 200), (130, 0)]:
        decoder = MarkerDecoder([DeclaredChannel()], 0, unsure=True)
        assert len(decoder.decode(codes, codes[0] / sfreq)) == count
