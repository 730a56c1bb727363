"""neurofb streams"""

import argparse

from neurofb.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_network(parser)


def run(args: argparse.Namespace) -> None:
    from neurofb.check.layout import stream_lines
    from neurofb.lsl.discovery import list_streams

    options.apply_network(args)
    print(*stream_lines(list_streams()), sep="\n")
