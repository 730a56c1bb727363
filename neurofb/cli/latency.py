"""neurofb latency"""

import argparse

from neurofb.audio.levels import DEFAULT_LOUDNESS_DB
from neurofb.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "No headset is needed: another process streams simulated EEG over LSL, apart from your own "
        "streams. The heartbeat plays in faint pulses. Your headset's own delay is not included."
    )
    parser.add_argument("--duration", type=float, default=30.0, metavar="S", help="default: 30")
    parser.add_argument("--n-channels", type=int, default=64, metavar="N", help="default: 64")
    parser.add_argument("--sfreq", type=float, default=256.0, metavar="HZ", help="default: 256")
    parser.add_argument("--device", help="the sound device: a name, part of one, or a number")
    parser.add_argument(
        "--capture",
        metavar="INPUT",
        help="a loopback input that hears the device (default: trust the driver's output time)",
    )
    options.add_loudness(parser, DEFAULT_LOUDNESS_DB, f"{DEFAULT_LOUDNESS_DB:g}")
    parser.add_argument("--no-audio", action="store_true", help="time the published volume only")
    parser.add_argument("--headless", action="store_true", help="do not open the live window")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> None:
    import dataclasses
    import json
    import tempfile
    from pathlib import Path

    from neurofb.latency.measure import measure
    from neurofb.lsl.config import use_private_loopback
    from neurofb.session.setup import Setup
    from neurofb.session.terminal import Terminal

    with tempfile.TemporaryDirectory(prefix="neurofb-") as folder, Terminal() as terminal:
        # A task or a recorder in the lab must not take these pulses for feedback.
        use_private_loopback(Path(folder))
        result = measure(
            n_channels=args.n_channels,
            sfreq=args.sfreq,
            duration=args.duration,
            setup=Setup(audio=not args.no_audio, device=args.device, window=not args.headless),
            capture=args.capture,
            loudness_db=args.loudness_db,
            operator=terminal,
        )
    print(json.dumps(dataclasses.asdict(result)) if args.json else "\n".join(result.lines()))
