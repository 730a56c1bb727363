"""The commands that find, try or imitate equipment: streams, check, simulate and latency."""

import argparse
import contextlib
import json
from dataclasses import asdict

import neurofb
from neurofb.cli import options
from neurofb.errors import InputError
from neurofb.outputs.sound import DEFAULT_LOUDNESS_DB


def streams_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--boards", action="store_true", help="list BrainFlow's boards instead")
    options.add_network(parser)


def streams_command(args: argparse.Namespace) -> None:
    from neurofb.sources.lsl.discovery import list_streams
    from neurofb.tools.check import stream_lines

    print(*(_board_lines() if args.boards else stream_lines(list_streams())), sep="\n")


def _board_lines() -> list[str]:
    from neurofb.sources.brainflow import list_boards, load_brainflow

    load_brainflow()  # to say why, if it is not there
    return [
        board.source("PORT" if board.needs == "port" else "")
        + f"[,{board.needs}={str(board.needs).upper()}]" * (board.needs in ("address", "serial"))
        + " --network" * board.network
        for board in list_boards()
    ]


def check_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_source(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--duration",
        type=float,
        default=5.0,
        metavar="S",
        help="how long to examine a stream or a virtual subject (default: 5)",
    )
    parser.add_argument("--device", help="the sound device to try, instead of the default one")
    options.add_network(parser)
    options.add_overrides(parser)


def check_command(args: argparse.Namespace) -> None:
    from neurofb.tools.check import check_equipment, check_source, equipment_lines, result_lines

    result = check_source(args.source, options.call(neurofb.Overrides, args), seconds=args.duration)
    if args.json:
        print(json.dumps(asdict(result) | asdict(check_equipment(args.device)), indent=2))
    else:
        print(*result_lines(result), "", sep="\n", flush=True)
        print(*equipment_lines(check_equipment(args.device)), sep="\n")


def simulate_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The subject hears the volume on neurofb-feedback. It flies the hard course until it "
        "hears a difficulty marker, and follows the markers from then on."
    )
    parser.add_argument("--seed", type=int, default=0, help="which subject (default: 0)")
    parser.add_argument(
        "--kind",
        default="calm",
        help="calm (default), restless, weak, contingent, changed, non-learner, broadband or "
        "human; join several with +",
    )
    parser.add_argument(
        "--name", default="neurofb-sim", help="of the stream (default: %(default)s)"
    )
    parser.add_argument("--duration", type=float, metavar="S", help="default: until Ctrl-C")
    parser.add_argument(
        "--speed", type=float, default=1.0, help="times real time, for testing (default: 1)"
    )
    options.add_network(parser)


def simulate_command(args: argparse.Namespace) -> None:
    from neurofb.sources.lsl.headset import SimulatedHeadset

    if args.duration is not None and not args.duration > 0:
        raise InputError(f"The duration must be more than 0 s, not {args.duration:g}.")
    with (
        contextlib.suppress(KeyboardInterrupt),
        contextlib.closing(
            SimulatedHeadset(args.seed, args.name, speed=args.speed, kind=args.kind)
        ) as headset,
    ):
        print(
            f"Streaming virtual subject {args.seed} as lsl:{args.name}. Ctrl-C stops.", flush=True
        )
        while args.duration is None or headset.time < args.duration:
            headset.push_next()


def latency_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "No headset is needed: another process streams simulated EEG over LSL, apart from your own "
        "streams. The heartbeat plays in faint pulses. Your headset's own delay is not included."
    )
    parser.add_argument("--duration", type=float, default=30.0, metavar="S", help="default: 30")
    parser.add_argument("--n-channels", type=int, default=64, metavar="N", help="default: 64")
    parser.add_argument("--sfreq", type=float, default=256.0, metavar="HZ", help="default: 256")
    parser.add_argument("--device", help="the sound device: a name, part of one, or a number")
    parser.add_argument(
        "--capture",
        metavar="INPUT",
        help="a loopback input that hears the device (default: trust the driver's output time)",
    )
    options.add_loudness(parser, f"{DEFAULT_LOUDNESS_DB:g}")
    parser.add_argument(
        "--no-audio", dest="audio", action="store_false", help="time the published volume only"
    )
    parser.add_argument(
        "--headless", dest="window", action="store_false", help="do not open the live window"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def latency_command(args: argparse.Namespace) -> None:
    from neurofb.sources.lsl.config import use_private_loopback
    from neurofb.tools.latency.measure import measure

    # A task or a recorder in the lab must not take these pulses for feedback.
    use_private_loopback()
    result = options.call(measure, args, setup=options.call(neurofb.Setup, args))
    print(json.dumps(asdict(result)) if args.json else "\n".join(result.lines()))
