"""The report's record of what was run: calibrations, sessions, latency and faults.

A cohort has over a thousand sessions, so beyond a limit each part gives the gist.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibration.features import LEARNT_FEATURE_SETS
from calibration.profile import Profile
from neurofb.figures import CAPTION, decoder_figure
from neurofb.loop.conditions import stored_condition
from neurofb.report.analysis import split
from neurofb.report.blocks import (
    NOTHING,
    Block,
    Cell,
    Paragraph,
    ReportTable,
    Section,
    number_cell,
    some_of,
    text_table,
)
from neurofb.report.figures import picture
from neurofb.report.measures import ARTIFACTS, LENGTH, MEASURES, Row, is_guessing
from neurofb.report.statistics import mean_of
from neurofb.report.traces import trace_picture
from neurofb.study.cohort import Entry, LeftOut

MOST_TRACES = 40
MOST_SESSIONS = 150

_OUTCOMES = {
    "stopped": "stopped by the operator",
    "fault": "with a fault",
    "unfinished": "not closed: crashed or still running",
}
_MOST_OPEN_ROWS = 30
_MOST_OPEN_PROFILES = 2
_MOST_DECODER_PICTURES = 30
_MOST_EVENTS = 50
_MOST_FAULTS = 500
_SOME_DRAWN = (
    f"Each participant's first decoder is drawn, for up to {_MOST_DECODER_PICTURES} people. Report "
    "one participant's folder to see all of theirs."
)
_GUESSING = "The decoder is at chance, so its sessions are left out of the decoded measures."
_ADVICE = ("Go on", "Feedback", "Next")
"""It was for the operator on the day, and a study may have played something else."""
_PERCENTILES = {"Median": 50, "95th percentile": 95, "99th percentile": 99, "Longest": 100}


def _shown(table: ReportTable, what: str, otherwise: str = "") -> list[Block]:
    """Fold a long table, and say `otherwise` for an empty one."""
    if len(table.rows) > _MOST_OPEN_ROWS:
        return [Section(f"{what} ({len(table.rows)} rows)", [table], folded=True)]
    return [table] if table.rows else [Paragraph(otherwise)] * bool(otherwise)


def left_out_blocks(left_out: LeftOut) -> list[Block]:
    rows = [[Cell(name, data={"left-out": name}), Cell(str(why))] for name, why in left_out.items()]
    second = ", but the one with all that was withdrawn or set aside"
    caption = f"These enter no result{second * any(why.chosen for why in left_out.values())}."
    return _shown(ReportTable("left-out", ["Folder", "Why"], rows, caption), "Each folder")


def profiles_of(entries: Sequence[Entry]) -> list[tuple[Profile, list[Entry]]]:
    """Return each distinct profile with the sessions that used it."""
    users = split(entries, lambda entry: id(entry.session.profile)).values()
    return [(profile, own) for own in users if (profile := own[0].session.profile)]


def calibration_blocks(entries: Sequence[Entry]) -> list[Block]:
    profiles = profiles_of(entries)
    if not profiles:
        return [Paragraph("These sessions hold no profile.")]
    sections, overview = [], []
    many, drawn = len(profiles) > _MOST_OPEN_PROFILES, _to_draw(profiles)
    for index, (profile, users) in enumerate(profiles, start=1):
        rows = [finding for finding in profile.verdict.findings() if finding[0] not in _ADVICE]
        rows += [("Warning", _GUESSING)] * is_guessing(profile)
        rows += [("Gains", _gains(profile))] * (profile.verdict.basis is None)
        rows += [("Channels", ", ".join(profile.decoder.used))]
        table = text_table(f"calibration-{index}", [], rows, f"Used in: {_which(users, entries)}")
        codes = dict.fromkeys(filter(None, (entry.participant for entry in users)))
        name = f"Profile {index}" + f": {', '.join(codes)}" * bool(codes)
        blocks: list[Block] = [table]
        if id(profile) in drawn and (figure := decoder_figure(profile.decoder)):
            blocks.append(picture(figure, CAPTION, f"decoder-{index}", small=many))
        sections.append(Section(name, blocks, folded=many))
        effect, learnt = profile.verdict.effect, profile.decoder.features in LEARNT_FEATURE_SETS
        overview.append(
            [
                Cell(name),
                Cell(str(profile.date or NOTHING)),
                number_cell(len(profile.decoder.used), 0, "channels"),
                number_cell(profile.verdict.auc if learnt else math.nan, 2, "auc"),
                number_cell(math.nan if effect is None else effect.size, 0, "effect"),
                Cell(_gains(profile)),
                number_cell(len(profile.verdict.warnings) + is_guessing(profile), 0, "warnings"),
            ]
        )
    if len(profiles) == 1:
        return list(sections[0].blocks)
    columns = ["", "Date", "Channels", "AUC", "Effect of full volume (points)", "Gains", "Warnings"]
    table = ReportTable("calibrations", columns, overview)
    if len(profiles) > _MOST_DECODER_PICTURES:
        table = replace(table, caption=_SOME_DRAWN)
    each = [Section("Each profile's findings", sections, folded=True)] if many else sections
    return [*_shown(table, "Overview"), *each]


def _gains(profile: Profile) -> str:
    if profile.gains is None:
        return "none"
    return f"with the prior “{profile.prior}”" if profile.prior else "from the data alone"


def _to_draw(profiles: Sequence[tuple[Profile, Sequence[Entry]]]) -> set[int]:
    """Choose all profiles or, of too many, each participant's first."""
    if len(profiles) <= _MOST_DECODER_PICTURES:
        return {id(profile) for profile, _ in profiles}
    firsts: dict[str | None, int] = {}
    for profile, users in profiles:
        firsts.setdefault(users[0].participant, id(profile))
    return set([*firsts.values()][:_MOST_DECODER_PICTURES])


