"""A process that records a sound input, and says when sound followed quiet."""

import gc
import threading
import time
from typing import Any

import numpy as np

from neurofb.errors import InputError
from neurofb.link import Link
from neurofb.outputs.portaudio import become_helper, choose_device, load_sounddevice

_BLOCK = 0.002

_QUIET_SECONDS = 0.1
# The least that counts as sound on an input without noise: one step of a 24-bit converter.
_FAINTEST = 2.0**-23


def _capture(link: Link, wanted: str) -> None:
    sounddevice = load_sounddevice()
    device = choose_device(wanted, "input")
    arrivals: list[float] = []
    peaks: list[float] = []

    def keep(block: np.ndarray, *_: Any) -> None:
        arrivals.append(time.perf_counter())
        peaks.append(float(np.ptp(block)))

    try:
        stream = sounddevice.InputStream(
            device=device["index"],
            channels=1,
            dtype="float32",
            blocksize=round(_BLOCK * device["default_samplerate"]),
            latency="low",
            callback=keep,
        )
        stream.start()
    except sounddevice.PortAudioError as error:
        raise InputError(
            f"The sound input '{device['name']}' does not open ({error}). Choose another."
        ) from error
    gc.freeze()
    link.send(device["name"])
    while not link.receive(1.0):
        pass
    n_blocks = len(peaks)
    link.send(find_onsets(np.array(arrivals[:n_blocks]), np.array(peaks[:n_blocks]), _BLOCK))


def main() -> None:
    link = become_helper()
    try:
        for wanted in link.receive(60.0):
            _capture(link, wanted)
    except InputError as error:
        link.send(error)
    threading.Event().wait()  # `become_helper` ends the process.


def find_onsets(arrivals: np.ndarray, peaks: np.ndarray, block_seconds: float) -> np.ndarray:
    """Return when each captured block arrived that is the first above the noise after a quiet.

    `arrivals` and `peaks` have shape (n_blocks,). At least half of the blocks must be quiet.
    """
    if not peaks.size:
        return np.empty(0)
    loud = np.flatnonzero(peaks > max(3 * np.quantile(peaks, 0.25), _FAINTEST))
    return arrivals[loud[np.diff(loud, prepend=0) * block_seconds > _QUIET_SECONDS]]
