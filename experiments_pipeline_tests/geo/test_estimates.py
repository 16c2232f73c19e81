"""The MDE and the readout against ordinary least squares in matrix form."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import f, t

from experiments_pipeline.geo.methods.base import Calibration
from experiments_pipeline.geo.methods.tbr import TimeBasedRegression
from experiments_pipeline.project.geo import GeoTest

TBR = TimeBasedRegression(GeoTest(source="sales", value="sales", treatment=["a"]))
TEST = {"start": "2024-06-01", "end": "2024-06-14"}
START = 152


def ols(y, x, start, length, n=90):
    """σ, the summed prediction error and its standard error, from the coefficients' covariance."""
    before, during = slice(max(0, start - n), start), slice(start, start + length)
    design = np.column_stack([np.ones_like(x), x])
    coefficients, (rss,), *_ = np.linalg.lstsq(design[before], y[before], rcond=None)
    variance, summed = rss / (len(y[before]) - 2), design[during].sum(axis=0)
    se = np.sqrt(variance * (length + summed @ np.linalg.inv(design[before].T @ design[before]) @ summed))
    return np.sqrt(variance), y[during].sum() - summed @ coefficients, se


def placebo(y, x, end, length):
    fits = [ols(y, x, end - k * length, length) for k in range(1, 14) if end - k * length >= 20]
    return max(1, np.sqrt(np.mean([(effect / se) ** 2 for _, effect, se in fits]))), len(fits)


def sides(values):
    return values[["a", "b"]].sum(axis=1).to_numpy(), values.drop(columns=["a", "b"]).sum(axis=1).to_numpy()


@pytest.mark.parametrize(("leverage", "spread"), [("derived", 104), ("matched_markets", 91)])
@pytest.mark.parametrize("periods", [120, 300])
def test_mde(analyse, sales, leverage, spread, periods):
    values = sales(periods)
    keys = {"alpha": 0.05, "sides": 2, "power": 0.9, "flevel": 0.95, "leverage": leverage, "iroas": 4}
    row = analyse(values, treatment=["a", "b"], durations=[14], **keys)["mde"].iloc[0]
    y, x = sides(values)
    sigma, (inflation, windows) = ols(y, x, periods, 0)[0], placebo(y, x, periods, 14)
    scale = 14 * sigma * np.sqrt(f.ppf(0.95, 1, 89) * spread / (90 * 14 * 89) + 1 / 90 + 1 / 14)
    mde = (t.ppf(0.975, windows) + t.ppf(0.9, windows)) * inflation * scale
    residuals = y[-90:] - np.polyval(np.polyfit(x[-90:], y[-90:], 1), x[-90:])
    expected = {
        "sigma": sigma,
        "correlation": np.corrcoef(x[-90:], y[-90:])[0, 1],
        "durbin_watson": np.sum(np.diff(residuals) ** 2) / np.sum(residuals**2),
        "formula_mde": (t.ppf(0.975, 88) + t.ppf(0.9, 88)) * scale,
        "inflation": inflation,
        "placebo_windows": {120: 7, 300: 13}[periods],
        "mde": mde,
        "mde_rel": mde / y[-14:].sum(),
        "budget": mde / 4,
        "treatment_share": y[-90:].sum() / (x + y)[-90:].sum(),
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected, rel=1e-9)
    assert pd.isna(row.reason)


@pytest.mark.parametrize(("tails", "better"), [(1, "higher"), (1, "lower"), (2, "lower")])
def test_readout_of_every_period(analyse, sales, tails, better):
    values = sales()
    results = analyse(values, treatment=["a", "b"], test=TEST, sides=tails, better=better)["results"]
    y, x = sides(values)
    inflation, windows = placebo(y, x, START, 14)
    assert len(results) == 14
    for j, row in enumerate(results.itertuples(), 1):
        _, effect, se = ols(y, x, START, j)
        margin, z = t.ppf(1 - 0.1 / tails, windows) * inflation * se, effect / inflation / se
        p = 2 * t.sf(abs(z), windows) if tails == 2 else t.sf(z if better == "higher" else -z, windows)
        lift = effect / (y[START : START + j].sum() - effect)
        assert (row.cumulative_lower, row.cumulative_upper) == pytest.approx((effect - margin, effect + margin))
        assert (row.formula_se, row.p_value, row.cumulative_lift) == pytest.approx((se, p, lift))


def test_pointwise_bounds_are_calibrated_on_single_periods(analyse, sales):
    values = sales()
    first = analyse(values, treatment=["a", "b"], test=TEST)["results"].iloc[0]
    y, x = sides(values)
    z = []
    for start in range(START - 14, 19, -14):
        for day in range(start, start + 14):
            _, effect, se = ols(np.append(y[:start], y[day]), np.append(x[:start], x[day]), start, 1)
            z.append(effect / se)
    margin = t.ppf(0.9, 9) * max(1, np.sqrt(np.mean(np.square(z)))) * first.formula_se
    assert (first.effect_lower, first.effect_upper) == pytest.approx((first.effect - margin, first.effect + margin))


