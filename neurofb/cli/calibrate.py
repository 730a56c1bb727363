"""The commands that make a profile, and a prior from many."""

import argparse

import neurofb
from neurofb.cli import options
from neurofb.errors import DesignError, InputError
from neurofb.outputs.sound import DEFAULT_LOUDNESS_DB


def calibrate_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "To fit a kept recording again, name its PROFILE.calibration folder as SOURCE."
    options.add_source(parser, optional=True)
    options.add_out(parser, "PROFILE.json", "a new file")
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
        dest="limit_minutes",
        type=float,
        metavar="MINUTES",
        help="the longest that the calibration may take, from 6 to 16 (default: 16)",
    )
    options.add_loudness(parser, f"{DEFAULT_LOUDNESS_DB:g}, or that of --from")
    parser.add_argument(
        "--seed",
        type=int,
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
    "--easy and --hard": ("prior", "protocol", "best", "earlier", "limit_minutes"),
    "--protocol": ("prior", "features", "best", "earlier", "limit_minutes"),
}


def calibrate_command(args: argparse.Namespace) -> None:
    if (args.source is None) != bool(args.easy or args.hard):
        raise InputError("Give either a SOURCE, or --easy FILE and --hard FILE.")
    kind = "--easy and --hard" if args.source is None else "--protocol" if args.protocol else ""
    for name in _NOT_FOR.get(kind, ()):
        if getattr(args, name) is not None:
            flag = {"earlier": "--from", "limit_minutes": "--limit"}.get(name, f"--{name}")
            raise InputError(f"{flag} does not go with {kind}. Leave out one or the other.")
    if args.source is None:
        overrides = options.call(neurofb.Overrides, args)
        profile = options.call(neurofb.calibrate_decoder, args, overrides=overrides)
    elif args.protocol:
        profile = options.call(neurofb.calibrate_protocol, args, setup=options.setup(args))
    else:
        from neurofb.sources.opening import is_live

        setup = options.setup(args, task=is_live(args.source) and args.window and not args.no_task)
        profile = options.call(neurofb.calibrate, args, setup=setup)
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
    options.add_out(parser, "LAB.json", "a new file")


def prior_command(args: argparse.Namespace) -> None:
    from neurofb.tools.prior import make_prior

    print(*make_prior(args.paths, args.out), sep="\n")
