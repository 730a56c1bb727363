"""Electrodes on a flat head of radius 1, nose up, and how a source spreads over them."""

import numpy as np

_TEN_TWENTY = {
    "Fz": (0.0, 0.4),
    "Pz": (0.0, -0.4),
    "C3": (-0.4, 0.0),
    "C4": (0.4, 0.0),
    "Fp1": (-0.25, 0.76),
    "Fp2": (0.25, 0.76),
    "O1": (-0.25, -0.76),
    "O2": (0.25, -0.76),
    "F3": (-0.33, 0.42),
    "F4": (0.33, 0.42),
    "P3": (-0.33, -0.42),
    "P4": (0.33, -0.42),
    "T7": (-0.8, 0.0),
    "T8": (0.8, 0.0),
    "Cz": (0.0, 0.0),
    "Oz": (0.0, -0.8),
    "F7": (-0.65, 0.47),
    "F8": (0.65, 0.47),
    "P7": (-0.65, -0.47),
    "P8": (0.65, -0.47),
}


def electrodes(n_channels: int) -> tuple[list[str], np.ndarray]:
    """Name and place the electrodes, shape (n_channels, 2): 10-20 sites, or an even net."""
    if n_channels <= len(_TEN_TWENTY):
        names = sorted(list(_TEN_TWENTY)[:n_channels], key=lambda name: -_TEN_TWENTY[name][1])
        return names, np.array([_TEN_TWENTY[name] for name in names])
    index = np.arange(n_channels)
    spiral = 0.9 * np.sqrt((index + 0.5) / n_channels) * np.exp(1j * np.pi * (3 - 5**0.5) * index)
    return [f"E{number}" for number in index + 1], np.column_stack([spiral.real, spiral.imag])


def spread(positions: np.ndarray, centres: np.ndarray, width: float) -> np.ndarray:
    """Weigh sources at `centres` (n, 2) at each electrode, shape (n_channels, n), 1 at most."""
    distances = np.linalg.norm(positions[:, None] - centres, axis=-1)
    return 1 / (1 + (distances / width) ** 2) ** 1.5
