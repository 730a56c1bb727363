"""The demo's result: control against silence, as a table and a plot."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from neurofb.loop.settings import DEFAULT_TARGET
from neurofb.loop.step import TARGET_RANGE
from neurofb.recording.session import Session
from neurofb.session.summary import true_error

_COLOURS = {"control": "#0072b2", "silence": "#d55e00"}


def table_lines(sessions: dict[str, Session]) -> list[str]:
    lines = [f"{'True arousal':<14}{'RMS error':>14}{'In range':>10}{'Mean volume':>13}"]
    for condition, session in sessions.items():
        in_range = np.mean(np.abs(_truth(session) - DEFAULT_TARGET) <= TARGET_RANGE)
        volume = session.steps["volume"].mean()
        lines.append(
            f"{condition:<14}{true_error(session):>7.1f} points{in_range:>10.0%}{volume:>13.2f}"
        )
    return lines


def save_plot(sessions: dict[str, Session], path: Path) -> None:
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    arousal, volume = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    arousal.axhspan(
        DEFAULT_TARGET - TARGET_RANGE,
        DEFAULT_TARGET + TARGET_RANGE,
        color="0.92",
        label="target range",
    )
    for condition, session in sessions.items():
        label = f"{condition}: RMS error {true_error(session):.1f} points"
        arousal.plot(session.steps["time"], _truth(session), color=_COLOURS[condition], label=label)
    arousal.set(ylabel="True arousal (%)", ylim=(0, 100))
    arousal.set_title("A virtual subject on the hard course (a simulation, not a person)")
    arousal.legend(loc="lower right", ncols=3, frameon=False)

    steps = sessions["control"].steps
    volume.plot(steps["time"], steps["volume"], color=_COLOURS["control"], label="heartbeat volume")
    known = steps["difficulty_known"] == 1
    volume.plot(steps["time"][known], steps["difficulty"][known], "--", c="0.4", label="difficulty")
    volume.set(xlabel="Time (s)", ylabel="0 to 1", ylim=(-0.03, 1.3), yticks=(0, 0.5, 1))
    volume.legend(loc="upper left", ncols=2, frameon=False)
    for axes in (arousal, volume):
        axes.spines[["top", "right"]].set_visible(False)
        axes.margins(x=0)
    figure.savefig(path, dpi=120)


def _truth(session: Session) -> np.ndarray:
    assert session.true_arousal is not None
    return session.true_arousal
