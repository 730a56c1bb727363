"""The result of a synthesis, and the questions that it can answer."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from controllers.certificate import Certificate
from controllers.closed_loop import ClosedLoop, span_over_box
from controllers.laws import Controller
from controllers.network import checked
from controllers.sensor_noise import SensorNoise


@dataclass(frozen=True)
class Design:
    """Verified gains. In its methods, `reference` (n,) defaults to the certificate's."""

    controller: Controller
    certificate: Certificate
    exact_data: bool
    bootstrap_share: float
    """The share of resampled networks that the gains regulate too, near their equilibrium."""
    offset: float
    """The furthest that a feed-forward law rests from its reference on those networks."""
    sensor_noise: SensorNoise | None = None
    """None unless the states proved to be measured with noise."""

    @property
    def _loop(self) -> ClosedLoop:
        return ClosedLoop(self.certificate.network, self.controller, self.certificate.outputs)

    def _reference(self, reference: ArrayLike | None) -> np.ndarray:
        if reference is None:
            return self.certificate.reference
        return checked("The reference", reference, self.certificate.network.n)

    def equilibrium(self, reference: ArrayLike | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Find where the fitted network comes to rest.

        Parameters
        ----------
        reference : array-like, shape (n,) | None
            By default the one that the certificate is about.

        Returns
        -------
        x_star, xi_star : ndarray, shape (n,)
            The state, and the summed error.
        """
        return self._loop.rest(self._reference(reference))

    def level(self, reference: ArrayLike | None = None) -> float:
        """Find up to which V convergence is proven.

        Parameters
        ----------
        reference : array-like, shape (n,) | None
            By default the one that the certificate is about.

        Returns
        -------
        float
            That V; 0 if the reference is not covered.
        """
        return self._loop.level(
            self.certificate.P, self.certificate.rho, self._reference(reference)
        )

    def lyapunov(
        self, x: ArrayLike, xi: ArrayLike = 0.0, reference: ArrayLike | None = None
    ) -> np.ndarray:
        """Evaluate the Lyapunov function.

        Parameters
        ----------
        x, xi : array-like, shape (..., n)
            States, and summed errors.
        reference : array-like, shape (n,) | None
            By default the one that the certificate is about.

        Returns
        -------
        ndarray, shape (...)
            V, to be compared with `level`.
        """
        x_star, xi_star = self.equilibrium(reference)
        epsilon, e = np.broadcast_arrays(np.asarray(x) - x_star, np.asarray(xi) - xi_star)
        delta = np.concatenate([epsilon, e @ self.certificate.outputs.T], axis=-1)
        return np.sum(delta @ self.certificate.P * delta, axis=-1)

    def radius(self, reference: ArrayLike | None = None) -> float:
        """Find the distance from x* within which every start with ξ = ξ* is covered.

        Parameters
        ----------
        reference : array-like, shape (n,) | None
            By default the one that the certificate is about.

        Returns
        -------
        float
            The distance, in the unit of the states.
        """
        n = self.certificate.network.n
        largest = np.linalg.eigvalsh(self.certificate.P[:n, :n])[-1]
        return float(np.sqrt(self.level(reference) / largest))

    def input_range(self, reference: ArrayLike | None = None) -> np.ndarray:
        """Find each input's range over all states, with ξ = ξ*.

        Parameters
        ----------
        reference : array-like, shape (n,) | None
            By default the one that the certificate is about.

        Returns
        -------
        ndarray, shape (m, 2)
            The least and the greatest. An integrator that winds up on the way can ask for more.
        """
        r, loop = self._reference(reference), self._loop
        xi_star = self.equilibrium(r)[1]
        at_zero = self.controller.u0 + loop.K_r @ r + self.controller.K2 @ xi_star
        span = span_over_box(self.controller.K1, at_zero, loop.network.x_max)
        limits = self.controller.input_limits
        return span if limits is None else np.clip(span, *limits)

    @property
    def holds_any_reference(self) -> bool:
        """Whether x* = r for every r, and not only for some or in some outputs."""
        loop, n = self._loop, self.certificate.network.n
        return np.allclose(loop.rest_map()[:n], np.eye(n, n + 1), atol=1e-6)

    @property
    def spectral_radius(self) -> float:
        """The factor by which the slowest error shrinks in each step, near rest."""
        return self._loop.near(self.certificate.reference).spectral_radius
