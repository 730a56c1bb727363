"""A design in plain words: what is proven, about what, and what it asks of the inputs."""

import textwrap

import numpy as np

from controllers.data import Data
from controllers.design import Design

_LAWS = {
    "feedforward": "u = u0 + K1 x + K2 r",
    "integral": "u = u0 + K1 (x - r) + K2 xi, with xi(t+1) = xi(t) + x(t) - r",
}


def statement(design: Design) -> str:
    """Say what the certificate covers, and no more."""
    return " ".join([_convergence(design), _references(design), _evidence(design)])


def _convergence(design: Design) -> str:
    certificate = design.certificate
    p, n = certificate.outputs.shape
    goal = "x converges to r"
    if 0 < p < n:
        goal = "the chosen outputs of x converge to those of r (x itself goes to x_star)"
    elif not p and not design.holds_any_reference:
        miss = np.abs(certificate.x_star - certificate.reference).max()
        goal = f"x converges to x_star, at most {miss:.2g} from r in any state,"
    start = "every start"
    if certificate.reach != "global":
        start += (
            f" with V <= {certificate.level:.4g}, where V = d'Pd and d = (x - x_star"
            f"{', outputs (xi - xi_star)' if p else ''}). That includes each x within "
            f"{design.radius():.3g} of x_star{', with xi = xi_star' if p else ''}"
        )
    disturbance = "" if design.exact_data else " with the disturbance held at its mean"
    return f"On the fitted network{disturbance}, {goal} from {start}."


def _references(design: Design) -> str:
    certificate, network = design.certificate, design.certificate.network
    if certificate.reach != "global" or not design.holds_any_reference:
        return f"This is stated for r = {_vector(certificate.reference)}."
    bounds = "strictly between" if design.controller.law == "integral" else "between"
    return f"This holds for every r {bounds} 0 and {network.x_max:.6g}."


def _evidence(design: Design) -> str:
    if design.exact_data:
        evidence = "The fit reproduces the data to their rounding."
    else:
        evidence = (
            "The data are noisy, so the true network may differ: near their equilibrium, the gains "
            f"also regulate {design.bootstrap_share:.1%} of the bootstrap fits."
        )
    if design.controller.law == "feedforward":
        evidence += f" Within the error of the fit, x may rest up to {design.offset:.2g} from r."
    return evidence


def summary_lines(design: Design, data: Data) -> list[str]:
    """Describe a design for the terminal."""
    certificate = design.certificate
    unclipped = np.sum(~data.E, axis=0)
    needed, tried = design.input_range(), np.column_stack([data.u.min(axis=0), data.u.max(axis=0)])
    inputs = (
        f"{needed.min():.4g} to {needed.max():.4g} over all states at r = "
        f"{_vector(certificate.reference)}; the data have {tried.min():.4g} to {tried.max():.4g}."
    )
    if design.controller.law == "integral" and design.controller.input_limits is None:
        inputs += " A wound-up integrator asks for more."
    if np.any(needed[:, 0] < tried[:, 0]) or np.any(needed[:, 1] > tried[:, 1]):
        inputs += " The design trusts the model beyond the inputs that were tried."
    rows = {
        "Data": f"{data.T} samples, n = {data.n}, m = {data.m}; the fewest unclipped are "
        f"{unclipped.min()}, at node x{unclipped.argmin() + 1}.",
        "Law": _LAWS[design.controller.law],
        "Certificate": f"{certificate.reach} ({certificate.conditions} conditions, rho = "
        f"{certificate.rho:g}, gamma = {certificate.gamma:.4g}), verified in NumPy. "
        + statement(design),
        "Speed": f"Near rest, the slowest error falls by {1 - design.spectral_radius:.2%} a step.",
        "Inputs": inputs,
    }
    if data.overshoot > data.margin / 2 > data.resolution:
        rows["Warning"] = (
            f"next - alpha x lies up to {data.overshoot:.2g} outside the thresholds, which was "
            "taken for rounding or noise in measuring. Check alpha and the threshold."
        )
    return [
        textwrap.fill(text, 100, initial_indent=f"{name:<13}", subsequent_indent=" " * 13)
        for name, text in rows.items()
    ]


def _vector(values: np.ndarray) -> str:
    return f"({', '.join(f'{value:.4g}' for value in values)})"
