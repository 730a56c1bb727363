"""A PulseAudio null sink: a sound device that plays in real time and can be listened to."""

import collections
import contextlib
import os
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from pathlib import Path
from unittest import mock

import numpy as np

from tests.support.needs import missing
from tests.support.waiting import wait_until


class NullSink:
    """While entered, it is the default sound device of every process started from this one.

    Without `keep` it forgets what it has heard, for long runs.
    """

    rate, channels = 48000, 2

    def __init__(self, *, keep=True):
        self._blocks = collections.deque(maxlen=None if keep else 1)

    def __enter__(self):
        if not all(map(shutil.which, ["pulseaudio", "parec"])):
            missing("sound tests need pulseaudio, pulseaudio-utils and libasound2-plugins")
        with contextlib.ExitStack() as stack:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="neurofb-sink-"))
            stack.enter_context(mock.patch.dict(os.environ, PULSE_SERVER=f"unix:{folder}/native"))
            self.server = stack.enter_context(self._start_server(folder))
            stack.callback(self.server.kill)
            wait_until(Path(folder, "native").exists)
            self._start_capture(stack)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def freeze(self):
        self.server.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.server.send_signal(signal.SIGCONT)

    def unplug(self):
        self.server.kill()

    def heard(self, start=0.0, stop=np.inf):
        """Return the samples that arrived between two `perf_counter` times, (n, channels)."""
        if stop < np.inf:
            wait_until(lambda: self._blocks[-1][0] > stop)
        data = b"".join(block for arrived, block in self._blocks.copy() if start <= arrived <= stop)
        return np.frombuffer(data, "<f4").reshape(-1, self.channels)

    def listen(self, seconds):
        """Return the next `seconds` of sound."""
        start, n_frames = time.perf_counter(), round(seconds * self.rate)
        wait_until(lambda: len(self.heard(start)) >= n_frames)
        return self.heard(start)[:n_frames]

    def is_sounding(self):
        return any(self._blocks[-1][1])

    def last_sound(self):
        """Return the `perf_counter` time at which the last sample other than zero arrived."""
        return next(arrived for arrived, block in reversed(self._blocks.copy()) if any(block))

    def _start_server(self, folder):
        sink = f"sink_name=sink rate={self.rate} channels={self.channels} format=float32le"
        options = "-n --daemonize=no --exit-idle-time=-1 --use-pid-file=no --disable-shm=yes"
        modules = [
            f"--load=module-null-sink {sink} norewinds=1",
            f"--load=module-native-protocol-unix socket={folder}/native auth-anonymous=1",
        ]
        return subprocess.Popen(
            ["pulseaudio", *options.split(), *modules],
            env=os.environ | {"HOME": folder, "XDG_RUNTIME_DIR": folder},
            stderr=subprocess.DEVNULL,
        )

    def _start_capture(self, stack):
        # Without a listener the sink works in blocks of 2 s, so this comes before any player.
        options = f"--format=float32le --rate={self.rate} --channels={self.channels}"
        capture = subprocess.Popen(
            ["parec", "--device=sink.monitor", "--latency-msec=20", *options.split()],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        stack.enter_context(capture)
        reader = threading.Thread(target=self._collect, args=(capture.stdout,), daemon=True)
        reader.start()
        stack.callback(reader.join)
        stack.callback(capture.kill)
        wait_until(lambda: self._blocks)

    def _collect(self, pipe):
        size = self.rate // 100 * self.channels * 4
        while len(block := pipe.read(size)) == size:
            self._blocks.append((time.perf_counter(), block))


def level_db(samples):
    return 10 * np.log10(np.mean(np.square(samples, dtype=float)))
