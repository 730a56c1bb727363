"""Networks to try a synthesis on, and experiments that sample them."""

import numpy as np

from controllers.data import Data
from controllers.excitation import propose_excitation
from controllers.network import Network


def random_network(
    rng: np.random.Generator, n: int, m: int, *, radius: float, alpha: float = 0.7, s: float = 0.3
) -> Network:
    """Draw W and B uniformly from ±0.5, then scale W to give αI + W the spectral `radius` > α."""
    W, B = rng.uniform(-0.5, 0.5, (n, n)), rng.uniform(-0.5, 0.5, (n, m))
    # The scale t that puts an eigenvalue λ of W on the circle solves |α + t λ| = radius.
    eigenvalues = np.linalg.eigvals(W)
    along, size = alpha * eigenvalues.real, np.abs(eigenvalues) ** 2
    scales = (np.sqrt(along**2 + size * (radius**2 - alpha**2)) - along) / size
    return Network(scales.min() * W, B, alpha=alpha, s=s)


def resting_at(network: Network, x: np.ndarray, u: np.ndarray) -> Network:
    """Return the network with the intercept that makes x (n,) its equilibrium under u (m,)."""
    c = (1 - network.alpha) * x - network.W @ x - network.B @ u
    return Network(network.W, network.B, alpha=network.alpha, s=network.s, c=c)


def sample(
    network: Network,
    rng: np.random.Generator,
    n_samples: int,
    *,
    inputs: tuple[float, float],
    disturbance: float = 0.0,
) -> Data:
    """Sample as the paper does: states, inputs and a disturbance from 0 up, all uniform."""
    x = rng.uniform(0, network.x_max, (n_samples, network.n))
    u = rng.uniform(*inputs, (n_samples, network.m))
    x_next = network.step(x, u, rng.uniform(0, disturbance, x.shape))
    return Data(x, u, x_next, alpha=network.alpha, s=network.s)


def sample_as_proposed(
    network: Network, rng: np.random.Generator, data: Data, n_samples: int, *, disturbance: float
) -> Data:
    """Add a round of samples at the states and inputs that the data so far suggest."""
    x, u = propose_excitation(data, n_samples, seed=int(rng.integers(2**32)))
    return data.extended(x, u, network.step(x, u, rng.uniform(0, disturbance, x.shape)))
