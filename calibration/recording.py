"""A calibration's recording, and the steps that a decoder reads from it."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibration.decoder import Decoder
from calibration.estimator import StateEstimator
from calibration.plan import Block, Plan, blocks_until, difficulty_at, within
from calibration.screening import LabelledBlock
from calibration.series import SETTLING_SECONDS, Series, make_series
from calibration.state import STEPS_PER_SECOND, step_end
from controllers.errors import InputError


@dataclass(frozen=True, kw_only=True)
class CalibrationData:
    """What was recorded. It may end before the plan does."""

    samples: np.ndarray
    """Volts, shape (n_channels, n_samples), with NaN in gaps."""
    sfreq: float
    ch_names: Sequence[str]
    plan: Plan
    volume: np.ndarray
    """As delivered, shape (n_steps,)."""
    loudness_db: float
    stick: np.ndarray | None = None
    """Its position at each step, shape (n_steps,), if a person flew the built-in task."""

    @property
    def duration(self) -> float:
        return self.samples.shape[1] / self.sfreq


@dataclass(frozen=True)
class Steps:
    """A row for each step of the loop."""

    state: np.ndarray
    """Shape (n_steps, 15). The others have shape (n_steps,)."""
    valid: np.ndarray
    volume: np.ndarray
    """As delivered."""
    blocks: Sequence[Block]

    @property
    def times(self) -> np.ndarray:
        return (np.arange(len(self.valid)) + 0.5) / STEPS_PER_SECOND

    @property
    def difficulty(self) -> np.ndarray:
        return difficulty_at(self.times, self.blocks)

    def arousal(self, decoder: Decoder) -> np.ndarray:
        return self.state @ decoder.phi + decoder.offset

    def series(self, decoder: Decoder) -> Series:
        return make_series(self.arousal(decoder), self.valid, self.volume, self.blocks)


def labelled_blocks(samples: np.ndarray, sfreq: float, plan: Plan) -> list[LabelledBlock]:
    """Cut the silent blocks that a decoder learns from out of volts (n_channels, n_samples)."""
    duration = samples.shape[1] / sfreq
    labelled = []
    for block in blocks_until(plan.blocks, duration):
        if block.silent and block.duration > 2 * SETTLING_SECONDS:
            span = slice(round((block.start + SETTLING_SECONDS) * sfreq), round(block.stop * sfreq))
            labelled.append(LabelledBlock(samples[:, span], block.kind == "hard"))
    if len({block.hard for block in labelled}) < 2:
        raise InputError(
            "A calibration needs at least one easy and one hard block, but this one ended after "
            f"{duration:.0f} s. Calibrate again, to the end."
        )
    return labelled


def decode_calibration(decoder: Decoder, data: CalibrationData) -> Steps:
    """Read a whole calibration. What the person does in its break counts for nothing."""
    state, valid = _decode(decoder, data.samples, data.sfreq, data.ch_names)
    # After a crash the table of steps may be shorter than the EEG.
    volume = np.pad(data.volume[: len(valid)], (0, max(len(valid) - len(data.volume), 0)))
    steps = Steps(state, valid, volume, data.plan.blocks)
    return replace(steps, valid=valid & within(steps.times, steps.blocks))


def decode_recordings(
    decoder: Decoder, recordings: Sequence[LabelledBlock], sfreq: float, ch_names: Sequence[str]
) -> Steps:
    """Read separate silent recordings, and lay them end to end as blocks."""
    states, valids, blocks = [], [], list[Block]()
    for recording in recordings:
        state, valid = _decode(decoder, recording.samples, sfreq, ch_names)
        start, seconds = blocks[-1].stop if blocks else 0.0, len(valid) / STEPS_PER_SECOND
        blocks.append(Block("hard" if recording.hard else "easy", start, seconds))
        states.append(state)
        # Each recording's first reading starts the state afresh, so it continues nothing.
        valids.append(valid & (np.cumsum(valid) > 1))
    valid = np.concatenate(valids)
    return Steps(np.concatenate(states), valid, np.zeros(len(valid)), blocks)


def _decode(
    decoder: Decoder, samples: np.ndarray, sfreq: float, ch_names: Sequence[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Return each step's state and validity, from the estimator that feedback will use."""
    estimator = StateEstimator(decoder, sfreq, ch_names)
    ends = (step_end(step, sfreq) for step in itertools.count())
    edges = itertools.takewhile(lambda end: end <= samples.shape[1], ends)
    readings = [
        estimator.update(np.ascontiguousarray(samples[:, start:stop], dtype=np.float32))
        for start, stop in itertools.pairwise(edges)
    ]
    states = np.reshape([reading.state for reading in readings], (-1, len(decoder.phi)))
    return states, np.array([reading.valid for reading in readings], dtype=bool)
