"""Synthetic EEG, and a headset that streams it over real LSL with the faults of real ones."""

import threading
import time

import numpy as np

from neurofb.sources.lsl.config import load_pylsl

SITES = ("Fz", "Cz", "Pz", "Oz")


def microvolts(seconds, sfreq=256, n_channels=4, seed=0):
    """Return 1/f noise with alpha, about 8 µV RMS within 2-40 Hz, shape (n_channels, n)."""
    n_samples = round(seconds * sfreq)
    frequencies = np.fft.rfftfreq(n_samples, 1 / sfreq)
    shape = 1 / np.sqrt(1 + frequencies) + 0.6 * np.exp(-((frequencies - 10) ** 2) / 2)
    white = np.random.default_rng(seed).standard_normal((n_channels, n_samples))
    return np.fft.irfft(np.fft.rfft(white) * shape, n_samples) * 4 * np.sqrt(sfreq / 2)


def open_outlet(name, kind, n_channels, sfreq, *, labels=(), unit="", dtype="float32", id=""):
    pylsl = load_pylsl()
    info = pylsl.StreamInfo(name, kind, n_channels, sfreq, dtype, id)
    channels = info.desc().append_child("channels")
    for label, its_unit in zip(labels, np.broadcast_to(unit, len(labels)).tolist(), strict=True):
        channel = channels.append_child("channel")
        channel.append_child_value("label", label)
        channel.append_child_value("unit", its_unit)
    return pylsl.StreamOutlet(info)


class Headset:
    """Streams `values` from their first sample once someone listens, and on time by its stamps.

    `stamp` maps (sample indices, their true LSL times) to the stamps that are sent. The samples in
    `lost` are never sent. `late` maps the seconds since the start to a packet's delay. The first
    `backlog` seconds go at once, to keep tests short.
    """

    def __init__(
        self, values, sfreq=256, *, name="Amp", kind="EEG", declared=None, labels=SITES,
        unit="microvolts", dtype="float32", id="", packet=8, stamp=None, lost=(), backlog=0.0,
        late=lambda _: 0.0,
    ):  # fmt: skip
        rate = sfreq if declared is None else declared
        self._outlet = open_outlet(
            name, kind, len(values), rate, labels=labels, unit=unit, dtype=dtype, id=id
        )
        self._rows = np.ascontiguousarray(values.T, dtype=dtype.replace("double", "float"))
        self._sfreq, self._packet, self._backlog = sfreq, packet, backlog
        self._late = late
        self._stamp = stamp or (lambda _, times: times)
        self._sent = ~np.isin(np.arange(len(self._rows)), list(lost))
        self.start = None
        self.flowing = threading.Event()
        self.flowing.set()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    @property
    def done(self):
        return not self._thread.is_alive()

    def close(self):
        self._stop.set()
        self.flowing.set()
        self._thread.join()
        self._outlet = None

    def _run(self):
        clock = load_pylsl().local_clock
        while not (self._outlet.have_consumers() or self._stop.wait(0.005)):
            pass
        self.start = clock() - self._backlog
        for first in range(0, len(self._rows) - self._packet + 1, self._packet):
            index = np.arange(first, first + self._packet)
            times = self.start + index / self._sfreq
            if self._stop.wait(max(0, times[-1] + self._late(times[-1] - self.start) - clock())):
                return
            self.flowing.wait()
            sent = self._sent[index]
            stamps = self._stamp(index, times)
            if sent.any():
                stamps = stamps[sent].tolist() if np.ndim(stamps) else stamps
                self._outlet.push_chunk(self._rows[index][sent], stamps)


class Reader:
    """Collects what a source delivers, with each event's sample counted from the start."""

    def __init__(self, source):
        self.source, self.count, self.events, self._parts = source, 0, [], []
        self._streams = []

    @property
    def samples(self):
        return np.concatenate(self._parts, axis=1)

    @property
    def lost(self):
        return np.flatnonzero(np.isnan(self.samples).all(axis=0))

    def stream(self, number):
        """Return a further stream's times from the first EEG sample, and its values."""
        parts = [(start, part) for start, part in self._streams if part.stream == number]
        times = [start / self.source.info.sfreq + part.times for start, part in parts]
        return np.concatenate(times), np.hstack([part.values for _, part in parts])

    def of_kind(self, kind):
        return [(sample, text) for sample, its_kind, text in self.events if its_kind == kind]

    def until(self, condition=lambda: False, timeout=30):
        deadline = time.monotonic() + timeout
        while not condition() and (chunk := self.source.read()) is not None:
            assert time.monotonic() < deadline, (self.count, self.events)
            assert chunk.samples.dtype == np.float32
            for event in chunk.events:
                assert 0 <= event.sample < chunk.samples.shape[1]
                self.events.append((self.count + event.sample, event.kind, event.text))
            self._parts.append(chunk.samples)
            self._streams += [(self.count, part) for part in chunk.streams]
            self.count += chunk.samples.shape[1]
        return self

    def take(self, count):
        return self.until(lambda: self.count >= count)