@pytest.mark.parametrize("change", [50, -50])
def test_a_known_return_on_spend_is_recovered(analyse, sales, change):
    values = sales()
    values.loc["2024-06-01":"2024-06-14", "a"] += 6 * change
    series = analyse.long(values)
    treated = (series.geo == "a") & series.day.between("2024-06-01", "2024-06-14")
    series["cost"] = 80.0 + change * treated
    last = analyse(series, treatment="a", test=TEST, cost="spend", alpha=0.01)["results"].iloc[-1]
    assert last.cumulative_cost == pytest.approx(14 * change)
    assert last.iroas == pytest.approx(last.cumulative_effect / (14 * change))
    assert 0 < last.iroas_lower < 6 < last.iroas_upper


def test_unchanged_spend_has_no_return(analyse, sales):
    results = analyse(analyse.long(sales()).assign(cost=0.1), treatment="a", test=TEST, cost="spend")["results"]
    assert (results.reason == "zero_cost").all() and (results.cumulative_cost == 0).all()
    assert results.iroas.isna().all() and results.p_value.notna().all()


def test_rows_stay_the_same_from_the_first_look_to_the_cooldown(analyse, sales):
    values, keys = sales(), {"treatment": ["a", "b"], "test": TEST, "cooldown": "7d"}
    final = analyse(values, **keys)["results"]
    assert list(final.phase) == ["test"] * 14 + ["cooldown"] * 7
    assert final.inflation.iloc[-1] == pytest.approx(placebo(*sides(values), START, 21)[0])
    pd.testing.assert_frame_equal(analyse(values, treatment=["a", "b"], test=TEST)["results"], final[:14])
    for periods, status in ((-10, "design"), (0, "design"), (5, "running"), (20, "running"), (21, "ended")):
        look = analyse(values[: START + periods], **keys)
        pd.testing.assert_frame_equal(look["results"], final[: max(0, periods)])
        assert look["tests"].status[0] == status


def test_short_history_leaves_the_formula_standing(analyse, sales):
    values = sales()[START - 47 :]
    tables = analyse(values, treatment=["a", "b"], durations=[14], test=TEST)
    plan, last = tables["mde"].iloc[0], tables["results"].iloc[-1]
    assert (plan.reason, plan.placebo_windows, plan.mde) == ("short_history", 1, plan.formula_mde)
    assert pd.isna(plan.inflation) and last.reason == "short_history"
    assert last.cumulative_upper - last.cumulative_effect == pytest.approx(t.ppf(0.9, 45) * last.formula_se)
    assert "takes 48 days up to the pretest's end, and there are 47" in tables.check("history", "14 days").detail


def test_fit_and_description(analyse, sales):
    values = sales()
    tables = analyse(values, treatment=["B", "a"], pretest={"start": "2024-03-01", "end": "2024-04-30"}, test=TEST)
    y, x = sides(values["2024-03-01":"2024-04-30"])
    np.testing.assert_allclose(tables["fit"].fitted, np.polyval(np.polyfit(x, y, 1), x))
    row = tables["tests"].iloc[0]
    assert (json.loads(row.treatment), json.loads(row.control)) == (["a", "b"], ["c", "d", "e", "f"])
    assert (str(row.pretest_end.date()), row.confidence) == ("2024-04-30", 0.8)
    assert json.loads(row.settings)["test"] == TEST


def test_diagnostics_warn_of_a_shift_and_of_unrelated_geos(analyse, sales):
    values, rng = sales(), np.random.default_rng(1)
    values["a"] = values[["c", "d"]].sum(axis=1) + rng.normal(0, 100, 200)
    assert set(analyse(values, treatment="a", control=["c", "d"])["checks"].status) == {"pass"}
    values.loc["2024-06-01":, "a"] += 2000
    shifted = analyse(values, treatment="a", control=["c", "d"])
    assert not shifted["mde"].stable.any()
    assert {shifted.check(name).status for name in ("correlation", "durbin_watson", "stability")} == {"warn"}


@settings(max_examples=40, deadline=None)
@given(st.integers(0, 999), st.floats(1e-6, 1e6), st.floats(0, 1e7))
def test_the_fit_is_indifferent_to_units_and_level(seed, scale, level):
    x, noise = np.random.default_rng(seed).normal(size=(2, 120))
    y = x + noise
    moved_y, moved_x = scale * (y + level), 3 * x - level
    assert TBR.fit(moved_y, moved_x).sigma == pytest.approx(scale * TBR.fit(y, x).sigma, rel=1e-6)
    inflation = TBR.calibrate(y, x, 60, 7).inflation
    assert TBR.calibrate(moved_y, moved_x, 60, 7).inflation == pytest.approx(inflation, rel=1e-6)


def test_calibration_restores_the_error_rates_under_drift():
    rng, runs = np.random.default_rng(0), 1000
    drift = rng.normal(size=(runs, 300))
    for day in range(1, 300):
        drift[:, day] += 0.7 * drift[:, day - 1]
    found = []
    for errors in drift:
        x = rng.normal(100, 10, 300)
        y = 2 * x + errors
        line, calibration = TBR.fit(y[196:286], x[196:286]), TBR.calibrate(y[:286], x[:286], 90, 14)
        effect, se = (y[286:] - line.predict(x[286:])).sum(), line.cumulative_se(x[286:], Calibration())[-1]
        needed = TBR.critical(13) * calibration.inflation * se
        mde = TBR.mde(90, 14, calibration, line.sigma)
        found.append((effect > TBR.critical(88) * se, effect > needed, effect + mde > needed))
    by_formula, false_positives, power = np.mean(found, axis=0)
    assert by_formula > 0.2 and 0.07 < false_positives < 0.13 and 0.75 < power < 0.87
