"""The commands for the paper's method on its own: synthesize and paper."""

import argparse

from neurofb.cli import options


def numbers(text: str) -> list[float]:
    return [float(cell) for cell in text.split(",")]


def synthesize_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The network is x(t+1) = alpha x + [W x + B u], clipped to [0, threshold]."
    add = parser.add_argument
    add("table", type=options.path, metavar="DATA.csv", help="columns x1..xn, u1..um, next1..nextn")
    add("--alpha", type=float, required=True, metavar="A", help="the decay rate, between 0 and 1")
    add(
        "--threshold",
        dest="s",
        type=float,
        required=True,
        metavar="S",
        help="the upper threshold s",
    )
    add("--controller", dest="law", choices=("integral", "feedforward"), required=True)
    options.add_out(parser, "GAINS.json", "a new file for the gains")
    add(
        "--propose",
        type=options.path,
        metavar="NEXT.csv",
        help="also write the samples to take next",
    )

    add = parser.add_argument_group("what to regulate").add_argument
    add("--reference", type=numbers, metavar="R1,R2,...", help="default: every admissible one")
    add(
        "--output",
        dest="outputs",
        action="append",
        metavar="xK|W1,W2,...",
        help="integrate this state or weighted sum, and not all states; may repeat",
    )
    add("--input-limits", type=float, nargs=2, metavar=("LOW", "HIGH"), help="clip every input")

    add = parser.add_argument_group("how to certify").add_argument
    add("--conditions", choices=("all-modes", "n+1", "sector"), help="default: what proves most")
    add("--reach", choices=("global", "regional", "local"), help="default: the furthest possible")
    add(
        "--form",
        choices=("reduced", "literal"),
        help="literal is the paper's program, which grows with the data (default: reduced)",
    )
    add(
        "--confidence",
        type=float,
        metavar="SHARE",
        help="how sure noisy data must be of B's rank and of the gains (default: 0.95)",
    )


def synthesize_command(args: argparse.Namespace) -> None:
    from controllers.synthesis import synthesize
    from neurofb.tools.synthesize import synthesize_file

    print(*options.call(synthesize_file, args, **options.given(synthesize, args)), sep="\n")


def paper_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_out(parser, "DIR", "a new folder for plots and table")
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="for data, starts and subject (default: 0)"
    )


def paper_command(args: argparse.Namespace) -> None:
    from neurofb.tools.paper import reproduce

    print(*reproduce(args.out, seed=args.seed), sep="\n")
