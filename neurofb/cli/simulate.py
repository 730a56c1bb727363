"""neurofb simulate"""

import argparse
import contextlib

from neurofb.cli import options
from neurofb.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The subject hears the volume on neurofb-feedback. It flies the hard course until it "
        "hears a difficulty marker, and follows the markers from then on."
    )
    parser.add_argument("--seed", type=int, default=0, help="which subject (default: 0)")
    parser.add_argument(
        "--name", default="neurofb-sim", help="of the stream (default: %(default)s)"
    )
    parser.add_argument("--duration", type=float, metavar="S", help="default: until Ctrl-C")
    parser.add_argument(
        "--speed", type=float, default=1.0, help="times real time, for testing (default: 1)"
    )
    options.add_network(parser)


def run(args: argparse.Namespace) -> None:
    from neurofb.lsl.headset import SimulatedHeadset

    if args.duration is not None and not args.duration > 0:
        raise InputError(f"The duration must be more than 0 s, not {args.duration:g}.")
    options.apply_network(args)
    with (
        contextlib.suppress(KeyboardInterrupt),
        contextlib.closing(SimulatedHeadset(args.seed, args.name, speed=args.speed)) as headset,
    ):
        print(
            f"Streaming virtual subject {args.seed} as lsl:{args.name}. Ctrl-C stops.", flush=True
        )
        while args.duration is None or headset.time < args.duration:
            headset.push_next()
