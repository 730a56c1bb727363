"""The two case studies of the paper, as plots and a table."""

from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from controllers.design import Design
from controllers.laws import Trajectory
from neurofb.errors import InputError
from neurofb.io.files import require_new, write_whole
from neurofb.tools.table import table_lines
from sim import arousal_study, rodent

_HEADER = ("study", "controller", "certificate", "gamma", "error", "input_min", "input_max")

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")
_STEPS_SHOWN = 500
_AVERAGED_STEPS = 100


@rc_context({"axes.spines.top": False, "axes.spines.right": False})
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
    _plot_rodent(exact, "Rodent network, exact data").savefig(out / "rodent.png")
    title = f"Rodent network, disturbance in [0, {rodent.DISTURBANCE}] in the data and the run"
    _plot_rodent(disturbed, title).savefig(out / "rodent_disturbed.png")
    _plot_arousal(arousal).savefig(out / "arousal.png")
    return [
        *table_lines([_HEADER, *rows]),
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


def _plot_rodent(runs: dict[str, rodent.Run], title: str) -> Figure:
    """Draw a column for each controller: the states above, their errors below."""
    figure = Figure(figsize=(4.4 * len(runs), 6.4), dpi=120, layout="constrained")
    figure.suptitle(title)
    grid = figure.subplots(2, len(runs), sharey="row")
    for (name, run), (states, errors) in zip(runs.items(), grid.T, strict=True):
        for node, colour in enumerate(_COLOURS):
            x, r = run.trajectory.x[:, node], rodent.REFERENCE[node]
            states.plot(x[:_STEPS_SHOWN], color=colour, linewidth=1.2, label=f"$x_{node + 1}$")
            states.axhline(r, color=colour, linestyle="--", linewidth=0.8)
            if run.disturbed:
                means = (x - r).reshape(-1, _AVERAGED_STEPS).mean(axis=1)
                errors.plot(_AVERAGED_STEPS * (np.arange(len(means)) + 0.5), means, color=colour)
            else:
                errors.semilogy(np.maximum(np.abs(x - r), 1e-15), color=colour, linewidth=1.2)
        if run.disturbed:
            errors.axhline(0, color="0.4", linestyle="--", linewidth=0.8)
            errors.set_ylim(-0.2, 0.2)
        states.set(title=name, xlabel="Step", ylim=(0, rodent.NETWORK.x_max))
        errors.set_xlabel("Step")
    grid[0, 0].set_ylabel("Firing rate (dashed: reference)")
    grid[1, 0].set_ylabel(f"x − r, mean of {_AVERAGED_STEPS} steps" if run.disturbed else "|x − r|")
    figure.legend(*states.get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure


def _plot_arousal(run: arousal_study.ArousalRun) -> Figure:
    """Draw the run from an over-aroused start, and volume against arousal under K1."""
    figure = Figure(figsize=(11, 5), dpi=120, layout="constrained")
    figure.suptitle("A simulated subject: 15 features, one volume, arousal alone integrated")
    axes = figure.subplot_mosaic([["arousal", "gain"], ["volume", "gain"]], height_ratios=(2, 1))
    axes["arousal"].plot(run.arousal, color=_COLOURS[0])
    axes["arousal"].axhline(arousal_study.TARGET, color="0.4", linestyle="--", label="target")
    axes["arousal"].set(ylabel="Arousal (%)", ylim=(0, 100), title="From an over-aroused start")
    axes["volume"].plot(run.trajectory.u[:, 0], color=_COLOURS[1])
    axes["volume"].set(xlabel="Step", ylabel="Volume", ylim=(-0.05, 1.05))

    gain, line = axes["gain"], run.volume_line
    gain.plot(run.random_arousal, run.random_volume, ".", color=_COLOURS[0], label="random states")
    ends = np.array([run.random_arousal.min(), run.random_arousal.max()])
    gain.plot(ends, line(ends), color=_COLOURS[1], label=f"slope {line.coef[1]:.3f} a point")
    gain.set(xlabel="Arousal (%)", ylabel="Volume before its limits")
    gain.set_title("$u_0 + K_1 (x - r)$, the integrator at zero")
    for name in ("arousal", "gain"):
        axes[name].legend(frameon=False)
    return figure
