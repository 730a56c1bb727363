import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from neurofb.report.statistics import (
    PAIRED,
    WELCH,
    completed_times,
    correlation,
    difference,
    holm,
    mean_of,
    slope,
    survival_curve,
)

seeds = st.integers(0, 1000)


@given(seed=seeds, n=st.integers(2, 30))
def test_a_difference_is_paired_where_the_units_are_the_same(seed, n):
    rng = np.random.default_rng(seed)
    a, b, c = rng.normal(0, 1, n), rng.normal(1, 3, n), rng.normal(1, 3, n + 3)
    first, paired, others = dict(enumerate(a)), dict(enumerate(b)), dict(enumerate(c, start=99))
    for ours, name, theirs in [
        (difference(first, paired | {-1: 9}), PAIRED, stats.ttest_rel(a, b)),
        (difference(first, others), WELCH, stats.ttest_ind(a, c, equal_var=False)),
    ]:
        found = (ours.estimate.low, ours.estimate.high, ours.p, ours.df)
        assert found == pytest.approx((*theirs.confidence_interval(), theirs.pvalue, theirs.df))
        assert ours.name == name
    interval = stats.ttest_1samp(c, 0).confidence_interval()
    assert (mean_of(c).low, mean_of(c).high) == pytest.approx(interval)


def test_one_person_in_both_groups_does_not_make_the_test_paired():
    test = difference({"a": 1, "b": 2, "c": 3, "x": 9}, {"d": 3, "e": 4, "f": 5, "x": 0})
    assert (test.name, test.sizes, test.estimate.mean) == (WELCH, (3, 3), -2)
    assert test.effect == pytest.approx(-2 * (1 - 3 / 15))


def test_too_few_or_constant_values_give_no_interval_or_no_p():
    none = [mean_of([]).mean, mean_of([1.0]).low, correlation([1] * 5, range(5)).mean, slope([[]])]
    assert np.isnan(none).all()
    assert np.isnan(difference({"a": 1, "b": 1}, {"c": 0, "d": 0}).p)
    assert difference({"a": 1, "b": 2, "c": 3}, {"d": 0, "e": 0}).df == pytest.approx(2)


def test_holm_steps_down_and_passes_over_what_was_not_tested():
    adjusted = holm([0.04, 0.01, np.nan, 0.03, 0.5])
    assert adjusted == pytest.approx([0.09, 0.04, np.nan, 0.09, 0.5], nan_ok=True)


def test_a_slope_is_not_moved_by_the_levels_of_its_series():
    assert slope([[(1, 10), (2, 12)], [(5, -50), (7, -46)], [(9, 0)]]) == pytest.approx(2)


@given(seed=seeds, n=st.integers(1, 20))
def test_completed_times_average_to_the_area_under_the_kaplan_meier_curve(seed, n):
    rng = np.random.default_rng(seed)
    times, censored = rng.integers(1, 10, n), rng.random(n) < 0.4
    steps, share = survival_curve(times, censored)
    assert completed_times(times, censored).mean() == pytest.approx(np.diff(steps) @ share[:-1])
