"""Runs the case studies and writes their results."""

from pathlib import Path

import numpy as np

from controllers.design import Design
from controllers.laws import Trajectory
from neurofb.errors import InputError
from neurofb.paper.plots import plot_arousal, plot_rodent
from neurofb.recording.files import require_new, write_whole
from sim import arousal_study, rodent

_HEADER = ("study", "controller", "certificate", "gamma", "error", "input_min", "input_max")


def reproduce(out: Path, *, seed: int) -> list[str]:
    """Write three plots and results.tsv into a new folder, and return the lines to print."""
    if seed < 0:
        raise InputError(f"A seed is a whole number from 0 up, not {seed}.")
    require_new(out, folder=True)
    rodent_rng, arousal_rng = np.random.default_rng(seed).spawn(2)
    exact, disturbed = _rodent_runs(rodent_rng)
    arousal = arousal_study.run(arousal_rng)

    rows = [
        _row(study, name, run.design, run.error, run.trajectory)
        for study, runs in (("rodent", exact), ("rodent, disturbed", disturbed))
        for name, run in runs.items()
    ]
    rows.append(
        _row("arousal", "integral, one output", arousal.design, arousal.error, arousal.trajectory)
    )
    out.mkdir(parents=True, exist_ok=True)
    write_whole(out / "results.tsv", "".join("\t".join(row) + "\n" for row in [_HEADER, *rows]))
    plot_rodent(exact, "Rodent network, exact data").savefig(out / "rodent.png")
    title = f"Rodent network, disturbance in [0, {rodent.DISTURBANCE}] in the data and the run"
    plot_rodent(disturbed, title).savefig(out / "rodent_disturbed.png")
    plot_arousal(arousal).savefig(out / "arousal.png")
    return [
        *_aligned([_HEADER, *rows]),
        "",
        "error: the worst node's distance from r (arousal: from the target, in points); under a",
        "disturbance, that of the mean over the run's second half. All of this is simulated.",
        f"Under K1, volume rises by {arousal.volume_line.coef[1]:.3f} for each point of arousal.",
        f"{arousal.uncovered_steps} of the arousal run's {len(arousal.arousal)} steps lie outside "
        "its certified region.",
        f"Wrote results.tsv, rodent.png, rodent_disturbed.png and arousal.png to {out}.",
    ]


def _rodent_runs(rng: np.random.Generator) -> tuple[dict[str, rodent.Run], dict[str, rodent.Run]]:
    exact, noisy = rodent.exact_data(rng), rodent.disturbed_data(rng)
    return {
        "feed-forward": rodent.run(exact, "feedforward", rng, disturbed=False),
        "integral": rodent.run(exact, "integral", rng, disturbed=False),
    }, {
        "feed-forward": rodent.run(noisy, "feedforward", rng, disturbed=True, with_u0=False),
        "feed-forward with u0": rodent.run(noisy, "feedforward", rng, disturbed=True),
        "integral": rodent.run(noisy, "integral", rng, disturbed=True),
    }


def _row(
    study: str, controller: str, design: Design, error: float, trajectory: Trajectory
) -> tuple[str, ...]:
    numbers = (design.certificate.gamma, error, trajectory.u.min(), trajectory.u.max())
    return study, controller, design.certificate.reach, *(f"{value:.4g}" for value in numbers)


def _aligned(rows: list[tuple[str, ...]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
