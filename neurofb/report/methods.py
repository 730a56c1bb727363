"""A paper's Methods, in sentences made from what the sessions recorded.

What is blind is in no arm, and cannot show.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence

from calibration.decoder import EASY_AROUSAL, HARD_AROUSAL
from calibration.design import Designs
from calibration.estimator import ALPHA
from calibration.profile import Profile
from calibration.state import BAND_RANGES, STEPS_PER_SECOND
from neurofb.io.session import Session
from neurofb.loop.conditions import CONDITIONS, SHAMS, stored_condition
from neurofb.loop.loop import FALL_PER_SECOND, INVALID_SECONDS, LOST_SECONDS, RISE_PER_SECOND
from neurofb.outputs.sound import RANGE_DB
from neurofb.report.analysis import Analysis, split
from neurofb.report.blocks import joined, plural, some_of, span
from neurofb.report.flow import fates
from neurofb.report.measures import SCORE, Row, doses_of, is_guessing
from neurofb.report.records import profiles_of
from neurofb.session.summary import is_scored, target_of
from neurofb.study.cohort import Entry

_VIEWS = {"ahead": "from the pilot's seat", "side": "from the side"}
_STICKS = {"keys": "the keys", "mouse": "the mouse", "joystick": "a joystick"}


def methods(analysis: Analysis) -> str:
    entries = [row.entry for row in analysis.counted]
    profiles = [profile for profile, _ in profiles_of(entries)]
    return joined(
        [
            _people(analysis),
            allocation(analysis),
            _visit(analysis),
            _task(entries),
            equipment(entries),
            *map(processing, profiles),
            *map(features, profiles),
            *(f"{lead} {text}" for lead, text in conditions(analysis)),
            priors(analysis),
            schedule(analysis),
            modality(analysis, entries),
            _statistics(analysis),
        ]
    )


def _people(analysis: Analysis) -> str:
    virtual = all(row.entry.session.info.source.partition(":")[0] == "sim" for row in analysis.rows)
    noun = "simulated " * virtual + analysis.unit.replace("session", "participant")
    ends = fates(analysis)
    analysed = len(ends.pop("Analysed"))
    if (cohort := analysis.cohort) is None:
        return f"Data of {plural(analysed, noun)} were analysed."
    screened = len(cohort.enrolled) + len(cohort.screened_out)
    lost = ", ".join(f"{len(codes)} {end.lower()}" for end, codes in ends.items() if codes)
    n_aside = len(cohort.register.noted("set aside"))
    aside = f", with {plural(n_aside, 'visit')} set aside" * bool(n_aside)
    return (
        f"Of {plural(screened, noun)} screened, {len(cohort.enrolled)} were enrolled and "
        f"{analysed} analysed{f' ({lost})' * bool(lost)}{aside}."
    )


def _visit(analysis: Analysis) -> str:
    if (design := analysis.design) is None:
        return ""
    run, visits = analysis.run, design.visits or max(study.visit for study in analysis.studies)
    parts = [f"{design.baseline:g} s of rest in silence"] * bool(design.baseline)
    length = "at most " * (run == "flight") + f"{design.duration:g} s"
    parts += [f"{plural(design.trials, run)} of {length}"]
    parts += [f"{plural(design.transfer, f'transfer {run}')} in silence"] * bool(design.transfer)
    return f"The design had {plural(visits, 'visit')} a person, with {', then '.join(parts)}."


def _task(entries: Sequence[Entry]) -> str:
    if any(entry.study and entry.study.design.task == "outside" for entry in entries):
        return "The task was run by another program, and sent its events as markers."
    flown = [e.session.info for e in entries if e.ring_scale]
    if not flown:
        return ""
    live = [info for info in flown if info.live]
    views = " or ".join(sorted({_VIEWS[info.view or "side"] for info in live}))
    sticks = " or ".join(sorted({_STICKS.get(str(info.stick), "keys or mouse") for info in live}))
    how = f"seen {views} and flown with {sticks}" if live else "flown by a simulated pilot"
    courses = " and the ".join(sorted({str(info.course) for info in flown}))
    return (
        f"The task was to steer a plane through shrinking rings on the {courses} course, {how}. "
        f"The rings were {span((info.ring_scale for info in flown), 2)} times their standard size."
    )


def conditions(analysis: Analysis) -> list[tuple[str, str]]:
    """Return (label, sentence) for each thing that was played, with to whom."""
    found = []
    rows = (row for arm in analysis.arms for row in arm.rows)
    for (label, text), own in split(rows, _condition).items():
        n_people = len(set(map(analysis.person_of, own)))
        people = f"{plural(n_people, analysis.unit)}, " * analysis.by_participant
        sources = Counter(filter(None, (_sham_source(row.entry.session) for row in own)))
        counted = (f"{source} ({plural(n, analysis.run)})" for source, n in sources.items())
        text += f". The model's fluctuations came from {' or '.join(counted)}" * bool(sources)
        found.append((f"{label} ({people}{plural(len(own), analysis.run)}):", f"{text}."))
    return found


def _condition(row: Row) -> tuple[str, str]:
    entry, settings, profile = row.entry, row.entry.session.info.settings, row.entry.session.profile
    assert settings is not None
    played = law = stored_condition(settings.condition)
    text, gains = played.description, profile and profile.gains
    if settings.recorded_volume:
        text = "the volume that the replayed session had recorded"
    elif played.name == "proportional" and is_scored(entry.session):
        text = "volume that rises with the protocol's score"
    elif played.name == "sham":
        law = CONDITIONS[settings.sham_of or ("control" if gains else "proportional")]
        text = f"the law of “{law.label}”, driven by a model of the person in place of live EEG"
        if entry.session.info.format_version == 1:
            text += ", with the course's stages shuffled, by which it can be told from feedback"
        text += f", mixed with {100 * settings.sham_mix:g} % feedback" * bool(settings.sham_mix)
    if law.needs_gains and law.contingent and not settings.recorded_volume:
        if settings.feedforward and doses_of([row]):
            text += "; it also rose with the task's difficulty (feed-forward)"
        if isinstance(gains, Designs) and gains.control.gains.headroom:
            text += "; its reference gave way when the volume left a band"
    if entry.had_fallback:
        planned = stored_condition(str(entry.planned)).label
        text += f"; the fallback for “{planned}”, where the profile lacked the gains for that"
    return played.label + " (replay)" * (entry.kind == "replay"), text


def _sham_source(session: Session) -> str | None:
    settings, profile = session.info.settings, session.profile
    if settings is None or settings.condition not in SHAMS or session.info.format_version == 1:
        return None
    if yoke := settings.yoke:
        return "the person's earlier real feedback in the visit" if yoke.own else "a yoked session"
    kept = profile and (profile.residuals or getattr(profile.gains, "surrogate", None))
    return "the person's calibration" if kept else "Gaussian noise"


def priors(analysis: Analysis, *, named: bool = False) -> str:
    """Say how many people's gains rested on each prior, or whose."""
    people = defaultdict(set)
    for row in analysis.counted:
        if (profile := row.entry.session.profile) and profile.gains and profile.prior:
            people[profile.prior].add(analysis.person_of(row) or "")
    return joined(
        f"The gains of {plural(len(own), 'participant')}"
        + f" ({some_of(sorted(own), len(own))})" * (named and analysis.by_participant)
        + f" rested on the prior “{prior}” as well as on their own calibration."
        for prior, own in people.items()
    )


