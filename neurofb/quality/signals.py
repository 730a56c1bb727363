"""What the values of channels show, whatever they are called: counters, dead inputs, test signals.

One channel's `windows` have shape (n_windows, n_samples), and those of several channels
(n_channels, n_windows, n_samples).
"""

import numpy as np

from neurofb.quality.amplitude import EEG_BAND, FAST_BAND, SLOW_BAND, Spectrum, finite_median
from neurofb.quality.boards import UNIX_SECONDS

_MAX_CODES = 8
_SPIKY = 9.0  # the kurtosis of the slope: about 3 in EEG, and 15 to 22 in an ECG
_TWO_LEVELS = 1.2  # the kurtosis: 1 for a square wave, 1.5 for mains hum, about 3 in EEG
_FEWEST_CHANGES = 40  # in a window of about a second
_SKEWED = 0.8  # 0 in an amplifier's unsigned counts, and 2 in a power
_FALL = (0.02, 0.7)  # fast over slow amplitude: 1 in white noise, near 0 in a smooth sensor


def bookkeeping(windows: np.ndarray) -> str | None:
    """Recognise a counter, a clock or a trigger in one channel's (n_windows, n_samples)."""
    if not np.isfinite(windows).all():
        return None
    steps = np.diff(windows)
    # As float32, Unix time stands still for two minutes.
    if not steps.any() and UNIX_SECONDS[0] < windows[0, 0] < 2e9:
        return "not EEG: it holds Unix time, like a clock"
    rises, falls = float(np.mean(steps > 0)), float(np.mean(steps < 0))
    if rises > 0.02 and falls < 0.07 * rises and _are_even(steps[steps > 0], falls):
        return "not EEG: it only counts up, like a counter or a clock"
    if 0 < rises + falls < 0.2 and np.unique(windows).size <= _MAX_CODES:
        return "not EEG: it steps between a few values, like a trigger or a status"
    return None


def _are_even(rises: np.ndarray, falls: float) -> bool:
    # A clock never falls. A counter does when it wraps, but it rises by one amount.
    return falls == 0 or bool(np.mean(np.isclose(rises, np.median(rises), rtol=0.01)) > 0.9)


def is_analogue(values: np.ndarray) -> bool:
    """Whether a channel called a trigger never rests, as a photodiode does, and holds no codes."""
    values = np.nan_to_num(values)
    return values.size > 20 and bool(np.mean(values[..., 1:] != values[..., :-1]) > 0.6)


def is_rare_flag(windows: np.ndarray) -> bool:
    """Whether one channel is 0 or 1, and not always 1."""
    flags = np.nan_to_num(windows)
    return bool(np.isin(flags, (0, 1)).all() and flags.mean() < 0.9)


def beats(windows: np.ndarray, sfreq: float) -> bool:
    """Whether one channel's (n_windows, n_samples) has a sharp spike in nearly every second."""
    # The mean over one period of the mains has none of it left.
    smoothing = np.convolve(np.ones(round(sfreq / 50)), np.ones(round(sfreq / 60)))
    slopes = np.array([np.convolve(np.diff(window), smoothing, "valid") for window in windows])
    return bool(np.mean(_kurtosis(slopes) > _SPIKY) >= 0.75)


def _kurtosis(values: np.ndarray) -> np.ndarray:
    squares = (values - values.mean(axis=-1, keepdims=True)) ** 2
    return np.mean(squares**2, axis=-1) / np.mean(squares, axis=-1) ** 2


