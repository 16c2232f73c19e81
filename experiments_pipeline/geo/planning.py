"""What a geo test can detect: the MDE of a design, and the search's best designs."""

import numpy as np
import pandas as pd

from experiments_pipeline.errors import DataError
from experiments_pipeline.formats import counted, percent
from experiments_pipeline.geo.contracts import GEO_DESIGNS, GEO_MDE
from experiments_pipeline.geo.methods import tbr
from experiments_pipeline.geo.panel.panel import Panel, build_panel
from experiments_pipeline.geo.search.designs import DesignSearch, side_totals
from experiments_pipeline.geo.search.scores import GeoDesign, Limits
from experiments_pipeline.project.geo import GeoTest
from experiments_pipeline.store.contract import Row

MAX_SEARCH_GEOS = 3000
_SHORTLIST = 100


def geo_designs(name: str, test: GeoTest, series: pd.DataFrame) -> pd.DataFrame:
    """The search's best designs for each duration. No rows without a search."""
    if not test.search:
        return GEO_DESIGNS.frame([])
    panel = build_panel(test, series)
    search, n = _search(panel), len(panel.periods.pretest)
    # A readout that allows for the search needs its replay at the test's own length.
    lengths = panel.periods.lengths.values() if test.calibration == "search" else ()
    rows = []
    for duration in sorted({*test.durations, *lengths}):
        if duration <= n:
            ranked = _ranked(test, panel, search, duration, test.search.top)
            rows += [{"geo_test": name, "position": position, **row} for position, row in enumerate(ranked, 1)]
        elif duration in lengths:
            raise DataError(
                f"`calibration: search` needs a pretest at least as long as the test and its cooldown "
                f"({counted(duration, panel.periods.calendar.period)}), but it has {n}. Set pretest.start earlier."
            )
    return GEO_DESIGNS.frame(rows)


def geo_mde(name: str, test: GeoTest, series: pd.DataFrame, designs: pd.DataFrame) -> pd.DataFrame:
    """The MDE for each duration: of the given treatment, or else of that duration's best design."""
    return GEO_MDE.frame({"geo_test": name, **row} for row in mde_rows(test, build_panel(test, series), designs))


def mde_rows(test: GeoTest, panel: Panel, designs: pd.DataFrame) -> list[Row]:
    rows = []
    for duration in test.durations:
        design = panel.design or best_design(panel, designs, duration)
        searched = not panel.design or test.calibration == "search"
        rows.append(_row(test, panel, design, duration, replayed(designs, duration) if searched else None))
    return rows


def best_design(panel: Panel, designs: pd.DataFrame, duration: int) -> GeoDesign | None:
    best = designs[(designs["duration"] == duration) & (designs["position"] == 1)]
    return None if best.empty else panel.read_sides(best["treatment"].iloc[0], best["control"].iloc[0])


def main_design(test: GeoTest, panel: Panel, designs: pd.DataFrame) -> GeoDesign | None:
    """The given design, or else the best for the first duration that has one."""
    return panel.design or next(filter(None, (best_design(panel, designs, each) for each in test.durations)), None)


def replayed(designs: pd.DataFrame, duration: int) -> tbr.Calibration | None:
    rows = designs[designs["duration"] == duration]
    if rows.empty:
        return None
    inflation = rows["search_inflation"].iloc[0]
    return tbr.Calibration(int(rows["search_windows"].iloc[0]), None if pd.isna(inflation) else float(inflation))


def levels_of(test: GeoTest) -> tbr.Levels:
    return tbr.Levels(test.alpha, test.sides, test.power, test.flevel, test.leverage)


def calibration_of(
    test: GeoTest, panel: Panel, design: GeoDesign, duration: int, replay: tbr.Calibration | None
) -> tbr.Calibration:
    """A searched design is held to the replayed search's errors, and to its own where those are larger."""
    n = len(panel.periods.pretest)
    own = tbr.calibrate(*side_totals(panel.history, design), n, duration)
    return levels_of(test).more_cautious(n, replay, own) if replay else own


def fit_fault(line: tbr.Fit | None) -> str | None:
    """Why a fit gives no measure of noise."""
    if line is None or line.correlation is None:
        return "no_variance"
    return None if line.sigma else "perfect_fit"


