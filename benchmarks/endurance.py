"""Long live runs: 64 x 1000 Hz with the window and sound, then 256 x 2048 Hz headless.

Each recorded sample is looked up in what was streamed, and each step is timed by a listener in
another process. Run `python -m benchmarks.endurance` on an idle Linux machine with PulseAudio and
Xvfb.
"""

import argparse
import sys
from typing import Any

from benchmarks.live_path import measure, within


def is_flawless(result: dict[str, Any]) -> bool:
    counts = {name: result[name] for name in ("lost_samples", "missed_steps", "underflows")}
    counts["faults"] = len(result["faults"])
    met = [within(name.replace("_", " "), count, 0) for name, count in counts.items()]
    return all(met)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, default=600.0, metavar="S", help="0 skips it")
    parser.add_argument("--large-duration", type=float, default=60.0, metavar="S", help="likewise")
    args = parser.parse_args()
    met = []
    if args.duration:
        met.append(is_flawless(measure(64, 1000, args.duration)))
    if args.large_duration:
        met.append(is_flawless(measure(256, 2048, args.large_duration, "--headless")))
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
