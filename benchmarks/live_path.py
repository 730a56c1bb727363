"""Live runs in the console: the delay from LSL to the captured sound, and whether anything is lost.

    python -m benchmarks.live_path [--run CHANNELS HZ SECONDS] [--view ahead|side]

This is the measurement of `neurofb latency`, on a PulseAudio null sink and a virtual screen (Xvfb).
In the first run, or with --view in each, the task is flown meanwhile on the whole screen.
Run it as an ordinary user on an idle Linux machine. By default it takes 13 minutes.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from neurofb.gui.state import ConsoleState
from neurofb.sources.lsl.config import use_private_loopback
from neurofb.types import Operator, Setup
from tests.support.audio import NullSink

RUNS = ((64, 256, 60, "ahead"), (64, 1000, 600), (256, 2048, 60))
LONGEST_DELAY_MS = 50
LEAST_FRAMES = 50
_SCREEN = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1366x768x24 -dpi 96"]
_FLYING = "import sys, benchmarks.live_path as path; path.fly(sys.argv[1])"
_IN_CONSOLE = "import sys, benchmarks.live_path as path; path.show_console(*sys.argv[1:])"


def measure(n_channels: int, sfreq: float, duration: float, view: str = "") -> dict[str, Any]:
    """Return the fields of a `LatencyResult`, and the task's "frames" in each second."""
    order = json.dumps({"n_channels": n_channels, "sfreq": sfreq, "duration": duration})
    with NullSink(keep=False):
        printed = subprocess.check_output(
            [*_SCREEN, sys.executable, "-c", _IN_CONSOLE, order, view],
            env=os.environ | {"QT_QPA_PLATFORM": "xcb", "PYTHONPATH": str(Path.cwd())},
        )
    result = json.loads(printed.splitlines()[-1])
    user = "root" if os.geteuid() == 0 else "an ordinary user"
    print(f"{n_channels} channels x {sfreq:g} Hz, {result['duration']:g} s, as {user}")
    for name in ("published", "sound"):
        if delays := result[name]:
            line = "median {median:.1f}, p95 {p95:.1f}, p99 {p99:.1f}, worst {worst:.1f} ms"
            print(f"  push to {name}: {line.format(**delays)} (n = {delays['count']})")
    if frames := result["frames"]:
        print(f"  frames a second, view {view}: mean {np.mean(frames):.1f}, fewest {min(frames)}")
    for fault in result["faults"]:
        print(f"  fault: {fault}")
    return result


def show_console(order: str, view: str) -> None:
    """Have the console watch the measurement as it does any session, and print the result."""
    from neurofb.display import lower_this_thread, start_application
    from neurofb.gui.console import Console

    with tempfile.TemporaryDirectory(prefix="neurofb-") as folder:
        use_private_loopback()
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        task = view and subprocess.Popen([sys.executable, "-c", _FLYING, view], **pipes)
        application = start_application()
        lower_this_thread()
        console = Console(ConsoleState(root=Path(folder)))
        console.show()
        results: list[dict[str, Any]] = []
        console.page.watch("Measuring latency", results.append, _work, json.loads(order))
        console.job.ended.connect(application.quit)
        application.exec()
    drawn = json.loads(task.communicate()[0]) if task else []
    if not results:
        sys.exit(console.page.status.text())
    # The measurement fills the last seconds before the console heard of its end.
    edges = np.arange(-round(results[0]["duration"]) - 2, 0) + max(drawn, default=0)
    frames = np.histogram(drawn, edges)[0].tolist() if task else []
    print(json.dumps(results[0] | {"frames": frames}))


def fly(view: str) -> None:
    """Let the simulated pilot fly until the input closes, then print when each frame was drawn."""
    from PyQt5.QtCore import QSocketNotifier, QTimer

    from neurofb.display import lower_this_thread, start_application
    from neurofb.markers import course_stages
    from neurofb.task.flight import Flight
    from neurofb.task.window import TaskWindow
    from neurofb.task.words import words_for

    class Counting(TaskWindow):
        def paintEvent(self, event: Any) -> None:
            super().paintEvent(event)
            drawn.append(time.monotonic())

    lower_this_thread()
    application, drawn, setup = start_application(), [], Setup(task=True, view=view, picture=True)
    window = Counting(setup, words_for(setup, None), piloted=True)
    window.setGeometry(application.primaryScreen().geometry())
    window.show()
    QTimer(window, interval=1000, timeout=window.raise_).start()  # The console opens later.
    window.fly(Flight(course_stages("hard", 3600), restart=True, seed=0))
    window.set_arousal(100)  # So that misses are drawn too.
    closed = QSocketNotifier(0, QSocketNotifier.Read)
    closed.activated.connect(application.quit)
    application.exec()
    print(json.dumps(drawn))


def _work(state: ConsoleState, operator: Operator, order: dict[str, Any]) -> dict[str, Any]:
    from neurofb.tools.latency.measure import measure

    # PulseAudio's default input is the null sink's monitor.
    return asdict(measure(setup=Setup(audio=True), capture="pulse", operator=operator, **order))


def holds(result: dict[str, Any]) -> bool:
    counts = ("lost_samples", "missed_steps", "underflows", "unheard_pulses")
    print("  " + ", ".join(f"{name.replace('_', ' ')}: {result[name]}" for name in counts))
    delay = result["sound"]["p95"] if result["sound"] else math.inf
    if result["frames"] and np.mean(result["frames"]) < LEAST_FRAMES:
        return False
    return delay <= LONGEST_DELAY_MS and not any(result[name] for name in (*counts, "faults"))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    size = ("CHANNELS", "HZ", "SECONDS")
    parser.add_argument("--run", nargs=3, type=int, action="append", metavar=size)
    parser.add_argument("--view", choices=("ahead", "side"))
    args = parser.parse_args()
    runs = [(*run[:3], args.view) if args.view else run for run in args.run or RUNS]
    held = [holds(measure(*run)) for run in runs]
    return int(not all(held))


if __name__ == "__main__":
    raise SystemExit(main())
