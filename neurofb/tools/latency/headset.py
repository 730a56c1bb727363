"""A process that streams a tape as a headset would, and listens to the feedback as a task would."""

import gc
import math
import threading
import time
from dataclasses import dataclass

import numpy as np

from neurofb.link import Link, link_to_parent
from neurofb.sources.lsl.config import load_pylsl
from neurofb.sources.lsl.streams import FEEDBACK_STREAM, open_outlet

STREAM = "neurofb-latency"
_CHUNKS_PER_SECOND = 64


@dataclass(frozen=True)
class Tape:
    """EEG that is streamed round and round. No two of its samples are alike."""

    samples: np.ndarray
    """float32 volts, shape (n_channels, n_samples)."""
    sfreq: float
    ch_names: tuple[str, ...]


@dataclass(frozen=True)
class HeadsetLog:
    """Times are `time.perf_counter()`, which all processes of one computer share."""

    chunk_size: int
    pushed: np.ndarray
    """When each chunk was handed to LSL, shape (n_chunks,)."""
    published: np.ndarray
    """When each step came back over the feedback stream, shape (n_steps,)."""


def _listen(link: Link, published: list[float], done: threading.Event) -> None:
    pylsl = load_pylsl()
    while not (found := pylsl.resolve_byprop("name", FEEDBACK_STREAM, timeout=0.5)):
        if done.is_set():
            return
    inlet = pylsl.StreamInlet(found[0])
    inlet.open_stream(timeout=10.0)
    link.send("ready")
    while not done.is_set():
        if inlet.pull_sample(timeout=0.1)[0] is not None:
            published.append(time.perf_counter())


def _stream(link: Link, tape: Tape, chunk_size: int) -> list[float]:
    """Push in real time until the parent says anything more, and return when each chunk went."""
    outlet = open_outlet(STREAM, "EEG", tape.ch_names, tape.sfreq, "float32", "volts")
    rows = np.ascontiguousarray(tape.samples.T)
    pushed: list[float] = []
    start, clock_start = time.perf_counter(), load_pylsl().local_clock()
    while not (link.hung_up.is_set() or link.receive()):
        first = len(pushed) * chunk_size
        chunk = rows.take(np.arange(first, first + chunk_size), axis=0, mode="wrap")
        due = (first + chunk_size) / tape.sfreq
        time.sleep(max(0.0, start + due - time.perf_counter()))
        pushed.append(time.perf_counter())
        outlet.push_chunk(chunk, clock_start + due)
    return pushed


def main() -> None:
    link = link_to_parent()
    for tape in link.receive(60.0)[:1]:
        load_pylsl()
        gc.freeze()
        published: list[float] = []
        done = threading.Event()
        listener = threading.Thread(target=_listen, args=(link, published, done), daemon=True)
        listener.start()
        chunk_size = math.ceil(tape.sfreq / _CHUNKS_PER_SECOND)
        pushed = _stream(link, tape, chunk_size)
        done.set()
        listener.join()
        link.send(HeadsetLog(chunk_size, np.array(pushed), np.array(published)))
    link.close()
