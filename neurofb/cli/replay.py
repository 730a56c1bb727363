"""neurofb replay"""

import argparse

from neurofb.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="PATH", help="a recording or a session folder")
    parser.add_argument("--profile", metavar="PROFILE.json", help="a session brings its own")
    parser.add_argument("--out", required=True, metavar="DIR", help="a new folder for the result")
    options.add_feedback(parser)
    options.add_overrides(parser)


def run(args: argparse.Namespace) -> None:
    from neurofb.session.replay import replay
    from neurofb.session.setup import Setup
    from neurofb.session.summary import summary_lines
    from neurofb.session.terminal import Terminal

    with Terminal() as terminal:
        session = replay(
            args.path,
            args.out,
            profile=args.profile,
            condition=args.condition,
            target=args.target,
            setup=Setup(overrides=options.overrides(args), settings=args.settings),
            operator=terminal,
        )
    print(*summary_lines(session), sep="\n")
