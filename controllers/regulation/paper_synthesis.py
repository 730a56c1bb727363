"""The `paper` design: the network identified from the states, and the gains of `synthesize`."""

import numpy as np

from controllers.data import Data
from controllers.errors import DesignError, InputError
from controllers.fit import fit_network
from controllers.regulation.law import FeedForward, Gains
from controllers.regulation.model import STEP
from controllers.regulation.paper import INPUT_LIMITS, PaperDesign, kept_over
from controllers.stored import plain, stored_fields
from controllers.synthesis import synthesize

PERIOD = round(1 / STEP)
"""One sample a second, so that the windows of successive samples hardly overlap."""
LEAST_BOOTSTRAP_SHARE = 0.8
# The paper's network has no dead time. Pairing each state with earlier inputs stands in for it.
_VOLUME_STEPS, _DIFFICULTY_STEPS = 2 * PERIOD, PERIOD
# Whether the sound acts at all is settled before, by a test with far more power than B's rank test.
_CONFIDENCE = 0.5
_SMOOTHING_SECONDS = 0.5
_LEAST_ANTI_WINDUP = 0.05


def design_paper(
    state: np.ndarray,
    valid: np.ndarray,
    volume: np.ndarray,
    difficulty: np.ndarray,
    *,
    phi: np.ndarray,
    reference: np.ndarray,
    direction: np.ndarray,
) -> PaperDesign:
    """Identify W, B and the difficulty's column D, and solve the paper's integral program.

    Parameters
    ----------
    state : (n_steps, n)
        The state at each step of the loop.
    valid, volume, difficulty : (n_steps,)
        Whether it moved at that step, and the two inputs, from 0 to 1.
    phi : (n,)
        The decoder's weights: `phi @ (x - reference)` is the one integrated output.
    reference, direction : (n,)
        The state that reads 50 %, and how the reference moves for each point of the target.

    Raises
    ------
    DesignError
        If the data support no certified gains.
    """
    try:
        return _design(_samples(state, valid, volume, difficulty), phi, reference, direction)
    except (InputError, np.linalg.LinAlgError) as error:
        raise DesignError(f"The states do not fit the paper's network. {error}") from error


def _samples(
    state: np.ndarray, valid: np.ndarray, volume: np.ndarray, difficulty: np.ndarray
) -> Data:
    """Cut the steps into (x, (volume, difficulty), next x), where the EEG was valid throughout."""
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
    alpha = kept_over(PERIOD)
    return Data(state[times], inputs, state[np.add(times, PERIOD)], alpha=alpha, s=1 - alpha)


def _design(
    data: Data, phi: np.ndarray, reference: np.ndarray, direction: np.ndarray
) -> PaperDesign:
    both = fit_network(data).network
    D = both.B[:, 1]
    settled = phi @ np.linalg.inv(data.s * np.eye(data.n) - both.W)
    sound, task = settled @ both.B
    if not sound < 0 < task:
        raise DesignError("In the fitted network the task does not arouse, or the sound not calm.")
    # The certified region is largest where the volume rests midway between its limits.
    difficulty = float(np.clip((phi @ reference - settled @ both.c - sound / 2) / task, 0, 1))
    # The difficulty is no input that gains may move, so the data are brought to that one value.
    drive = np.clip(data.z - np.outer(data.u[:, 1] - difficulty, D), 0, data.s)
    design = synthesize(
        Data(data.x, data.u[:, :1], data.alpha * data.x + drive, alpha=data.alpha, s=data.s),
        reference=reference,
        outputs=[phi],
        input_limits=INPUT_LIMITS,
        confidence=_CONFIDENCE,
    )
    if design.bootstrap_share < LEAST_BOOTSTRAP_SHARE:
        raise DesignError(
            f"The gains regulate only {design.bootstrap_share:.0%} of the bootstrap's networks, "
            f"and {LEAST_BOOTSTRAP_SHARE:.0%} are needed."
        )
    certificate, network = design.certificate, design.certificate.network
    (K1,), (K2,), (u0,) = design.controller.K1, design.controller.K2, design.controller.u0

    # u0 follows the equilibrium, so that ξ rests at zero for every difficulty and target.
    by_volume, by_difficulty = np.linalg.solve(
        data.s * np.eye(data.n) - network.W, np.column_stack([network.B, D])
    ).T
    per_arousal = (1 - K1 @ by_volume) / (phi @ by_volume)
    per_difficulty = float(-per_arousal * (phi @ by_difficulty) - K1 @ by_difficulty)
    per_point = float(per_arousal + K1 @ direction)
    k1, k2 = float(K1 @ direction), float(K2 @ direction)
    gains = Gains(
        u0=FeedForward(float(u0) - per_difficulty * (difficulty - 0.5), per_difficulty, per_point),
        K1=plain(K1),
        K2=plain(K2),
        period=PERIOD,
        anti_windup=max(k2 / k1, _LEAST_ANTI_WINDUP) if 0 < k2 < k1 else 1.0,
        smoothing=_SMOOTHING_SECONDS,
    )
    stored = PaperDesign(
        gains=gains,
        W=plain(network.W),
        B=plain(network.B[:, 0]),
        D=plain(D),
        c=plain(network.c - difficulty * D),
        difficulty=difficulty,
        bootstrap_share=design.bootstrap_share,
        **stored_fields(certificate),
    )
    stored.check(phi)
    return stored
