"""Cuts calibration blocks into windows, and keeps the channels and windows that are EEG."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibration.discriminant import WINDOWS_PER_SECOND
from calibration.validation import Windows
from neurofb.errors import InputError
from neurofb.spectral.cleaner import few
from neurofb.spectral.levels import Limits, levels_of, usual
from neurofb.spectral.reading import STEPS_PER_SECOND, step_end
from neurofb.spectral.window import SlidingWindow

# Seconds of clean EEG that each kind of block must give.
_SHORTEST_CLASS = 10.0
_KINDS = ("easy", "hard")
# A channel is left out when it costs more than these shares of the windows of a class.
_MOST_DEAD = 0.1
_MOST_LOUD = 0.45
# ... or when its usual power is this far from the median channel's in every range.
_OUTLYING = 1000.0


@dataclass(frozen=True)
class LabelledBlock:
    samples: np.ndarray
    """Volts, shape (n_channels, n_samples), without the seconds in which arousal still settles."""
    hard: bool


@dataclass(frozen=True, kw_only=True)
class Screened:
    windows: Windows
    used: np.ndarray
    """A mask, shape (n_channels,)."""
    levels: np.ndarray
    """The usual levels in the quieter and the louder class, shape (2, n_used, 3)."""
    rejected: tuple[float, float]
    """The share of the easy and of the hard windows that held an artifact."""


def screen(blocks: Sequence[LabelledBlock], sfreq: float) -> Screened:
    cuts = [_cut(block.samples, sfreq) for block in blocks]
    number = np.repeat(np.arange(len(blocks)), [len(cut) for cut in cuts])
    hard = np.array([block.hard for block in blocks], dtype=bool)[number]
    _require_enough(hard, "EEG", "Record longer blocks.")
    spectra, absent = (np.array(part) for part in zip(*(w for c in cuts for w in c), strict=True))
    live = ~absent.all(axis=1)
    _require_enough(hard[live], "EEG that is not flat or lost", "Check the headset's link.")

    levels = np.where(absent[..., None], np.nan, levels_of(spectra))
    usual_levels = np.sort([usual(levels[~hard]), usual(levels[hard])], axis=0)
    limits = Limits(*usual_levels)
    dead, loud = absent | limits.quiet(levels), limits.loud(levels)
    used = _fit_channels(dead[live], loud[live], hard[live], usual_levels)
    artifact = _with_neighbours(loud @ used, number)
    clean = ~artifact & ~dead[:, used].any(axis=1)
    _require_enough(hard[clean], "EEG free of artifacts", "Check the electrodes, and sit still.")
    return Screened(
        windows=Windows(np.compress(used, spectra[clean], axis=1), hard[clean], number[clean]),
        used=used,
        levels=usual_levels[:, used],
        rejected=(float(artifact[live & ~hard].mean()), float(artifact[live & hard].mean())),
    )


def _cut(samples: np.ndarray, sfreq: float) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the spectrum and the absent channels of every fourth step's window."""
    window = SlidingWindow(sfreq, len(samples))
    windows = []
    step = 1
    while (stop := step_end(step, sfreq)) <= samples.shape[1]:
        window.push(samples[:, step_end(step - 1, sfreq) : stop])
        if step >= STEPS_PER_SECOND and step % (STEPS_PER_SECOND // WINDOWS_PER_SECOND) == 0:
            windows.append((window.spectrum(), window.absent()))
        step += 1
    return windows


def _fit_channels(
    dead: np.ndarray, loud: np.ndarray, hard: np.ndarray, usual_levels: np.ndarray
) -> np.ndarray:
    """Mark the channels worth keeping, given their faults, shape (n_windows, n_channels)."""
    used = usual_levels.min(axis=(0, 2)) > 0
    if used.any():
        relative = usual_levels[1] / np.median(usual_levels[1, used], axis=0)
        used &= ~((relative > _OUTLYING).all(axis=1) | (relative < 1 / _OUTLYING).all(axis=1))
    for faults, most in ((dead, _MOST_DEAD), (loud, _MOST_LOUD)):
        alone = faults & (faults[:, used].sum(axis=1, keepdims=True) <= few(int(used.sum())))
        costly = np.maximum(alone[hard].mean(axis=0), alone[~hard].mean(axis=0)) > most
        if (used & ~costly).any():
            used &= ~costly
    if not used.any():
        raise InputError(
            "Calibration needs a channel with signal in both the easy and the hard blocks, but "
            "each one is flat or lost in one of them. Check the electrodes with `neurofb check`."
        )
    return used


def _with_neighbours(marked: np.ndarray, block: np.ndarray) -> np.ndarray:
    same_block = block[1:] == block[:-1]
    widened = marked.copy()
    widened[1:] |= marked[:-1] & same_block
    widened[:-1] |= marked[1:] & same_block
    return widened


def _require_enough(hard: np.ndarray, what: str, remedy: str) -> None:
    for kind, count in zip(_KINDS, np.bincount(hard, minlength=2), strict=True):
        if (seconds := count / WINDOWS_PER_SECOND) < _SHORTEST_CLASS:
            raise InputError(
                f"Calibration needs at least {_SHORTEST_CLASS:g} s of {what} in each kind of "
                f"block, but the {kind} blocks give {seconds:.0f} s. {remedy}"
            )