def _row(test: GeoTest, panel: Panel, design: GeoDesign | None, duration: int, replay: tbr.Calibration | None) -> Row:
    n, levels = len(panel.periods.pretest), levels_of(test)
    row: Row = {"duration": duration, "period": panel.periods.calendar.period, "pretest_periods": n}
    if design is None:
        return row | {"reason": "short_pretest"}
    treatment, control = side_totals(panel.pretest, design)
    line, total = tbr.fit(treatment, control), panel.pretest.sum()
    baseline = float(treatment[-duration:].sum()) if duration <= n else None
    row |= panel.sides(design) | {
        "treatment_share": treatment.sum() / total if total > 0 else None,
        "correlation": line.correlation if line else None,
        "baseline": baseline,
    }
    if line is None or not line.sigma:
        return row | {"reason": fit_fault(line)}
    row |= {"sigma": line.sigma, "durbin_watson": line.durbin_watson, "stable": line.stable}
    if baseline is None:
        return row | {"reason": "short_pretest"}
    calibration = calibration_of(test, panel, design, duration, replay)
    formula_mde = levels.mde_in_sigmas(n, duration) * line.sigma
    mde = levels.mde_in_sigmas(n, duration, calibration) * line.sigma
    row |= {
        "formula_mde": formula_mde,
        "inflation": calibration.inflation,
        "placebo_windows": calibration.windows,
        "mde": mde,
        "budget": mde / test.iroas if test.iroas else None,
    }
    if tbr.is_zero(baseline, float(np.abs(treatment[-duration:]).sum())):
        return row | {"reason": "zero_baseline"}
    reason = None if calibration.inflation else "short_history"
    return row | {"formula_mde_rel": formula_mde / abs(baseline), "mde_rel": mde / abs(baseline), "reason": reason}


def _ranked(test: GeoTest, panel: Panel, search: DesignSearch, duration: int, top: int) -> list[Row]:
    """The formula's shortlist, ranked again by the calibrated MDE."""
    n, levels = len(panel.periods.pretest), levels_of(test)
    replay = search.replay(panel.history, n, duration)
    least_growth = levels.mde_in_sigmas(n, duration, replay) / levels.mde_in_sigmas(n, duration)
    rows: list[Row] = []
    for design in search.best(panel.pretest, duration, _SHORTLIST):
        row = _row(test, panel, design, duration, replay)
        if row.get("mde_rel") is None:
            continue
        if len(rows) >= top and row["formula_mde_rel"] * least_growth > rows[top - 1]["mde_rel"]:
            break
        rows.append(row | {"search_inflation": replay.inflation, "search_windows": replay.windows})
        rows.sort(key=lambda each: each["mde_rel"])
    if not rows:
        raise DataError(
            "The search found no design with an MDE: within its limits, each has a constant side, a treatment that "
            f"control predicts exactly, or a treatment total of 0 over the last {duration} periods."
        )
    return rows[:top]


def _search(panel: Panel) -> DesignSearch:
    assert panel.limits
    if len(panel.labels.names) > MAX_SEARCH_GEOS:
        raise DataError(f"{len(panel.labels.names):,} geos are more than the search's limit of {MAX_SEARCH_GEOS:,}.")
    if fault := _unmet(panel.limits, panel.pretest.sum(axis=0)):
        raise DataError(f"No design meets the search's limits: {fault}.")
    return DesignSearch(panel.limits)


def _unmet(limits: Limits, totals: tbr.Series) -> str | None:
    included, treatable = int(limits.included.sum()), int(limits.treatable.sum())
    treated, controls = max(limits.treatment_size[0], included), (limits.control_size or (1,))[0]
    if treatable < treated:
        return f"treatment_size needs {counted(treated, 'geo')}, and {treatable} can be treated"
    left = min(int(limits.controllable.sum()), int((limits.treatable | limits.controllable).sum()) - treated)
    if left < controls:
        return f"control needs {counted(controls, 'geo')}, and a treatment of {treated} leaves {left}"
    if limits.max_treatment_share is None:
        return None
    if totals.sum() <= 0:
        return "max_treatment_share needs a pretest total above 0"
    others = np.sort(totals[limits.treatable & ~limits.included])
    # Geos with a negative total lower the share, so the smallest treatment takes as many of them as it may.
    added = np.clip((others < 0).sum(), treated - included, limits.treatment_size[1] - included)
    least = (totals[limits.included].sum() + others[:added].sum()) / totals.sum()
    if least > limits.max_treatment_share:
        allowed = percent(limits.max_treatment_share)
        return f"the smallest treatment holds {percent(least)} of the total, and max_treatment_share is {allowed}"
    return None
