"""From logged times to delays, and the outcome of a measurement."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.spatial import KDTree

from calibration.state import STEPS_PER_SECOND
from neurofb.errors import FaultError
from neurofb.io.session import Session
from neurofb.tools.latency.headset import HeadsetLog, Tape

LEAD_IN = 1.0
"""Seconds that are not timed. A session creates its files then, and has no window to decode yet."""


@dataclass(frozen=True)
class Delays:
    """Milliseconds from the push of a window's last sample into LSL."""

    count: int
    median: float
    p95: float
    p99: float
    worst: float

    @classmethod
    def of(cls, seconds: np.ndarray) -> Self:
        return cls(len(seconds), *np.percentile(1000 * seconds, [50, 95, 99, 100]).tolist())

    def row(self, label: str) -> str:
        figures = (self.median, self.p95, self.p99, self.worst)
        return f"{label:<22}{''.join(f'{ms:8.1f}' for ms in figures)}{self.count:8d}"


@dataclass(frozen=True, kw_only=True)
class LatencyResult:
    n_channels: int
    sfreq: float
    duration: float
    window: bool
    """Whether the live window was open."""
    device: str | None
    capture: str | None
    """The input that heard the sound; with None, `sound` rests on the driver's word."""
    published: Delays
    sound: Delays | None
    unheard_pulses: int
    lost_samples: int
    missed_steps: int
    """Steps that were not published by the time that the next was due."""
    underflows: int
    faults: tuple[str, ...]

    def lines(self) -> list[str]:
        window = "with" if self.window else "without"
        lines = [
            f"{self.n_channels} channels at {self.sfreq:g} Hz for {self.duration:g} s, {window} "
            "the live window.",
            "",
            f"{'ms from LSL push to':<22}{'median':>8}{'p95':>8}{'p99':>8}{'worst':>8}{'count':>8}",
            self.published.row("published volume"),
        ]
        if self.sound is not None:
            lines.append(self.sound.row("sound, captured" if self.capture else "sound, by driver"))
        lines += [
            "",
            f"Lost samples: {self.lost_samples}. Missed steps: {self.missed_steps}. "
            f"Sound underflows: {self.underflows}.",
        ]
        return lines + self._notes_on_sound()

    def _notes_on_sound(self) -> list[str]:
        if self.device is None:
            return []
        if self.capture is None:
            note = (
                f"The sound was not captured: its time is what the driver of '{self.device}' "
                "reports, which can leave out a sound server or Bluetooth. To measure it, name a "
                "loopback input with --capture."
            )
        else:
            note = (
                f"Played on '{self.device}' and captured on '{self.capture}', whose own delay is "
                "included."
            )
        if not self.unheard_pulses:
            return [note]
        return [
            note,
            f"{self.unheard_pulses} pulses were not heard and are left out. Check that the input "
            "hears the output and nothing else, or raise --loudness-db.",
        ]


def evaluate(
    session: Session, tape: Tape, log: HeadsetLog, onsets: np.ndarray, **conditions: Any
) -> LatencyResult:
    """Compare the recording with the tape. `conditions` are the remaining fields of the result."""
    positions, length = _tape_positions(session, tape), tape.samples.shape[1]
    ends = np.rint(session.steps["time"] * session.info.sfreq).astype(int)
    last_samples = positions[ends - 1][: len(log.published)]
    due = session.steps["time"] > LEAD_IN
    timed = (last_samples >= 0) & due[: len(last_samples)]
    if not timed.any():
        raise FaultError("The measurement ended before a step was timed. Measure again.")
    pushed = push_times(log, last_samples, length)
    to_published = (log.published - pushed)[timed]
    starts = np.diff(np.sign(session.steps["volume"][: len(timed)]), prepend=0) > 0
    pulses = pushed[timed & starts] if session.info.sound else np.empty(0)
    to_sound = delays_to_sound(pulses, onsets)
    heard = to_sound[np.isfinite(to_sound)]
    return LatencyResult(
        n_channels=len(session.info.ch_names),
        sfreq=session.info.sfreq,
        duration=session.duration - LEAD_IN,
        published=Delays.of(to_published),
        sound=Delays.of(heard) if heard.size else None,
        unheard_pulses=len(to_sound) - len(heard),
        lost_samples=count_lost(positions, length),
        missed_steps=int(due.sum() - np.sum(to_published < 1 / STEPS_PER_SECOND)),
        underflows=session.info.underflows,
        faults=tuple(event.text for event in session.events if event.kind == "fault"),
        **conditions,
    )


def _tape_positions(session: Session, tape: Tape) -> np.ndarray:
    """Find each recorded sample on the tape, by its first channels; -1 for a blank one."""
    names = session.info.ch_names[:4]
    tree = KDTree(tape.samples[[tape.ch_names.index(name) for name in names]].T)
    positions = np.full(session.n_samples, -1)
    for start in range(0, session.n_samples, length := tape.samples.shape[1]):
        points = session.read_eeg(start, start + length)[: len(names)].T
        whole = np.flatnonzero(np.isfinite(points).all(axis=1))
        positions[start + whole] = tree.query(points[whole])[1]
    return positions


def push_times(log: HeadsetLog, positions: np.ndarray, tape_length: int) -> np.ndarray:
    """Return, for each published step, when the sample at its tape position was last pushed."""
    newest = np.searchsorted(log.pushed, log.published) * log.chunk_size - 1
    sample = newest - (newest - positions[: len(newest)]) % tape_length
    return log.pushed[sample // log.chunk_size]


def delays_to_sound(pulses: np.ndarray, onsets: np.ndarray) -> np.ndarray:
    """Return the delay of each pulse but the last; NaN where no onset came before the next."""
    following = np.append(onsets, np.inf)[np.searchsorted(onsets, pulses[:-1])]
    return np.where(following < pulses[1:], following - pulses[:-1], np.nan)


def count_lost(positions: np.ndarray, tape_length: int) -> int:
    """Count samples that were skipped or left blank (position -1). A gap may be both at once."""
    arrived = positions[positions >= 0]
    skipped = np.sum((np.diff(arrived) - 1) % tape_length)
    return int(max(skipped, len(positions) - len(arrived)))
