"""The planned power against textbook sample sizes, and against simulated experiments."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from benchmarks import calibration_power
from experiments_pipeline.stats import compare, summarize
from experiments_pipeline.stats.power import Outcome, PlannedComparison, PlannedMargin

CONVERSION = PlannedComparison(Outcome(0.1, 0.09, 0.09, "proportion"), 0.5, 0.5)
REVENUE = PlannedComparison(Outcome(20, 2500, 1600, "amounts"), 0.5, 0.5)
TRIALS = [
    CONVERSION,
    REVENUE,
    replace(REVENUE, outcome=Outcome(-20, 2500, 1600, "amounts")),
    replace(CONVERSION, direction=-1, control_share=0.9, treatment_share=0.1),
    replace(REVENUE, tests=4, expected_units=5000),
    replace(REVENUE, bayesian=True, prior=(0, 0.1)),
    replace(REVENUE, outcome=Outcome(0.1, 2500, 1600, "shift")),
    PlannedMargin(REVENUE.outcome, 0.5, 0.5),
    PlannedMargin(REVENUE.outcome, 0.9, 0.1, direction=-1, fieller=False),
]


@pytest.mark.parametrize("tests", [1, 3])
def test_two_proportions_need_the_textbook_units(tests):
    z = stats.norm.isf(0.025 / tests) + stats.norm.ppf(0.8)
    each = z**2 * (0.1 * 0.9 + 0.11 * 0.89) / 0.01**2
    assert replace(CONVERSION, tests=tests).units_needed(0.1, 0.8) == approx(2 * each, abs=5)


def test_a_small_trial_has_the_power_of_the_noncentral_t():
    # So large a baseline that the lift leaves the variance alone.
    trial = PlannedComparison(Outcome(1e6, 1, 1, "amounts"), 0.5, 0.5)
    exact = stats.nct.sf(stats.t.isf(0.025, 32), 32, math.sqrt(17 / 2))
    assert trial.power(1e-6, 34) == approx(exact, abs=0.003)


@pytest.mark.parametrize("trial", TRIALS)
def test_mde_and_units_needed_are_inverses(trial):
    mde = trial.mde(40_000, 0.9)
    assert trial.power(mde, 40_000) == approx(0.9)
    assert trial.units_needed(mde, 0.9) == approx(40_000, abs=1)


def test_a_lift_that_cannot_be_has_no_plan():
    assert CONVERSION.units_needed(9.5, 0.8) is None
    assert replace(REVENUE, direction=-1).units_needed(1.0, 0.8) is None
    assert replace(CONVERSION, direction=-1).mde(40, 0.8) is None


@pytest.mark.parametrize("direction", [1, -1])
def test_a_margin_needs_the_units_of_a_test_of_two_means_ratio(direction):
    """The test of treatment against (1 ∓ m) × control, which no correction and no prior changes."""
    z = stats.norm.isf(0.025) + stats.norm.ppf(0.8)
    each = z**2 * 0.09 * (1 + (1 - direction * 0.05) ** 2) / (0.05 * 0.1) ** 2
    trial = PlannedMargin(CONVERSION.outcome, 0.5, 0.5, tests=3, direction=direction, bayesian=True, prior=(0, 0.01))
    assert trial.units_needed(0.05, 0.8) == approx(2 * each, abs=5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("centre", "direction", "share", "method", "expected"),
    [
        (10, 1, 0.5, "fieller", None),
        (10, -1, 0.2, "fieller", None),
        (-10, 1, 0.5, "fieller", None),
        (10, 1, 0.5, "delta", None),
        (10, -1, 0.5, "delta", 500),
    ],
)
def test_simulated_experiments_without_an_effect_hold_the_planned_margin(centre, direction, share, method, expected):
    rng, units, runs = np.random.default_rng(8), 600, 2000
    outcome = Outcome(centre, 500, 100, "amounts")
    trial = PlannedMargin(outcome, share, 1 - share, 0.05, 1, expected, direction, fieller=method == "fieller")
    margin, held = trial.mde(units, 0.8), 0
    for _ in range(runs):
        before = rng.normal(0, 20, units)
        after, control = centre + before + rng.normal(0, 10, units), np.arange(units) < share * units
        groups = [summarize(after[each], pre=before[each]) for each in (control, ~control)]
        found = compare(*groups, lift_interval=method, expected_units=expected)
        held += found.lift_lower is not None and (-found.lift_lower if direction > 0 else found.lift_upper) < margin
    assert held / runs == approx(0.8, abs=0.03)


@pytest.mark.slow
def test_simulated_clusters_find_the_planned_lift_in_a_proportion():
    rng = np.random.default_rng(4)

    def group(clusters, lift=0):
        sizes = 5 + rng.poisson(rng.gamma(4, 4, clusters))
        return summarize(rng.binomial(sizes, np.minimum(rng.beta(6, 24, clusters) * (1 + lift), 1)), denominator=sizes)

    mde = PlannedComparison(Outcome.of(group(100_000), "proportion", 21), 0.5, 0.5).mde(60, 0.8)
    assert np.mean([compare(group(30), group(30, mde)).delta_lower > 0 for _ in range(2000)]) == approx(0.8, abs=0.03)


@pytest.mark.slow
def test_simulated_experiments_find_the_planned_lift():
    wanted = ("ratio, CUPED", "three groups, Holm", "sequential, at the last look")
    rows = list(calibration_power.rows(0.15, [each for each in calibration_power.SCENARIOS if each.name in wanted]))
    assert len(rows) == len(wanted)
    assert all(row.holds(errors=2) for row in rows), rows
    assert sum(row.measured for row in rows) / len(rows) == approx(0.8, abs=0.04)
