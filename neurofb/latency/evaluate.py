"""What a recorded measurement shows."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from neurofb.errors import FaultError
from neurofb.latency import timing
from neurofb.latency.messages import Log, Tape
from neurofb.latency.result import Delays, Result
from neurofb.recording.session import Session
from neurofb.spectral.reading import STEPS_PER_SECOND

LEAD_IN = 1.0
"""Seconds that are not timed. A session creates its files then, and has no window to decode yet."""


def evaluate(
    session: Session, tape: Tape, log: Log, onsets: np.ndarray, **conditions: Any
) -> Result:
    """Compare the recording with the tape. `conditions` are the remaining fields of the result."""
    positions, length = _tape_positions(session, tape), tape.samples.shape[1]
    ends = np.rint(session.steps["time"] * session.info.sfreq).astype(int)
    last_samples = positions[ends - 1][: len(log.published)]
    due = session.steps["time"] > LEAD_IN
    timed = (last_samples >= 0) & due[: len(last_samples)]
    if not timed.any():
        raise FaultError("The measurement ended before a step was timed. Measure again.")
    pushed = timing.push_times(log, last_samples, length)
    to_published = (log.published - pushed)[timed]
    starts = np.diff(np.sign(session.steps["volume"][: len(timed)]), prepend=0) > 0
    pulses = pushed[timed & starts] if session.info.sound else np.empty(0)
    to_sound = timing.delays_to_sound(pulses, onsets)
    heard = to_sound[np.isfinite(to_sound)]
    return Result(
        n_channels=len(session.info.ch_names),
        sfreq=session.info.sfreq,
        duration=session.duration - LEAD_IN,
        published=Delays.of(to_published),
        sound=Delays.of(heard) if heard.size else None,
        unheard_pulses=len(to_sound) - len(heard),
        lost_samples=timing.count_lost(positions, length),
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
