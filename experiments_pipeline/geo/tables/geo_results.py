"""The table `geo_results`, which is the readout: the effect in each period since the test began."""

import numpy as np
import pandas as pd

from experiments_pipeline.geo.methods.base import Calibration, Fit, Method, is_zero
from experiments_pipeline.geo.panel.panel import LazyPanel, Panel
from experiments_pipeline.geo.planning import fit_fault, readout_calibrations
from experiments_pipeline.geo.tables.columns import GEO_TEST_KEY, INFLATION, OBSERVED, PERIOD_KEY
from experiments_pipeline.geo.types import Floats
from experiments_pipeline.project.geo import GeoTest
from experiments_pipeline.runtime.step import result_table
from experiments_pipeline.store.contract import REASON, Column, Row, Table, number, text


def _bounds(prefix: str) -> tuple[Column, Column]:
    return number(f"{prefix}_lower", "Its lower bound."), number(f"{prefix}_upper", "Its upper bound.")


GEO_RESULTS = Table(
    "geo_results",
    "The readout in each period of the test and its cooldown. The last row is the result so far.",
    GEO_TEST_KEY,
    PERIOD_KEY,
    text("phase", "The part of the readout.", "test", "cooldown", required=True),
    OBSERVED,
    number("counterfactual", "The total that the control geos predict without treatment."),
    number("effect", "observed − counterfactual."),
    *_bounds("effect"),
    number("cumulative_effect", "The effect summed since the test's start."),
    number("formula_se", "Its standard error if residuals were independent.", 0),
    *INFLATION,
    number("cumulative_se", "Its calibrated standard error.", 0),
    *_bounds("cumulative"),
    number("cumulative_lift", "cumulative_effect over the absolute summed counterfactual."),
    *_bounds("cumulative_lift"),
    number("p_value", "The test of cumulative_effect, with the geo test's sides and direction.", 0, 1),
    number("cumulative_cost", "The treatment geos' spend so far, less their pretest mean for each period."),
    number("iroas", "cumulative_effect over cumulative_cost."),
    *_bounds("iroas"),
    REASON,
)


@result_table(GEO_RESULTS, "geo")
def geo_results(
    name: str, test: GeoTest, lazy_panel: LazyPanel, method: Method, geo_designs: pd.DataFrame
) -> pd.DataFrame:
    """The readout: observed against counterfactual, and the cumulative effect, lift and iROAS.

    There are no rows before the test starts.
    """
    if not test.test:
        return GEO_RESULTS.frame([])
    panel = lazy_panel()
    assert panel.design
    observed, predictors = method.inputs(panel.values[len(panel.history) :], panel.design)
    fit = method.fit(*method.inputs(panel.pretest, panel.design))
    rows: list[Row] = [
        {"day": day, "phase": "test" if day <= test.test.end else "cooldown", "observed": y, "reason": fit_fault(fit)}
        for day, y in zip(panel.periods.readout, observed, strict=True)
    ]
    if fit and rows:
        _add_effects(rows, observed, fit.predict(predictors))
        if fit.sigma:
            for phase, calibrations in readout_calibrations(test, panel, method, geo_designs).items():
                _add_intervals(rows, phase, method, fit, predictors, calibrations)
        _add_lifts(rows)
    if test.cost:
        _add_returns(rows, panel, spend=panel.design.totals(panel.costs)[0])
    return GEO_RESULTS.frame({"geo_test": name, **row} for row in rows)


def _add_effects(rows: list[Row], observed: Floats, counterfactual: Floats) -> None:
    effects = observed - counterfactual
    for row, expected, effect, total in zip(rows, counterfactual, effects, np.cumsum(effects), strict=True):
        row |= {"counterfactual": expected, "effect": effect, "cumulative_effect": total}


def _add_intervals(
    rows: list[Row], phase: str, method: Method, fit: Fit, predictors: Floats, calibrations: tuple[Calibration, ...]
) -> None:
    """Adds the standard errors, bounds and p-value to the rows of one phase, from that phase's calibrations."""
    (cumulative, pointwise), n = calibrations, len(fit.residuals)
    critical = method.critical(df := method.df(n, cumulative))
    margins = fit.pointwise_margin(predictors, pointwise, method.critical(method.df(n, pointwise)))
    errors = fit.cumulative_se(predictors, Calibration()), fit.cumulative_se(predictors, cumulative)
    for row, margin, formula_se, se in zip(rows, margins, *errors, strict=True):
        if row["phase"] == phase:
            effect, total = row["effect"], row["cumulative_effect"]
            row |= {"effect_lower": effect - margin, "effect_upper": effect + margin}
            row |= {"formula_se": formula_se, "inflation": cumulative.inflation, "placebo_windows": cumulative.windows}
            row |= {"cumulative_se": se, "p_value": method.p_value(total / se, df)}
            row |= {"cumulative_lower": total - critical * se, "cumulative_upper": total + critical * se}
            row["reason"] = None if cumulative.inflation else "short_history"


def _add_lifts(rows: list[Row]) -> None:
    expected = np.array([row["counterfactual"] for row in rows])
    for row, total, size in zip(rows, np.cumsum(expected), np.cumsum(np.abs(expected)), strict=True):
        _add_ratio(row, "cumulative_lift", None if is_zero(total, size) else abs(total), "zero_baseline")


def _add_returns(rows: list[Row], panel: Panel, spend: Floats) -> None:
    """Adds the extra spend and the iROAS. `spend` is the treatment's, in each of the panel's periods."""
    split = len(panel.history)
    usual = spend[split - len(panel.periods.pretest) : split].mean()
    costs, sizes = np.cumsum(spend[split:] - usual), np.cumsum(np.abs(spend[split:]) + abs(usual))
    for row, cost, size in zip(rows, costs, sizes, strict=True):
        row["cumulative_cost"] = 0.0 if is_zero(cost, size) else cost
        if "cumulative_effect" in row:
            _add_ratio(row, "iroas", row["cumulative_cost"] or None, "zero_cost")


def _add_ratio(row: Row, column: str, divisor: float | None, reason: str) -> None:
    """Adds the cumulative effect over `divisor` as `column`, with its bounds. Without a divisor, gives `reason`."""
    if divisor is None:
        # A row has one reason, which should explain most of its NULLs. A short history leaves only `inflation` NULL.
        if row["reason"] in (None, "short_history"):
            row["reason"] = reason
        return
    row[column] = row["cumulative_effect"] / divisor
    if "cumulative_se" in row:
        # A cut in spend is a negative divisor, which swaps the bounds.
        bounds = sorted((row["cumulative_lower"] / divisor, row["cumulative_upper"] / divisor))
        row[f"{column}_lower"], row[f"{column}_upper"] = bounds
