"""The `neurofb` command: picks the subcommand and turns errors into exit statuses."""

import argparse
import contextlib
import errno
import importlib
import io
import os
import sys
from collections.abc import Sequence

from neurofb.errors import DesignError, FaultError, InputError, keeping_interrupts

# Each command's module has `NAME_arguments(parser)` and `NAME_command(args)`.
COMMANDS = {
    "demo": ("windows", "calibrate and regulate a virtual subject, live, against sham and silence"),
    "console": ("windows", "open the operator's window, from stream choice to report"),
    "streams": ("equipment", "list the LSL streams that can be found"),
    "check": (
        "equipment",
        "show a source's channels and signal quality, and test sound and display",
    ),
    "calibrate": ("calibrate", "measure a person and derive their decoder and gains"),
    "prior": ("calibrate", "pool calibrations into a lab's prior, and test if the sound calms"),
    "run": ("sessions", "run one feedback session"),
    "study": ("studies", "run or resume a study from a TOML file"),
    "unblind": ("studies", "reveal the conditions of a blinded study"),
    "withdraw": ("studies", "record that a participant or a visit leaves a cohort's analysis"),
    "task": ("windows", "fly the boundary-avoidance task on its own"),
    "replay": ("sessions", "pass a recording or a session through the loop again"),
    "report": ("studies", "write one HTML report for sessions or studies"),
    "export": ("studies", "export a session to BIDS-EEG"),
    "simulate": ("equipment", "stream the virtual subject as a live LSL headset"),
    "latency": ("equipment", "measure the delay from EEG to sound on this computer"),
    "synthesize": ("synthesis", "design certified gains for your own network from a data table"),
    "paper": ("synthesis", "reproduce the two case studies of the paper"),
}


def build_parser(command: str | None) -> argparse.ArgumentParser:
    """Build the parser, importing only the module of `command` so that help comes at once."""
    parser = argparse.ArgumentParser(
        prog="neurofb",
        description="Closed-loop EEG neurofeedback. New here? Try: neurofb demo",
        epilog="Exit status: 0 done, 2 bad input, 3 the data support no controller, 1 other.",
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    parser.set_defaults(refuse=parser.error, network=False)
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, (home, summary) in COMMANDS.items():
        # An abbreviation in a lab's script would break with the next option that begins alike.
        subparser = subparsers.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            allow_abbrev=False,
        )
        if name == command:
            module = importlib.import_module(f"neurofb.cli.{home}")
            getattr(module, f"{name}_arguments")(subparser)
            subparser.set_defaults(run=getattr(module, f"{name}_command"), refuse=subparser.error)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # As stderr does: a name that the terminal's encoding lacks is no reason to fail.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with keeping_interrupts():
            return _dispatch(sys.argv[1:] if argv is None else argv)
    except InputError as error:
        return _fail(error, 2)
    except DesignError as error:
        return _fail(error, 3)
    except MemoryError:
        return _fail("This input needs more memory than is free. Split it, or close programs.", 2)
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        return 1
    except (FaultError, OSError) as error:
        return _fail(error, 1)
    except KeyboardInterrupt:
        return _fail("Interrupted.", 1)
    finally:
        _flush_output()


def _dispatch(argv: Sequence[str]) -> int:
    parser = build_parser(argv[0] if argv else None)
    args, unknown = parser.parse_known_args(argv)
    if unknown:
        hint = "" if unknown[0].startswith("-") else ". Put a name that has spaces in quotes."
        args.refuse(f"unrecognized arguments: {' '.join(unknown)}{hint}")
    if args.version:
        from importlib.metadata import version

        print(f"neurofb {version('neurofb')}")
    elif args.command is None:
        parser.print_help()
        return 2
    else:
        if args.network:
            from neurofb.sources.lsl.config import allow_network

            allow_network()
        args.run(args)
    return 0


def _fail(reason: object, status: int) -> int:
    _flush_output()  # In a log, the reason then follows what led to it.
    with contextlib.suppress(OSError):
        print(f"neurofb: {reason}", file=sys.stderr)
    return status


def _flush_output() -> None:
    """Drop what a closed pipe will not take, or Python complains of it and exits with 120."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError as error:
            # Windows says EINVAL. Others, such as a full disk, are left for the flush at exit.
            if error.errno in (errno.EPIPE, errno.EINVAL):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
