"""Puts the report together and writes it."""

import os
from collections.abc import Sequence
from datetime import datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path

import jinja2

from neurofb.errors import InputError
from neurofb.io.files import require_new, unused_name, write_whole
from neurofb.report import flow, records
from neurofb.report.analysis import Analysis, select
from neurofb.report.blocks import Block, Paragraph, Section
from neurofb.report.checklist import checklist
from neurofb.report.figures import drawing
from neurofb.report.measures import MEASURES, Row, read_rows
from neurofb.report.methods import methods
from neurofb.report.notices import notices
from neurofb.report.results import opening, results
from neurofb.report.spreadsheet import as_csv
from neurofb.study.cohort import Folders, LeftOut, as_paths

_WEIGHTS = (
    "A step is a row of a session's steps.tsv, 16 a second. Each measure is computed for each "
    "session first. With several participants, each one's sessions of a condition are averaged, "
    "and every participant has equal weight. Intervals and tests assume roughly normal values, and "
    "the interval of a mean is cut where the measure ends. A test is paired where "
    "the same participants had both conditions. Its effect size is Cohen's dz, the mean difference "
    "over its standard deviation, or for separate samples Hedges' g."
)
_MOST_CODES = 6
# A few traces are results; many are an appendix.
_MOST_EARLY_TRACES = 3


def write_report(
    folders: Folders,
    out: str | os.PathLike[str] | None = None,
    *,
    csv: str | os.PathLike[str] | None = None,
) -> Path:
    """Write one HTML report.

    Parameters
    ----------
    folders : str | Path | list of these
        Sessions, studies, or folders that hold them at any depth.
    out : str | Path | None
        A new file. By default it goes into the first folder, under a name that is not yet
        taken.
    csv : str | Path | None
        A new file for the measures, with a row for each flight of a study or other session.

    Returns
    -------
    Path
        The HTML file that was written.
    """
    paths = as_paths(folders)
    rows, left_out = read_rows(paths)
    path = _new_file(Path(out or paths[0]), "report.html")
    table = None if csv is None else _new_file(Path(csv), "report.csv")
    if table and path.resolve() == table.resolve():
        raise InputError(f"The report and the CSV would both be '{path}'. Give each its own name.")
    analyses, uncounted = select(rows)
    left_out |= uncounted
    with drawing():
        _write(path, _render(rows, analyses, left_out))
    if table is not None:
        _write(table, as_csv(rows, left_out))
    return path


def _new_file(path: Path, default: str) -> Path:
    if path.is_dir():
        path = unused_name(path / default)
    elif not path.suffix:
        path = path.with_suffix(Path(default).suffix)
    require_new(path, folder=False)
    return path


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # A folder's name can hold bytes that are not text.
    write_whole(path, text.encode(errors="replace").decode())


def _render(rows: Sequence[Row], analyses: Sequence[Analysis], left_out: LeftOut) -> str:
    entries = [row.entry for row in rows]
    findings, checklists = [], []
    for index, analysis in enumerate(analyses, start=1):
        which = f" {index}: {_title(analysis)}" * (len(analyses) > 1)
        section = partial(Section, suffix=f"-of-{index}" * (index > 1))
        blocks = [*(opening(analysis) if which else []), *results(analysis)]
        findings.append(section(f"Results{which}", blocks, "results"))
        text = [Paragraph(methods(analysis), style="methods")] if analysis.arms else []
        findings.append(section(f"Methods{which}", text, "methods"))
        checklists.append(section(f"CRED-nf checklist{which}", checklist(analysis), "checklist"))
    traces = Section("Traces", records.trace_blocks(rows), "traces")
    early = len(rows) <= _MOST_EARLY_TRACES
    measures = [m for m in MEASURES if any(m in row.values for row in rows)]
    definitions = [Paragraph(_WEIGHTS), *(Paragraph(m.definition, f"{m.label}.") for m in measures)]
    accounts: list[Block] = [flow.sessions(analyses, left_out)] if left_out else []
    top = [Paragraph(text, style="notice") for text in notices(rows, analyses, left_out)]
    sections = [
        *findings,
        *[traces] * early,
        Section("Left out", accounts + records.left_out_blocks(left_out), "not-counted"),
        Section("Calibration", records.calibration_blocks(entries), "calibration"),
        Section("Sessions", records.session_blocks(rows, left_out), "sessions"),
        Section("Latency and faults", records.technical_blocks(entries), "technical"),
        *checklists,
        Section("Definitions", definitions, "definitions"),
        *[traces] * (not early),
    ]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("neurofb.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    one_study = len(analyses) == 1 and analyses[0].design is not None
    return environment.get_template("report.html").render(
        title=_title(analyses[0]) if one_study else "Neurofeedback report",
        facts=_facts([row for analysis in analyses for row in analysis.rows] or rows),
        opening=opening(analyses[0], top) if len(analyses) == 1 else top,
        sections=[section for section in sections if section.blocks],
    )


def _title(analysis: Analysis) -> str:
    return analysis.level.name if analysis.design is None else analysis.design.title


def _facts(rows: Sequence[Row]) -> dict[str, str]:
    infos = [row.entry.session.info for row in rows]
    codes = dict.fromkeys(filter(None, (row.entry.participant for row in rows)))
    people = ", ".join(codes) if len(codes) <= _MOST_CODES else str(len(codes))
    visits = sorted({row.entry.visit for row in rows if row.entry.visit})
    days = sorted(info.started[:10] for info in infos)
    facts = {
        "Participants" if len(codes) > 1 else "Participant": people,
        "Visits" if len(visits) > 1 else "Visit": ", ".join(map(str, visits)),
        "Course": ", ".join(sorted({info.course or "" for info in infos} - {""})),
        "View": ", ".join(sorted({info.view or "" for info in infos} - {""})),
        "Input": ", ".join(sorted({info.stick or "" for info in infos} - {""})),
        "Sessions": str(len(rows)),
        "Recorded": " to ".join(dict.fromkeys([days[0], days[-1]])),
        "Report made": f"{datetime.now():%Y-%m-%d %H:%M}, by neurofb {version('neurofb')}",
    }
    return {name: fact for name, fact in facts.items() if fact}
