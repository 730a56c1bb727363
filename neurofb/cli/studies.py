"""The commands for studies and their results: study, withdraw, unblind, report and export."""

import argparse
import io
import sys
from importlib.resources import files
from pathlib import Path
from typing import Any

import neurofb
from neurofb.cli import options
from neurofb.errors import InputError

# By name, since importing the study package would slow down every --help.
_EXAMPLES = {
    "study": "study/example.toml",
    "cohort": "study/groups.toml",
    "faller": "study/faller.toml",
    "markers": "io/example.toml",
    "words": "task/words.toml",
}


class _PrintExample(argparse.Action):
    """Like --help, it needs none of the required arguments."""

    def __call__(self, parser: Any, namespace: Any, values: Any, *_: Any, **__: Any) -> None:
        if isinstance(sys.stdout, io.TextIOWrapper):  # TOML is UTF-8, whatever the code page.
            sys.stdout.reconfigure(encoding="utf-8")
        print((files("neurofb") / _EXAMPLES[str(values)]).read_text(encoding="utf-8"), end="")
        parser.exit()


class _Plan(argparse.Action):
    """It needs the study file alone."""

    def __call__(self, parser: Any, namespace: Any, *_: Any, **__: Any) -> None:
        for action in parser._actions:
            action.required &= action.dest == "file"
        setattr(namespace, self.dest, True)


def study_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=options.at_home, metavar="STUDY.toml", help="see --example")
    parser.add_argument(
        "source", metavar="SOURCE", help="lsl, lsl:NAME, sim, sim:SEED or sim:FILE.py:FACTORY"
    )
    options.add_profile(parser)
    options.add_out(
        parser,
        "DIR",
        "a new folder, or that of the study to go on with; for a cohort, one for everybody",
    )
    parser.add_argument(
        "--participant", metavar="CODE", help="stored with the study; each code gets its own order"
    )
    parser.add_argument(
        "--visit", type=int, metavar="N", help="the participant's Nth visit (default: 1)"
    )
    parser.add_argument("--recalibrated", action="store_true", help="resume with another profile")
    parser.add_argument(
        "--plan", action=_Plan, nargs=0, help="print a visit's length and the power; run nothing"
    )
    parser.add_argument(
        "--effect",
        type=float,
        metavar="SIZE",
        help="for --plan: seconds of flight time, or for another outcome standard deviations",
    )
    options.add_loudness(parser, "as in the calibration")
    parser.add_argument(
        "--example",
        action=_PrintExample,
        nargs="?",
        const="study",
        choices=_EXAMPLES,
        help="print a study file, a marker mapping or the participant's words, to start from",
    )
    options.add_equipment(parser)
    options.add_overrides(parser)


def study_command(args: argparse.Namespace) -> None:
    if args.plan:
        from neurofb.study.design import load_design
        from neurofb.study.planning import plan_lines

        print(*plan_lines(load_design(args.file), args.effect), sep="\n")
        return
    if args.effect is not None:
        raise InputError("--effect is for planning. Add --plan, or leave it out.")

    from neurofb.sources.opening import is_live, is_virtual

    if is_live(args.file) or is_virtual(args.file):
        raise InputError(f"The study file comes first: neurofb study {args.source} {args.file} ...")
    study = options.call(neurofb.run_study, args, setup=options.setup(args))
    print(f"{len(study.done)} of {len(study.trials)} trials are done, in '{study.folder}'.")
    print(_next_step(study, args.out))


def _next_step(study: "neurofb.Study", out: Path) -> str:
    from neurofb.study.allocation import cohort_of
    from neurofb.study.visits import next_visit

    if study.pending:
        return "Give the same command again to go on."
    if (cohort := cohort_of(study)) is None:
        if study.blind:
            return "The conditions stay hidden until you run `neurofb unblind` on that folder."
        return "Run `neurofb report` on that folder for the results."
    due = next_visit(study.design, out, study.participant)
    person = "That was their last visit." if due is None else f"Their next one is --visit {due}."
    command = "`neurofb unblind` and then " * cohort.blind + "`neurofb report`"
    return f"{person} {cohort.describe()} When all are done, run {command} on '{out}'."


def withdraw_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=options.path, metavar="COHORT", help="the cohort's folder")
    parser.add_argument("participant", metavar="CODE", help="the participant's code")
    parser.add_argument("--reason", required=True, metavar="TEXT", help="the report will give it")
    parser.add_argument(
        "--visit", type=int, metavar="N", help="set only this visit aside; it can then be repeated"
    )


def withdraw_command(args: argparse.Namespace) -> None:
    cohort = options.call(neurofb.withdraw, args)
    if args.visit is None:
        print(f"{args.participant} is withdrawn. {cohort.describe()}")
    else:
        print(f"Visit {args.visit} is set aside. To repeat it, give its command again.")
    print("Nothing was deleted, and the report gives the result both with and without.")


def unblind_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=options.path, metavar="DIR", help="of a study or a cohort")
    parser.add_argument("--early", action="store_true", help="even if trials are still to be flown")


def unblind_command(args: argparse.Namespace) -> None:
    from neurofb.tools.table import table_lines

    opened = options.call(neurofb.unblind, args)
    rows = _people(opened) if isinstance(opened, neurofb.Cohort) else _trials(opened)
    print(*table_lines(rows), sep="\n")
    if opened.unblinding is None:
        print("This study was not blinded.")
    else:
        print(f"Unblinded at {opened.unblinding.time}. `neurofb report` now shows the conditions.")


def _trials(study: "neurofb.Study") -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [("trial", "condition", "course", "session")]
    return rows + [
        (str(t.number), t.condition, t.course or "", t.folder.name if t.folder else "not flown yet")
        for t in study.trials
        if t.kind == "feedback"
    ]


def _people(cohort: "neurofb.Cohort") -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [("participant", "group", "visits done", "")]
    for person in cohort.enrolled:
        studies = cohort.studies(person.participant)
        done = str(sum(not study.pending for study in studies))
        fallback = "with the fallback" * any(
            trial.condition != trial.planned for study in studies for trial in study.done
        )
        remark = "withdrawn" if person.participant in cohort.register.withdrawn else fallback
        rows.append((person.participant, person.group or "-", done, remark))
    return rows + [(each.participant, "-", "0", "screened out") for each in cohort.screened_out]


def _add_folders(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folders",
        type=options.path,
        metavar="DIR",
        nargs="+",
        help="a session, a study, or a folder that holds them at any depth",
    )


def report_arguments(parser: argparse.ArgumentParser) -> None:
    _add_folders(parser)
    options.add_out(parser, "FILE", "default: report.html in the first DIR", required=False)
    parser.add_argument(
        "--csv",
        type=options.path,
        metavar="FILE",
        help="also write the measures as a table, with a row for each flight or session",
    )


def report_command(args: argparse.Namespace) -> None:
    print(f"Wrote {options.call(neurofb.write_report, args)}")


def export_arguments(parser: argparse.ArgumentParser) -> None:
    _add_folders(parser)
    options.add_out(parser, "BIDS_DIR", "a new folder, or a dataset to add to")
    parser.add_argument(
        "--subject", metavar="LABEL", help="default: the letters and digits of the participant code"
    )
    parser.add_argument("--session", metavar="LABEL", help="for a study with several visits")
    parser.add_argument("--line-freq", type=int, choices=(50, 60), help="the mains frequency, Hz")


def export_command(args: argparse.Namespace) -> None:
    for path in options.call(neurofb.export_bids, args):
        print(f"Wrote {path.fpath}")
