"""Which design a geo test has, how its errors are calibrated, and the effect that it can detect.

A `replay` is the calibration of the search itself; see `DesignSearch.replay`.
"""

import numpy as np
import pandas as pd

from experiments_pipeline.geo.methods.base import Calibration, Fit, Method, is_zero
from experiments_pipeline.geo.panel.panel import Panel
from experiments_pipeline.geo.types import GeoDesign
from experiments_pipeline.project.geo import GeoTest
from experiments_pipeline.store.contract import Row


def best_design(panel: Panel, geo_designs: pd.DataFrame, duration: int) -> GeoDesign | None:
    """The design that the search ranked first for a duration, if it has any."""
    best = geo_designs[(geo_designs["duration"] == duration) & (geo_designs["position"] == 1)]
    return None if best.empty else panel.read_sides(best["treatment"].iloc[0], best["control"].iloc[0])


def main_design(test: GeoTest, panel: Panel, geo_designs: pd.DataFrame) -> GeoDesign | None:
    """The project file's design, or else the search's best for the first duration that has one."""
    return panel.design or next(filter(None, (best_design(panel, geo_designs, each) for each in test.durations)), None)


def mde_rows(test: GeoTest, panel: Panel, method: Method, geo_designs: pd.DataFrame) -> list[Row]:
    """A `design_row` for each duration: of the project file's design, or else of the search's best for it."""
    rows = []
    for duration in test.durations:
        design = panel.design or best_design(panel, geo_designs, duration)
        rows.append(design_row(test, panel, method, design, duration, _replay(test, geo_designs, duration)))
    return rows


def design_row(
    test: GeoTest, panel: Panel, method: Method, design: GeoDesign | None, duration: int, replay: Calibration | None
) -> Row:
    """A design's fit and MDE for one duration, as `DESIGN_COLUMNS`. `reason` says why any of them is missing."""
    n = len(panel.periods.pretest)
    row: Row = {"duration": duration, "period": panel.periods.calendar.period, "pretest_periods": n}
    if design is None:
        return row | {"reason": "short_pretest"}
    treatment, predictors = method.inputs(panel.pretest, design)
    fit, total = method.fit(treatment, predictors), panel.pretest.sum()
    baseline = float(treatment[-duration:].sum()) if duration <= n else None
    row |= panel.sides(design) | {"treatment_share": treatment.sum() / total if total > 0 else None}
    row |= {"correlation": fit.correlation if fit else None, "baseline": baseline}
    if fit is None or not fit.sigma:
        return row | {"reason": fit_fault(fit)}
    row |= {"sigma": fit.sigma, "durbin_watson": fit.durbin_watson, "stable": fit.stable}
    if baseline is None:
        return row | {"reason": "short_pretest"}
    own = method.calibrate(*method.inputs(panel.history, design), n, duration)
    calibration = method.more_cautious(n, replay, own) if replay else own
    formula_mde, mde = (method.mde(n, duration, each, fit.sigma) for each in (Calibration(), calibration))
    row |= {"formula_mde": formula_mde, "mde": mde, "budget": mde / test.iroas if test.iroas else None}
    row |= {"inflation": calibration.inflation, "placebo_windows": calibration.windows}
    if is_zero(baseline, float(np.abs(treatment[-duration:]).sum())):
        return row | {"reason": "zero_baseline"}
    reason = None if calibration.inflation else "short_history"
    return row | {"formula_mde_rel": formula_mde / abs(baseline), "mde_rel": mde / abs(baseline), "reason": reason}


def readout_calibrations(
    test: GeoTest, panel: Panel, method: Method, geo_designs: pd.DataFrame
) -> dict[str, tuple[Calibration, Calibration]]:
    """For the test and its cooldown, the calibration of the cumulative effect and that of single periods.

    Both use the phase's planned length, so a period's row of the readout stays the same as later ones arrive.
    """
    assert panel.design
    history, n, calibrations = method.inputs(panel.history, panel.design), len(panel.periods.pretest), {}
    for phase, length in panel.periods.lengths.items():
        own, pointwise = method.calibrate(*history, n, length), method.calibrate(*history, n, length, pointwise=True)
        replay = _replay(test, geo_designs, length)
        cumulative = method.more_cautious(n, replay, own) if replay else own
        if replay and pointwise.inflation:
            # A searched design's single periods look too good as well: widen them as the replay widened the sum.
            widening = max(1.0, (cumulative.inflation or 1.0) / (own.inflation or 1.0))
            pointwise = Calibration(pointwise.windows, pointwise.inflation * widening)
        calibrations[phase] = (cumulative, pointwise)
    return calibrations


def fit_fault(fit: Fit | None) -> str | None:
    """The `reason` why a fit gives no measure of noise. None if it gives one."""
    if fit is None or fit.correlation is None:
        return "no_variance"
    return None if fit.sigma else "perfect_fit"


def _replay(test: GeoTest, geo_designs: pd.DataFrame, duration: int) -> Calibration | None:
    """The search's replay for a duration, as `geo_designs` holds it. None unless the search picked the treatment.

    A design that has one is calibrated with it, or with its own placebo windows if those give the larger MDE.
    """
    rows = geo_designs[geo_designs["duration"] == duration]
    if rows.empty or (test.treatment and test.calibration != "search"):
        return None
    inflation = rows["search_inflation"].iloc[0]
    return Calibration(int(rows["search_windows"].iloc[0]), None if pd.isna(inflation) else float(inflation))
