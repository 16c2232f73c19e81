"""Quantiles, corrections, the sample ratio test and A/A re-splits."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from experiments_pipeline.stats import adjust_p_values, compare, estimate_quantile, sample_ratio_p_value, summarize
from experiments_pipeline.stats.resplits import Resplits, resplit


@pytest.mark.parametrize("level", [0.1, 0.5, 0.9])
def test_a_quantiles_error_is_that_of_its_density(level):
    estimate = estimate_quantile(stats.norm.ppf(np.arange(0.5, 20_000) / 20_000), level)
    truth = stats.norm.ppf(level)
    assert estimate.mean == approx(truth, abs=1e-3)
    assert estimate.se == approx(math.sqrt(level * (1 - level) / 20_000) / stats.norm.pdf(truth), rel=0.002)


def test_repeating_a_units_event_adds_no_precision():
    values = np.random.default_rng(0).lognormal(size=2000)
    ids = np.array([f"user {n}" for n in range(2000)])
    clustered = estimate_quantile(values.repeat(10), 0.5, unit_ids=ids.repeat(10))
    assert (clustered.units, clustered.se) == approx((2000, estimate_quantile(values, 0.5).se), rel=0.02)


def test_a_quantile_of_events_agrees_with_a_bootstrap_of_units():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(1500, 1)) + rng.normal(size=(1500, 6))
    estimate = estimate_quantile(values.ravel(), 0.75, unit_ids=np.arange(1500).repeat(6), units=2000)
    resampled = [np.quantile(values[rng.integers(1500, size=1500)], 0.75) for _ in range(500)]
    assert (estimate.units, estimate.se) == approx((2000, np.std(resampled)), rel=0.12)


def test_quantiles_without_an_interval():
    assert estimate_quantile([], 0.5).reason == "too_few_units"
    tail = estimate_quantile(np.arange(101), 0.99)
    assert (tail.mean, tail.se, tail.reason) == (99, None, "too_few_units")
    tied = estimate_quantile([1] * 10 + [2] * 80 + [3] * 10, 0.5)
    assert compare(tied, tied).reason == "no_variance"


def test_corrections():
    p = [0.04, 0.001, 0.03, 0.6, 0.03]
    assert adjust_p_values(p) == approx([0.12, 0.005, 0.12, 0.6, 0.12])
    assert adjust_p_values(p, "bonferroni") == approx([0.2, 0.005, 0.15, 1, 0.15])
    assert adjust_p_values(p, "bh") == approx(list(stats.false_discovery_control(p)))
    assert (adjust_p_values(p, "none"), adjust_p_values([])) == (p, [])


def test_sample_ratio_is_the_chi_square_test_summed_over_periods():
    first, second = stats.chisquare([520, 260, 220], [500, 250, 250]), stats.chisquare([880, 120], [900, 100])
    assert sample_ratio_p_value([520, 260, 220], [2, 1, 1]) == approx(first.pvalue)
    periods = sample_ratio_p_value([[520, 260, 220], [880, 120, 0], [0, 0, 0]], [[2, 1, 1], [9, 1, 0], [1, 1, 1]])
    assert periods == approx(stats.chi2.sf(first.statistic + second.statistic, 3))


@pytest.mark.parametrize(
    ("units", "weights", "p"), [([0, 0], [1, 1], None), ([9, 0], [1, 0], None), ([9, 1], [1, 0], 0)]
)
def test_sample_ratio_without_a_split(units, weights, p):
    assert sample_ratio_p_value(units, weights) == p


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: estimate_quantile([1, 2], 50), "between 0 and 1"),
        (lambda: estimate_quantile([1, 2], 0.5, unit_ids=[1]), "one unit id for each value"),
        (lambda: estimate_quantile([1, 2], 0.5, unit_ids=[1, 2], units=1), "includes all of them"),
        (lambda: adjust_p_values([0.5, math.nan]), "between 0 and 1"),
        (lambda: adjust_p_values([0.5], "fdr"), "method is"),
        (lambda: sample_ratio_p_value([1, 2], [1, 1, 1]), "a count and a weight"),
        (lambda: sample_ratio_p_value([1, math.inf], [1, 1]), "a count and a weight"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_resplits_find_that_skew_breaks_only_an_uneven_split():
    values = (np.arange(2000) < 20).astype(float)
    even, uneven, again = (resplit(lambda mask: summarize(values[mask]), 2000, s, 200, 0.05) for s in (0.5, 0.1, 0.1))
    assert (even.tested, even.too_many, even.lopsided) == (200, False, False)
    assert uneven == again and uneven.lopsided and uneven.lower > 10 * uneven.higher


def test_resplits_of_a_constant_test_nothing():
    found = resplit(lambda mask: summarize(np.ones(mask.sum())), 100, 0.5, 20, 0.05)
    assert (found.tested, found.too_many, found.lopsided) == (0, False, False)


@pytest.mark.parametrize(("lower", "higher"), [(9, 9), (10, 9), (12, 0), (0, 13)])
def test_resplits_are_judged_by_binomial_tests(lower, higher):
    found = Resplits(0.05, 200, lower, higher)
    assert found.too_many == (stats.binomtest(lower + higher, 200, 0.05, "greater").pvalue < 0.01)
    assert found.lopsided == (stats.binomtest(max(lower, higher), 200, 0.025, "greater").pvalue < 0.005)
