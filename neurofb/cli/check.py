"""neurofb check"""

import argparse

from neurofb.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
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


def run(args: argparse.Namespace) -> None:
    import json
    from dataclasses import asdict

    from neurofb.check.equipment import check_equipment
    from neurofb.check.layout import equipment_lines, result_lines
    from neurofb.check.result import check_source

    options.apply_network(args)
    result = check_source(args.source, options.overrides(args), seconds=args.duration)
    if args.json:
        print(json.dumps(asdict(result) | asdict(check_equipment(args.device)), indent=2))
    else:
        print(*result_lines(result), "", sep="\n", flush=True)
        print(*equipment_lines(check_equipment(args.device)), sep="\n")
