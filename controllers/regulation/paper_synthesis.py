"""The `paper` design: the network identified from the states, and the gains of `synthesize`.

The network is x(t+1) = α x + [W x + B u + D d + c]₀ˢ. With L = s I − W, a lasting drive v moves the
state by L⁻¹ v. The decoder knows how difficulty moves it, so D is L times its way from easy to
hard, and the posterior knows how far the volume moves arousal, which is the part of B along D.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controllers.closed_loop import ClosedLoop
from controllers.data import Data
from controllers.errors import DesignError, InputError
from controllers.fit import fit_network
from controllers.network import Network
from controllers.regulation.feed_forward import RESTING_INPUT, feed_forward, headroom
from controllers.regulation.law import Gains
from controllers.regulation.model import STEP, PersonModel
from controllers.regulation.paper import INPUT_LIMITS, PaperDesign, kept_over
from controllers.stored import plain, stored_fields
from controllers.synthesis import synthesize

PERIOD = round(1 / STEP)
"""One sample a second, so that the windows of successive samples hardly overlap."""
_ALPHA = kept_over(PERIOD)
_S = 1 - _ALPHA
# The paper's network has no dead time. Pairing each state with earlier inputs stands in for it.
_VOLUME_STEPS, _DIFFICULTY_STEPS = 2 * PERIOD, PERIOD
_SMOOTHING_SECONDS = 0.5
_LEAST_ANTI_WINDUP = 0.05
_SAMPLES_PER_UNKNOWN = 10


def design_paper(
    known: tuple[np.ndarray, ...] | PaperDesign,
    model: PersonModel,
    plausible: Sequence[PersonModel],
    *,
    phi: np.ndarray,
    reference: np.ndarray,
    direction: np.ndarray,
) -> PaperDesign:
    """Solve the paper's integral program for `model`, and try the posterior's `plausible` draws.

    W is identified from the `known` steps, as `sample_states` takes them, or kept from an earlier
    day's design. The one integrated output is `phi @ (x - reference)`, where `reference` (n,) reads
    50 % and moves by `direction` (n,) for each point of the target.
    """
    effect = model.sound.effect
    if effect >= 0:
        raise DesignError("The sound does not calm this person, so no gains can regulate them.")
    try:
        if isinstance(known, PaperDesign):
            W, B = np.array(known.W), np.array(known.B)
            B *= effect / (phi @ np.linalg.solve(_leak(W), B))
        else:
            W, B = _identify(sample_states(*known), effect, phi, direction)
        design = _design(W, B, model, phi, reference, direction)
    except (InputError, np.linalg.LinAlgError) as error:
        raise DesignError(f"The states do not fit the paper's network. {error}") from error
    shares = [other.sound.effect / effect for other in plausible]
    return replace(design, bootstrap_share=_share_stabilised(design, phi, shares))


def sample_states(
    state: np.ndarray, valid: np.ndarray, volume: np.ndarray, difficulty: np.ndarray
) -> Data:
    """Cut steps into (x, (volume, difficulty), next x), where the EEG was valid throughout.

    `state` has shape (n_steps, n), and the others (n_steps,).
    """
    times, now = [], _VOLUME_STEPS
    while now + PERIOD < len(state):
        whole = valid[now : now + PERIOD + 1].all()
        if whole:
            times.append(now)
        now += PERIOD if whole else 1
    if not times:
        raise DesignError("The calibration holds no whole second of valid EEG.")
    inputs = [
        (volume[t - _VOLUME_STEPS : t].mean(), difficulty[t - _DIFFICULTY_STEPS : t].mean())
        for t in times
    ]
    return Data(state[times], inputs, state[np.add(times, PERIOD)], alpha=_ALPHA, s=_S)


def _leak(W: np.ndarray) -> np.ndarray:
    return _S * np.eye(len(W)) - W


def _identify(
    data: Data, effect: float, phi: np.ndarray, direction: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return W (n, n) by censored regression, and the volume's column B (n,).

    The part of the fitted B that leaves arousal alone is shrunk by 1 − E‖error‖² / ‖part‖², as in
    James and Stein's estimator. A clear response keeps it, and a hidden one loses it.
    """
    fit = fit_network(data)
    W = fit.network.W
    per_point = _leak(W) @ direction
    aside = np.eye(data.n) - np.outer(per_point, np.linalg.solve(_leak(W).T, phi))
    part, errors = aside @ fit.network.B[:, 0], fit.errors[:, :, data.n] @ aside.T
    kept = max(1 - np.mean(np.sum(errors**2, axis=1)) / (part @ part), 0.0)
    return W, effect * per_point + kept * part


def _design(
    W: np.ndarray,
    B: np.ndarray,
    model: PersonModel,
    phi: np.ndarray,
    reference: np.ndarray,
    direction: np.ndarray,
) -> PaperDesign:
    # The difficulty is no input that gains may move. It is fixed where the resting input holds r.
    difficulty = 0.5 + (50 - model.arousal(0.5, RESTING_INPUT)) / model.task.effect
    D = model.task.effect * _leak(W) @ direction
    c = _leak(W) @ reference - RESTING_INPUT * B
    network = Network(W, B[:, None], alpha=_ALPHA, s=_S, c=c)
    found = synthesize(
        _samples_of(network, reference),
        reference=reference,
        outputs=[phi],
        input_limits=INPUT_LIMITS,
    )
    (K1,), (K2,) = found.controller.K1, found.controller.K2
    k1, k2 = float(K1 @ direction), float(K2 @ direction)
    gains = Gains(
        u0=feed_forward(model),
        K1=plain(K1),
        K2=plain(K2),
        period=PERIOD,
        anti_windup=max(k2 / k1, _LEAST_ANTI_WINDUP) if 0 < k2 < k1 else 1.0,
        smoothing=_SMOOTHING_SECONDS,
        headroom=headroom(k2, PERIOD),
    )
    design = PaperDesign(
        gains=gains,
        W=plain(W),
        B=plain(B),
        D=plain(D),
        c=plain(c - difficulty * D),
        difficulty=difficulty,
        bootstrap_share=1.0,
        **stored_fields(replace(found.certificate, x_star=reference)),
    )
    # The region shrinks to that in which the input stays inside the band.
    proof = design.certificate(phi)
    loop = ClosedLoop(proof.network, design.controller(), proof.outputs)
    design = replace(design, level=loop.level(proof.P, proof.rho, reference))
    design.check(phi)
    return design


def _samples_of(network: Network, rest: np.ndarray) -> Data:
    """Sample the network near its equilibrium. The paper's program takes data, and no model."""
    count = _SAMPLES_PER_UNKNOWN * (network.n + 2)
    offsets = np.random.default_rng(0).uniform(-1, 1, (count, network.n + 1))
    offsets *= network.headroom(rest).min()
    x, u = rest + offsets[:, 1:], RESTING_INPUT + offsets[:, :1]
    return Data(x, u, network.step(x, u), alpha=_ALPHA, s=_S)


def _share_stabilised(design: PaperDesign, phi: np.ndarray, shares: Sequence[float]) -> float:
    """Return the share of these multiples of B with which the unsaturated loop is stable."""
    proof = design.certificate(phi)
    W, B = proof.network.W, proof.network.B
    networks = (Network(W, share * B, alpha=_ALPHA, s=_S) for share in shares)
    loops = (ClosedLoop(network, design.controller(), proof.outputs) for network in networks)
    return float(np.mean([loop.spectral_radius < 1 for loop in loops]))
