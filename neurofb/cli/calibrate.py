"""The command that makes a profile."""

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


def calibrate_command(args: argparse.Namespace) -> None:
    if (args.source is None) != bool(args.easy or args.hard):
        raise InputError("Give either a SOURCE, or --easy FILE and --hard FILE.")
    if args.source is None and args.best:
        raise InputError("--best needs a calibration on a SOURCE. Use --target when you run.")
    if args.source is None and args.earlier:
        raise InputError("--from needs a calibration on a SOURCE, not --easy and --hard.")
    if args.protocol and (args.source is None or args.best or args.earlier):
        raise InputError("--protocol takes a SOURCE, and no --easy, --hard, --best or --from.")
    if args.earlier and args.features:
        raise InputError("--from keeps the earlier profile's features. Leave out --features.")
    if args.limit is not None and (args.source is None or args.earlier or args.protocol):
        raise InputError("Only a full calibration has a length to limit. Leave out --limit.")

    from calibration.features import DEFAULT_FEATURES
    from calibration.plan import LIMIT_MINUTES
    from neurofb.cli.terminal import Terminal
    from neurofb.session.calibrate import calibrate
    from neurofb.session.calibrate_files import calibrate_decoder
    from neurofb.session.calibrate_protocol import calibrate_protocol
    from neurofb.sources.opening import is_live

    features = args.features or DEFAULT_FEATURES
    with Terminal() as terminal:
        shared = {"features": features, "operator": terminal}
        if args.loudness_db is not None:
            shared["loudness_db"] = args.loudness_db
        if args.source is None:
            profile = calibrate_decoder(
                args.easy, args.hard, args.out, overrides=options.overrides(args), **shared
            )
        elif args.protocol:
            profile = calibrate_protocol(
                args.source,
                args.protocol,
                args.out,
                loudness_db=shared.get("loudness_db", DEFAULT_LOUDNESS_DB),
                participant=args.participant,
                setup=options.setup(args, task=False),
                operator=terminal,
            )
        else:
            task = is_live(args.source) and not (args.no_task or args.headless)
            profile = calibrate(
                args.source,
                args.out,
                best=args.best and tuple(args.best),
                seed=args.seed,
                participant=args.participant,
                limit_minutes=LIMIT_MINUTES[1] if args.limit is None else args.limit,
                earlier=args.earlier,
                setup=options.setup(args, task=task),
                **shared,
            )
    print(*profile.verdict.lines(), f"Saved the profile as {args.out}", sep="\n")
    if profile.verdict.refusal:
        raise DesignError(f"No gains were issued. {profile.verdict.refusal}")
