"""Arguments that several commands share, and their way into the function that does the work.

An option is declared once: its `dest` is the name of the parameter or field that takes it. If it
is not given, the default there holds.
"""

import argparse
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import neurofb

Result = TypeVar("Result")


def given(function: Callable[..., Any], args: argparse.Namespace) -> dict[str, Any]:
    """Pick the options that were given, and that `function` has a parameter for."""
    values = {name: getattr(args, name, None) for name in inspect.signature(function).parameters}
    return {k: tuple(v) if isinstance(v, list) else v for k, v in values.items() if v is not None}


def call(function: Callable[..., Result], args: argparse.Namespace, **others: Any) -> Result:
    """Call `function` with its options, and with the terminal if it takes an operator."""
    if "operator" not in inspect.signature(function).parameters:
        return function(**given(function, args) | others)
    from neurofb.cli.terminal import Terminal

    with Terminal() as terminal:
        return function(**given(function, args) | others, operator=terminal)


def at_home(text: str) -> str:
    """Expand a leading `~`, as shells do not after `--out=`, nor Windows anywhere."""
    return os.path.expanduser(text)  # noqa: PTH111 (pathlib's raises on a name like ~draft.csv)


def path(text: str) -> Path:
    return Path(at_home(text))


def add_out(
    parser: argparse.ArgumentParser, metavar: str, text: str, *, required: bool = True
) -> None:
    parser.add_argument("--out", type=path, required=required, metavar=metavar, help=text)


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


def add_network(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--network",
        action="store_true",
        help="let LSL (by multicast) and BrainFlow reach beyond this computer",
    )


def add_equipment(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("equipment, for a live source")
    group.add_argument(
        "--headless", dest="window", action="store_false", help="open no window for the operator"
    )
    group.add_argument("--no-audio", dest="audio", action="store_false", help="play no sound")
    group.add_argument("--device", help="the sound device: a name, part of one, or a number")
    group.add_argument(
        "--record",
        action="append",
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


def add_task(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the participant's window").add_argument
    add("--view", choices=("ahead", "side"), help="the flight's picture (default: ahead)")
    add(
        "--stick",
        choices=("keys", "mouse", "joystick"),
        help="the one input that flies (default: keys and mouse alike)",
    )
    add("--push-to-climb", action="store_true", help="reverse the joystick")
    add(
        "--ring-scale",
        type=float,
        metavar="FACTOR",
        help="the rings' size, from neurofb task --practice (default: the profile's, or 1)",
    )
    add("--words", type=path, metavar="FILE.toml", help="replace the screens' words")
    add("--fullscreen", action="store_true", help="fill the screen; F11 switches too")


def add_loudness(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--loudness-db",
        type=float,
        metavar="DB",
        help=f"the sound's peak level at volume 1, in dB of full scale (default: {default})",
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


def setup(args: argparse.Namespace, **others: Any) -> "neurofb.Setup":
    """Gather what `add_overrides` and `add_equipment` offer."""
    return call(neurofb.Setup, args, overrides=call(neurofb.Overrides, args), **others)
