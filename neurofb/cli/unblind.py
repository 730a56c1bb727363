"""neurofb unblind"""

import argparse

from neurofb.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=options.path, metavar="DIR", help="the study's folder")
    parser.add_argument("--early", action="store_true", help="even if trials are still to be flown")


def run(args: argparse.Namespace) -> None:
    from neurofb import unblind

    study = unblind(args.folder, early=args.early)
    print("trial  condition     course  session")
    for trial in study.trials:
        session = "not flown yet" if trial.folder is None else trial.folder.name
        print(f"{trial.number:5}  {trial.condition:12}  {trial.course:6}  {session}")
    if study.unblinding is None:
        print("This study was not blinded.")
    else:
        print(f"Unblinded at {study.unblinding.time}. `neurofb report` now shows the conditions.")
