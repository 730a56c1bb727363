"""neurofb paper"""

import argparse

from neurofb.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=options.path,
        required=True,
        metavar="DIR",
        help="a new folder for plots and table",
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="for data, starts and subject (default: 0)"
    )


def run(args: argparse.Namespace) -> None:
    from neurofb.paper.studies import reproduce

    print(*reproduce(args.out, seed=args.seed), sep="\n")
