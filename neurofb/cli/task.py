"""neurofb task"""

import argparse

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


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--course", choices=("easy", "hard"), default="hard", help="default: hard")
    add("--duration", type=float, default=90, metavar="S", help="of one flight (default: 90)")
    add("--flights", type=int, default=1, metavar="N", help="how many (default: 1)")
    add("--rest", type=float, default=5, metavar="S", help="before each flight (default: 5)")
    add("--restart", action="store_true", help="go on after a miss, for practice")
    add("--fullscreen", action="store_true", help="fill the screen; F11 switches too")
    add("--seed", type=int, metavar="N", help="fix the paths of the rings")
    add("--pilot", type=float, metavar="PERCENT", help="watch the simulated pilot at this arousal")
    options.add_network(parser)


def run(args: argparse.Namespace) -> None:
    from contextlib import closing

    from neurofb.task.standalone import fly_alone
    from neurofb.task.window_task import WindowTask
    from sim.course import RING_MISS, RING_PASS, course_stages

    for name, (lowest, highest) in _RANGES.items():
        if (value := getattr(args, name)) is not None and not lowest <= value <= highest:
            raise InputError(f"--{name} must be from {lowest} to {highest}, not {value}.")
    options.apply_network(args)
    pilot = None if args.pilot is None else lambda: args.pilot
    stages = course_stages(args.course, args.duration)
    with closing(WindowTask(fullscreen=args.fullscreen, pilot=pilot, seed=args.seed)) as task:
        flights = fly_alone(
            task, stages, flights=args.flights, rest=args.rest, restart=args.restart
        )
        for number, markers in enumerate(flights, start=1):
            passed, missed = markers.count(RING_PASS), markers.count(RING_MISS)
            print(f"Flight {number}: rings passed {passed}, missed {missed}", flush=True)
