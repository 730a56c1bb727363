"""A process that records a sound input, and says when sound followed quiet."""

import gc
import threading
import time
from typing import Any

import numpy as np

from neurofb.audio.portaudio import become_helper, choose_device, load_sounddevice
from neurofb.errors import InputError
from neurofb.latency.timing import find_onsets
from neurofb.link import Link

_BLOCK = 0.002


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


if __name__ == "__main__":
    main()
