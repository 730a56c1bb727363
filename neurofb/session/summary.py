"""The figures that sum up a session, for `run` and for the report, and whether it fits its profile.

Its tables are streamed, since it may have lasted days.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from calibration.decoder import MIDWAY_AROUSAL
from calibration.state import STEPS_PER_SECOND
from neurofb.io.session import SERIES, STEPS_FILE, Session
from neurofb.io.session_tables import STEP_COLUMNS, Columns, read_blocks
from neurofb.loop.conditions import stored_condition
from neurofb.types import TARGET_RANGE

FIRST_WINDOW_SECONDS = 1.0

# Difficulty is rounded to twentieths, so that a task with a sliding one has a few stages too.
_LEVELS = 20
_UNANNOUNCED = _LEVELS + 1
# Below this a variance is rounding error: the volume is stored to six decimals.
_LEAST_VARIANCE = 1e-10

# Half the way from easy to hard, which is more than drift gives.
_MOST_POINTS = 25.0
_LEAST_VALID_SECONDS = 20.0

MODEL_MISMATCH = (
    f"decoded arousal was more than {_MOST_POINTS:g} points from what the calibration predicts for "
    "this task and sound. The profile may be another person's, or electrodes have moved."
)


@dataclass(frozen=True)
class Contingency:
    """What the volume went by: the person, or the task. A stage is a level of difficulty."""

    following: float
    """Pearson's r of volume with arousal, each less its stage's mean. NaN if either is constant."""
    stage_share: float
    """The share of the volume's variance between stages, 0 to 1. NaN with one stage or volume."""
    dose: dict[float, float]
    """The mean volume at each announced difficulty."""


@dataclass(frozen=True)
class Summary:
    """Shares run from 0 to 1. A figure is NaN where the session has no step to take it from."""

    seconds: float
    valid: float
    artifacts: float
    """The share that is not valid, of the steps after the first window has filled."""
    arousal: float
    above_midway: float
    """The share of valid steps above 50, which for a classic protocol is the baseline."""
    time_in_range: float
    rms_error: float
    volume: float
    contingency: Contingency


class _Mean:
    def __init__(self) -> None:
        self.total, self.n = 0.0, 0

    def add(self, values: np.ndarray) -> None:
        self.total += float(values.sum())
        self.n += values.size

    @property
    def value(self) -> float:
        return self.total / self.n if self.n else math.nan


def stage_moments(volume: np.ndarray, arousal: np.ndarray, difficulty: np.ndarray) -> np.ndarray:
    """Sum v vᵀ, v = (1, volume, arousal), in each stage; over all steps, and over the valid ones.

    The arrays are (n_steps,), with NaN for arousal that is not valid and difficulty not announced.
    The result is (2, n_stages, 3, 3). Those of a table's blocks add up to that of the whole.
    """
    levels = np.rint(np.clip(difficulty, 0, 1) * _LEVELS)
    stages = np.nan_to_num(levels, nan=_UNANNOUNCED).astype(int)
    v = np.column_stack([np.ones_like(volume), volume, np.nan_to_num(arousal)])
    moments = np.zeros((2, _UNANNOUNCED + 1, 3, 3))
    for stage in np.unique(stages):
        whole, valid = v[stages == stage], v[(stages == stage) & np.isfinite(arousal)]
        moments[:, stage] = whole.T @ whole, valid.T @ valid
    return moments


def _covariance_within(moments: np.ndarray) -> np.ndarray:
    """Of volume and arousal about their stage's means, shape (2, 2)."""
    M = moments[moments[:, 0, 0] > 0]
    scatter = np.sum(M - M[:, :, :1] * M[:, :1] / M[:, :1, :1], axis=0)
    return scatter[1:, 1:] / max(M[:, 0, 0].sum(), 1)


def contingency(moments: np.ndarray) -> Contingency:
    """Measure from `stage_moments` how far the volume followed the person, and how far the task."""
    played, valid = moments
    (of_volume, shared), (_, of_arousal) = _covariance_within(valid).tolist()
    following = stage_share = math.nan
    if min(of_volume, of_arousal) > _LEAST_VARIANCE:
        following = float(np.clip(shared / math.sqrt(of_volume * of_arousal), -1, 1))
    n, volume = played[:, 0, :2].T
    total = _covariance_within(played.sum(axis=0, keepdims=True))[0, 0]
    if np.count_nonzero(n) > 1 and total > _LEAST_VARIANCE:
        stage_share = float(np.clip(1 - _covariance_within(played)[0, 0] / total, 0, 1))
    levels = np.flatnonzero(n[:_UNANNOUNCED]).tolist()
    dose = {level / _LEVELS: float(volume[level] / n[level]) for level in levels}
    return Contingency(following, stage_share, dose)


