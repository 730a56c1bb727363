"""neurofb replay"""

import argparse

from neurofb.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path", type=options.path, metavar="PATH", help="a recording or a session folder"
    )
    options.add_profile(parser, required=False)
    parser.add_argument(
        "--out", type=options.path, required=True, metavar="DIR", help="a new folder for the result"
    )
    options.add_feedback(parser, first_choice="the session's; else ")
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
