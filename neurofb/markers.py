"""The task's courses and its markers: how each is written, and the one way in which it is read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from neurofb.types import DeclaredChannel

STAGE_SECONDS = 30.0
COURSES = {"easy": (0.0, 0.25, 0.5), "hard": (0.5, 0.75, 1.0)}
COURSE_SECONDS = 3 * STAGE_SECONDS

TRIAL_START, TRIAL_END = "trial/start", "trial/end"
RING_PASS, RING_MISS = "ring/pass", "ring/miss"
BREAK_START, BREAK_END = "break/start", "break/end"

SampleMarker = tuple[int, str]

_TIME_LABEL = re.compile(r"time|stamp|onset|latency|duration|clock", re.IGNORECASE)
# A label that says only that its column holds codes.
_PLAIN_LABEL = re.compile(
    r"(?:markers?|codes?|values?|events?|trig(?:ger)?s?|trg|sti(?:m|mulus|mulations?)?|status"
    r"|labels?|id|int|ch(?:an|annel)?|[\W\d_])*",
    re.IGNORECASE,
)
_UNIX_SECONDS = 1e9
_REPEATS_OF_A_LINE = 10
_MOST_CODES = 20  # in a second


@dataclass(frozen=True)
class Stage:
    duration: float
    difficulty: float
    rest: bool = False
    """A break, in which nothing is flown."""


def course_stages(course: str, duration: float = COURSE_SECONDS) -> list[Stage]:
    """List the stages of a course, repeated or cut to last `duration` seconds."""
    levels = COURSES[course]
    stages: list[Stage] = []
    while (left := duration - len(stages) * STAGE_SECONDS) > 0:
        stages.append(Stage(min(left, STAGE_SECONDS), levels[len(stages) % len(levels)]))
    return stages


def difficulty_marker(difficulty: float) -> str:
    return f"difficulty/{difficulty:g}"


def cues(stages: Sequence[Stage]) -> list[tuple[float, str]]:
    """List the markers that do not depend on the pilot, each with its seconds after take-off."""
    timed, start = [(0.0, TRIAL_START)], 0.0
    for stage in stages:
        timed.append((start, difficulty_marker(stage.difficulty)))
        if stage.rest:
            timed += [(start, BREAK_START), (start + stage.duration, BREAK_END)]
        start += stage.duration
    return [*timed, (start, TRIAL_END)]


def announced_difficulty(marker: str) -> float | None:
    """Read `difficulty/0.75`. Any other marker, or a value outside 0 to 1, gives None."""
    name, _, value = marker.strip().lower().partition("/")
    if name != "difficulty":
        return None
    try:
        difficulty = float(value.replace(",", "."))  # as a task writes it in many locales
    except ValueError:
        return None
    return difficulty if 0 <= difficulty <= 1 else None


class MarkerDecoder:
    """Reads one marker stream, live or from a file, whole or piece by piece.

    Each column gives a marker of its own, unless it holds times. Text stands as it is. A number
    is its own marker, as "12"; beside other columns, it follows a telling label, as "level/2". In
    one-hot annotations, as mne-lsl sends them, the label alone is the marker.

    Parameters
    ----------
    channels : sequence of DeclaredChannel
        The stream's columns.
    sfreq : float
        Its declared rate in Hz, or 0. With a rate it may be a trigger line, which repeats its
        level all the time; then only changes to a level other than 0 count.
    kind : str
        Its declared type.
    unsure : bool
        Nothing says that it holds markers. Once it sends faster than a task would, it is taken for
        a signal, and gives none.
    """

    def __init__(
        self,
        channels: Sequence[DeclaredChannel],
        sfreq: float,
        kind: str = "",
        *,
        unsure: bool = False,
    ) -> None:
        self._labels = [each.label.strip() for each in channels]
        self._named = np.array([not _PLAIN_LABEL.fullmatch(label) for label in self._labels])
        annotated = [(each.type or kind).casefold().startswith("annot") for each in channels]
        self._one_hot = np.array(annotated) & np.array(list(map(bool, self._labels)))
        self._one_hot &= self._named | (len(channels) > 1) | np.array([bool(channels[0].type)])
        timed = np.array([bool(_TIME_LABEL.search(label)) for label in self._labels])
        self._is_time = timed & ~self._one_hot & (len(channels) > 1)
        self._sfreq = sfreq
        self._last = np.zeros((len(channels), 1))
        self._last_time = -np.inf
        self._repeats = 0
        self._unsure, self._is_signal, self._recent = unsure, False, np.empty(0)

    def decode(self, values: np.ndarray, times: np.ndarray) -> list[SampleMarker]:
        """Read the stream's next samples.

        Parameters
        ----------
        values : ndarray, shape (n_channels, n_samples)
            Numbers, or text as str or bytes.
        times : ndarray, shape (n_samples,)
            Their timestamps in seconds.

        Returns
        -------
        list of (int, str)
            Each marker, behind the index of its sample.
        """
        if self._unsure:
            recent = self._recent = np.append(self._recent[-_MOST_CODES:], times)
            self._is_signal |= bool((recent[_MOST_CODES:] - recent[:-_MOST_CODES] < 1).any())
        if self._is_signal or not len(times):
            return []
        if values.dtype.kind in "OUS":
            texts = [[_text(value) for value in column] for column in values]
            kept = ~self._time_cells(np.array([list(map(_number, column)) for column in texts]))
            cells = [(int(index), texts[column][index]) for index, column in np.argwhere(kept.T)]
            return [(index, text) for index, text in cells if text]
        numbers = values.astype(float)
        kept = ~self._time_cells(numbers) & np.isfinite(numbers)
        alone = (kept.sum(axis=0) == 1) & ~self._one_hot[:, None]
        kept &= (numbers != 0) | (alone & (not self._sfreq))
        if self._sfreq:
            kept &= ~self._held(np.nan_to_num(numbers), times)
        return [
            (int(index), self._name(column, values[column, index], alone=alone[column, index]))
            for index, column in np.argwhere(kept.T)
        ]

    def _time_cells(self, numbers: np.ndarray) -> np.ndarray:
        """Beside others, a column without a telling label holds times once it has held one."""
        with np.errstate(invalid="ignore"):
            like = (numbers % 1 > 0) | (numbers >= _UNIX_SECONDS)
        like &= ~(self._named | self._one_hot)[:, None]
        like &= ~like.all(axis=0)
        cells = np.logical_or.accumulate(like, axis=1) | self._is_time[:, None]
        self._is_time = cells[:, -1]
        return cells

    def _held(self, numbers: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Tell a level that a line holds from a code that a task has sent again."""
        same = numbers == np.hstack((self._last, numbers[:, :-1]))
        at_rate = np.diff(times, prepend=self._last_time) < min(1.5 / self._sfreq, 0.05)
        resting = (same & (numbers == 0))[~self._is_time].all(axis=0)
        repeats = self._repeats + np.cumsum(resting | (at_rate & same.any(axis=0)))
        self._last, self._last_time, self._repeats = numbers[:, -1:], times[-1], repeats[-1]
        return same & (at_rate | (repeats >= _REPEATS_OF_A_LINE))

    def _name(self, column: int, code: float, *, alone: bool) -> str:
        label = self._labels[column]
        if self._one_hot[column] or (self._named[column] and code == -1):
            return label
        return (
            f"{label}/{code_text(code)}" if self._named[column] and not alone else code_text(code)
        )


