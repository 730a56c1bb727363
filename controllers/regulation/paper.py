"""The `paper` design as it is stored: gains, their certificate, and its check in NumPy."""

from dataclasses import dataclass

import numpy as np

from controllers.certificate import Certificate, verify
from controllers.errors import DesignError, InputError
from controllers.laws import Controller
from controllers.network import Network
from controllers.regulation.control import broken
from controllers.regulation.law import Gains
from controllers.regulation.model import STATE_LAG, STEP
from controllers.stored import Matrix, StoredCertificate, Vector

INPUT_LIMITS = (0.0, 1.0)


def kept_over(period: int) -> float:
    """Return the paper's α: the share of the state that is left after this many steps."""
    return float(np.exp(-period * STEP / STATE_LAG))


@dataclass(frozen=True)
class PaperDesign(StoredCertificate):
    """The paper's certificate for x(t+1) = α x + [W x + B u + D d + c]₀ˢ, with s = 1 − α.

    It is stated at a target of 50 % and at `difficulty`. Its region lies inside the band of
    `gains`, where the law that runs is the paper's and nothing more.
    """

    gains: Gains
    W: Matrix
    B: Vector
    D: Vector
    c: Vector
    difficulty: float
    bootstrap_share: float
    """The share of the posterior's effects that the gains regulate too, near their equilibrium."""

    def check(self, phi: np.ndarray) -> None:
        """Raise InputError unless the certificate holds for these gains and weights (n,)."""
        if self.gains.curvature:
            raise broken("it is about a law that sets the volume itself")
        if (headroom := self.gains.headroom) and (
            self.gains.u0(self.difficulty, 50.0) > headroom.most_feed_forward + 1e-9
        ):
            raise broken("it is about a feed-forward that the law cuts off")
        try:
            verify(self.controller(), self.certificate(phi))
        except (DesignError, InputError, ValueError) as error:
            reason = str(error).removeprefix("The certificate does not hold: ").rstrip(".")
            raise broken(f"for the paper's design, {reason}") from None

    def controller(self) -> Controller:
        """Return the gains that run, as the paper's integral law."""
        gains, u0 = self.gains, self.gains.u0(self.difficulty, 50.0)
        limits = gains.headroom.band(u0) if gains.headroom else INPUT_LIMITS
        K1, K2 = np.array([gains.K1]), np.array([gains.K2])
        return Controller("integral", K1, K2, np.array([u0]), limits)

    def certificate(self, phi: np.ndarray) -> Certificate:
        """Return the certificate in which the integrated output is arousal, `phi @ x`."""
        alpha = kept_over(self.gains.period)
        c = np.array(self.c) + self.difficulty * np.array(self.D)
        network = Network(self.W, np.array([self.B]).T, alpha=alpha, s=1 - alpha, c=c)
        return self.restore(network, phi[None] / np.linalg.norm(phi), np.zeros(len(phi)))
