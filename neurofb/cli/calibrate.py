"""The commands that make a profile, and a prior from many."""

import argparse

from neurofb.cli import options
from neurofb.errors import DesignError, InputError
from neurofb.outputs.sound import DEFAULT_LOUDNESS_DB


def calibrate_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "To fit a kept recording again, name its PROFILE.calibration folder as SOURCE."
    options.add_source(parser, optional=True)
    parser.add_argument(
        "--out", type=options.path, required=True, metavar="PROFILE.json", help="a new file"
    )
    parser.add_argument(
        "--prior",
        type=options.at_home,
        metavar="typical|LAB.json",
        help="give gains even if no response to the sound is shown, from the built-in prior or "
        "from one of neurofb prior; the calibration then takes 8.5 minutes",
    )
    for state in ("easy", "hard"):
        parser.add_argument(
            f"--{state}",
            type=options.at_home,
            action="append",
            default=[],
            metavar="FILE",
            help=f"in place of SOURCE: a recording of the {state} state (decoder only; may repeat)",
        )
    parser.add_argument(
        "--features",
        choices=("tangent", "power", "peaks"),
        help="the state: the channels' covariance in each band (default), spatially filtered "
        "band power, or peak frequencies",
    )
    parser.add_argument(
        "--protocol",
        type=options.at_home,
        metavar="NAME",
        help="record a classic protocol's baseline instead: alpha, smr, theta-beta or FILE.toml",
    )
    parser.add_argument(
        "--best",
        type=float,
        nargs=2,
        metavar=("START", "STOP"),
        help="the seconds in which the person did best; their arousal becomes the default target",
    )
    parser.add_argument(
        "--from",
        dest="earlier",
        type=options.path,
        metavar="OLD.json",
        help="this person's profile from another day, to renew with a calibration of 150 s",
    )
    parser.add_argument(
        "--limit",
        type=float,
        metavar="MINUTES",
        help="the longest that the calibration may take, from 6 to 16 (default: 16)",
    )
    options.add_loudness(parser, None, f"{DEFAULT_LOUDNESS_DB:g}, or that of --from")
    parser.add_argument(
        "--seed",
        type=int,
        default=0,
        help="of the sound's random part (default: 0, which for a live source draws a fresh one)",
    )
    parser.add_argument("--participant", metavar="CODE", help="stored with the profile")
    parser.add_argument(
        "--no-task",
        action="store_true",
        help="use your own task, not the built-in one (--headless implies this)",
    )
    options.add_equipment(parser)
    options.add_overrides(parser)


# Each kind of calibration, with the options that it cannot apply.
_NOT_FOR = {
    "--easy and --hard": ("prior", "protocol", "best", "earlier", "limit"),
    "--protocol": ("prior", "features", "best", "earlier", "limit"),
}


def calibrate_command(args: argparse.Namespace) -> None:
    if (args.source is None) != bool(args.easy or args.hard):
        raise InputError("Give either a SOURCE, or --easy FILE and --hard FILE.")
    kind = "--easy and --hard" if args.source is None else "--protocol" if args.protocol else ""
    for name in _NOT_FOR.get(kind, ()):
        if getattr(args, name) is not None:
            flag = "--from" if name == "earlier" else f"--{name}"
            raise InputError(f"{flag} does not go with {kind}. Leave out one or the other.")

    from neurofb.cli.terminal import Terminal
    from neurofb.session.calibrate import calibrate
    from neurofb.session.calibrate_files import calibrate_decoder
    from neurofb.session.calibrate_protocol import calibrate_protocol
    from neurofb.sources.opening import is_live

    # What is not given is left to the functions' defaults, which are the same for every caller.
    names = ("features", "prior", "earlier", "loudness_db", "participant")
    given = {name: getattr(args, name) for name in names} | {"limit_minutes": args.limit}
    given = {name: value for name, value in given.items() if value is not None}
    with Terminal() as terminal:
        given["operator"] = terminal
        if args.source is None:
            overrides = options.overrides(args)
            profile = calibrate_decoder(
                args.easy, args.hard, args.out, overrides=overrides, **given
            )
        elif args.protocol:
            setup = options.setup(args, task=False)
            profile = calibrate_protocol(args.source, args.protocol, args.out, setup=setup, **given)
        else:
            setup = options.setup(
                args, task=is_live(args.source) and not (args.no_task or args.headless)
            )
            best = args.best and tuple(args.best)
            profile = calibrate(
                args.source, args.out, best=best, seed=args.seed, setup=setup, **given
            )
    print(*profile.verdict.lines(), f"Saved the profile as {args.out}", sep="\n")
    if profile.verdict.refusal:
        raise DesignError(f"No gains were issued. {profile.verdict.refusal}")


def prior_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        type=options.path,
        nargs="+",
        metavar="PROFILE_OR_FOLDER",
        help="profiles, or folders that hold them at any depth; each person counts once",
    )
    parser.add_argument(
        "--out", type=options.path, required=True, metavar="LAB.json", help="a new file"
    )


def prior_command(args: argparse.Namespace) -> None:
    from neurofb.tools.prior import make_prior

    print(*make_prior(args.paths, args.out), sep="\n")
