"""A session in a few lines."""

import numpy as np

from neurofb.loop.step import TARGET_RANGE
from neurofb.recording.session import Session


def true_error(session: Session) -> float | None:
    """The RMS distance of a virtual subject's true arousal from the target, in points."""
    truth, settings = session.true_arousal, session.info.settings
    if truth is None or not truth.size or settings is None:
        return None
    return float(np.sqrt(np.mean((truth - settings.target) ** 2)))


def summary_lines(session: Session) -> list[str]:
    steps, settings = session.steps, session.info.settings
    valid = steps["valid"] == 1
    lines = [f"Saved {session.duration:.1f} s in {session.folder}"]
    if not valid.any():
        return [*lines, "No step was valid. Look at the signal with: neurofb check SOURCE"]
    lines.append(f"  valid steps     {valid.mean():.0%}")
    if settings is None or session.info.blind:
        return lines
    arousal = steps["arousal"][valid]
    in_range = np.mean(np.abs(arousal - settings.target) <= TARGET_RANGE)
    lines += [
        f"  condition       {settings.condition}",
        f"  arousal         mean {arousal.mean():.0f}%; {in_range:.0%} of the time within "
        f"{TARGET_RANGE:g} points of the target, {settings.target:g}%",
        f"  volume          mean {steps['volume'].mean():.2f}",
    ]
    if (error := true_error(session)) is not None:
        lines.append(f"  true arousal    RMS error {error:.1f} points")
    return lines
