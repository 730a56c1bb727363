"""The process that plays the heartbeat, and falls silent unless it is told a volume.

Its first message holds the arguments of `Player`, and each later one those of `Player.order`.
"""

import contextlib
import gc
import os
import sys
import threading
import time
from typing import Any

import numpy as np

from neurofb.errors import InputError
from neurofb.link import Link
from neurofb.outputs.heartbeat import FALL, Heartbeat
from neurofb.outputs.portaudio import become_helper, choose_device, load_sounddevice

# A volume holds this long. With the fade, a frozen loop is silent after 0.75 s.
_HOLD = 0.5
_BLOCK = 0.005
_BUFFER = 0.025
_REPORT_EVERY = 0.1


class Player:
    """An open output stream. The driver's thread runs `_fill`, and only reads the order."""

    def __init__(self, wanted: str | None, loudness_db: float, laptop: bool) -> None:
        device = choose_device(wanted, "output")
        self._name = device["name"]
        self._rate = device["default_samplerate"]
        self._heartbeat = Heartbeat(self._rate, loudness_db, laptop=laptop)
        self.order(0.0, loudness_db)
        self._filled_at = time.perf_counter()
        self._underflows = 0
        self._onset: float | None = None
        self.played = 0.0
        """Seconds of sound that the device has taken."""
        self.finished = threading.Event()
        self._start(device)
        self._check_pace()
        self._underflows = 0  # Those of the start fell in silence.

    def order(self, volume: float, loudness_db: float) -> None:
        self._order = (volume, loudness_db, time.perf_counter() + _HOLD)

    def fade_out(self) -> None:
        self.order(0.0, self._order[1])

    def report(self) -> tuple[str, int, float | None]:
        return self._name, self._underflows, self._onset

    def _start(self, device: dict[str, Any]) -> None:
        sounddevice, most = load_sounddevice(), device["max_output_channels"]
        # Two channels are enough, but some drivers open with their own number only.
        for channels in sorted({min(2, most), most}):
            stream = None
            try:
                self._stream = stream = sounddevice.OutputStream(
                    device=device["index"],
                    samplerate=self._rate,
                    channels=channels,
                    dtype="float32",
                    blocksize=round(_BLOCK * self._rate),
                    latency=max(_BUFFER, device["default_low_output_latency"]),
                    dither_off=True,  # Dither would fill the silence of a 16-bit device.
                    callback=self._fill,
                    finished_callback=self.finished.set,
                )
                self._stream.start()
                return
            except sounddevice.PortAudioError as error:
                failure = error
                if stream is not None:
                    stream.close()  # or the next try finds the device busy
                    self.finished.clear()
        raise self._unusable(f"does not open ({failure})")

    def _fill(self, out: np.ndarray, n_frames: int, clock: Any, status: Any) -> None:
        out.fill(0)  # If anything below raises, the driver still plays this buffer.
        now = time.perf_counter()
        pause, self._filled_at = now - self._filled_at, now
        if pause > _HOLD:
            self._heartbeat.volume = 0.0  # The listener has had silence: come back gently.
        volume, loudness_db, expires = self._order
        volume = volume if now < expires else 0.0
        if volume > 0 and self._heartbeat.volume == 0:
            # Some drivers leave their clock at zero.
            ahead = clock.outputBufferDacTime - clock.currentTime
            self._onset = now + (ahead if clock.currentTime and ahead > 0 else self._stream.latency)
        out[:] = self._heartbeat.render(n_frames, volume, loudness_db)[:, np.newaxis]
        # ALSA's bridge to PulseAudio misses some, but a pause longer than the buffer is one too.
        self._underflows += status.output_underflow or pause > self._stream.latency + _BLOCK
        self.played += n_frames / self._rate

    def _check_pace(self) -> None:
        """Wait until the device runs, and refuse one that swallows sound as fast as it comes."""
        deadline = time.perf_counter() + 5.0
        while self.played < 2 * self._stream.latency + 0.1:
            if self.finished.wait(0.01) or time.perf_counter() > deadline:
                raise self._unusable("opens but does not play")
        before, began = self.played, time.perf_counter()
        time.sleep(0.1)
        if self.played - before > 3 * (time.perf_counter() - began + self._stream.latency):
            raise self._unusable("is a null device: it discards sound instead of playing it")

    def _unusable(self, reason: str) -> InputError:
        return InputError(f"The sound device '{self._name}' {reason}. Choose another device.")


def _serve(link: Link, player: Player) -> None:
    reported_at, reported_played = 0.0, 0.0
    while not (link.hung_up.is_set() or player.finished.is_set()):
        now = time.perf_counter()
        if now - reported_at >= _REPORT_EVERY and player.played > reported_played:
            reported_at, reported_played = now, player.played
            link.send(player.report())
        if orders := link.receive(_REPORT_EVERY):
            player.order(*orders[-1])


def main() -> None:
    # A late block is a click. Most users may not raise a priority, and then do without. On Linux
    # it passes only to threads that start later, so this comes first.
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.nice(-10)
    link = become_helper(grace=1 / FALL + 0.1)
    for wanted in link.receive(60.0):
        try:
            player = Player(*wanted)
        except InputError as error:
            link.send(error)
        else:
            gc.freeze()
            _serve(link, player)
            player.fade_out()
    link.close()
    threading.Event().wait()  # `become_helper` ends the process, after the fade.