def _text(value: str | bytes) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


class TriggerLine:
    """Reads a trigger channel of an amplifier, piece by piece.

    The level at the first sample is no event. If no port could send it as a code, it is the
    line's resting level, like 0.
    """

    def __init__(self) -> None:
        self._level: float | None = None
        self._rest = 0.0

    def decode(self, codes: np.ndarray) -> list[SampleMarker]:
        """Mark the changes of `codes`, shape (n_samples,), in which lost samples are NaN."""
        present = np.flatnonzero(np.isfinite(codes))
        if not present.size:
            return []
        # Amplifiers, such as BioSemi's, keep their own status above a code's 16 bits.
        levels = np.where(np.abs(codes[present]) < 2**16, codes[present], codes[present] % 2**16)
        if self._level is None:
            self._level = levels[0]
            self._rest = 0.0 if 0 <= codes[present[0]] < 255 else levels[0]
        line = np.append(self._level, levels)
        self._level = levels[-1]
        changes = trigger_markers(np.where(line == self._rest, 0, line))
        return [(int(present[index - 1]), text) for index, text in changes if index]


def trigger_markers(codes: np.ndarray) -> list[SampleMarker]:
    """Mark each change of `codes`, shape (n_samples,), to a value other than zero."""
    codes = np.where(np.isfinite(codes), codes, 0)
    onsets = np.flatnonzero((codes != 0) & (codes != np.append(0, codes[:-1])))
    return [(int(index), code_text(codes[index])) for index in onsets]


def code_text(code: float) -> str:
    if float(code).is_integer():
        return str(int(code))
    return str(code) if isinstance(code, np.float32) else f"{code:.10g}"


def timed_markers(
    times: np.ndarray, texts: Sequence[str], timestamps: np.ndarray
) -> list[SampleMarker]:
    """Put each text at the sample nearest to its time, or at the first sample after a gap."""
    if len(timestamps) < 2:
        return [(0, text) for text in texts]
    rising = np.maximum.accumulate(timestamps)
    half_step = np.median(np.diff(rising)) / 2
    indices = np.minimum(np.searchsorted(rising, times - half_step), len(rising) - 1)
    return list(zip(indices.tolist(), texts, strict=True))


def in_order(markers: Sequence[SampleMarker]) -> tuple[SampleMarker, ...]:
    return tuple(sorted(markers, key=lambda marker: marker[0]))
