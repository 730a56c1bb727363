"""The measures of each session as a CSV file, for an analysis of the user's own."""

import re
from collections.abc import Mapping, Sequence

from neurofb.report.analysis import Analysis
from neurofb.report.measures import LENGTH, MEASURES, Row

# Where a spreadsheet would begin a formula. In many locales it splits a line at each semicolon.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[=+\-@])")
# What it would turn into a number, a date or a truth value. A plain whole number reads the same.
_MONTH = r"(jan|feb|m[aä]r|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])[a-z]{0,6}"
_CONVERTED = re.compile(
    rf"(?![1-9]\d{{0,10}}$|0$)(?=.*\d)[\d\s.,:/%$€£()-]*({_MONTH}|(?<=\d)e[+-]?|(?<= )[ap]m)?"
    r"[\d\s.,/-]{0,12}|true|false|wahr|falsch|vrai|faux",
    re.IGNORECASE,
)


def as_csv(rows: Sequence[Row], analyses: Sequence[Analysis], reasons: Mapping[str, str]) -> str:
    """Give a row to each session but the calibrations. What blinding hides is empty."""
    counted = {row.entry.name for analysis in analyses for row in analysis.counted}
    rows = [row for row in rows if row.entry.session.info.settings is not None]
    stages = sorted({stage for row in rows for stage in row.dose})
    questions = dict.fromkeys(key for row in rows for key in row.entry.answers)
    lines = [
        ",".join(
            [
                *(
                    "participant",
                    "visit",
                    "condition",
                    "group",
                    "planned",
                    "kind",
                    "trial",
                    "course",
                ),
                *(measure.key for measure in (*MEASURES, LENGTH)),
                *("flights", "censored"),
                *(f"dose_{stage:g}" for stage in stages),
                *(f"answer_{key}" for key in questions),
                *("counted", "left_out", "study", "session", "started"),
                *("ring_scale", "view", "stick", "prior"),
            ]
        )
    ]
    for row in rows:
        entry, info = row.entry, row.entry.session.info
        flights = len(row.flights), sum(flight.censored for flight in row.flights)
        cells = [
            *(entry.participant, entry.visit, entry.condition, entry.group, entry.planned),
            *(entry.kind, entry.trial and entry.trial.number, info.course),
            *(row.values.get(measure) for measure in (*MEASURES, LENGTH)),
            *(flights if row.flights else (None, None)),
            *map(row.dose.get, stages),
            *map(entry.answers.get, questions),
            *(int(entry.name in counted), reasons.get(entry.name)),
            *(entry.study and entry.study.design.title, entry.name),
            None if entry.blind else info.started,  # The gaps would give the flights' lengths.
            *(entry.ring_scale, info.view, info.stick),
            entry.session.profile and entry.session.profile.prior,
        ]
        lines.append(",".join(map(_as_cell, cells)))
    # Without the byte order mark, Excel reads the file in the computer's own code page.
    return "\ufeff" + "".join(f"{line}\n" for line in lines)


def _as_cell(value: object) -> str:
    """Quote all text, and put an apostrophe where it would not stay text."""
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = _FORMULA.sub("'", value)
    text = f"'{text}" if _CONVERTED.fullmatch(text.strip()) else text
    return '"' + text.replace('"', '""') + '"'
