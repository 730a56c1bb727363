import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from neurofb.report.statistics import correlation, difference, mean_of


@given(seed=st.integers(0, 1000), n=st.integers(4, 30))
def test_intervals_and_tests_equal_scipys(seed, n):
    rng = np.random.default_rng(seed)
    a, b, c = rng.normal(0, 1, n), rng.normal(1, 3, n), rng.normal(1, 3, n + 3)
    first, paired, others = dict(enumerate(a)), dict(enumerate(b)), dict(enumerate(c, start=99))
    for ours, theirs in [
        (mean_of(a.tolist()), stats.ttest_1samp(a, 0)),
        (difference(first, paired), stats.ttest_rel(a, b)),
        (difference(first, others), stats.ttest_ind(a, c, equal_var=False)),
    ]:
        expected = (*theirs.confidence_interval(), theirs.pvalue)
        assert (ours.low, ours.high, ours.p) == pytest.approx(expected)
    r = correlation(a, b)
    assert (r.low, r.high) == pytest.approx(stats.pearsonr(a, b).confidence_interval())


def test_too_few_or_constant_values_give_no_interval_or_no_p():
    assert np.isnan(
        [mean_of([]).mean, mean_of([1.0]).low, correlation([1] * 5, range(5)).mean]
    ).all()
    assert np.isnan(difference({"a": 1, "b": 1}, {"c": 0, "d": 0}).p)