def _statistics(analysis: Analysis) -> str:
    sentences, others = [], "Tests were two-sided, and exploratory."
    if (primary := analysis.primary) is not None:
        course = f" on the {primary.course} course" if primary.course else ""
        sentences.append(
            f"The primary outcome, named in the study file, was “{primary.measure.name}”{course}: "
            f"{primary.label}, by a two-sided {primary.test.name} with each {analysis.unit} "
            "entering once."
        )
        others = "All other tests were secondary."
    if any(flight.censored for row in analysis.counted for flight in row.flights):
        sentences.append("A flight without a miss was censored, and means are restricted means.")
    if n := sum(is_guessing(row.entry.session.profile) for row in analysis.counted):
        sentences.append(f"Decoded measures omit {plural(n, 'session')} with a decoder at chance.")
    if n := analysis.n_secondary:
        sentences.append(f"{others} The p-values of these {n} were corrected by Holm's method.")
    return joined(sentences)


def allocation(analysis: Analysis) -> str:
    if (design := analysis.design) is None:
        n_blind = sum(row.entry.session.info.blind for row in analysis.rows)
        hidden = f"{plural(n_blind, 'session')} ran blind." if n_blind else "Nothing was hidden."
        return f"The software did not randomise the conditions. {hidden}"
    sentences = []
    if design.groups:
        sentences.append("Each participant's group was drawn at enrolment, in balanced blocks.")
    if any(len(own) > 1 for own in design.schedules):
        sentences.append(f"Conditions were shuffled within balanced blocks of {analysis.run}s.")
    if not design.blind:
        return joined([*sentences, "The operator could see the conditions."])
    studies = analysis.studies
    if n_blind := sum(study.blind for study in studies):
        which = f" for {n_blind} of {len(studies)} visits" * (n_blind < len(studies))
        sentences.append(f"The software still hides the conditions{which}.")
    if times := sorted(study.unblinding.time for study in studies if study.unblinding):
        first = times[0][:16].replace("T", " ")
        runs = [row.entry.session.info for row in analysis.rows]
        sentences.append(
            f"The software hid the conditions from the operator in {sum(i.blind for i in runs)} "
            f"of {plural(len(runs), 'session')}, and first showed any at {first}."
        )
        if later := sum(info.started > times[0] for info in runs):
            sentences.append(f"After that, {later} more were recorded.")
    if "silence" in design.conditions:
        sentences.append("A participant could hear whether there was sound.")
    return joined(sentences)


