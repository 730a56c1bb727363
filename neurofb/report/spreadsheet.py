"""The measures of each session as a CSV file, for an analysis of the user's own."""

import re
from collections.abc import Sequence

from neurofb.report.measures import LENGTH, MEASURES, Row, doses_of
from neurofb.study.cohort import LeftOut

_OF_THE_ENTRY = ("participant", "visit", "condition", "group", "planned", "kind")
# Where a spreadsheet would begin a formula. In many locales it splits a line at each semicolon.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[=+\-@])")
# What it would turn into a number, a date or a truth value. A plain whole number reads the same.
_MONTH = r"(jan|feb|m[aä]r|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])[a-z]{0,6}"
_CONVERTED = re.compile(
    rf"(?![1-9]\d{{0,10}}$|0$)(?=.*\d)[\d\s.,:/%$€£()-]*({_MONTH}|(?<=\d)e[+-]?|(?<= )[ap]m)?"
    r"[\d\s.,/-]{0,12}|true|false|wahr|falsch|vrai|faux",
    re.IGNORECASE,
)


def as_csv(rows: Sequence[Row], left_out: LeftOut) -> str:
    """Give a row to each session but the calibrations. What blinding hides is empty."""
    measured = [row for row in rows if row.entry.session.info.settings is not None]
    doses = doses_of(measured)
    questions = dict.fromkeys(key for row in measured for key in row.entry.answers)

    def cells(row: Row) -> dict[str, object]:
        entry, info, why = row.entry, row.entry.session.info, left_out.get(row.entry.name)
        return {
            **{key: getattr(entry, key) for key in _OF_THE_ENTRY},
            "trial": entry.trial and entry.trial.number,
            "course": info.course,
            **{each.key: row.values.get(each) for each in (*MEASURES, LENGTH)},
            "flights": len(row.flights) or None,
            "censored": sum(flight.censored for flight in row.flights) if row.flights else None,
            **{each.key: row.values.get(each) for each in doses},
            **{f"answer_{key}": entry.answers.get(key) for key in questions},
            "counted": int(not (why or entry.blind)),
            "left_out": why and str(why),
            "study": entry.study and entry.study.design.title,
            "session": entry.name,
            "started": None if entry.blind else info.started,  # Gaps would give flights' lengths.
            **{"ring_scale": entry.ring_scale, "view": info.view, "stick": info.stick},
            "prior": entry.session.profile and entry.session.profile.prior,
        }

    lines = [cells(rows[0]), *(map(_as_cell, cells(row).values()) for row in measured)]
    # Without the byte order mark, Excel reads the file in the computer's own code page.
    return "\ufeff" + "".join(",".join(line) + "\n" for line in lines)


def _as_cell(value: object) -> str:
    """Quote all text, and put an apostrophe where it would not stay text."""
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = _FORMULA.sub("'", value)
    text = f"'{text}" if _CONVERTED.fullmatch(text.strip()) else text
    return '"' + text.replace('"', '""') + '"'
