"""The table `geo_designs`: the search's shortlist for each duration, ranked by the calibrated MDE."""

import numpy as np
import pandas as pd

from experiments_pipeline.errors import DataError
from experiments_pipeline.formats import counted, percent
from experiments_pipeline.geo.methods.base import Calibration, Method
from experiments_pipeline.geo.panel.panel import LazyPanel, Panel
from experiments_pipeline.geo.planning import design_row
from experiments_pipeline.geo.search.designs import DesignSearch
from experiments_pipeline.geo.tables.columns import DESIGN_COLUMNS, DURATION_KEY, GEO_TEST_KEY
from experiments_pipeline.geo.types import Floats, SearchLimits
from experiments_pipeline.project.geo import GeoTest
from experiments_pipeline.runtime.step import result_table
from experiments_pipeline.store.contract import REASON, Row, Table, count, key, number

MAX_SEARCH_GEOS = 3000
_SHORTLIST = 100

GEO_DESIGNS = Table(
    "geo_designs",
    "The best treatment and control geos that the search found for each duration.",
    GEO_TEST_KEY,
    DURATION_KEY,
    key("position", "The design's rank by mde_rel, from 1.", "integer"),
    *DESIGN_COLUMNS,
    number("search_inflation", "The inflation of the search's picks, each on a window that it had not seen.", 1),
    count("search_windows", "The number of windows before which the search was replayed."),
    REASON,
)


@result_table(GEO_DESIGNS, "geo")
def geo_designs(name: str, test: GeoTest, lazy_panel: LazyPanel, method: Method) -> pd.DataFrame:
    """The best treatment and control geos within the search's limits.

    There are no rows without a search, and none for a duration that is longer than the pretest.
    """
    if not test.search:
        return GEO_DESIGNS.frame([])
    panel = lazy_panel()
    search, n = _checked_search(panel), len(panel.periods.pretest)
    # With `calibration: search`, the readout needs the search replayed at the test's own length.
    lengths = panel.periods.lengths.values() if test.calibration == "search" else ()
    rows = []
    for duration in sorted({*test.durations, *lengths}):
        if duration <= n:
            ranked = _ranked(test, panel, method, search, duration, test.search.top)
            rows += [{"geo_test": name, "position": position, **row} for position, row in enumerate(ranked, 1)]
        elif duration in lengths:
            raise DataError(
                f"`calibration: search` needs a pretest at least as long as the test and its cooldown "
                f"({counted(duration, panel.periods.calendar.period)}), but it has {n}. Set pretest.start earlier."
            )
    return GEO_DESIGNS.frame(rows)


def _ranked(test: GeoTest, panel: Panel, method: Method, search: DesignSearch, duration: int, top: int) -> list[Row]:
    """The rows of the `top` designs on the search's shortlist with the smallest calibrated relative MDE."""
    n = len(panel.periods.pretest)
    replay = search.replay(method, panel.history, n, duration)
    # Calibration raises every design's MDE at least by the replay's factor. The shortlist is in the order of the
    # formula's MDE, so once a design cannot reach the top even with that factor, no later one can.
    least_growth = method.mde(n, duration, replay) / method.mde(n, duration, Calibration())
    rows: list[Row] = []
    for design in search.best(panel.pretest, duration, _SHORTLIST):
        row = design_row(test, panel, method, design, duration, replay)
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


def _checked_search(panel: Panel) -> DesignSearch:
    """The panel's search. Raises DataError if there are too many geos, or no design meets the limits."""
    assert panel.limits
    if len(panel.labels.names) > MAX_SEARCH_GEOS:
        raise DataError(f"{len(panel.labels.names):,} geos are more than the search's limit of {MAX_SEARCH_GEOS:,}.")
    if fault := _unmet_limit(panel.limits, panel.pretest.sum(axis=0)):
        raise DataError(f"No design meets the search's limits: {fault}.")
    return DesignSearch(panel.limits)


def _unmet_limit(limits: SearchLimits, totals: Floats) -> str | None:
    """Says which limit no design can meet, if any. `totals` has each geo's pretest total."""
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
