"""Estimates and tests on plain numbers. Intervals are 95 %, and p is two-sided."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np
from scipy import stats

ONE_SAMPLE, PAIRED, WELCH = "one-sample t-test", "paired t-test", "Welch's t-test"


@dataclass(frozen=True)
class Estimate:
    """The interval is NaN where there are too few values."""

    n: int
    mean: float
    low: float = math.nan
    high: float = math.nan

    def within(self, least: float, most: float) -> "Estimate":
        """Cut the interval to the values that are possible."""
        return replace(self, low=max(self.low, least), high=min(self.high, most))


@dataclass(frozen=True)
class TTest:
    """All but the estimate is NaN where the values are too few, or all the same."""

    name: str
    sizes: tuple[int, ...]
    """The number of values or pairs, or that of each of two samples."""
    estimate: Estimate
    t: float = math.nan
    df: float = math.nan
    p: float = math.nan
    effect: float = math.nan
    """Hedges' g for two samples; else Cohen's dz, the mean over the standard deviation."""
    units: frozenset[str] = frozenset()
    """Who entered a test of a difference."""

    @property
    def effect_name(self) -> str:
        return "g" if self.name == WELCH else "dz"


def mean_of(values: Sequence[float]) -> Estimate:
    """Give Student's t interval."""
    return against_zero(values).estimate


def _t_test(
    name: str, sizes: tuple[int, ...], mean: float, error: float, df: float, effect: float
) -> TTest:
    """Test a mean against zero, by t = mean / its standard error."""
    half, t = float(stats.t.isf(0.025, df)) * error, mean / error
    estimate = Estimate(sum(sizes), mean, mean - half, mean + half)
    return TTest(name, sizes, estimate, t, df, float(2 * stats.t.sf(abs(t), df)), effect)


def against_zero(values: Sequence[float], name: str = ONE_SAMPLE) -> TTest:
    n = len(values)
    mean = fmean(values) if n else math.nan
    if not _varies(values):
        return TTest(name, (n,), Estimate(n, mean, *[mean] * 2 * (n > 1)))
    spread = float(np.std(values, ddof=1))
    return _t_test(name, (n,), mean, spread / math.sqrt(n), n - 1, mean / spread)


def difference(first: Mapping[str, float], second: Mapping[str, float]) -> TTest:
    """Test first minus second. Each unit, such as a participant, enters once.

    The test is paired over the units in both, unless those are fewer than the others on each side.
    """
    both = [unit for unit in first if unit in second]
    a, b = ([own[unit] for unit in own if unit not in both] for own in (first, second))
    if both and len(both) >= min(len(a), len(b)):
        test = against_zero([first[unit] - second[unit] for unit in both], PAIRED)
        return replace(test, units=frozenset(both))
    return replace(_welch(a, b), units=frozenset(first.keys() ^ second.keys()))


def _welch(a: Sequence[float], b: Sequence[float]) -> TTest:
    sizes = len(a), len(b)
    gap = float(np.mean(a) - np.mean(b)) if a and b else math.nan
    if min(sizes) < 2 or not (_varies(a) or _varies(b)):
        return TTest(WELCH, sizes, Estimate(sum(sizes), gap))
    variances, degrees = np.array([np.var(a, ddof=1), np.var(b, ddof=1)]), np.subtract(sizes, 1)
    errors = variances / sizes
    df = float(errors.sum() ** 2 / np.sum(errors**2 / degrees))
    g = gap / math.sqrt(np.average(variances, weights=degrees)) * (1 - 3 / (4 * sum(sizes) - 9))
    return _t_test(WELCH, sizes, gap, math.sqrt(errors.sum()), df, g)


def adjusted_difference(
    first: Mapping[str, float], second: Mapping[str, float], covariate: Mapping[str, float]
) -> TTest | None:
    """Test b in y = a + b [first] + c covariate + error, by least squares (ANCOVA).

    The two samples share no unit. None if the values are too few to tell b from c.
    """
    y = [*first.values(), *second.values()]
    X = np.array([[1, unit in first, covariate[unit]] for unit in (*first, *second)], dtype=float)
    if (df := len(y) - 3) < 1 or np.linalg.matrix_rank(X) < 3 or not _varies(y):
        return None
    fitted, (residual,), *_ = np.linalg.lstsq(X, y, rcond=None)
    error = math.sqrt(residual / df * np.linalg.inv(X.T @ X)[1, 1]) or 1e-12
    return _t_test("ANCOVA", (len(first), len(second)), float(fitted[1]), error, df, math.nan)


def _varies(values: Sequence[float]) -> bool:
    return len(values) > 1 and bool(np.ptp(values) > 1e-9 * np.abs(values).max())


def holm(p_values: Sequence[float]) -> list[float]:
    """Adjust p-values for their number, by Holm's step-down method. NaN is not counted."""
    p = np.array(p_values, dtype=float)
    order = np.argsort(p)[: np.isfinite(p).sum()]
    p[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)), 1)
    return p.tolist()


def correlation(x: Sequence[float], y: Sequence[float]) -> Estimate:
    """Give Pearson's r, in `mean`, with Fisher's interval."""
    if len(x) < 4 or not (_varies(x) and _varies(y)):
        return Estimate(len(x), math.nan)
    found = stats.pearsonr(x, y)
    return Estimate(len(x), float(found.statistic), *map(float, found.confidence_interval()))


def slope(series: Sequence[Sequence[tuple[float, float]]]) -> float:
    """Fit one slope to several series of (x, y), each about its own mean."""
    centred = [np.array(points) - np.mean(points, axis=0) for points in series if points]
    x, y = np.concatenate([np.empty((0, 2)), *centred]).T
    return float(x @ y / (x @ x)) if x.any() else math.nan


def binned(values: np.ndarray, bins: np.ndarray, n_bins: int = 0) -> np.ndarray:
    """Average the values in each bin, from 0, passing over NaN. An empty bin gives NaN."""
    known = np.isfinite(values)
    sums, counts = (np.bincount(bins, each, n_bins) for each in (np.nan_to_num(values), known))
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def completed_times(times: Sequence[float], censored: Sequence[bool]) -> np.ndarray:
    """Replace each censored time by the mean of those that outlasted it, if any did.

    This is Efron's redistribution to the right: the mean of the result is the area under the
    Kaplan-Meier curve up to the longest time, which is the restricted mean survival time.
    """
    observed, open_ended = np.array(times, dtype=float), np.array(censored, dtype=bool)
    completed = observed.copy()
    for index in sorted(np.flatnonzero(open_ended), key=lambda index: -observed[index]):
        if (longer := observed > observed[index]).any():
            completed[index] = completed[longer].mean()
    return completed


def survival_curve(
    times: Sequence[float], censored: Sequence[bool]
) -> tuple[np.ndarray, np.ndarray]:
    """Return Kaplan and Meier's curve: times from 0, and the share that lasts beyond each."""
    curve = stats.ecdf(stats.CensoredData.right_censored(times, censored)).sf
    return np.append(0, curve.quantiles), np.append(1, curve.probabilities)
