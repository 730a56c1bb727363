"""The commands that open a window of their own: demo, console and task."""

import argparse
from pathlib import Path

from neurofb.cli import options
from neurofb.errors import InputError

# The lowest and highest value of each number.
_RANGES = {
    "duration": (2, 86_400),
    "flights": (1, 1000),
    "rest": (0, 3600),
    "pilot": (0, 100),
    "seed": (0, 2**32),
}


def demo_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--headless", action="store_true", help="open no window")
    parser.add_argument(
        "--duration", type=float, default=90.0, metavar="S", help="of the live part (default: 90)"
    )
    options.add_out(parser, "DIR", "a new folder (default: neurofb-demo)", required=False)
    parser.add_argument("--seed", type=int, default=0, help="which virtual subject (default: 0)")


def demo_command(args: argparse.Namespace) -> None:
    from neurofb.io.files import unused_name
    from neurofb.tools.demo import run_demo

    out = args.out or unused_name(Path("neurofb-demo"))
    print(*options.call(run_demo, args, out=out), sep="\n")


def console_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--participant", default="", metavar="CODE", help="the code to begin with")
    parser.add_argument(
        "--out",
        type=options.path,
        default="neurofb-data",
        metavar="DIR",
        help="holds a folder for each participant (default: %(default)s)",
    )
    options.add_network(parser)


def console_command(args: argparse.Namespace) -> None:
    from neurofb.display import display_problem

    if problem := display_problem():
        raise InputError(
            f"The console needs a window. {problem} Without one, use neurofb check, calibrate, "
            "run, study and report."
        )

    from neurofb.gui.console import run_console
    from neurofb.gui.state import ConsoleState

    code = args.participant.strip()
    run_console(ConsoleState(root=args.out.absolute(), participant=code, network=args.network))


def task_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--course", choices=("easy", "hard"), default="hard", help="default: hard")
    add("--duration", type=float, default=90, metavar="S", help="of one flight (default: 90)")
    add("--flights", type=int, default=1, metavar="N", help="how many (default: 1)")
    add("--rest", type=float, default=5, metavar="S", help="before each flight (default: 5)")
    add("--restart", action="store_true", help="go on after a miss, for practice")
    add("--seed", type=int, metavar="N", help="fix the paths of the rings")
    add("--pilot", type=float, metavar="PERCENT", help="watch the simulated pilot at this arousal")
    add("--practice", action="store_true", help="fit the rings to the person, in three flights")
    options.add_network(parser)
    options.add_task(parser)


def task_command(args: argparse.Namespace) -> None:
    from contextlib import closing

    from neurofb.markers import RING_MISS, RING_PASS, course_stages
    from neurofb.task.fitting import PRACTICE_ROUNDS, PRACTICE_STAGES, RingFit
    from neurofb.task.flight import check_task
    from neurofb.task.window_task import WindowTask
    from neurofb.task.words import words_for
    from neurofb.tools.practice import fly_alone

    for name, (lowest, highest) in _RANGES.items():
        if (value := getattr(args, name)) is not None and not lowest <= value <= highest:
            raise InputError(f"--{name} must be from {lowest} to {highest}, not {value}.")
    pilot = None if args.pilot is None else lambda: args.pilot
    check_task(setup := options.setup(args, task=True, audio=False))
    words = words_for(setup, None)
    words["goal"] = ""  # There is no feedback.
    stages, fit = course_stages(args.course, args.duration), RingFit(float(setup.ring_scale))
    if args.practice:
        stages, args.flights, args.restart = PRACTICE_STAGES, PRACTICE_ROUNDS, True
    with closing(WindowTask(setup, words, pilot=pilot, seed=args.seed)) as task:
        task.ring_scale = fit.scale
        flights = fly_alone(
            task, stages, flights=args.flights, rest=args.rest, restart=args.restart
        )
        for number, markers in enumerate(flights, start=1):
            passed, missed = markers.count(RING_PASS), markers.count(RING_MISS)
            print(f"Flight {number}: rings passed {passed}, missed {missed}", flush=True)
            if args.practice:
                task.ring_scale = fit.add(task.distances)
            if args.practice and number == PRACTICE_ROUNDS:
                print(fit.describe(), f"Pass --ring-scale {fit.scale:g} from now on.", sep="\n")