def summarize(blocks: Iterable[Columns], target: float | None) -> Summary:
    """Sum up the rows of `steps.tsv`, given in blocks of any size."""
    valid, artifacts, arousal, above, in_range, square, volume = (_Mean() for _ in range(7))
    moments, seconds = stage_moments(*np.empty((3, 0))), 0.0
    for steps in blocks:
        good = steps["valid"] == 1
        seconds = float(steps["time"].max(initial=seconds))
        valid.add(good)
        artifacts.add(~good[steps["time"] > FIRST_WINDOW_SECONDS])
        arousal.add(level := steps["arousal"][good])
        above.add(level > MIDWAY_AROUSAL)
        volume.add(steps["volume"])
        if target is not None:
            in_range.add(np.abs(level - target) <= TARGET_RANGE)
            square.add((level - target) ** 2)
        difficulty = np.where(steps["difficulty_known"] == 1, steps["difficulty"], np.nan)
        moments += stage_moments(
            steps["volume"], np.where(good, steps["arousal"], np.nan), difficulty
        )
    return Summary(
        seconds=seconds,
        valid=valid.value,
        artifacts=artifacts.value,
        arousal=arousal.value,
        above_midway=above.value,
        time_in_range=in_range.value,
        rms_error=math.sqrt(square.value),
        volume=volume.value,
        contingency=contingency(moments),
    )


def is_scored(session: Session) -> bool:
    """Tell whether it ran a classic protocol, whose `arousal` is a score: higher is better."""
    return session.profile is not None and session.profile.decoder.features == "protocol"


def target_of(session: Session) -> float | None:
    """The arousal that the session was to hold, in percent, if there was one."""
    settings = session.info.settings
    return None if settings is None or is_scored(session) else settings.target


def true_error(session: Session) -> float | None:
    """The RMS distance of a virtual subject's true arousal from the target, in points."""
    path, target = session.folder / "truth.tsv", target_of(session)
    if not path.exists() or target is None:
        return None
    square = _Mean()
    for truth in read_blocks(path, ("time", SERIES["truth"])):
        square.add((truth["true_arousal"] - target) ** 2)
    return math.sqrt(square.value) if square.n else None


def summary_lines(session: Session) -> list[str]:
    settings, target = session.info.settings, target_of(session)
    summary = summarize(read_blocks(session.folder / STEPS_FILE, STEP_COLUMNS), target)
    saved = f"Saved {session.duration:.1f} s in {session.folder}"
    if not summary.valid > 0:
        return [saved, "No step was valid. Look at the signal with: neurofb check SOURCE"]
    rows = {"valid steps": f"{summary.valid:.0%}"}
    if settings is not None and not session.info.blind:
        name, label = settings.condition, stored_condition(settings.condition).label
        rows["condition"] = name if name.lower() == label.lower() else f"{label} ({name})"
        if target is None:
            rows["score"] = (
                f"mean {summary.arousal:.0f}; {summary.above_midway:.0%} of the time above the "
                f"baseline, {MIDWAY_AROUSAL:g}"
            )
        else:
            rows["arousal"] = (
                f"mean {summary.arousal:.0f}%; {summary.time_in_range:.0%} of the time within "
                f"{TARGET_RANGE:g} points of the target, {target:g}%"
            )
        rows |= _volume_rows(summary)
        if (error := true_error(session)) is not None:
            rows["true arousal"] = f"RMS error {error:.1f} points"
    return [saved, *(f"  {name:16}{text}" for name, text in rows.items())]


def _volume_rows(summary: Summary) -> dict[str, str]:
    found = summary.contingency
    rows = {"volume": f"mean {summary.volume:.2f}"}
    if len(found.dose) > 1:
        doses = (f"{dose:.2f} at {difficulty:g}" for difficulty, dose in found.dose.items())
        rows["  by difficulty"] = ", ".join(doses)
    if math.isfinite(found.following):
        rows["  the person"] = f"followed with r = {found.following:z.2f} within stages"
    if math.isfinite(found.stage_share):
        rows["  the stage"] = f"explains {found.stage_share:.0%} of the volume's variance"
    return rows


def has_model_mismatch(session: Session) -> bool:
    """Judge only profiles with gains: no other has a measured response to predict from."""
    profile = session.profile
    if session.info.kind != "feedback" or profile is None or profile.gains is None:
        return False
    person = profile.person
    arousal, lowest, highest = _Mean(), _Mean(), _Mean()
    for steps in read_blocks(session.folder / STEPS_FILE, STEP_COLUMNS):
        valid, known = steps["valid"] == 1, steps["difficulty_known"]
        # A task that announces nothing may have any difficulty, and the sound may go unheard.
        dose = person.dose(steps["volume"])
        arousal.add(steps["arousal"][valid])
        lowest.add(person.arousal(np.where(known, steps["difficulty"], 0.0), dose)[valid])
        highest.add(person.arousal(np.where(known, steps["difficulty"], 1.0), 0.0)[valid])
    beyond = max(lowest.value - arousal.value, arousal.value - highest.value)
    return arousal.n >= _LEAST_VALID_SECONDS * STEPS_PER_SECOND and beyond > _MOST_POINTS
