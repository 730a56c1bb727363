"""neurofb demo"""

import argparse
from pathlib import Path

from neurofb.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--headless", action="store_true", help="open no window")
    parser.add_argument(
        "--duration", type=float, default=90.0, metavar="S", help="of the live part (default: 90)"
    )
    parser.add_argument(
        "--out", type=options.path, metavar="DIR", help="a new folder (default: neurofb-demo)"
    )
    parser.add_argument("--seed", type=int, default=0, help="which virtual subject (default: 0)")


def run(args: argparse.Namespace) -> None:
    from neurofb.demo.demo import run_demo
    from neurofb.recording.files import unused_name
    from neurofb.session.terminal import Terminal

    with Terminal() as terminal:
        lines = run_demo(
            args.out or unused_name(Path("neurofb-demo")),
            duration=args.duration,
            seed=args.seed,
            headless=args.headless,
            operator=terminal,
        )
    print(*lines, sep="\n")
