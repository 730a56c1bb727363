"""Streams beside the EEG, over real LSL: none gives markers, and each lies at its true time."""

from contextlib import ExitStack, closing

import numpy as np
import pytest

from neurofb.sources.opening import open_source
from tests.support.headset import Headset, Reader, microvolts

pytestmark = pytest.mark.live

SFREQ, SECONDS = 130, 6
CLOCK = np.arange(SECONDS * SFREQ)[None] / SFREQ
ECG = {"sfreq": SFREQ, "kind": "ECG", "labels": ["ECG"], "unit": "s", "packet": 13}
# name: (how it is sent, what the warning says)
CLOCKS = {
    "reset": ({"stamp": lambda i, t: t - 300 * (i >= 3 * SFREQ + 5)}, "reset"),
    "leap": ({"stamp": lambda i, t: t + 300 * (i >= 3 * SFREQ + 5)}, "reset"),
    "ns since 2000": ({"stamp": lambda _, t: (t + 8e8) * 1e9}, "another clock"),
    "us of uptime": ({"stamp": lambda i, _: (77 + i / SFREQ) * 1e6}, "another clock"),
    "late": ({"stamp": lambda _, t: t - 8}, "8 s after"),
}
NO_MARKERS = {
    "RawECG": (np.round(500 * np.sin(9 * CLOCK)), {"sfreq": SFREQ, "packet": 13}),
    "Intervals": (800 + np.arange(12)[None], {"sfreq": 2, "packet": 1}),
}


@pytest.fixture(scope="module")
def heard():
    whole = {"kind": "Polar", "declared": 0, "dtype": "int32", "labels": ()}
    with ExitStack() as stack:
        amplifier = stack.enter_context(Headset(microvolts(30)))
        senders = {
            name: stack.enter_context(Headset(CLOCK, name=name, **ECG, **sending))
            for name, (sending, _) in CLOCKS.items()
        } | {
            name: stack.enter_context(Headset(values, name=name, **whole, **sending))
            for name, (values, sending) in NO_MARKERS.items()
        }
        reader = Reader(stack.enter_context(closing(open_source("lsl:Amp", record=[*senders]))))
        reader.until(lambda: all(sender.done for sender in senders.values()))
        reader.take(reader.count + 128)
    return reader, {name: each.start - amplifier.start for name, each in senders.items()}


@pytest.mark.parametrize("name", CLOCKS)
def test_every_sample_lies_at_its_true_time_whatever_the_clock(heard, name):
    reader, starts = heard
    times, values = reader.stream([*CLOCKS].index(name))
    np.testing.assert_allclose(values, CLOCK, atol=1e-5)
    taken = starts[name] + CLOCK[0] - 8 * (name == "late")
    # On a foreign clock, the very first sample is now and then placed a tenth of a second late.
    assert times[0] == pytest.approx(taken[0], abs=0.3)
    np.testing.assert_allclose(times[1:], taken[1:], atol=0.05)
    assert [w for w in reader.source.info.warnings if f"'{name}'" in w and CLOCKS[name][1] in w]


def test_whole_numbers_without_a_rate_are_recorded_and_give_no_markers(heard):
    reader, _ = heard
    assert reader.of_kind("marker") == []
    for number, (values, _) in enumerate(NO_MARKERS.values(), start=len(CLOCKS)):
        assert reader.stream(number)[1].tolist() == values.tolist()
