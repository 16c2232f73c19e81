"""The re-randomisation test and the tests on counts, against SciPy and against the scorecard's own statistic."""

from functools import partial

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from benchmarks.calibration_rows import tally
from benchmarks.calibration_verdicts import OUTCOMES, UNCONFIRMED, bucket_moments
from experiments_pipeline.stats import compare
from experiments_pipeline.stats.counts import fisher_p_value, independence_p_value, split_p_value
from experiments_pipeline.stats.rerandomisation import _Period, _statistic, rerandomisation_p_value, splits_for

pytestmark = pytest.mark.slow


def in_buckets(rng, *groups, ratio=False):
    return tuple(
        bucket_moments(np.atleast_2d(each), rng.integers(1024, size=np.shape(each)[-1]), 1024, ratio=ratio)
        for each in groups
    )


@pytest.mark.parametrize(("variables", "ratio"), [(1, False), (2, False), (2, True), (4, True)])
@pytest.mark.parametrize("zeros", [False, True])
def test_the_statistic_is_the_scorecards(variables, ratio, zeros):
    rng = np.random.default_rng(variables)

    def group(units):
        return 1e6 * (not zeros) + rng.exponential(1, units) * rng.lognormal(0, 0.5, (variables, units))

    groups = [(group(900), group(100)), (group(300), group(400))]
    groups[0][1][0] *= not zeros
    periods = [in_buckets(rng, *pair, ratio=ratio) for pair in groups]
    result = compare(*([pair[n].pooled() for pair in periods] for n in (0, 1)))
    prepared = [_Period.of(*pair) for pair in periods]
    assert _statistic(prepared, [each.real for each in prepared]) == approx([result.delta / result.delta_se])


def test_it_agrees_with_a_permutation_of_single_units():
    rng = np.random.default_rng(2)
    control, treatment = rng.lognormal(0, 1.5, 3000), 0.7 * rng.lognormal(0, 1.5, 150)

    def welch(a, b, axis):
        return stats.ttest_ind(b, a, axis=axis, equal_var=False).statistic

    expected = stats.permutation_test(
        (control, treatment), welch, n_resamples=3000, random_state=np.random.default_rng(1)
    ).pvalue
    assert rerandomisation_p_value([in_buckets(rng, control, treatment)], 9999) == approx(expected, abs=0.015)
    assert expected > 2 * stats.ttest_ind(control, treatment, equal_var=False).pvalue


@pytest.mark.parametrize("converted", [1, 2])
def test_splits_with_as_many_conversions_tie(converted):
    """On rare conversions it comes close to the exact tail, and not to half of its last step."""
    groups = np.arange(9000) < 50 - converted, np.arange(1000) < converted
    rng = np.random.default_rng(5)
    found = [rerandomisation_p_value([in_buckets(rng, *(1.0 * each for each in groups))]) for _ in range(10)]
    assert np.mean(found) == approx(2 * stats.hypergeom.cdf(converted, 10_000, 50, 1000), rel=0.2)


def test_a_small_alpha_gets_enough_splits_and_the_other_side_is_never_confirmed():
    rng = np.random.default_rng(1)
    periods = [in_buckets(rng, rng.normal(0, 1, 500), rng.normal(1, 1, 500))]
    assert rerandomisation_p_value(periods, splits_for(0.05)) == 2 / 1000
    assert rerandomisation_p_value(periods, splits_for(0.002)) == 2 / 10_000
    assert rerandomisation_p_value(periods, side=-1) == 1


def test_false_verdicts_on_a_heavy_tail_are_held_to_alpha():
    heavy = next(each for each in OUTCOMES if "σ = 2" in each.name)
    rates = {row.claim: row.measured for row in tally(heavy.name, partial(heavy.trial, share=0.1), 200)}
    assert rates.pop(UNCONFIRMED) > 0.1 and max(rates.values()) < 0.05


@pytest.mark.parametrize("table", [[[0, 20], [20, 980]], [[7, 3], [1, 9]], [[7800, 76_900], [7064, 63_573]]])
def test_fishers_test(table):
    assert fisher_p_value([table]) == approx(stats.fisher_exact(table).pvalue, rel=1e-6)


def test_fishers_test_adds_up_strata():
    chances = np.convolve(stats.hypergeom.pmf(range(9), 20, 8, 10), stats.hypergeom.pmf(range(6), 30, 5, 6))
    assert fisher_p_value([[[7, 3], [1, 9]], [[2, 4], [3, 21]]]) == approx(chances[chances <= chances[9]].sum())


def test_small_cells_are_pooled_and_small_tables_tested_exactly():
    def pearson(table):
        return stats.chi2_contingency(table, correction=False)

    large = [[90, 110], [120, 80], [100, 100]]
    assert independence_p_value([large, large]) == approx(stats.chi2.sf(2 * pearson(large).statistic, 4))
    assert independence_p_value([[[3, 0], [0, 4], [4, 1], *large]]) == approx(pearson([[7, 5], *large]).pvalue)
    assert independence_p_value([[[0, 4], [900, 96]]]) == approx(stats.fisher_exact([[0, 4], [900, 96]]).pvalue)
    assert independence_p_value([[[0, 0], [900, 96]]]) is None


def test_a_small_segments_split_is_tested_exactly():
    assert split_p_value([4, 1], [99, 1]) == approx(2 * stats.binom.sf(0, 5, 0.01))
    assert split_p_value([80, 36], [1, 1]) == approx(stats.chisquare([80, 36]).pvalue)
