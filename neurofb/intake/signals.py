"""Which channels are not EEG, or are dead, going by what they carry.

Throughout, `windows` has shape (n_channels, n_windows, n_samples).
"""

import numpy as np

from neurofb.intake.amplitude import finite_median

_APART = 8.0  # a ratio of amplitudes that separates one kind of sensor from the next
_OUTLYING = 30.0  # no working electrode is this much weaker or stronger than the others
_RAIL_VOLTS = 0.1875  # the full scale of the ADS1299 at its usual gain, as in OpenBCI boards
_MAX_CODES = 8
_SPIKY = 9.0  # the kurtosis of the slope: about 3 in EEG, and 15 to 22 in an ECG


def bookkeeping(windows: np.ndarray) -> str | None:
    """Recognise a counter, a clock or a trigger in one channel's (n_windows, n_samples)."""
    if not np.isfinite(windows).all():
        return None
    steps = np.diff(windows)
    rises, falls = float(np.mean(steps > 0)), float(np.mean(steps < 0))
    if rises > 0.02 and falls < 0.07 * rises and _are_even(steps[steps > 0], falls):
        return "not EEG: it only counts up, like a counter or a clock"
    if 0 < rises + falls < 0.2 and np.unique(windows).size <= _MAX_CODES:
        return "not EEG: it steps between a few values, like a trigger or a status"
    return None


def _are_even(rises: np.ndarray, falls: float) -> bool:
    # A clock never falls. A counter does when it wraps, but it rises by one amount.
    return falls == 0 or bool(np.mean(np.isclose(rises, np.median(rises), rtol=0.01)) > 0.9)


def beats(windows: np.ndarray, sfreq: float) -> bool:
    """Whether one channel's (n_windows, n_samples) has a sharp spike in nearly every second."""
    # The mean over one period of the mains has none of it left.
    smoothing = np.convolve(np.ones(round(sfreq / 50)), np.ones(round(sfreq / 60)))
    slopes = np.array([np.convolve(np.diff(window), smoothing, "valid") for window in windows])
    squares = (slopes - slopes.mean(axis=1, keepdims=True)) ** 2
    kurtosis = np.mean(squares**2, axis=1) / np.mean(squares, axis=1) ** 2
    return bool(np.mean(kurtosis > _SPIKY) >= 0.75)


def lifeless(windows: np.ndarray) -> str | None:
    """Say why one channel's (n_windows, n_samples) holds no signal most of the time."""
    finite = np.isfinite(windows).all(axis=1)
    if finite.mean() < 0.5:
        return "no signal: its values are NaN or infinite"
    windows = windows[finite]
    low, high = windows.min(axis=1, keepdims=True), windows.max(axis=1, keepdims=True)
    if np.mean(low == high) > 0.5:
        return f"flat: stuck at {np.median(windows[(low == high)[:, 0]]):.7g}"
    if windows.shape[1] > 16 and np.mean((windows == low) | (windows == high)) > 0.4:
        return "railed: it sits at the ends of its range"
    return None


def at_rail(windows: np.ndarray, volts_per_unit: float) -> bool:
    """Whether one channel hovers at the amplifier's full scale, though it still moves."""
    return abs(finite_median(np.abs(windows)) * volts_per_unit / _RAIL_VOLTS - 1) < 0.005


def typical_amplitude(amplitudes: np.ndarray) -> float:
    """Return the median of the largest group of like amplitudes, the strongest if several tie."""
    ranked = np.sort(amplitudes)[::-1]
    groups = np.split(ranked, np.flatnonzero(ranked[:-1] > _APART * ranked[1:]) + 1)
    # Six or nine alike may be motion sensors, which outnumber the electrodes of a small headset.
    largest = max(groups, key=lambda group: (3 if group.size in (6, 9) else group.size, group.size))
    return float(np.median(largest))


def out_of_scale(amplitude: float, typical: float, *, named: bool) -> str | None:
    """Say how a channel is unlike the rest. One `named` as an electrode gets more leeway."""
    if amplitude * (_OUTLYING if named else 2 * _APART) < typical:
        return f"too weak for EEG: {amplitude / typical:.1g} of the other channels' amplitude"
    if amplitude > _OUTLYING * typical:
        return f"too strong for EEG: {amplitude / typical:.0f} times the other channels' amplitude"
    return None


def mirrors(windows: np.ndarray) -> dict[int, int]:
    """Map each row that is the negative of an earlier row to that row."""
    steps = np.nan_to_num(np.diff(windows[:, -4:]), posinf=0, neginf=0).reshape(len(windows), -1)
    steps /= np.linalg.norm(steps, axis=1, keepdims=True)
    later, earlier = np.nonzero(np.tril(steps @ steps.T < -0.999))
    return dict(zip(later.tolist(), earlier.tolist(), strict=True))
