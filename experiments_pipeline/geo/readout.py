"""What happened in a geo test: the pretest's fit, and the effect in each period since."""

from dataclasses import replace

import numpy as np
import pandas as pd

from experiments_pipeline.geo.contracts import GEO_FIT, GEO_RESULTS
from experiments_pipeline.geo.methods import tbr
from experiments_pipeline.geo.panel.panel import Panel, build_panel
from experiments_pipeline.geo.planning import calibration_of, fit_fault, levels_of, main_design, replayed
from experiments_pipeline.geo.search.designs import side_totals
from experiments_pipeline.geo.search.scores import GeoDesign
from experiments_pipeline.project.geo import GeoTest
from experiments_pipeline.store.contract import Row


def geo_fit(name: str, test: GeoTest, series: pd.DataFrame, designs: pd.DataFrame) -> pd.DataFrame:
    """Observed and fitted treatment totals in each pretest period."""
    panel = build_panel(test, series)
    if not (design := main_design(test, panel, designs)):
        return GEO_FIT.frame([])
    treatment, control = side_totals(panel.pretest, design)
    line = tbr.fit(treatment, control)
    estimates = [{"fitted": y} for y in line.predict(control)] if line else [{"reason": "no_variance"}] * len(control)
    return GEO_FIT.frame(
        {"geo_test": name, "day": day, "observed": y, "control": x, **estimate}
        for day, y, x, estimate in zip(panel.periods.pretest, treatment, control, estimates, strict=True)
    )


def geo_results(name: str, test: GeoTest, series: pd.DataFrame, designs: pd.DataFrame) -> pd.DataFrame:
    """The readout in each period so far. No rows before the test starts."""
    if not test.test:
        return GEO_RESULTS.frame([])
    panel = build_panel(test, series)
    assert panel.design
    observed, control = side_totals(panel.values[len(panel.history) :], panel.design)
    rows: list[Row] = [
        {"geo_test": name, "day": day, "phase": "test" if day <= test.test.end else "cooldown", "observed": y}
        for day, y in zip(panel.periods.readout, observed, strict=True)
    ]
    line = tbr.fit(*side_totals(panel.pretest, panel.design))
    for row in rows:
        row["reason"] = fit_fault(line)
    if line and rows:
        _add_effects(rows, line, observed, control)
        if line.sigma:
            for phase, (whole, single) in readout_calibrations(test, panel, designs).items():
                _add_intervals(rows, phase, test, line, control, whole, single)
        _add_lifts(rows)
    if test.cost:
        _add_returns(rows, panel, panel.design)
    return GEO_RESULTS.frame(rows)


def readout_calibrations(
    test: GeoTest, panel: Panel, designs: pd.DataFrame
) -> dict[str, tuple[tbr.Calibration, tbr.Calibration]]:
    """For each phase, the calibration of the cumulative effect and that of single periods.

    They rest on the planned length, so a period's row stays the same as later ones arrive.
    """
    assert panel.design
    totals, n = side_totals(panel.history, panel.design), len(panel.periods.pretest)
    calibrations = {}
    for phase, length in panel.periods.lengths.items():
        replay = replayed(designs, length) if test.calibration == "search" else None
        whole = calibration_of(test, panel, panel.design, length, replay)
        single = tbr.calibrate(*totals, n, length, pointwise=True)
        if replay and single.inflation:
            # The search flatters single periods too: widen them as the replay widened the sum.
            widening = max(1.0, whole.factor / tbr.calibrate(*totals, n, length).factor)
            single = replace(single, inflation=single.inflation * widening)
        calibrations[phase] = (whole, single)
    return calibrations


def _add_effects(rows: list[Row], line: tbr.Fit, observed: tbr.Series, control: tbr.Series) -> None:
    counterfactual = line.predict(control)
    effects = observed - counterfactual
    for row, expected, effect, total in zip(rows, counterfactual, effects, np.cumsum(effects), strict=True):
        row |= {"counterfactual": expected, "effect": effect, "cumulative_effect": total}


def _add_intervals(
    rows: list[Row],
    phase: str,
    test: GeoTest,
    line: tbr.Fit,
    control: tbr.Series,
    whole: tbr.Calibration,
    single: tbr.Calibration,
) -> None:
    levels, df = levels_of(test), whole.df(line.periods)
    critical, direction = levels.critical(df), 1 if test.better == "higher" else -1
    margins = levels.critical(single.df(line.periods)) * single.factor * line.pointwise_se(control)
    for row, formula_se, margin in zip(rows, line.cumulative_se(control), margins, strict=True):
        if row["phase"] == phase:
            total, se = row["cumulative_effect"], whole.factor * formula_se
            row |= {
                "effect_lower": row["effect"] - margin,
                "effect_upper": row["effect"] + margin,
                "formula_se": formula_se,
                "inflation": whole.inflation,
                "placebo_windows": whole.windows,
                "cumulative_se": se,
                "cumulative_lower": total - critical * se,
                "cumulative_upper": total + critical * se,
                "p_value": levels.p_value(direction * total / se, df),
                "reason": None if whole.inflation else "short_history",
            }


def _add_lifts(rows: list[Row]) -> None:
    expected = np.array([row["counterfactual"] for row in rows])
    for row, total, size in zip(rows, np.cumsum(expected), np.cumsum(np.abs(expected)), strict=True):
        _divide(row, "cumulative_lift", None if tbr.is_zero(total, size) else abs(total), "zero_baseline")


def _add_returns(rows: list[Row], panel: Panel, design: GeoDesign) -> None:
    spend, split = side_totals(panel.costs, design)[0], len(panel.history)
    usual = spend[split - len(panel.periods.pretest) : split].mean()
    costs, sizes = np.cumsum(spend[split:] - usual), np.cumsum(np.abs(spend[split:]) + abs(usual))
    for row, cost, size in zip(rows, costs, sizes, strict=True):
        row["cumulative_cost"] = 0.0 if tbr.is_zero(cost, size) else cost
        if "cumulative_effect" in row:
            _divide(row, "iroas", row["cumulative_cost"] or None, "zero_cost")


def _divide(row: Row, column: str, divisor: float | None, reason: str) -> None:
    """The cumulative effect and its bounds over a divisor. A cut in spend is negative, and turns the bounds round."""
    if divisor is None:
        # The reason names what most of the row's NULLs come from.
        if row["reason"] in (None, "short_history"):
            row["reason"] = reason
        return
    row[column] = row["cumulative_effect"] / divisor
    if "cumulative_se" in row:
        bounds = sorted((row["cumulative_lower"] / divisor, row["cumulative_upper"] / divisor))
        row[f"{column}_lower"], row[f"{column}_upper"] = bounds
