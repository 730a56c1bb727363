"""Small networks and their data, for the tests of the paper's designs."""

import numpy as np

from controllers import Data, Network
from sim.networks import random_network, resting_at, sample

INPUTS = (-0.5, 0.5)


def network_and_data(seed, n, m, *, radius=0.9, disturbance=0.0, n_samples=400):
    """Return a network that rests mid-range without input, and samples of it."""
    rng = np.random.default_rng(seed)
    network = resting_at(random_network(rng, n, m, radius=radius), np.full(n, 0.5), np.zeros(m))
    return network, sample(network, rng, n_samples, inputs=INPUTS, disturbance=disturbance)


def with_B(network, B):
    return Network(network.W, B, alpha=network.alpha, s=network.s, c=network.c)


def rounded(data, pattern="%.6g"):
    x, u, x_next = (np.char.mod(pattern, a).astype(float) for a in (data.x, data.u, data.x_next))
    return Data(x, u, x_next, alpha=data.alpha, s=data.s)


def table_text(data, pattern="%.17g"):
    kinds = (("x", data.n), ("u", data.m), ("next", data.n))
    header = [f"{kind}{i + 1}" for kind, count in kinds for i in range(count)]
    rows = np.char.mod(pattern, np.hstack([data.x, data.u, data.x_next]))
    return "".join(",".join(row) + "\n" for row in [header, *rows])
