"""neurofb report"""

import argparse

from neurofb.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folders",
        type=options.path,
        metavar="DIR",
        nargs="+",
        help="a session, a study, or a folder of those",
    )
    parser.add_argument(
        "--out", type=options.path, metavar="FILE", help="default: report.html in the first DIR"
    )


def run(args: argparse.Namespace) -> None:
    from neurofb import write_report

    print(f"Wrote {write_report(args.folders, args.out)}")
