"""The amplitude of short windows in a band, by which units and electrodes are judged."""

import numpy as np

EEG_BAND, SLOW_BAND, FAST_BAND = (2.0, 40.0), (2.0, 12.0), (30.0, 40.0)


class Spectrum:
    """Of `windows` with shape (..., n_samples). Its squares add up to the mean square."""

    @np.errstate(all="ignore")
    def __init__(self, windows: np.ndarray, sfreq: float) -> None:
        n_samples = windows.shape[-1]
        ramp = np.linspace(-1, 1, n_samples)
        taper = np.hanning(n_samples + 2)[1:-1]
        taper *= np.sqrt(2 / (n_samples * (taper @ taper)))
        # Offsets and drift can be 100,000 times the EEG, far more than the taper keeps out.
        level = windows - windows.mean(axis=-1, keepdims=True, dtype=np.float64)
        level -= (level @ ramp / (ramp @ ramp))[..., None] * ramp
        self._frequencies = np.fft.rfftfreq(n_samples, 1 / sfreq).round(1)
        self._values = np.fft.rfft(level * taper)

    def within(self, band: tuple[float, float]) -> np.ndarray:
        """Return the complex values within a band (Hz), shape (..., n_frequencies)."""
        return self._values[..., (self._frequencies >= band[0]) & (self._frequencies <= band[1])]

    @np.errstate(all="ignore")
    def rms(self, band: tuple[float, float]) -> np.ndarray:
        """Return the RMS of each window within a band (Hz), NaN if the window is not finite."""
        return np.linalg.norm(self.within(band), axis=-1)


def finite_median(values: np.ndarray) -> np.ndarray:
    """Return the median of the finite values along the last axis, or NaN where there is none."""
    if not values.shape[-1]:
        return np.full(values.shape[:-1], np.nan)
    finite = np.isfinite(values)
    ordered, count = np.sort(np.where(finite, values, np.nan)), finite.sum(axis=-1, keepdims=True)
    middle = np.concatenate(((count - 1) // 2, count // 2), axis=-1)
    return np.take_along_axis(ordered, middle, -1).mean(axis=-1)


def hold_over(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Along the last axis, let each value that is not `known` repeat the one before it."""
    if known.all():
        return values
    places = np.where(known, np.arange(values.shape[-1]), known.argmax(axis=-1, keepdims=True))
    return np.take_along_axis(values, np.maximum.accumulate(places, axis=-1), -1)


def bridge_losses(windows: np.ndarray) -> np.ndarray:
    """Hold the signal over lost samples, so that a poor link is not taken for dead electrodes."""
    known = np.isfinite(windows)
    return hold_over(windows, known | (known.mean(axis=-1, keepdims=True) < 0.5))
