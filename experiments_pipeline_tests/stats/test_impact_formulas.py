import numpy as np
import pytest
from pytest import approx

from experiments_pipeline.stats import Summary, compare
from experiments_pipeline.stats.impact import impact

TOTALS, DAYS = [80_000, 402_000], 30


def groups(ratio, **more):
    """Two groups of 1,000, by their means and the covariance of those means."""
    found = {"c": ([10, 50], [[0.09, 0.18], [0.18, 0.9]]), "t": ([11, 52], [[0.1, 0.2], [0.2, 1]]), **more}
    width = 2 if ratio else 1
    return {
        name: [Summary(1000, means[:width], 1000 * np.array(errors)[:width, :width], ratio=ratio)]
        for name, (means, errors) in found.items()
    }


@pytest.mark.parametrize(
    ("ratio", "launch_factor", "expected"),
    [
        (False, 1, (33.33333, 211.1111, 0.01265823, 3.118325e-05)),
        (False, 4, (133.3333, 3377.778, 0.05063291, 4.989320e-04)),
        (True, 1, (0.001504975, 7.122411e-07, 0.007620127, 1.852676e-05)),
        (True, 4, (0.005931373, 1.106280e-05, 0.03003227, 2.877641e-04)),
    ],
)
def test_worked_example(ratio, launch_factor, expected):
    found = impact(groups(ratio), "c", "t", TOTALS[: 1 + ratio], DAYS, launch_factor=launch_factor)
    assert (found.impact, found.impact_se**2, found.impact_rel, found.impact_rel_se**2) == approx(
        expected, abs=0, rel=1e-6
    )


@pytest.mark.parametrize("ratio", [False, True])
@pytest.mark.parametrize("outside", [(50_000, 250_000), (-90_000, 250_000)])
def test_three_groups_against_numerical_derivatives(ratio, outside):
    three = groups(ratio, u=([13, 49], [[0.2, 0.1], [0.1, 1]]))
    (c,), (t,), _ = three.values()
    outside = np.array(outside[: 1 + ratio])

    def impacts(means):
        control, treatment = np.split(means, 2)
        before = outside + 3000 * control
        after = before + 5000 * (treatment - control)
        before, after = (each[0] / (each[1] if ratio else DAYS) for each in (before, after))
        return np.array([after - before, (after - before) / abs(before)])

    means = np.r_[c.means, t.means]
    slopes = np.array([(impacts(means + step) - impacts(means - step)) / 2e-4 for step in 1e-4 * np.eye(len(means))])
    errors = np.kron(np.diag([1, 0]), c.covariance / 1000) + np.kron(np.diag([0, 1]), t.covariance / 1000)
    total = outside + sum(1000 * group.means for (group,) in three.values())
    found = impact(three, "c", "t", total, DAYS, launch_factor=5)
    assert (found.impact, found.impact_rel) == approx(tuple(impacts(means)))
    assert (found.impact_se, found.impact_rel_se) == approx(tuple(np.sqrt(np.diag(slopes.T @ errors @ slopes))))


@pytest.mark.parametrize("expected_units", [None, 5000])
def test_launching_to_the_whole_company_repeats_the_comparison(expected_units):
    two, settings = groups(False), {"alpha": 0.1, "expected_units": expected_units}
    found = impact(two, "c", "t", [21_000], DAYS, launch_factor=2, **settings)
    result = compare(two["c"], two["t"], lift_interval="delta", **settings)
    assert (found.impact_rel_lower, found.impact_rel_upper) == approx((result.lift_lower, result.lift_upper))
    assert found.impact_upper == approx(2000 * result.delta_upper / DAYS)


def test_periods_add_up():
    periods = {"c": [Summary(900, 20, 9), Summary(500, 10, 5)], "t": [Summary(100, 21, 4), Summary(500, 13, 5)]}
    found = impact(periods, "c", "t", [41_600], 10)
    assert (found.topline, found.baseline, found.impact, found.impact_rel) == approx((4160, 4000, 160, 0.04))
    assert found.impact_se**2 == approx((100**2 * (0.01 + 0.04) + 500**2 * 0.02) / 10**2)


@pytest.mark.parametrize("ratio", [False, True])
def test_units_without_a_comparison_take_the_other_periods_effect(ratio):
    """The last 3,000 units all got the winner. The variances are checked against numerical derivatives."""
    width, sizes = 1 + ratio, np.array([900, 100, 500, 500, 3000])
    means = np.array([[20.0, 5], [21, 6], [10, 4], [13, 4], [15, 5]])[:, :width]
    spread = np.array([[9, 1], [1, 2]])[:width, :width]

    def impacts(flat):
        c1, t1, c2, t2, _ = cells = flat.reshape(5, width)
        gain = 100 * (t1 - c1) + 500 * (t2 - c2) + 3000 * ((t1 - c1) + (t2 - c2)) / 2
        before = 700 + sizes @ cells - gain
        before, after = (each[0] / (each[1] if ratio else DAYS) for each in (before, before + 1.5 * gain))
        return np.array([after - before, (after - before) / before, before])

    c1, t1, c2, t2, t3 = (Summary(n, each, spread, ratio=ratio) for n, each in zip(sizes, means, strict=True))
    periods = {"c": [c1, c2, Summary(0, 0 * means[0], 0 * spread, ratio=ratio)], "t": [t1, t2, t3]}
    found = impact(periods, "c", "t", 700 + sizes @ means, DAYS, launch_factor=1.5)
    flat = means.ravel()
    slopes = np.array([(impacts(flat + step) - impacts(flat - step)) / 2e-4 for step in 1e-4 * np.eye(len(flat))])
    errors = np.sqrt(np.diag(slopes.T @ np.kron(np.diag(1 / sizes), spread) @ slopes))
    assert (found.impact, found.impact_rel, found.baseline) == approx(tuple(impacts(flat)))
    assert (found.impact_se, found.impact_rel_se) == approx(tuple(errors[:2]))


@pytest.mark.parametrize(
    ("control", "treatment", "total", "reason", "absolute"),
    [
        (Summary(10, 1, 1), Summary(1, 2, 0), 50, "too_few_units", None),
        (Summary(10, 1, 0), Summary(10, 2, 0), 50, "no_variance", 2),
        (Summary(10, 0, 0), Summary(10, 2, 1), 20, "zero_baseline", 4),
    ],
)
def test_reasons(control, treatment, total, reason, absolute):
    found = impact({"c": [control], "t": [treatment]}, "c", "t", [total], 5)
    assert (found.reason, found.impact, found.topline, found.impact_rel_lower) == (reason, absolute, total / 5, None)
