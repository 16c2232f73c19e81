"""One comparison against SciPy, formulas written out on raw values, and GrowthBook's engine."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

from experiments_pipeline.stats import Estimate, Summary, compare, inference, summarize

# Results of gbstats (growthbook/growthbook at commit 8f1db44) on the summaries of simulated groups.
GROWTHBOOK = [json.loads(line) for line in Path(__file__).with_name("growthbook.jsonl").read_text().splitlines()]


@pytest.fixture
def shop():
    """Control and treatment, each with revenue and orders, after and before exposure."""
    rng = np.random.default_rng(0)

    def group(units, lift):
        orders = rng.poisson(rng.gamma(2, 1, units), (2, units))
        revenue = orders * rng.lognormal(1, 0.4, units) * rng.lognormal(0, 0.2, (2, units))
        return revenue[0] * (1 + lift), orders[0], revenue[1], orders[1]

    return group(300, 0), group(120, 0.2)


def squared_error(values):
    return np.var(values, ddof=1) / len(values)


@pytest.mark.parametrize("case", GROWTHBOOK)
def test_growthbook(case):
    result = vars(compare(Summary(**case["control"]), Summary(**case["treatment"]), **case["settings"]))
    assert {name: result[name] for name in case["expected"]} == approx(case["expected"], rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("alpha", [0.01, 0.05, 0.2])
def test_means_are_welchs_test(shop, alpha):
    (c, *_), (t, *_) = shop
    result, welch = compare(summarize(c), summarize(t), alpha=alpha), stats.ttest_ind(t, c, equal_var=False)
    assert (result.p_value, result.df) == approx((welch.pvalue, welch.df))
    assert (result.delta_lower, result.delta_upper) == approx(tuple(welch.confidence_interval(1 - alpha)))
    assert (result.control_se, result.se) == approx((stats.sem(c), stats.sem(t)))


def test_a_tiny_p_value_is_not_rounded_to_zero():
    result = compare(Summary(10_000, 10, 1), Summary(10_000, 10.3, 1))
    welch = stats.ttest_ind_from_stats(10.3, 1, 10_000, 10, 1, 10_000)
    assert 0 < result.p_value == approx(welch.pvalue, rel=1e-6, abs=0)


def test_large_values_keep_their_variance():
    assert summarize(1e9 + np.tile([0.0, 1.0], 500)).estimate.variance == approx(0.25 / 999)


def test_a_ratio_agrees_with_the_jackknife(shop):
    x, y, *_ = shop[0]
    left_out = (x.sum() - x) / (y.sum() - y)
    estimate = summarize(x, denominator=y).estimate
    assert (estimate.units, estimate.mean) == approx((300, x.sum() / y.sum()))
    assert estimate.variance == approx(squared_error((x - estimate.mean * y) / y.mean()))
    assert estimate.variance == approx(299 * left_out.var(), rel=0.02)


def test_cuped_is_welchs_test_of_adjusted_values(shop):
    (c, _, c0, _), (t, _, t0, _) = shop
    theta = stats.linregress(np.r_[c0, t0], np.r_[c, t]).slope
    welch = stats.ttest_ind(t - theta * t0, c - theta * c0, equal_var=False)
    result = compare(summarize(c, pre=c0), summarize(t, pre=t0))
    assert (result.delta_lower, result.delta_upper, result.p_value) == approx(
        (*welch.confidence_interval(), welch.pvalue)
    )
    assert (result.cuped, result.control_mean, result.mean) == approx((True, c.mean(), t.mean()))
    assert result.variance_reduction == approx(1 - result.delta_se**2 / (squared_error(c) + squared_error(t)))


def test_cuped_of_a_ratio_adjusts_linearised_values(shop):
    def linear(x, y):
        return (x - x.sum() / y.sum() * y) / y.mean()

    both = np.concatenate(shop, axis=1)
    theta = stats.linregress(linear(*both[2:]), linear(*both[:2])).slope
    means = [x.sum() / y.sum() - theta * x0.sum() / y0.sum() for x, y, x0, y0 in shop]
    variance = sum(squared_error(linear(x, y) - theta * linear(x0, y0)) for x, y, x0, y0 in shop)
    result = compare(*(summarize(x, denominator=y, pre=x0, pre_denominator=y0) for x, y, x0, y0 in shop))
    assert (result.delta, result.delta_se) == approx((means[1] - means[0], math.sqrt(variance)))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("cuped", [False, True])
def test_fiellers_bounds_are_the_lifts_that_a_t_test_just_rejects(shop, sign, cuped):
    (c, _, c0, _), (t, _, t0, _) = shop
    c, t = sign * c, sign * t
    theta = stats.linregress(np.r_[c0, t0], np.r_[c, t]).slope if cuped else 0
    result = compare(summarize(c, pre=c0 if cuped else None), summarize(t, pre=t0 if cuped else None))

    def excess(lift):
        treated, expected = t - theta * t0, c - theta * c0 + lift * sign * c
        z = (treated.mean() - expected.mean()) / math.sqrt(squared_error(treated) + squared_error(expected))
        return abs(z) - stats.t.isf(0.025, result.df)

    roots = optimize.brentq(excess, -5, result.lift), optimize.brentq(excess, result.lift, 5)
    assert (result.lift_lower, result.lift_upper) == approx(roots)
    assert result.lift * sign > 0


@pytest.mark.parametrize("better", ["higher", "lower"])
def test_the_posterior_by_numerical_integration(shop, better):
    result = compare(summarize(shop[0][0]), summarize(shop[1][0]), prior=(0.02, 0.1), better=better)
    lifts = np.linspace(-1, 1, 200_001)
    density = stats.norm.pdf(lifts, 0.02, 0.1) * stats.norm.pdf(result.lift, lifts, result.lift_se)
    gain = lifts if better == "higher" else -lifts

    def expected(values):
        return integrate.trapezoid(values * density) / integrate.trapezoid(density)

    assert result.posterior_lift == approx(expected(lifts))
    assert result.chance_to_win == approx(expected(np.heaviside(gain.round(9), 0.5)))
    assert (result.risk_ship, result.risk_keep) == approx((expected(np.fmax(-gain, 0)), expected(np.fmax(gain, 0))))
    assert expected(lifts < result.posterior_lift_lower) == approx(0.025, rel=1e-3)


def test_a_sequential_p_value_is_one_over_the_mixture_likelihood_ratio():
    result = compare(Summary(2000, 10, 25), Summary(2000, 10.6, 25), expected_units=5000)
    z, spread = result.delta / result.delta_se, math.sqrt(4000 / 5000 * (5.9914645 + math.log(6.9914645)))
    mixture, _ = integrate.quad(lambda shift: stats.norm.pdf(z, shift) * stats.norm.pdf(shift, 0, spread), -30, 30)
    assert result.p_value == approx(stats.norm.pdf(z) / mixture)


@pytest.mark.parametrize("expected_units", [None, 5000])
def test_the_detectable_effect_clears_the_corrected_threshold_with_its_power(expected_units):
    test = inference.SignificanceTest(0.05, 1e6, 4000, expected_units)
    assert test.p_value(test.critical) == approx(0.05)
    assert test.p_value(test.detectable(0.8, tests=4) - stats.norm.ppf(0.8)) == approx(0.05 / 4, rel=1e-4)


def test_periods_are_weighted_by_their_units_and_a_lone_unit_is_left_out():
    control = [Summary(900, 20, 9), Summary(1500, 10, 3), Summary(50, 99, 1)]
    treatment = [Summary(100, 21, 4), Summary(1500, 13, 6), Summary(1, 0, 0)]
    result = compare(control, treatment)
    assert (result.control_units, result.units, result.control_mean, result.delta) == approx((2400, 1600, 12.5, 2.5))
    assert result.delta_se**2 == approx((9 / 900 + 4 / 100) / 16 + (3 + 6) / 1500 * 9 / 16)


@pytest.mark.parametrize(
    ("control", "treatment", "reason", "kept", "missing"),
    [
        ([], [1, 2], "too_few_units", "mean", "control_mean"),
        ([1, 2], [3], "too_few_units", "mean", "delta"),
        ([0.1] * 7, [0.3] * 9, "no_variance", "lift", "p_value"),
        ([0, 1, 1, 1] * 9, [0] * 30, "no_variance", "p_value", "lift_lower"),
        ([0] * 30, [0, 1] * 9, "zero_control_mean", "p_value", "lift"),
        ([0.1, 0.2, -0.3], [1, 2, 3], "zero_control_mean", "chance_to_win", "lift"),
        ([-5, 6, 1, -1], [1, 2, 3], "unbounded_lift", "lift", "posterior_lift"),
    ],
)
def test_what_cannot_be_computed_has_a_reason(control, treatment, reason, kept, missing):
    result = vars(compare(summarize(control), summarize(treatment)))
    assert (result["reason"], result[missing]) == (reason, None)
    assert math.isfinite(result[kept])


def test_ratios_and_estimates_that_cannot_be_compared():
    ratio = summarize([1, 2, 4], denominator=[1, 1, 2])
    assert compare(ratio, summarize([1, 2], denominator=[0, 0])).reason == "zero_denominator"
    assert compare(Estimate(1, 5.0, 1.0), Estimate(9, 6.0, 1.0)).reason == "too_few_units"


def test_no_cuped_for_a_constant_covariate_or_a_treatment_of_zeros():
    values, pre = np.arange(10.0), np.arange(10.0) ** 2
    assert not compare(summarize(values, pre=np.full(10, 0.1)), summarize(2 * values, pre=np.full(10, 0.1))).cuped
    zeros = compare(summarize(values, pre=pre), summarize(0 * values, pre=2 * pre))
    assert (zeros.cuped, zeros.lift, zeros.variance_reduction) == (False, -1, None)


GROUP = Summary(10, 1, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: summarize([1, np.nan]), "must be finite"),
        (lambda: summarize([1, 2], pre=[1]), "one value for each unit"),
        (lambda: summarize([1, 2], denominator=[1, 2], pre=[1, 2]), "both pre and pre_denominator"),
        (lambda: Summary(10, 1, -1), "cannot be negative"),
        (lambda: Summary(10, [1, 2, 3], np.eye(3)), "1 or 2 means"),
        (lambda: Summary(10, [1, 2], [[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: compare(GROUP, GROUP, alpha=5), "alpha"),
        (lambda: compare(GROUP, GROUP, expected_units=0), "expected_units"),
        (lambda: compare(GROUP, GROUP, prior=(0, math.nan)), "prior"),
        (lambda: compare(GROUP, GROUP, better="up"), "'higher' or 'lower'"),
        (lambda: compare([GROUP], [GROUP, GROUP]), "same number of periods"),
        (lambda: compare(GROUP, Summary(10, [1, 2], np.eye(2), ratio=True)), "same kind"),
        (lambda: compare(GROUP, Summary(10, [1, 2], np.eye(2))), "both or neither a pre-period"),
        (lambda: compare(Estimate(9, 1.0, -1.0), Estimate(9, 1.0, 1.0)), "not negative"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("values", [[1, 2, 3], np.arange(3)])
def test_raw_values_are_refused(values):
    with pytest.raises(TypeError, match="results of summarize"):
        compare(values, values)
