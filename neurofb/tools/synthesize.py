"""From a table of samples to a file of gains."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from controllers.excitation import propose_excitation
from controllers.synthesis import synthesize
from neurofb.errors import DesignError, InputError
from neurofb.io.files import require_new
from neurofb.synthesis import load_data, save_gains, save_proposal, summary_lines

_PROPOSED_PER_UNKNOWN = 15


def synthesize_file(
    table: Path,
    out: Path,
    *,
    alpha: float,
    s: float,
    outputs: Sequence[str] | None = None,
    propose: Path | None = None,
    **options: Any,
) -> list[str]:
    """Write the gains and return their summary. The proposal is written even if there are none."""
    if propose is not None and propose.resolve() == out.resolve():
        raise InputError(f"The gains and the proposal cannot both be written to '{out}'.")
    for path in filter(None, (out, propose)):
        require_new(path, folder=False)
    data = load_data(table, alpha=alpha, s=s)
    C = None if outputs is None else [_output_row(text, data.n) for text in outputs]

    def proposed() -> str:
        if propose is None:
            return ""
        n_samples = _PROPOSED_PER_UNKNOWN * (data.n + data.m + 1)
        x, u = propose_excitation(data, n_samples, input_limits=options.get("input_limits"))
        save_proposal(propose, x, u)
        return f" The next {n_samples} samples to take are in {propose}."

    try:
        design = synthesize(data, outputs=C, **options)
    except DesignError as error:
        advice = proposed() or " If more samples would help, --propose NEXT.csv says which."
        raise DesignError(f"{error} No gains were written.{advice}") from None
    save_gains(design, out)
    return [*summary_lines(design, data), f"Wrote {out}.{proposed()}"]


def _output_row(text: str, n: int) -> np.ndarray:
    """Read an output given as a state's name, or as a weight for each state."""
    names = [f"x{number + 1}" for number in range(n)]
    if text.strip().lower() in names:
        return np.eye(n)[names.index(text.strip().lower())]
    try:
        weights = np.array(re.split(r"[,\s]+", text.strip()), dtype=float)
    except ValueError:
        weights = np.empty(0)
    if len(weights) != n:
        raise InputError(
            f"An output is one of x1..x{n}, or {n} weights with commas between them, not '{text}'. "
            "Repeat --output for each output."
        )
    return weights
