"""Arguments that several commands share."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from neurofb.sources.base import Overrides


def add_source(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    parser.add_argument(
        "source",
        metavar="SOURCE",
        nargs="?" if optional else None,
        help="lsl, lsl:NAME, sim, sim:SEED, sim:FILE.py:FACTORY, a recording or a session folder",
    )


def add_overrides(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("overriding what the source declares")
    group.add_argument("--sfreq", type=float, metavar="HZ", help="the true sampling rate")
    group.add_argument("--unit", help="the unit of the values: V, mV, uV, or microvolts per count")
    group.add_argument(
        "--channels", metavar="A,B,...", help="the EEG channels, by name or by number from 1"
    )
    group.add_argument("--stream", metavar="NAME", help="which stream of an XDF file to read")


def overrides(args: argparse.Namespace) -> Overrides:
    from neurofb.sources.base import Overrides

    channels = None if args.channels is None else tuple(map(str.strip, args.channels.split(",")))
    return Overrides(sfreq=args.sfreq, unit=args.unit, channels=channels, stream=args.stream)


def add_network(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--network", action="store_true", help="let LSL look beyond this computer (multicast)"
    )
