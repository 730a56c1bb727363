"""Runs `neurofb latency` on a null sink and a virtual screen, for the two live benchmarks."""

import json
import os
import subprocess
import sys
from typing import Any

from tests.support.audio import NullSink

_SCREEN = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1366x768x24"]


def measure(n_channels: int, sfreq: float, duration: float, *options: str) -> dict[str, Any]:
    """Return the command's JSON. The live window is open unless `options` say otherwise."""
    size = [f"--n-channels={n_channels}", f"--sfreq={sfreq}", f"--duration={duration}"]
    command = [sys.executable, "-m", "neurofb", "latency", "--json", *size, *options]
    headless = "--headless" in options
    with NullSink(keep=False):
        printed = subprocess.check_output(
            command if headless else _SCREEN + command, env=os.environ | {"QT_QPA_PLATFORM": "xcb"}
        )
    result = json.loads(printed.splitlines()[-1])
    if result["window"] == headless:
        sys.exit("The live window did not open, so the figures would not count.")
    print(f"{n_channels} channels x {sfreq:g} Hz, {result['duration']:g} s", *options)
    for name in ("published", "sound"):
        if delays := result[name]:
            line = "median {median:.1f}, p95 {p95:.1f}, p99 {p99:.1f}, worst {worst:.1f} ms"
            print(f"  push to {name}: {line.format(**delays)} (n = {delays['count']})")
    for fault in result["faults"]:
        print(f"  fault: {fault}")
    return result


def within(name: str, value: float, target: float) -> bool:
    met = value <= target
    print(f"  {name}: {value:.4g} (at most {target:g}: {'met' if met else 'MISSED'})")
    return met
