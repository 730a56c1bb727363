"""The live timeline on a simulated clock, where every count is exact."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neurofb.io.readers.formats import read_recording
from neurofb.quality.rate import measure_rate
from neurofb.sources.lsl.listener import StreamMarker
from neurofb.sources.lsl.probe import Timing, infer_timing
from neurofb.sources.lsl.streams import Packet
from neurofb.sources.lsl.timeline import Timeline
from neurofb.types import Overrides
from tests.support.headset import Reader

SFREQ = 200


def packets(seconds, size=10):
    """Samples that hold their own index, stamped exactly, each packet arriving as it ends."""
    rows = np.arange(seconds * SFREQ).reshape(-1, size)
    return [Packet(np.float32([row]), row / SFREQ, 0.0, row[-1] / SFREQ) for row in rows]


def changed(packet, *, shift=0.0, arrived=None):
    return Packet(packet.values, packet.timestamps + shift, 0.0, arrived or packet.arrived)


def first(packets, seconds):
    return [packet for packet in packets if packet.arrived < packets[0].arrived + seconds]


class Playback:
    """Drives a timeline as `LslSource` does, and notes the lag of each chunk's count."""

    def __init__(self, packets, markers=(), *, interval=0.05, timing=None, opening=2):
        opening = first(packets, opening)
        measured = measure_rate(np.concatenate([packet.timestamps for packet in opening]))
        rate = measured and measured.rate
        timing = timing or Timing(sfreq=SFREQ, clock_rate=rate, interval=interval)
        self._timeline = Timeline("Amp", timing, 1, opening)
        self._packets, self._markers = list(packets), list(markers)
        self._now, self._count, self.lags = packets[0].arrived, 0, []
        self.delays = []

    def read(self):
        if not self._timeline.has_ready:
            if not self._packets:
                return None
            if self._packets[0].arrived <= self._now + 0.03:
                self._now = self._packets[0].arrived
                self._timeline.add(self._packets.pop(0))
            else:
                self._now += 0.03
                self._timeline.wait(self._now)
        while self._markers and self._markers[0][0] <= self._now:
            self._timeline.mark([self._markers.pop(0)[1]], self._now)
        chunk = self._timeline.take(self._now)
        self._count += chunk.samples.shape[1]
        self.lags.append(self._now - self._count / SFREQ)
        self.delays += [chunk.delay] * bool(chunk.samples.size)
        return chunk


def play(packets, markers=(), **options):
    return Reader(Playback(packets, markers, **options)).until()


def test_samples_on_time_are_never_held():
    reader = play(packets(5))
    assert reader.samples[0].tolist() == list(range(1000))
    assert max(reader.source.lags) < 0.05
    assert reader.events == []


@pytest.mark.parametrize("n_packets", [1, 4, 9, 100])
def test_a_loss_is_filled_exactly_and_in_real_time(n_packets):
    sent = packets(12)
    del sent[60 : 60 + n_packets]
    reader = play(sent)
    assert reader.lost.tolist() == list(range(600, 600 + 10 * n_packets))
    assert reader.samples[0, -1] == reader.count - 1
    assert max(reader.source.lags) < 0.6
    told = [(600, "fault"), (600 + 10 * n_packets, "recovery")] if n_packets > 8 else []
    assert [event[:2] for event in reader.events] == told


def test_silence_gives_enough_lost_samples_to_fade_out_within_a_second():
    sent = packets(8)
    playback = Playback(sent[:60] + sent[-1:])
    reader = Reader(playback).take(600 + SFREQ * (0.125 + 0.5 + 1 / 16))
    assert playback.lags[-1] + reader.count / SFREQ - 3 < 1


def test_late_samples_are_kept():
    reader = play([changed(p, arrived=5 if 3 < p.arrived < 5 else None) for p in packets(8)])
    assert reader.samples[np.isfinite(reader.samples)].tolist() == list(range(1600))
    assert reader.lost.size == pytest.approx(1.8 * SFREQ, abs=10)
    assert [event[1] for event in reader.events] == ["fault", "recovery"]


