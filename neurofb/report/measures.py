"""The numbers that sum up one session, each with the definition that the report prints."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from calibration.estimator import ALPHA
from calibration.features import LEARNT_FEATURE_SETS
from calibration.features.protocol import SPAN, ProtocolFeatures
from calibration.grading import grade
from calibration.profile import Profile
from calibration.state import STATE_NAMES, STEPS_PER_SECOND
from neurofb.errors import InputError
from neurofb.io.documents import PROFILE_FILE, load_profile
from neurofb.io.session import STEPS_FILE, Session
from neurofb.io.session_tables import Columns, read_steps
from neurofb.markers import COURSE_SECONDS, RING_MISS, RING_PASS, TRIAL_END, TRIAL_START
from neurofb.report import heart
from neurofb.report.statistics import binned
from neurofb.session.summary import (
    FIRST_WINDOW_SECONDS,
    is_scored,
    summarize,
    target_of,
    true_error,
)
from neurofb.study.cohort import DAMAGED, Entry, Folders, LeftOut, find
from neurofb.study.register import Exclusion
from neurofb.types import TARGET_RANGE

# A course may end at its last ring.
RING_SECONDS = 2.0
_PERCENT, _ANY = (0.0, 100.0), (-math.inf, math.inf)


@dataclass(frozen=True)
class Measure:
    key: str
    """Its name in the CSV file, and for `primary` in a study file."""
    name: str
    unit: str
    decimals: int
    definition: str
    limits: tuple[float, float] = (0.0, math.inf)
    """The values that it can take, beyond which no interval is shown."""

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})"


LENGTH = Measure("duration", "Length", "s", 1, "The time of the last step.")
FLIGHT_TIME = Measure(
    *("flight_time", "Flight time", "s", 1),
    "From the marker trial/start to the first missed ring, averaged if a session has several "
    "flights. Where a task sends no start or no end, its first or last ring stands in. A flight "
    "that ends without a miss is censored: it would have lasted at least that long. A mean is "
    "therefore the restricted mean, the area under the Kaplan–Meier curve of a participant's "
    "flights up to the longest of them. One that was stopped early, and that none of the person's "
    "like flights outlasted, has no value.",
)
TIME_IN_RANGE = Measure(
    *("time_in_range", "Time in range", "%", 1),
    f"The share of valid steps at which decoded arousal is within {TARGET_RANGE:g} points of the "
    "session's target, ends included.",
    _PERCENT,
)
RMS_ERROR = Measure(
    *("rms_error", "RMS error", "points", 1),
    "The root mean square of decoded arousal minus the target, over valid steps.",
)
AROUSAL = Measure(
    *("arousal", "Mean arousal", "%", 1),
    "The mean of decoded arousal over valid steps. The calibration's easy blocks read 25 % and its "
    "hard blocks 75 %.",
    _ANY,
)
SCORE = Measure(
    *("score", "Mean score", "points", 1),
    "The mean of the protocol's score over valid steps. The calibration's baseline reads 50, and "
    "higher is in the trained direction. A new baseline resets it.",
    _ANY,
)
TIME_ABOVE = Measure(
    *("time_above_baseline", "Time above baseline", "%", 1),
    "The share of valid steps at which the protocol's score is above 50.",
    _PERCENT,
)
BAND_POWER = Measure(
    *("band_power", "Band power", "µV²", 1),
    "The power in the protocol's band, as a mean over its channels and over the 1 s windows of "
    "valid steps. No baseline resets it, so it can be followed from day to day.",
)
DIVISOR_POWER = Measure(
    *("divisor_power", "Power of the divisor", "µV²", 1),
    "The same for the band by which a ratio protocol divides.",
)
TRUE_ERROR = Measure(
    *("true_error", "True RMS error", "points", 1),
    "Virtual subjects only: the root mean square of the simulated arousal, which the controller "
    "never sees, minus the target, over all steps.",
)
HEART_RATE = Measure(
    *("heart_rate", "Heart rate", "beats/min", 1),
    "60 over the mean interval between the R peaks of the recorded ECG, which the feedback never "
    f"sees. An interval is left out if it is not between {heart.SHORTEST_INTERVAL:g} and "
    f"{heart.LONGEST_INTERVAL:g} s, or over {100 * heart.MOST_DEVIATION:g} % from its neighbours' "
    f"median. A session needs {heart.LEAST_INTERVALS} intervals.",
)
RMSSD = Measure(
    *("rmssd", "Heart rate variability", "RMSSD, ms", 1),
    "The root mean square of the differences between successive intervals of the heartbeat. It "
    "tends to fall as arousal rises, and is noisy in recordings of under a minute.",
)
ARTIFACTS = Measure(
    *("artifacts", "Artifacts", "% of steps", 1),
    f"The share of steps that are not valid, because of an artifact or lost samples. Steps up to "
    f"{FIRST_WINDOW_SECONDS:g} s are left out, since the first window is still filling.",
    _PERCENT,
)
VOLUME = Measure(
    *("volume", "Mean volume", "0–1", 2),
    "The mean of the delivered volume over all steps.",
    (0.0, 1.0),
)
FOLLOWING = Measure(
    *("following", "Volume follows the person", "r", 2),
    "Pearson's r of the volume with what was decoded from the EEG, over valid steps and within "
    "stages: each has its stage's mean taken off first. A stage is a level of the task's "
    "difficulty. A sham gives about 0, or less if its sound calms the person.",
    (-1.0, 1.0),
)
STAGE_SHARE = Measure(
    *("stage_share", "Volume explained by the stage", "%", 0),
    "The share of the volume's variance that lies between stages. Near 100 %, the sound is a "
    "schedule that needs no EEG. A session that ends in its first stage has no value.",
    _PERCENT,
)
_OF_EEG = (TIME_IN_RANGE, RMS_ERROR, AROUSAL, SCORE, TIME_ABOVE, BAND_POWER, DIVISOR_POWER)
OUTCOMES = (FLIGHT_TIME, *_OF_EEG, TRUE_ERROR, HEART_RATE, RMSSD)
MEASURES = (*OUTCOMES, ARTIFACTS, VOLUME, FOLLOWING, STAGE_SHARE)


@dataclass(frozen=True)
class FlightTime:
    seconds: float
    censored: bool
    """It ended without a miss, as at the end of the course."""


@dataclass(frozen=True)
class Row:
    """What is kept of a session. Of a blind one, that is nothing which hints at its condition."""

    entry: Entry
    values: Mapping[Measure, float]
    """Only the measures that the session has."""
    usable: bool = True
    """Whether any step was valid."""
    flights: tuple[FlightTime, ...] = ()
    by_second: Mapping[Measure, np.ndarray] = field(default_factory=dict)
    """The means in each second of what was decoded (NaN if no step is valid) and the volume."""
    unreadable_ecg: bool = False


def doses_of(rows: Iterable[Row]) -> list[Measure]:
    """The mean volume at each difficulty that these sessions met."""
    doses = {m for row in rows for m in row.values} - {LENGTH, *MEASURES}
    return sorted(doses, key=lambda dose: dose.key)


def read_rows(folders: Folders) -> tuple[list[Row], LeftOut]:
    """Measure each session that can be read, of which there is at least one."""
    entries, left_out = find(folders)
    rows = []
    profiles: dict[bytes | str, Profile] = {}
    for entry in entries:
        try:
            _share_profile(entry.session, profiles)
            rows.append(measure(entry))
        except InputError as error:
            left_out[entry.name] = Exclusion(DAMAGED, str(error))
    if not rows:
        raise InputError(left_out[entries[0].name].why)
    return rows, left_out


def _share_profile(session: Session, profiles: dict[bytes | str, Profile]) -> None:
    """Make all copies of a profile one object, parsed once, in whichever format they are."""
    if (path := session.folder / PROFILE_FILE).is_file():
        if (stored := path.read_bytes()) not in profiles:
            profile = load_profile(path)
            profiles[stored] = profiles.setdefault(profile.model_dump_json(), profile)
        vars(session)["profile"] = profiles[stored]


def measure(entry: Entry) -> Row:
    session = entry.session
    # Not `session.steps`, which would keep every step of a cohort in memory.
    steps = read_steps(session.folder / STEPS_FILE)
    summary = summarize([steps], target_of(session))
    flights = _flights(entry, summary.seconds)
    values: dict[Measure, float | None] = {ARTIFACTS: 100 * summary.artifacts}
    usable = summary.valid > 0
    if entry.blind:
        return Row(entry, _known(values), usable)
    values[LENGTH] = summary.seconds
    if (beats := heart.heart_of(session)) is not None:
        values |= {HEART_RATE: beats.rate, RMSSD: beats.rmssd}
    unreadable_ecg = beats is not None and math.isnan(beats.rate)
    if session.info.settings is None:
        return Row(entry, _known(values), usable, unreadable_ecg=unreadable_ecg)
    values |= {
        FLIGHT_TIME: float(np.mean([f.seconds for f in flights])) if flights else None,
        TIME_IN_RANGE: 100 * summary.time_in_range,
        RMS_ERROR: summary.rms_error,
        TRUE_ERROR: true_error(session),
        VOLUME: summary.volume,
        FOLLOWING: summary.contingency.following,
        STAGE_SHARE: 100 * summary.contingency.stage_share,
    }
    level = SCORE if is_scored(session) else AROUSAL
    values[level] = summary.arousal
    values[TIME_ABOVE] = 100 * summary.above_midway if level is SCORE else None
    for stage, dose in summary.contingency.dose.items():
        name = f"Mean volume at difficulty {stage:g}"
        values[replace(VOLUME, key=f"dose_{stage:g}", name=name)] = dose
    seconds = np.maximum(np.ceil(steps["time"]).astype(int) - 1, 0)
    decoded = np.where(steps["valid"] == 1, steps["arousal"], np.nan)
    by_second = {level: binned(decoded, seconds), VOLUME: binned(steps["volume"], seconds)}
    values |= _band_powers(session.profile, steps)
    if is_guessing(session.profile):
        values |= dict.fromkeys((*_OF_EEG, FOLLOWING))
        by_second[level] = np.full_like(by_second[level], np.nan)
    return Row(entry, _known(values), usable, flights, by_second, unreadable_ecg)


def is_guessing(profile: Profile | None) -> bool:
    """Whether its decoder was tested, and told easy from hard no better than chance."""
    if profile is None or profile.decoder.features not in LEARNT_FEATURE_SETS:
        return False
    return grade(profile.decoder) == "chance"


def _band_powers(profile: Profile | None, steps: Columns) -> dict[Measure, float]:
    """Recover each window's power from a protocol's state, which is a smoothed logarithm.

    The feature of step k is f = (x[k] - a x[k-1]) / (1 - a), with a = ALPHA^(1/16), and stands for
    a density of exp(centre + SPAN (f - 1/2)) V²/Hz in each of the band's 1 Hz bins.
    """
    features, moved = profile and profile.decoder.feature_set, steps["valid"][1:] == 1
    if not (isinstance(features, ProtocolFeatures) and moved.any()):
        return {}
    kept, powers = ALPHA ** (1 / STEPS_PER_SECOND), {}
    bands = zip(features.slots, features.centres, features.protocol.bands, strict=True)
    for own, (slot, centre, (low, high)) in zip((BAND_POWER, DIVISOR_POWER), bands, strict=False):
        state = steps[STATE_NAMES[slot]]
        feature = ((state[1:] - kept * state[:-1]) / (1 - kept))[moved]
        density = np.exp(centre + SPAN * (feature - 0.5)).mean()
        powers[own] = float(1e12 * density * (high - low + 1))
    return powers


def _known(values: Mapping[Measure, float | None]) -> dict[Measure, float]:
    return {m: value for m, value in values.items() if value is not None and math.isfinite(value)}


def _flights(entry: Entry, length: float) -> tuple[FlightTime, ...]:
    info = entry.session.info
    markers = [(e.sample / info.sfreq, e.text) for e in entry.session.events if e.kind == "marker"]
    texts = {text for _, text in markers}
    ringed = bool(texts & {RING_PASS, RING_MISS})
    if entry.kind == "baseline" or not (ringed or entry.study or info.course is None):
        return ()  # Nobody flew; the course was at most announced.
    shortest_whole = 0.0
    if entry.study is not None:
        shortest_whole = min(entry.study.design.duration, COURSE_SECONDS) - RING_SECONDS
    flights, take_off = [], None
    for time, text in markers:
        if text == TRIAL_START or (
            text == RING_PASS and take_off is None and TRIAL_START not in texts
        ):
            take_off = time
        elif text in (RING_MISS, TRIAL_END) and take_off is not None:
            # A task need not tell of a miss, but only a miss ends a study's flight early.
            censored = text == TRIAL_END and time - take_off >= shortest_whole
            flights.append(FlightTime(time - take_off, censored))
            take_off = None
    if take_off is not None and info.outcome == "complete":
        rings = [time for time, text in markers if text == RING_PASS and time >= take_off]
        end = max(rings, default=length)
        # Rings that stop coming well before the course or the recording ends tell of a miss.
        whole = end - take_off >= (shortest_whole or COURSE_SECONDS - RING_SECONDS)
        flights.append(FlightTime(end - take_off, whole or length - end <= 2 * RING_SECONDS))
    return tuple(flights)