def session_blocks(rows: Sequence[Row], left_out: LeftOut) -> list[Block]:
    blocks = []
    visits = split((r for r in rows if r.entry.study), lambda row: row.entry.session.folder.parent)
    if len(visits) > 1:
        columns = ["Participant", "Visit", "Group", "Date", "Runs", "Ring scale", ARTIFACTS.label]
        table = ReportTable("by-visit", columns, [*map(_visit, visits.values())])
        blocks += _shown(table, "By visit")
    if len(rows) > MOST_SESSIONS:
        text = f"For a row on each of the {len(rows)} sessions, make the report with --csv FILE."
        return [*blocks, Paragraph(text)]
    return blocks + _shown(_session_table(rows, left_out), "By session")


def _visit(rows: Sequence[Row]) -> list[Cell]:
    entry = rows[0].entry
    assert entry.study is not None
    artifacts = mean_of([row.values[ARTIFACTS] for row in rows if ARTIFACTS in row.values])
    return [
        Cell(entry.participant or NOTHING),
        Cell(str(entry.visit), f"{entry.excluded.kind}: not counted" if entry.excluded else ""),
        Cell("hidden" if entry.blind and entry.study.design.groups else entry.group or NOTHING),
        Cell(entry.study.info.started[:10]),
        Cell(f"{len(entry.study.done)} of {len(entry.study.trials)}", numeric=True),
        number_cell(max(row.entry.ring_scale or 0 for row in rows) or math.nan, 2, "ring_scale"),
        number_cell(artifacts.mean, ARTIFACTS.decimals, ARTIFACTS.key),
    ]


def _session_table(rows: Sequence[Row], left_out: LeftOut) -> ReportTable:
    facts = {
        "Participant": [row.entry.participant for row in rows],
        "Course": [row.entry.session.info.course for row in rows],
    }
    varying = {name: values for name, values in facts.items() if len(set(values)) > 1}
    measures = [m for m in (LENGTH, *MEASURES) if any(m in row.values for row in rows)]
    linked = {row.entry.name for row in _traced(rows)}
    lines = []
    for index, row in enumerate(rows):
        entry = row.entry
        notes = [_OUTCOMES.get(entry.session.info.outcome), "left out" * (entry.name in left_out)]
        link = f"#session-{index + 1}" * (entry.name in linked)
        lines.append(
            [
                Cell(entry.name, "; ".join(filter(None, notes)), {"session": entry.name}, link),
                *(Cell(values[index] or NOTHING) for values in varying.values()),
                Cell(_what_ran(entry)),
                *(number_cell(row.values.get(m, math.nan), m.decimals, m.key) for m in measures),
            ]
        )
    columns = ["Session", *varying, "Condition", *(f"{m.name}\n({m.unit})" for m in measures)]
    return ReportTable("by-session", columns, lines)


def _what_ran(entry: Entry) -> str:
    if entry.kind not in ("feedback", "replay"):
        return entry.kind.capitalize()
    if entry.condition is None:
        return "hidden" if entry.blind else NOTHING
    return stored_condition(entry.condition).label + " (replay)" * (entry.kind == "replay")


