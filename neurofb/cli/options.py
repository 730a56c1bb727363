"""Arguments that several commands share."""

from __future__ import annotations

import argparse
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from neurofb.types import Overrides, Setup


def at_home(text: str) -> str:
    """Expand a leading `~`, as shells do not after `--out=`, nor Windows anywhere."""
    return os.path.expanduser(text)  # noqa: PTH111 (pathlib's raises on a name like ~draft.csv)


def path(text: str) -> Path:
    return Path(at_home(text))


def add_profile(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    parser.add_argument(
        "--profile",
        type=path,
        required=required,
        metavar="PROFILE.json",
        help="from neurofb calibrate" + ("" if required else "; a session brings its own"),
    )


def add_source(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    parser.add_argument(
        "source",
        type=at_home,
        metavar="SOURCE",
        nargs="?" if optional else None,
        help="lsl, lsl:NAME, brainflow:BOARD, sim, sim:SEED, sim:KIND:SEED, sim:FILE.py:FACTORY, "
        "a recording or a session folder",
    )


def add_overrides(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("overriding what the source declares")
    group.add_argument("--sfreq", type=float, metavar="HZ", help="the true sampling rate")
    group.add_argument("--unit", help="the unit of the values: V, mV, uV, or microvolts per count")
    group.add_argument(
        "--channels", metavar="A,B,...", help="the EEG channels, by name or by number from 1"
    )
    group.add_argument(
        "--stream",
        metavar="NAME",
        help="which stream of an XDF file, or matrix of a .mat file, to read",
    )


def overrides(args: argparse.Namespace) -> Overrides:
    from neurofb.types import Overrides

    return Overrides(sfreq=args.sfreq, unit=args.unit, channels=args.channels, stream=args.stream)


def add_network(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--network",
        action="store_true",
        help="let LSL (by multicast) and BrainFlow reach beyond this computer",
    )


def add_equipment(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("equipment, for a live source")
    group.add_argument("--headless", action="store_true", help="open no window for the operator")
    group.add_argument("--no-audio", action="store_true", help="play no sound")
    group.add_argument("--device", help="the sound device: a name, part of one, or a number")
    group.add_argument(
        "--record",
        action="append",
        default=[],
        metavar="NAME",
        help="also record this LSL stream, such as heart, skin or pupil; may be repeated",
    )
    group.add_argument(
        "--laptop-speakers", action="store_true", help="play a higher heartbeat, for small speakers"
    )
    group.add_argument("--picture", action="store_true", help="show the participant the feedback")
    group.add_argument("--osc", metavar="HOST:PORT", help="send the feedback as OSC")
    add_network(group)
    add_task(parser)


# Each is a field of Setup, whose default holds where the flag is not given.
_TASK_FLAGS: dict[str, dict[str, Any]] = {
    "view": {"choices": ("ahead", "side"), "help": "the flight's picture (default: ahead)"},
    "stick": {
        "choices": ("keys", "mouse", "joystick"),
        "help": "the one input that flies (default: keys and mouse alike)",
    },
    "push_to_climb": {"action": "store_true", "help": "reverse the joystick"},
    "ring_scale": {
        "type": float,
        "metavar": "FACTOR",
        "help": "the rings' size, from neurofb task --practice (default: the profile's, or 1)",
    },
    "words": {"type": path, "metavar": "FILE.toml", "help": "replace the screens' words"},
    "fullscreen": {"action": "store_true", "help": "fill the screen; F11 switches too"},
}


def add_task(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the participant's window")
    for name, options in _TASK_FLAGS.items():
        group.add_argument(f"--{name.replace('_', '-')}", **options)


def task_choices(args: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in _TASK_FLAGS if (value := getattr(args, name)) is not None}


def add_loudness(parser: argparse.ArgumentParser, default: float | None, meaning: str) -> None:
    parser.add_argument(
        "--loudness-db",
        type=float,
        default=default,
        metavar="DB",
        help=f"the sound's peak level at volume 1, in dB of full scale (default: {meaning})",
    )


def add_feedback(parser: argparse.ArgumentParser, *, first_choice: str = "") -> None:
    from neurofb.loop.conditions import CONDITIONS

    parser.add_argument(
        "--condition",
        type=at_home,
        help=f"{', '.join(CONDITIONS)}, or your own law as FILE.py:FACTORY (default: "
        f"{first_choice}control, or proportional for a profile without gains)",
    )
    parser.add_argument(
        "--target",
        type=float,
        metavar="PERCENT",
        help=f"the arousal to hold (default: {first_choice}the calibration's --best, or 50)",
    )
    parser.add_argument(
        "--settings", type=path, metavar="FILE.toml", help="map your own task's markers"
    )


def apply_network(args: argparse.Namespace) -> None:
    if args.network:
        from neurofb.sources.lsl.config import allow_network

        allow_network()


def setup(args: argparse.Namespace, *, task: bool, settings: Path | None = None) -> Setup:
    """Gather what `add_overrides` and `add_equipment` offer."""
    from neurofb.types import Setup

    apply_network(args)
    return Setup(
        overrides=overrides(args),
        audio=not args.no_audio,
        device=args.device,
        window=not args.headless,
        task=task,
        settings=settings,
        record=tuple(args.record),
        picture=args.picture,
        laptop_speakers=args.laptop_speakers,
        osc=args.osc,
        **task_choices(args),
    )