def processing(profile: Profile) -> str:
    decoder = profile.decoder
    held = "the state was held"
    if decoder.band_levels is not None:
        held = "the bands that it spoiled were held, and the whole state if too few were left"
    return (
        f"The last second of EEG was detrended, Hann-tapered and Fourier-transformed "
        f"{STEPS_PER_SECOND} times a second. Power far beyond the calibration's counted as an "
        f"artifact, which was rejected and not corrected: {held}. Feedback faded out after "
        f"{INVALID_SECONDS:g} s without a valid step, or {LOST_SECONDS:g} s of lost samples."
    )


def features(profile: Profile) -> str:
    feature_set = profile.decoder.feature_set
    if summary := getattr(feature_set, "summary", None):
        return f"The score was {summary}. It read 50 at the calibration's resting baseline."
    bands = ", ".join(f"{low}–{high}" for low, high in BAND_RANGES)
    return (
        f"The state was 15 features in five bands ({bands} Hz): {feature_set.description}. They "
        f"were smoothed so that {ALPHA:g} of the state remained after 1 s. Arousal was a linear "
        f"function of the state, fitted to each calibration and scaled to read {EASY_AROUSAL:g} % "
        f"in its easy blocks and {HARD_AROUSAL:g} % in its hard ones."
    )


def schedule(analysis: Analysis) -> str:
    sessions = [row.entry.session for arm in analysis.arms for row in arm.rows]
    played = [s.info.settings for s in sessions if s.info.settings]
    if not (played := [own for own in played if own.condition != "silence"]):
        return "There was no feedback." * bool(sessions)
    built_in = all(own.condition in CONDITIONS for own in played)
    targets = [target for session in sessions if (target := target_of(session)) is not None]
    return joined(
        [
            "Feedback was continuous, without thresholds or rewards." * built_in,
            f"The volume was updated {STEPS_PER_SECOND} times a second, with a limit of "
            f"{span((own.ceiling for own in played), 2)}. It took at least "
            f"{1 / RISE_PER_SECOND:g} s to rise from 0 to 1 and {1 / FALL_PER_SECOND:g} s to fall.",
            f"The target was {span(targets, 0)} % arousal." if targets else "",
        ]
    )


def modality(analysis: Analysis, entries: Sequence[Entry]) -> str:
    infos = [entry.session.info for entry in entries]
    heard, seen = [i for i in infos if i.sound], [i for i in infos if i.picture]

    def share(some: Sequence[object]) -> str:
        return f", in {len(some)} of {len(infos)} sessions" * (len(some) < len(infos))

    if not (heard or seen):
        if any(info.live for info in infos):
            return "neurofb played no sound and showed no picture; it only sent out the volume."
        return "No session was live, so no person heard or saw the feedback."
    sentences = []
    if heard:
        speakers = ", shaped for laptop speakers" * any(info.laptop_speakers for info in heard)
        sentences.append(
            f"Participants heard a synthesized heartbeat at 60 beats a minute{speakers}"
            f"{share(heard)}. Its level followed the volume over {RANGE_DB:g} dB, up to a peak of "
            f"{span((info.loudness_db for info in heard), 0)} dBFS."
        )
    if seen:
        sentences.append(f"A picture followed the volume{share(seen)}.")
    meaning = "rewarded a higher score" if analysis.level is SCORE else "asked for calm"
    return joined([*sentences, f"More volume {meaning}."])


def equipment(entries: Sequence[Entry]) -> str:
    infos = [entry.session.info for entry in entries]
    virtual = "a virtual subject"
    return joined(
        f"EEG from {virtual if info.source.startswith('sim') and not info.live else info.source} "
        f"({len(info.ch_names)} channels, {info.sfreq:.0f} Hz) was processed by {info.software}."
        for info in infos
    )