def test_large_packets_are_not_silence():
    reader = play(packets(10, size=100), interval=0.5)
    assert (reader.count, reader.events) == (2000, [])


def pushed(times, size):
    """Packets that LSL has stamped itself: by the clock at each push, back at the declared rate."""
    rows = np.arange(len(times) * size).reshape(-1, size)
    return [
        Packet(np.float32([row]), time + (row - row[-1]) / SFREQ, 0.0, time)
        for row, time in zip(rows, times, strict=True)
    ]


def judged(sent, declared=SFREQ):
    """Listen for as long as `probe` would, and then play."""
    for seconds in range(2, 7):
        timing = infer_timing("Amp", declared, first(sent, seconds), None)
        if not timing.doubtful:
            break
    return timing, play(sent, timing=timing, opening=seconds)


def oversleeping(period, count):
    """The times at which a loop that sleeps for `period` wakes up, on a busy computer."""
    rng = np.random.default_rng(0)
    stalls = rng.uniform(0.02, 0.15, count) * (np.arange(count) % (count // 6) == count // 7)
    return np.cumsum(period + rng.uniform(5e-5, 2e-4, count) + stalls)


@pytest.mark.parametrize("size", [1, 10, 50])
def test_a_sender_that_oversleeps_has_lost_nothing(size):
    _, reader = judged(pushed(oversleeping(size / SFREQ, 4000 // size), size))
    assert reader.samples[0].tolist() == list(range(4000))


def test_its_long_pause_is_still_a_gap():
    times = oversleeping(0.05, 400)
    times[200:] += 0.35
    assert judged(pushed(times, 10))[1].lost.size == pytest.approx(0.35 * SFREQ, abs=10)


def test_a_sender_that_keeps_time_shows_one_dropped_packet():
    times = 0.05 * np.arange(400) + np.random.default_rng(0).uniform(0, 2e-3, 400)
    lost = judged(pushed(np.delete(times, 200), 10))[1].lost
    assert (lost[0], lost.size) == (2000, 10)


@pytest.mark.parametrize("speed", [3, 7, 1e4])
def test_a_file_played_faster_than_real_time_keeps_its_rate(speed):
    timing, reader = judged(pushed(oversleeping(0.05 / speed, 600), 10))
    assert timing.sfreq == SFREQ
    assert "faster than real time" in timing.warnings[0]
    assert reader.samples[0].tolist() == list(range(6000))


def test_so_does_one_that_a_sleeping_loop_plays_a_little_slowly():
    timing, _ = judged(pushed(oversleeping(0.053, 400), 10))
    assert timing.sfreq == SFREQ
    assert "slower than real time" in timing.warnings[0]


@pytest.mark.parametrize("rate", [150, 160, 500])
def test_a_device_that_misstates_its_rate_is_measured(rate):
    times = np.arange(500) * 10 / rate + np.random.default_rng(0).uniform(0, 1e-3, 500)
    assert judged(pushed(times, 10))[0].sfreq == pytest.approx(rate, rel=0.002)


@pytest.mark.parametrize("leap", [0.3, 274, -5, 1e9])
@pytest.mark.parametrize("n_lost", [0, 6])
def test_a_leap_of_the_clock_costs_only_what_was_lost_with_it(leap, n_lost):
    sent = [changed(p, shift=leap * (p.arrived > 4)) for p in packets(8)]
    reader = play(sent[:80] + sent[80 + n_lost :], [(6.01, StreamMarker("on time", 6.0))])
    assert reader.lost.tolist() == list(range(800, 800 + 10 * n_lost))
    assert reader.events == [(pytest.approx(1200, abs=10), "marker", "on time")]
    assert not any(reader.source.delays)


def test_eeg_is_delayed_from_when_it_falls_behind_until_it_catches_up():
    behind = lambda time: np.interp(time, [4, 8, 100, 105], [0, 4, 4, 0])  # noqa: E731
    reader = play([changed(p, arrived=p.arrived + behind(p.arrived)) for p in packets(110)])
    delays = np.array(reader.source.delays)
    assert reader.lost.size == 0
    assert np.flatnonzero(np.diff(delays > 0)) * 0.05 == pytest.approx([5, 104.3], abs=0.2)
    assert delays[1900] == pytest.approx(4, abs=0.05)


@pytest.mark.parametrize("start", [0.8, 1.2, 1.6])
def test_a_bridge_that_falls_behind_while_it_is_being_opened_keeps_its_stamps(start):
    sent = [changed(p, arrived=p.arrived + np.clip(p.arrived - start, 0, 4)) for p in packets(8)]
    timing, reader = judged(sent)
    assert (timing.sfreq, reader.lost.size) == (SFREQ, 0)
    assert reader.source.delays[-1] == pytest.approx(4, abs=0.1)


def test_two_long_bursts_are_too_few_to_settle_the_rate():
    sent = [replace(p, timestamps=p.arrived + 5e-5 * np.arange(250)) for p in packets(10, 250)]
    timing, reader = judged(sent)
    assert (timing.sfreq, reader.lost.size) == (SFREQ, 0)


def test_a_bridge_that_drops_its_backlog_has_lost_it():
    sent = packets(14)
    late = [changed(p, arrived=p.arrived + (p.arrived - 3) / 2) for p in sent[60:160]]
    reader = play(sent[:60] + late + sent[210:])
    assert reader.lost.tolist() == list(range(1600, 2100))
    assert (max(reader.source.delays) > 2, reader.source.delays[-1]) == (True, 0)


@given(st.integers(0, 2**32))
def test_however_erratic_the_sender_each_sample_comes_once_and_in_order(seed):
    rng = np.random.default_rng(seed)
    sent = [p for p in packets(8, rng.choice([2, 10, 50])) if rng.random() > 0.05]
    delays = rng.pareto(1.5, len(sent)).clip(0, 300) * 10 ** rng.uniform(-4, -2)
    arrivals = np.maximum.accumulate([p.arrived for p in sent] + delays)
    leaps = np.cumsum(rng.choice([0, -50, 0.3, 1e9], len(sent), p=[0.994, 0.002, 0.002, 0.002]))
    own, spacing = rng.integers(2), rng.choice([0, 0.8, 1])
    for index, (packet, at, leap) in enumerate(zip(sent, arrivals, leaps, strict=True)):
        stamps = (packet.arrived if own else at) + (packet.timestamps - packet.arrived) * spacing
        sent[index] = Packet(packet.values, stamps + leap, 0.0, at)
    # A last packet, long after, lets go of whatever is still held.
    samples = play([*sent, changed(sent[-1], arrived=arrivals[-1] + 1)]).samples
    expected = np.concatenate([packet.values[0] for packet in sent])
    assert samples[np.isfinite(samples)][: expected.size].tolist() == expected.tolist()
    assert samples.size < (2 * arrivals[-1] + 4) * SFREQ


def any_sender(rng, n_losses):
    """Draw a rate, packets, bursts, jitter, a way of stamping, losses and a step of the clock.

    Return the rate, the packets, how many samples each loss took, and the seconds of jitter.
    """
    sfreq = rng.choice([128, 200, 250, 256, 500, 1000])
    size = rng.choice([4, 8, 12, 32, round(0.12 * sfreq), round(0.48 * sfreq)])
    frame, scatter = rng.choice([1e-6, 1 / 60, 1 / 30]), rng.choice([1e-4, 1e-3, 4e-3])
    style = rng.choice(["true", "counted back", "bunched", "as pushed"])
    rows = np.arange(16 * sfreq // size * size).reshape(-1, size)
    taken = rows / (sfreq * (1 + rng.uniform(-2e-4, 2e-4))) + rng.uniform(0, 1e4)
    pushed = np.ceil(taken[:, -1:] / frame) * frame + rng.exponential(scatter, (len(rows), 1))
    pushed = np.maximum.accumulate(pushed)
    stamps = {
        "true": taken,
        "counted back": pushed + (rows - rows[:, -1:]) / sfreq,
        "bunched": pushed + 0 * rows,
        "as pushed": pushed + (rows - rows[:, -1:]) * 5e-5,
    }[style]
    seconds, jitter = taken[:, 0] - taken[0, 0], frame + 5 * scatter
    stamps = stamps + rng.choice([0, 0, 1.25, 300, -40]) * (seconds[:, None] > 12.5)
    kept, losses = np.ones(len(rows), dtype=bool), []
    for start in np.array([6.5, 9.5])[:n_losses] + rng.uniform(0, 0.5, n_losses):
        count = int(np.ceil(max(rng.uniform(0.03, 0.3), 3 * jitter) * sfreq / size))
        kept[np.searchsorted(seconds, start) :][:count] = False
        losses.append(count * size)
    arrivals = np.maximum.accumulate(pushed[:, 0] + rng.exponential(5e-4, len(rows)))
    sent = zip(rows[kept], stamps[kept], arrivals[kept], strict=True)
    return sfreq, [Packet(np.float32([r]), s, 0.0, at) for r, s, at in sent], losses, jitter


@pytest.mark.parametrize("seed", range(24))
def test_no_loss_means_no_gap_and_each_loss_is_found(seed):
    sfreq, sent, losses, jitter = any_sender(np.random.default_rng(seed), n_losses=seed % 3)
    timing, reader = judged(sent, sfreq)
    assert timing.sfreq == sfreq
    assert not any(reader.source.delays)
    values = reader.samples[0]
    starts, stops = np.flatnonzero(np.diff(np.isnan(values), append=False)).reshape(-1, 2).T
    assert (stops - starts).tolist() == pytest.approx(losses, abs=1 + 1.5 * jitter * sfreq)
    # Each gap lies where samples are missing.
    assert (values[stops + 1] - values[starts] - 1).tolist() == losses


@pytest.mark.parametrize("size", [1, 2, 12])
@pytest.mark.parametrize("stamping", ["true", "as pushed", "counted off"])
@pytest.mark.parametrize("share", [0.2, 0.45])
def test_many_losses_are_not_a_lower_rate(size, stamping, share):
    rng = np.random.default_rng(size)
    kept = [packet for packet in packets(12, size) if rng.random() > share]
    sent = pushed([packet.arrived + rng.exponential(5e-4) for packet in kept], size)
    if stamping != "as pushed":
        stamps = (
            [p.timestamps for p in kept]
            if stamping == "true"
            else [p.values[0] / SFREQ for p in sent]
        )
        sent = [replace(p, timestamps=np.float64(s)) for p, s in zip(sent, stamps, strict=True)]
    timing, reader = judged(sent)
    assert timing.sfreq == SFREQ
    assert reader.lost.size / reader.count == pytest.approx(1 - len(kept) * size / 2400, abs=0.06)


def test_markers_are_placed_by_their_stamps_or_else_as_near_as_can_be():
    markers = [
        (2.5, StreamMarker("early", 2.8)),
        (3.02, StreamMarker("prompt", 3.02)),
        (4.01, StreamMarker("late", 1.0)),
        (5.01, StreamMarker("other clock", 1e6)),
        (6.01, StreamMarker("far ahead", 12.0)),
    ]
    assert play(packets(8), markers).of_kind("marker") == [
        (560, "early"),
        (604, "prompt"),
        (800, "late"),
        (1009, "other clock"),
        (1409, "far ahead"),
    ]


@pytest.mark.parametrize("file", ["xdf/unicorn_lsl.xdf", "muse_lsl/n170_markers.csv"])
def test_real_stamps_show_twelve_dropped_samples_and_nothing_else(recordings, file):
    stamps = read_recording(recordings / "formats" / file, Overrides()).timestamps[:12000]
    rows = np.delete(stamps.reshape(-1, 12), 500, axis=0)
    arrivals = np.maximum.accumulate(rows.max(axis=1))
    ones = np.ones((1, 12), dtype=np.float32)
    lost = play([Packet(ones, row, 0.0, at) for row, at in zip(rows, arrivals, strict=True)]).lost
    assert lost[0] == 6000
    assert lost.size == np.ptp(lost) + 1 == pytest.approx(12, abs=2)
