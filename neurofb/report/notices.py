"""What a reader must know before looking at any number."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from calibration.profile import person_key
from neurofb.loop.conditions import stored_condition
from neurofb.loop.loop import RATE_EVENT
from neurofb.quality.watch import CHANNEL_EVENT, SIGNAL_EVENT
from neurofb.report.analysis import MISPLACED, Analysis, split
from neurofb.report.blocks import plural, some_of
from neurofb.report.flow import fates
from neurofb.report.measures import FLIGHT_TIME, Row, is_guessing
from neurofb.report.records import profiles_of
from neurofb.session.summary import MODEL_MISMATCH, has_model_mismatch, target_of
from neurofb.study.allocation import visits_due
from neurofb.study.cohort import DAMAGED, Entry, LeftOut


def _is_anothers(entry: Entry) -> bool:
    owner, code = entry.session.profile and entry.session.profile.participant, entry.participant
    return bool(owner and code and person_key(owner) != person_key(code))


def _logged(row: Row, *starts: str) -> bool:
    events = row.entry.session.events
    return any(e.kind in ("fault", "operator") and e.text.startswith(starts) for e in events)


_CAVEATS: dict[str, tuple[Callable[[Row], bool], str]] = {
    "Blind": (
        lambda row: row.entry.blind,
        "conditions, and all that could give them away, are hidden. When the study is done, run "
        "neurofb unblind on its folder and make the report again.",
    ),
    "Simulated": (
        lambda row: row.entry.session.true_arousal is not None,
        "a virtual subject shows that the software works, not that people benefit.",
    ),
    "Replayed": (
        lambda row: row.entry.kind == "replay",
        "the volume was computed afterwards, and nobody heard it.",
    ),
    "Not closed": (
        lambda row: row.entry.session.info.outcome == "unfinished",
        "the recording crashed or is still running. It counts as far as it goes.",
    ),
    "No sound device": (
        lambda row: (info := row.entry.session.info).live and not (info.sound or info.picture),
        "neurofb published the volume on LSL, and played nothing itself.",
    ),
    "Muted": (
        lambda row: _logged(row, "mute", SIGNAL_EVENT, RATE_EVENT),
        "the sound was off for a time, listed under faults. The session counts as it is.",
    ),
    "Electrodes failed": (
        lambda row: bool(row.entry.session.info.dead) or _logged(row, CHANNEL_EVENT),
        "the decoder then reads nearer to 50, so time near the target can be too high. They are "
        "named under faults and warnings.",
    ),
    "Profile does not fit": (
        lambda row: not row.entry.blind and has_model_mismatch(row.entry.session),
        f"on average, {MODEL_MISMATCH}",
    ),
    "Another's profile": (
        lambda row: _is_anothers(row.entry),
        "the profile was calibrated under another participant code. One of the two is wrong.",
    ),
    "Decoder at chance": (
        lambda row: is_guessing(row.entry.session.profile),
        "it could not tell easy from hard, so any feedback may have followed noise. These "
        "sessions are left out of the decoded measures, and count for all others.",
    ),
    "No usable EEG": (
        lambda row: not row.usable,
        "not one step was valid, so nothing was decoded.",
    ),
    "No heart rate": (
        lambda row: row.unreadable_ecg,
        "an ECG was recorded, but it is too short or shows no regular beats.",
    ),
}


def notices(rows: Sequence[Row], analyses: Sequence[Analysis], left_out: LeftOut) -> list[str]:
    found = list(_of_the_register([row.entry for row in rows]))
    for kind, problem in ((DAMAGED, "could not be read"), (MISPLACED, "held another run")):
        if names := [name for name, why in left_out.items() if why.kind == kind]:
            found.append(f"{kind}: {some_of(names)} {problem}. See “Left out”.")
    for analysis in analyses:
        found += [*_of_people(analysis), *_of_progress(analysis), *_of_likeness(analysis)]
    kept = [row for analysis in analyses for row in analysis.rows]
    for kind, (applies, meaning) in _CAVEATS.items():
        if affected := [row.entry for row in kept if applies(row)]:
            codes = some_of([entry.participant for entry in affected if entry.participant])
            share = f" ({len(affected)} of {len(kept)} sessions{f', of {codes}' * bool(codes)})"
            found.append(f"{kind}{share * (len(affected) < len(kept))}: {meaning}")
    if left_out:
        found.append(f"Left out: {plural(len(left_out), 'folder')}, listed below with the reasons.")
    if len(analyses) > 1:
        found.append("Each of these studies, cohorts or kinds of training has its own results.")
    return list(dict.fromkeys(found))


def _of_the_register(entries: Sequence[Entry]) -> Iterator[str]:
    """Name each person and visit that was taken out, and where disk and register disagree."""
    for why, own in split(entries, lambda entry: entry.excluded).items():
        if why and not why.chosen:
            visits = some_of(f"{entry.participant} visit {entry.visit}" for entry in own)
            yield f"{why.kind}, and left out: {visits}. {why.why}"
    present = {(e.participant, e.visit, e.study.info.started) for e in entries if e.study}
    for cohort in {e.cohort.folder: e.cohort for e in entries if e.cohort}.values():
        missing = []
        for note in cohort.notes:
            who = note.participant + f" visit {note.visit}" * bool(note.visit)
            if note.event != "begun":
                when = "while blind" if note.blind else "with the conditions known"
                event = f"{note.event.capitalize()} on {note.time[:10]}, {when}"
                yield f"{event}: {who} (“{note.reason}”)."
            elif (note.participant, note.visit, note.started) not in present:
                missing.append(f"{who} (begun {note.time[:10]})")
        if missing:
            yield f"In the register, but not in these folders: {some_of(missing)}."
        drawn = [each.participant for each in cohort.allocations if each.reason is None]
        merged = [code for code in cohort.register.enrolled if drawn.count(code) != 1]
        if merged:
            yield (
                f"Merged: the enrolment of {some_of(merged)} was overwritten or doubled, as when "
                "two computers enrol on copies. Each code counts once, but the groups may be "
                "unequal."
            )


def _of_people(analysis: Analysis) -> Iterator[str]:
    entries = [row.entry for row in analysis.rows]
    if spelt := [f"{e.session.info.participant} as {e.spelling}" for e in entries if e.spelling]:
        yield f"Codes that differ only in spelling are one person: {some_of(spelt)}."
    if analysis.unit == "profile":
        yield (
            "Sessions without a participant code are told apart by their profiles, and each "
            "profile enters a test once. If two are one person's, report them apart."
        )
    elif not analysis.by_participant and len({entry.participant for entry in entries}) > 1:
        yield "Some sessions have no participant code, so all count as one person's."
    for _, users in profiles_of(entries):
        if len(codes := {entry.participant or "" for entry in users} - {""}) > 1:
            yield f"One profile served {some_of(sorted(codes))}. They count as several people."
    for arm in analysis.arms:
        if had := [str(analysis.person_of(row)) for row in arm.rows if row.entry.had_fallback]:
            everyone = set(map(analysis.person_of, arm.rows))
            who = f" ({some_of(had)})" * analysis.by_participant
            planned = stored_condition(str(arm.condition)).label
            yield (
                f"Fallback: {len(set(had))} of the {len(everyone)} who were to get “{planned}” "
                f"lacked the gains for it on some visit{who}. They are analysed as planned, so "
                f"this is no test of “{planned}” itself."
            )
    if analysis.primary and (lacking := fates(analysis)["Lacked the data"]):
        yield f"Not in the primary test, for lack of data: {some_of(lacking)}."


def _of_progress(analysis: Analysis) -> Iterator[str]:
    if analysis.design is None:
        return
    visits = {
        study.folder: (f"{analysis.person_of(row) or 'The'} visit {study.visit}", study)
        for row in analysis.rows
        if (study := row.entry.study)
    }.values()
    if twice := [name for name, n in Counter(name for name, _ in visits).items() if n > 1]:
        yield f"Run more than once: {some_of(twice)}. Every run counts, for the one person."
    parts = [f"{name} ({len(s.done)} of {len(s.trials)} trials)" for name, s in visits if s.pending]
    if parts:
        yield f"Not finished: {some_of(parts)}. The finished trials count."
    due, done = visits_due(analysis.cohort) if analysis.cohort else 0, len(visits) - len(parts)
    if done < due:
        yield (
            f"Not the whole study: {done} of {due} visits are finished and count. Testing again "
            "as more come in raises the risk of a false finding."
        )


def _of_likeness(analysis: Analysis) -> Iterator[str]:
    """Say what differs between sessions that are pooled."""
    rows = [row for arm in analysis.arms for row in arm.rows]
    sessions = [row.entry.session for row in rows]
    if len(set(map(target_of, sessions))) > 1:
        yield "The sessions have different targets. Each is judged against its own."
    sets = (session.profile.decoder.feature_set for session in sessions if session.profile)
    if len({getattr(each, "summary", None) for each in sets}) > 1:
        yield "The sessions trained different protocols, and their scores are pooled."
    digests = {item for study in analysis.studies for item in study.design.digests.items()}
    if len(digests) > len(dict(digests)):
        yield "The file of a law of the lab's own differed between visits, and all are pooled."
    scales = {(analysis.person_of(r), r.entry.ring_scale) for r in rows if r.entry.ring_scale}
    if len(scales) > len(dict(scales)):
        yield "One person flew through rings of several sizes, which their flight times reflect."
    n_timed = sum(len(analysis.observations(arm.rows, FLIGHT_TIME)) for arm in analysis.arms)
    if lost := sum(len(row.flights) for row in rows) - n_timed:
        yield (
            f"Stopped early: {plural(lost, 'flight')} ended without a miss, sooner than others, "
            "and so gave no flight time."
        )
    if analysis.is_reset(analysis.level):
        yield "A new baseline resets the score to 50, so read change over days from band power."
