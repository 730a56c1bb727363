"""neurofb export"""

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
        "--out",
        type=options.path,
        required=True,
        metavar="BIDS_DIR",
        help="a new folder, or a dataset to add to",
    )
    parser.add_argument(
        "--subject", metavar="LABEL", help="default: the letters and digits of the participant code"
    )
    parser.add_argument("--session", metavar="LABEL", help="for a study with several visits")
    parser.add_argument("--line-freq", type=int, choices=(50, 60), help="the mains frequency, Hz")


def run(args: argparse.Namespace) -> None:
    from neurofb import export_bids

    paths = export_bids(
        args.folders, args.out, subject=args.subject, session=args.session, line_freq=args.line_freq
    )
    for path in paths:
        print(f"Wrote {path.fpath}")
