"""The commands that give feedback: run and replay."""

import argparse

import neurofb
from neurofb.cli import options


def run_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_source(parser)
    options.add_profile(parser)
    options.add_out(parser, "DIR", "a new folder for the session")
    options.add_feedback(parser)
    parser.add_argument(
        "--duration",
        type=float,
        metavar="S",
        help="default: 90 s for a virtual subject; until Ctrl-C for a live source",
    )
    parser.add_argument(
        "--course",
        choices=("easy", "hard"),
        help="the course to fly (default: hard for sim and --task; else the task's markers rule)",
    )
    parser.add_argument(
        "--task",
        action="store_true",
        help="fly the built-in task (on sim, the simulated pilot does, without a window)",
    )
    parser.add_argument(
        "--no-feedforward",
        dest="feedforward",
        action="store_false",
        help="do not use the task's difficulty",
    )
    parser.add_argument("--ceiling", type=float, help="the highest volume, up to 1 (default: 1)")
    options.add_loudness(parser, "as in the calibration")
    parser.add_argument(
        "--seed",
        type=int,
        help="of the sham (default: 0, which for a live source draws a fresh one)",
    )
    parser.add_argument(
        "--yoke",
        type=options.path,
        metavar="SESSION",
        help="with --condition sham: take the EEG-driven part from this recorded session",
    )
    parser.add_argument(
        "--sham-mix",
        type=float,
        metavar="SHARE",
        help="the share of real feedback in the sham, 0 to 1 (default: 0)",
    )
    parser.add_argument("--participant", metavar="CODE", help="stored with the session")
    options.add_equipment(parser)
    options.add_overrides(parser)


def run_command(args: argparse.Namespace) -> None:
    _print_summary(options.call(neurofb.run, args, setup=options.setup(args)))


def replay_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path", type=options.path, metavar="PATH", help="a recording or a session folder"
    )
    options.add_profile(parser, required=False)
    options.add_out(parser, "DIR", "a new folder for the result")
    options.add_feedback(parser, first_choice="the session's; else ")
    options.add_overrides(parser)


def replay_command(args: argparse.Namespace) -> None:
    _print_summary(options.call(neurofb.replay, args, setup=options.setup(args)))


def _print_summary(session: "neurofb.Session") -> None:
    from neurofb.session.summary import summary_lines

    print(*summary_lines(session), sep="\n")
