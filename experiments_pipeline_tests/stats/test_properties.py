"""What must hold for any data."""

import math
from functools import reduce

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from experiments_pipeline.stats import adjust_p_values, compare, estimate_quantile, summarize
from experiments_pipeline.stats.cells import Cells, pool, through_days

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)
seeds = st.integers(0, 2**32)
kinds = st.sampled_from(["mean", "cuped", "ratio", "ratio with cuped", "quantile", "quantile of events"])
looks = st.sampled_from([None, 500])


def draw(seed):
    """Two groups, each with rows of x, y, x before, y before and an owner."""
    rng = np.random.default_rng(seed)

    def group(units, lift):
        y = 1 + rng.poisson(rng.gamma(2, 1, units), (2, units))
        x = y * rng.lognormal(0, 0.5, units) * rng.lognormal(0, 0.3, (2, units))
        return np.array([lift * x[0], y[0], x[1], y[1], rng.integers(units, size=units)])

    return [group(rng.integers(40, 200), lift) for lift in (1, rng.uniform(0.7, 1.3))]


def summary(kind, rows):
    x, y, x0, y0, owner = rows
    if "quantile" in kind:
        return estimate_quantile(x, 0.6, unit_ids=owner if "events" in kind else None)
    ratio, cuped = "ratio" in kind, "cuped" in kind
    return summarize(
        x, denominator=y if ratio else None, pre=x0 if cuped else None, pre_denominator=y0 if ratio and cuped else None
    )


def compared(kind, groups, **options):
    return compare(*(summary(kind, rows) for rows in groups), **options)


def assert_same(found, expected):
    assert found.units == expected.units
    np.testing.assert_allclose(found.means, expected.means, rtol=1e-9)
    np.testing.assert_allclose(found.covariance, expected.covariance, rtol=1e-6, atol=1e-6)


@seeded
@given(seeds, kinds, looks)
def test_row_order_changes_nothing(seed, kind, expected_units):
    groups = draw(seed)
    shuffled = [np.random.default_rng(seed).permutation(rows, axis=1) for rows in groups]
    first, second = (compared(kind, each, expected_units=expected_units) for each in (groups, shuffled))
    assert vars(second) == approx(vars(first))


@seeded
@given(seeds, kinds, st.sampled_from([1e-9, 0.01, 7.0, 1e12, -3.0]))
def test_scaling_scales_delta_and_leaves_the_lift(seed, kind, scale):
    scale = abs(scale) if "quantile" in kind else scale
    groups = draw(seed)
    first, second = (
        compared(kind, groups),
        compared(kind, [rows * [[scale], [1], [scale], [1], [1]] for rows in groups]),
    )
    assert (second.delta / scale, second.delta_se / abs(scale)) == approx((first.delta, first.delta_se))
    assert (second.p_value, second.lift_p_value) == approx((first.p_value, first.lift_p_value))
    bounds = sorted(math.copysign(1, scale) * bound for bound in (first.lift_lower, first.lift_upper))
    assert [second.lift_lower, second.lift_upper] == approx(bounds)


@seeded
@given(seeds, kinds.filter(lambda kind: "ratio" not in kind), st.sampled_from([-1e3, 0.5, 1e9]))
def test_shifting_leaves_delta_and_its_interval(seed, kind, shift):
    groups = draw(seed)
    moved = [rows + np.array([[shift], [0], [-shift], [0], [0]]) for rows in groups]
    first, second = compared(kind, groups), compared(kind, moved)
    assert (second.delta_lower, second.delta_upper) == approx((first.delta_lower, first.delta_upper), abs=1e-4)


@seeded
@given(seeds, kinds, looks)
def test_swapping_groups_mirrors_the_result(seed, kind, expected_units):
    groups = draw(seed)
    first, second = (compared(kind, each, expected_units=expected_units) for each in (groups, groups[::-1]))
    assert (-second.delta_upper, -second.delta_lower) == approx((first.delta_lower, first.delta_upper))
    assert second.p_value == approx(first.p_value)
    if not first.cuped and first.reason is second.reason is None:
        assert (1 + first.lift_lower) * (1 + second.lift_upper) == approx(1)


@seeded
@given(seeds, kinds, looks, st.floats(0.01, 0.5))
def test_intervals_exclude_zero_exactly_when_p_is_below_alpha(seed, kind, expected_units, alpha):
    result = compared(kind, draw(seed), alpha=alpha, expected_units=expected_units)
    assert (result.delta_lower * result.delta_upper > 0) == (result.p_value < alpha)
    if result.reason is None:
        assert (result.lift_lower * result.lift_upper > 0) == (result.p_value < alpha)
        assert result.lift_lower < result.lift < result.lift_upper


@seeded
@given(seeds, st.lists(st.integers(0, 40), max_size=6), st.sampled_from([0, 1e8]))
def test_merged_moments_are_those_of_all_units(seed, cuts, level):
    rows, kind = draw(seed)[0] + level, "ratio with cuped"
    parts = [summary(kind, part) for part in np.split(rows, sorted(cuts), axis=1)]
    assert_same(pool(parts), summary(kind, rows))
    assert_same(reduce(Cells.merged, (Cells.of([part]) for part in parts)).pooled(), summary(kind, rows))


@seeded
@given(seeds, st.integers(1, 5))
def test_each_day_pools_the_cells_that_hold_on_it(seed, days):
    spans = np.array([(since, until) for until in range(days + 1) for since in range(until)])
    parts = np.array_split(draw(seed)[0], len(spans), axis=1)
    found = through_days(Cells.of([summary("cuped", part) for part in parts]), *spans.T, days)
    for day in range(days):
        held = [part for part, (since, until) in zip(parts, spans, strict=True) if since <= day < until]
        assert_same(found[day], summary("cuped", np.hstack(held)))


@seeded
@given(st.lists(st.floats(0, 1), min_size=1, max_size=12))
def test_corrections_are_ordered_by_strictness_and_indifferent_to_order(p):
    methods = ("none", "bh", "holm", "bonferroni")
    assert (np.diff([adjust_p_values(p, method) for method in methods], axis=0) >= -1e-12).all()
    for method in methods:
        assert adjust_p_values(p[::-1], method)[::-1] == approx(adjust_p_values(p, method))
