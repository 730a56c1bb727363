"""neurofb console"""

import argparse

from neurofb.cli import options
from neurofb.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--participant", default="", metavar="CODE", help="the code to begin with")
    parser.add_argument(
        "--out",
        type=options.path,
        default="neurofb-data",
        metavar="DIR",
        help="holds a folder for each participant (default: %(default)s)",
    )
    options.add_network(parser)


def run(args: argparse.Namespace) -> None:
    from neurofb.display import display_problem

    if problem := display_problem():
        raise InputError(
            f"The console needs a window. {problem} Without one, use neurofb check, calibrate, "
            "run, study and report."
        )

    from neurofb.console.visit import Visit
    from neurofb.console.window import run_console

    code = args.participant.strip()
    run_console(Visit(root=args.out.absolute(), participant=code, network=args.network))