class Signals:
    """The `windows` of several channels. Each attribute has an entry for each channel."""

    def __init__(self, windows: np.ndarray, sfreq: float) -> None:
        self.windows, self._sfreq = windows, sfreq
        self._finite = np.isfinite(windows).all(axis=2)
        spectrum = Spectrum(windows, sfreq)
        self._spectra = spectrum.within(EEG_BAND)
        rms = np.array([spectrum.rms(band) for band in (EEG_BAND, SLOW_BAND, FAST_BAND)])
        self.amplitude, self._slow, self._fast = finite_median(rms)
        self.white = self._fast >= _FALL[1] * self._slow
        """Its spectrum is level, as that of an open input is."""
        self.falling = (self._fast > _FALL[0] * self._slow) & ~self.white
        """Its spectrum falls from 2 to 40 Hz, but not to nothing, as that of EEG does."""

    def lifeless(self) -> dict[int, str]:
        """Say why each row that holds no signal most of the time has none."""
        windows, finite, size = self.windows, self._finite, self.windows.shape[2]
        low, high = windows.min(axis=2, keepdims=True), windows.max(axis=2, keepdims=True)
        flat, at_ends = (low == high)[..., 0], np.mean((windows == low) | (windows == high), axis=2)
        shares = [flat, at_ends, _kurtosis(windows) < _TWO_LEVELS]
        stuck, railed, square = np.sum(shares, axis=2, where=finite) / finite.sum(axis=1)
        level = finite_median(np.where(flat, low[..., 0], np.nan))
        changes = finite_median(np.where(finite, (np.diff(windows) != 0).sum(axis=2), np.nan))
        long = size >= 2 * _FEWEST_CHANGES
        signs = {
            "no signal: most of its samples are lost, NaN or infinite": finite.mean(axis=1) < 0.5,
            "flat: stuck at {0:.7g}": stuck > 0.5,
            "railed or a square wave: it sits at the ends of its range": (size > 16) * railed > 0.4,
            "a square wave: it jumps between two levels, like an amplifier's test signal": (
                long & (square > 0.5)
            ),
            "not raw EEG: it changes about {1:.0f} times a second, like a band power": (
                long & (changes < _FEWEST_CHANGES)
            ),
            "no signal that can be measured within 2-40 Hz": ~(abs(np.log10(self.amplitude)) < 30),
        }
        return {
            row: why.format(level[row], changes[row])
            for why, shown in reversed(signs.items())  # so that the first sign stands
            for row in np.flatnonzero(shown).tolist()
        }

    def duplicates(self, rows: list[int]) -> dict[int, tuple[str, int]]:
        """Map each of `rows` that "copies" or "mirrors" an earlier one to that word and row."""
        likeness = np.tril(_coherency(self._spectra[rows, -4:]).real, -1)
        # Neighbouring electrodes share much with one sign, so a copy has to be far more exact.
        pairs = np.argwhere((likeness < -0.999) | (likeness > 1 - 1e-9))
        return {
            rows[later]: ("copies" if likeness[later, first] > 0 else "mirrors", rows[first])
            for later, first in pairs[::-1]
        }

    def unlike_eeg(self, rows: list[int]) -> str | None:
        """Say why `rows` together are no EEG: a test signal, one signal, or derived values."""
        whole = self._finite[rows].all(axis=0)
        if not (rows and whole.any()) or self.windows.shape[2] < self._sfreq / 2:
            return None
        spectra = self._spectra[rows][:, whole]
        if _never_varies(np.abs(spectra)):
            return (
                "it repeats itself. Switch off any test signal, or restart the headset's software"
            )
        if len(rows) > 1 and np.abs(_coherency(spectra)[0]).min() > 0.99:
            return (
                "all channels carry one signal. Check the reference electrode, and that no test "
                "signal is on"
            )
        values = self.windows[rows][:, whole]
        if _are_powers(values, self._slow[rows], self._fast[rows]):
            return (
                "its values resemble band powers or other derived measures. Choose the raw signal"
            )
        return None


def _never_varies(amplitudes: np.ndarray) -> bool:
    """In EEG the amplitude at each frequency changes by about half from second to second."""
    if amplitudes.shape[1] < 2:
        return False
    change = (np.diff(amplitudes, axis=1) ** 2).sum(axis=2) / (amplitudes[:, 1:] ** 2).sum(axis=2)
    return bool(np.median(change) < 0.002)


def _coherency(spectra: np.ndarray) -> np.ndarray:
    """Return it for each pair of rows. Each frequency counts alike, or a blink would join all."""
    level = np.nan_to_num(spectra / np.abs(np.nan_to_num(spectra)).mean(axis=0))
    level = level.reshape(len(spectra), -1)
    level /= np.linalg.norm(level, axis=1, keepdims=True)
    return level @ level.conj().T


def _are_powers(windows: np.ndarray, slow: np.ndarray, fast: np.ndarray) -> bool:
    """Powers are averages, and so very smooth; or they crowd towards zero and never pass it."""
    values, swing = windows.reshape(len(windows), -1), np.median(windows.std(axis=2), axis=1)
    least, mean = values.min(axis=1), values.mean(axis=1)
    centred = values - mean[:, None]
    skew = np.mean(centred**2 * centred, axis=1) / values.std(axis=1) ** 3
    near_zero = (least < 0.2 * mean) & (skew > _SKEWED)
    drifting = (slow < 0.1 * swing) & (fast < 0.001 * swing)
    return bool(np.mean((fast < 0.002 * slow) | ((least >= 0) & (near_zero | drifting))) > 0.7)