def _traced(rows: Sequence[Row]) -> list[Row]:
    traced = [row for row in rows if row.values.get(LENGTH, 0) > 0.1]
    return traced if len(traced) <= MOST_TRACES else []


def trace_blocks(rows: Sequence[Row]) -> list[Block]:
    if not (traced := {row.entry.name for row in _traced(rows)}):
        text = f"Traces are drawn for up to {MOST_TRACES} sessions. Report one visit for its own."
        return [Paragraph(text)] * (sum(LENGTH in row.values for row in rows) > MOST_TRACES)
    pictures: list[Block] = []
    for index, entry in enumerate((row.entry for row in rows), start=1):
        if entry.name in traced:
            started = entry.session.info.started[:19].replace("T", " ")
            caption = f"{entry.name}: {_what_ran(entry)}, started {started}."
            pictures.append(trace_picture(entry, caption, f"session-{index}"))
    return pictures


def technical_blocks(entries: Sequence[Entry]) -> list[Block]:
    no_latency = "Latency is measured only in live sessions, and none of these has any recorded."
    no_fault = "No fault and no action of the operator was logged."
    return [
        *_shown(_latency_table(entries), "Latency", no_latency),
        *_shown(_fault_table(entries), "Faults and the operator's actions", no_fault),
        *_shown(_warning_table(entries), "Warnings"),
    ]


def _latency_table(entries: Sequence[Entry]) -> ReportTable:
    timed = defaultdict(list)
    for entry in entries:
        if (latency := entry.session.latency_ms) is not None and latency.size:
            together = entry.study is not None and len(entries) > MOST_SESSIONS
            name = f"{entry.participant}, visit {entry.visit}" if together else entry.name
            timed[name].append((latency, entry.session.info))
    rows = []
    for name, sessions in timed.items():
        latency = np.concatenate([each for each, _ in sessions])
        figures = [
            number_cell(float(np.percentile(latency, percent)), 1, f"latency_p{percent}")
            for percent in _PERCENTILES.values()
        ]
        # The count is written when a session closes.
        counts = [i.underflows for _, i in sessions if i.sound and i.outcome != "unfinished"]
        underflows = number_cell(sum(counts) if counts else math.nan, 0, "underflows")
        rows.append([Cell(name), *figures, underflows])
    columns = ["Session", *(f"{name} (ms)" for name in _PERCENTILES), "Sound underflows"]
    caption = (
        "From the arrival of a step's last sample to its published volume. The headset's and the "
        "sound device's own delays come on top."
    )
    return ReportTable("latency", columns, rows, caption)


def _fault_table(entries: Sequence[Entry]) -> ReportTable:
    rows = []
    for entry in entries:
        info = entry.session.info
        events = [e for e in entry.session.events if e.kind in ("fault", "recovery", "operator")]
        for event in events[:_MOST_EVENTS]:
            time = number_cell(event.sample / info.sfreq, 1, "time")
            rows.append([Cell(entry.name), time, Cell(event.kind), Cell(event.text)])
        notes = []
        if len(events) > _MOST_EVENTS:
            notes.append(("", f"{len(events) - _MOST_EVENTS} more are listed in events.tsv."))
        if info.outcome == "unfinished":
            notes.append(("fault", "The session was not closed. What was recorded is shown."))
        rows += [[Cell(entry.name), Cell(""), Cell(kind), Cell(text)] for kind, text in notes]
    caption = f"The first {_MOST_FAULTS} of {len(rows)}. Each session's events.tsv has its own."
    columns = ["Session", "Time (s)", "Kind", "What happened"]
    return ReportTable("faults", columns, rows[:_MOST_FAULTS], caption * (len(rows) > _MOST_FAULTS))


def _warning_table(entries: Sequence[Entry]) -> ReportTable:
    found = defaultdict(list)
    for entry in entries:
        info = entry.session.info
        dead = [f"Channel {name} was not usable: {reason}" for name, reason in info.dead.items()]
        for warning in dict.fromkeys([*info.warnings, *dead]):
            found[warning].append(entry)
    rows = [(_which(affected, entries), warning) for warning, affected in found.items()]
    return text_table("warnings", ["Sessions", "Warning"], rows)


def _which(some: Sequence[Entry], entries: Sequence[Entry]) -> str:
    if len(some) == len(entries) > 1:
        return "all sessions"
    return some_of((entry.name for entry in some), 3)
