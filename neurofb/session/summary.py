"""A session in a few lines. Its tables are streamed, since it may have lasted days."""

import math

import numpy as np

from neurofb.loop.step import TARGET_RANGE
from neurofb.recording.info import STEPS_FILE, TRUTH_FILE
from neurofb.recording.session import Session
from neurofb.recording.tables import STEP_COLUMNS, TRUTH_COLUMNS, Columns, read_means


def true_error(session: Session) -> float | None:
    """The RMS distance of a virtual subject's true arousal from the target, in points."""
    path, settings = session.folder / TRUTH_FILE, session.info.settings
    if not path.exists() or settings is None:
        return None
    (square,) = read_means(
        path, TRUTH_COLUMNS, lambda truth: [(truth["true_arousal"] - settings.target) ** 2]
    )
    return math.sqrt(square.value) if square.n else None


def summary_lines(session: Session) -> list[str]:
    settings = session.info.settings
    target = math.nan if settings is None else settings.target

    def quantities(steps: Columns) -> list[np.ndarray]:
        arousal = steps["arousal"][steps["valid"] == 1]
        return [steps["valid"], arousal, np.abs(arousal - target) <= TARGET_RANGE, steps["volume"]]

    valid, arousal, in_range, volume = read_means(
        session.folder / STEPS_FILE, STEP_COLUMNS, quantities
    )
    lines = [f"Saved {session.duration:.1f} s in {session.folder}"]
    if not arousal.n:
        return [*lines, "No step was valid. Look at the signal with: neurofb check SOURCE"]
    lines.append(f"  valid steps     {valid.value:.0%}")
    if settings is None or session.info.blind:
        return lines
    lines += [
        f"  condition       {settings.condition}",
        f"  arousal         mean {arousal.value:.0f}%; {in_range.value:.0%} of the time within "
        f"{TARGET_RANGE:g} points of the target, {target:g}%",
        f"  volume          mean {volume.value:.2f}",
    ]
    if (error := true_error(session)) is not None:
        lines.append(f"  true arousal    RMS error {error:.1f} points")
    return lines
