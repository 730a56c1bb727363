"""From a window's last sample pushed into LSL to the published volume and the captured sound.

Run `python -m benchmarks.latency` on an idle Linux machine with PulseAudio and Xvfb.
"""

import argparse
import math
import sys

from benchmarks.live_path import measure, within


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, default=60.0, metavar="S")
    parser.add_argument("--sfreq", type=float, default=256.0, metavar="HZ")
    args = parser.parse_args()
    # PulseAudio's default input is the null sink's monitor.
    result = measure(64, args.sfreq, args.duration, "--capture=pulse")
    met = [
        within("sound, p95 in ms", result["sound"]["p95"] if result["sound"] else math.inf, 50),
        within("published volume, p99 in ms", result["published"]["p99"], 10),
        within("pulses not heard", result["unheard_pulses"], 0),
        within("faults", len(result["faults"]), 0),
    ]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
