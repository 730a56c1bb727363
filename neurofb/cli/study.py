"""neurofb study"""

import argparse
from importlib.resources import files

from neurofb.cli import options
from neurofb.errors import InputError

_EXAMPLES = {"study": "neurofb.study", "markers": "neurofb.settings"}


class _PrintExample(argparse.Action):
    """Like --help, it needs none of the required arguments."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: object,
        values: object,
        option_string: str | None = None,
    ) -> None:
        print((files(_EXAMPLES[str(values)]) / "example.toml").read_text(encoding="utf-8"), end="")
        parser.exit()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=options.at_home, metavar="STUDY.toml", help="see --example")
    parser.add_argument(
        "source", metavar="SOURCE", help="lsl, lsl:NAME, sim, sim:SEED or sim:FILE.py:FACTORY"
    )
    options.add_profile(parser)
    parser.add_argument(
        "--out",
        type=options.path,
        required=True,
        metavar="DIR",
        help="a new folder, or that of the study to resume",
    )
    parser.add_argument(
        "--participant", metavar="CODE", help="stored with the study; each code gets its own order"
    )
    parser.add_argument("--recalibrated", action="store_true", help="resume with another profile")
    options.add_loudness(parser, None, "as in the calibration")
    parser.add_argument(
        "--example",
        action=_PrintExample,
        nargs="?",
        const="study",
        choices=_EXAMPLES,
        help="print a study file, or a marker mapping, to start from",
    )
    options.add_equipment(parser)
    options.add_overrides(parser)


def run(args: argparse.Namespace) -> None:
    from neurofb import run_study
    from neurofb.session.terminal import Terminal
    from neurofb.sources.opening import is_live, is_virtual

    if is_live(args.file) or is_virtual(args.file):
        raise InputError(f"The study file comes first: neurofb study {args.source} {args.file} ...")
    with Terminal() as terminal:
        study = run_study(
            args.file,
            args.source,
            args.profile,
            args.out,
            participant=args.participant,
            recalibrated=args.recalibrated,
            loudness_db=args.loudness_db,
            setup=options.setup(args, task=False),
            operator=terminal,
        )
    print(f"{len(study.done)} of {len(study.trials)} trials are done, in '{study.folder}'.")
    if study.pending:
        print("Give the same command again to go on.")
    elif study.blind:
        print("The conditions stay hidden until you run `neurofb unblind` on that folder.")
    else:
        print("Run `neurofb report` on that folder for the results.")
