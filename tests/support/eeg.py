"""A virtual subject's decoder, and EEG run through it step by step."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from calibration.estimator import StateEstimator
from calibration.screening import LabelledBlock
from calibration.state import step_end
from calibration.training import train_decoder
from neurofb.loop.loop import open_estimator
from sim.subject import VirtualSubject

SFREQ = 256


def subject(seed=1, **options):
    return VirtualSubject(seed, **{"auc": 0.9, "artifact_interval": None, **options})


def blocks_of(person, *, count=8, seconds=27):
    """Alternate easy and hard, leaving out the first 4 s of each block."""
    blocks = []
    for number in range(count):
        person.advance(round(4 * person.sfreq), 0.0, number % 2)
        samples = person.advance(round(seconds * person.sfreq), 0.0, number % 2)
        blocks.append(LabelledBlock(samples.astype(np.float32), bool(number % 2)))
    return blocks


@cache
def decoder_for(seed=1, features="tangent", **options):
    person = subject(seed, **options)
    return train_decoder(blocks_of(person), person.sfreq, person.ch_names, features=features)


def fresh_eeg(seconds, difficulty=0.5, seed=1, **options):
    """Return settled EEG from another session than the one that trained `decoder_for`."""
    return _fresh_eeg(seconds, difficulty, seed, **options).copy()


@lru_cache(maxsize=8)
def _fresh_eeg(seconds, difficulty, seed, **options):
    person = subject(seed, session=1, **options)
    person.advance(round(10 * person.sfreq), 0.0, difficulty)
    return person.advance(round(seconds * person.sfreq), 0.0, difficulty)


@dataclass
class Trace:
    times: np.ndarray
    states: np.ndarray
    arousal: np.ndarray
    valid: np.ndarray
    bad_channels: list
    warnings: list

    def during(self, start, stop=np.inf):
        return (start <= self.times) & (self.times <= stop)


def decode(decoder, eeg, sfreq=SFREQ, ch_names=None):
    build = StateEstimator if decoder is None else open_estimator
    estimator = build(decoder, sfreq, ch_names or decoder.ch_names)
    eeg = eeg.astype(np.float32)
    readings = []
    while (stop := step_end(len(readings) + 1, sfreq)) <= eeg.shape[1]:
        readings.append(estimator.update(eeg[:, step_end(len(readings), sfreq) : stop]))
    return Trace(
        np.arange(1, len(readings) + 1) / 16,
        np.array([reading.state for reading in readings]),
        np.array([reading.arousal for reading in readings]),
        np.array([reading.valid for reading in readings]),
        [reading.bad_channels for reading in readings],
        estimator.warnings,
    )
