"""The linear-threshold network, and checks on the arrays and numbers that describe one."""

import numpy as np
from numpy.typing import ArrayLike

from controllers.errors import InputError

# Squares of larger values would overflow on the way to a covariance.
_LARGEST = 1e100


class Network:
    """x(t+1) = α x(t) + [W x(t) + B u(t) + c]₀ˢ, with W (n, n), B (n, m) and c (n,).

    This is (1), or (56) with a disturbance. The paper has no c, which is the disturbance's mean.
    """

    def __init__(
        self, W: ArrayLike, B: ArrayLike, *, alpha: float, s: float, c: ArrayLike | None = None
    ) -> None:
        check_constants(alpha, s)
        self.alpha, self.s = float(alpha), float(s)
        self.B = checked("B", B, "n", "m")
        self.n, self.m = self.B.shape
        self.W = checked("W", W, self.n, self.n)
        self.c = np.zeros(self.n) if c is None else checked("c", c, self.n)

    @property
    def x_max(self) -> float:
        """The upper bound of every state, s / (1 − α)."""
        return self.s / (1 - self.alpha)

    def step(
        self, x: np.ndarray, u: np.ndarray, disturbance: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """Advance by one step.

        Parameters
        ----------
        x : ndarray, shape (..., n)
            The states.
        u : ndarray, shape (..., m)
            The inputs.
        disturbance : ndarray | float
            Added to the drive, inside the threshold.

        Returns
        -------
        ndarray, shape (..., n)
            The next states.
        """
        drive = x @ self.W.T + u @ self.B.T + self.c + disturbance
        return self.alpha * x + np.clip(drive, 0, self.s)

    def headroom(self, x: np.ndarray) -> np.ndarray:
        """Find how far from a threshold the drive is that holds each state.

        Parameters
        ----------
        x : ndarray, shape (..., n)
            The states.

        Returns
        -------
        ndarray, shape (..., n)
            The distance, in the unit of the states; negative beyond a threshold.
        """
        drive = (1 - self.alpha) * x
        return np.minimum(drive, self.s - drive)


def checked(name: str, value: ArrayLike, *shape: int | str) -> np.ndarray:
    """Return `value` as a new array of finite floats. A letter in `shape` allows any length."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers only, in rows of equal length.") from None
    fits = array.ndim == len(shape) and all(
        isinstance(wanted, str) or wanted == found
        for wanted, found in zip(shape, array.shape, strict=True)
    )
    if not fits:
        wanted, found = (", ".join(map(str, sizes)) for sizes in (shape, array.shape))
        raise InputError(f"{name} must have shape ({wanted}), but has shape ({found}).")
    if not (np.abs(array) < _LARGEST).all():
        value = array[~(np.abs(array) < _LARGEST)][0]
        raise InputError(f"{name} must hold finite numbers below 1e100, but holds {value:g}.")
    return array


def check_constants(alpha: float, s: float) -> None:
    """Refuse a decay rate or a threshold outside the paper's ranges."""
    if not 0 < alpha < 1:
        raise InputError(f"The decay rate alpha must lie strictly between 0 and 1, not at {alpha}.")
    if not 0 < s < _LARGEST:
        raise InputError(f"The threshold s must be a positive, finite number, not {s}.")


def check_limits(limits: tuple[float, float] | None) -> None:
    """Refuse input limits that leave no room."""
    if limits is not None:
        low, high = checked("The pair of input limits", limits, 2)
        if low >= high:
            raise InputError(f"The lower input limit, {low:g}, must be below the upper, {high:g}.")
