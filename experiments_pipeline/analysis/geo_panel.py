"""A geo series as a matrix of periods by geos, with the geos on each side."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from experiments_pipeline.analysis.geo_labels import GeoLabels
from experiments_pipeline.analysis.geo_periods import Periods, dates_of, read_calendar, split_periods
from experiments_pipeline.errors import DataError
from experiments_pipeline.formats import counted
from experiments_pipeline.project.geo import GeoTest
from experiments_pipeline.stats.geo_scores import Design, Limits, Mask
from experiments_pipeline.stats.tbr import Series

MAX_PANEL_CELLS = 20_000_000
# The search multiplies sums of squares, which must stay within the range of a float.
_LARGEST = 1e60


@dataclass(frozen=True)
class Panel:
    periods: Periods
    labels: GeoLabels
    values: Series
    """The used periods by all geos, with 0 for a missing value."""
    costs: Series
    gaps: NDArray[np.bool_]
    """Where a geo that takes part has no value."""
    design: Design | None
    """The project file's own treatment and control."""
    limits: Limits | None
    unlabelled_days: int

    @property
    def history(self) -> Series:
        return self.values[: len(self.periods.history)]

    @property
    def pretest(self) -> Series:
        return self.history[-len(self.periods.pretest) :]

    def sides(self, design: Design) -> dict[str, str]:
        """A design as the JSON columns of the result tables."""
        sides = {"treatment": design.treatment, "control": design.control}
        names = self.labels.names
        return {side: json.dumps([names[geo] for geo in geos], ensure_ascii=False) for side, geos in sides.items()}

    def read_sides(self, treatment: str, control: str) -> Design:
        return Design(*(tuple(self.labels.find(json.loads(side), "geo_designs")) for side in (treatment, control)))


def labelled_rows(series: pd.DataFrame) -> pd.DataFrame:
    rows = series[series["day"].notna() & series["geo"].notna()]
    blank = [label for label in rows["geo"].unique() if not label.strip()]
    return rows[~rows["geo"].isin(blank)] if blank else rows


def build_panel(test: GeoTest, series: pd.DataFrame) -> Panel:
    rows = labelled_rows(series)
    valued = rows[rows["value"].notna()]
    if valued.empty:
        raise DataError(f"The source {test.source!r} has no row with a date, a geo and a value of {test.value!r} yet.")
    periods = split_periods(test, read_calendar(test, valued))
    codes, spellings = pd.factorize(rows["geo"])
    labels = GeoLabels(spellings, test.source)
    geos = np.array([labels.position(spelling) for spelling in spellings])[codes]
    values, costs, present = _matrices(test, rows, geos, periods, len(labels.names))

    # A geo that has no value in any used period closed long ago or opened since: it is no control.
    active = present.sum(axis=0) > 0
    design, limits = _design(test, labels, active), _limits(test, labels, active)
    takes_part = _mask(design.treatment + design.control if design else (), labels)
    if limits:
        takes_part |= limits.treatable | limits.controllable
    gaps = ~present & takes_part
    if test.missing == "error" and gaps.any():
        period, geo = np.argwhere(gaps)[0]
        raise DataError(
            f"The geo {labels.names[geo]!r} has no value on {periods.used[period]} "
            f"({counted(int(gaps.sum()), 'geo-period')} missing in all). "
            "Write `missing: zero` if nothing happened there, or `missing: drop_geo` to leave such geos out."
        )
    if test.missing == "drop_geo":
        design, limits = _without(gaps.sum(axis=0) > 0, design, limits, labels)
    unlabelled = series["day"][series["value"].notna() & (series["geo"].fillna("").astype(str).str.strip() == "")]
    return Panel(periods, labels, values, costs, gaps, design, limits, unlabelled.nunique())


def _matrices(
    test: GeoTest, rows: pd.DataFrame, geos: NDArray[np.intp], periods: Periods, geo_count: int
) -> tuple[Series, Series, NDArray[np.bool_]]:
    used, dates = np.array(periods.used, dtype="datetime64[D]"), dates_of(rows)
    if len(used) * geo_count > MAX_PANEL_CELLS:
        raise DataError(
            f"{geo_count:,} geos over {len(used):,} periods are more than the limit of {MAX_PANEL_CELLS:,} cells. "
            f"Check that the geo column of the source {test.source!r} holds regions."
        )
    period = np.searchsorted(used, dates).clip(max=len(used) - 1)
    kept = used[period] == dates
    cells = (period * geo_count + geos)[kept]

    def summed(numbers: Series) -> Series:
        return np.bincount(cells, numbers, len(used) * geo_count).reshape(-1, geo_count).astype(float)

    value, cost = (rows[column].to_numpy(dtype=float, na_value=np.nan)[kept] for column in ("value", "cost"))
    if (np.abs(value) > _LARGEST).any() or (np.abs(cost) > _LARGEST).any():
        raise DataError(f"The source {test.source!r} has a value or cost above {_LARGEST:g}, which cannot be analysed.")
    return summed(np.nan_to_num(value)), summed(np.nan_to_num(cost)), summed(1.0 - np.isnan(value)) > 0


def _mask(geos: Iterable[int], labels: GeoLabels) -> Mask:
    return np.isin(np.arange(len(labels.names)), list(geos))


def _refuse_shared(first: Mask, second: Mask, keys: str, labels: GeoLabels) -> None:
    """The project file cannot tell that 7 and 007 are one geo; the data can."""
    if (first & second).any():
        raise DataError(f"The geo {labels.names[(first & second).argmax()]!r} is in both {keys}.")


def _design(test: GeoTest, labels: GeoLabels, active: Mask) -> Design | None:
    if not test.treatment:
        return None
    treatment = _mask(labels.find(test.treatment, "treatment"), labels)
    control = _mask(labels.find(test.control, "control"), labels) if test.control else active & ~treatment
    _refuse_shared(treatment, control, "treatment and control", labels)
    if not control.any():
        raise DataError(f"Every geo of the source {test.source!r} is in treatment, so none is left for control.")
    return Design(tuple(np.flatnonzero(treatment).tolist()), tuple(np.flatnonzero(control).tolist()))


def _limits(test: GeoTest, labels: GeoLabels, active: Mask) -> Limits | None:
    if not (search := test.search):
        return None
    included = _mask(labels.find(search.include, "search.include"), labels)
    excluded = _mask(labels.find(search.exclude, "search.exclude"), labels)
    # Beside a treatment, control is that design's own. Otherwise it is where the search takes its control from.
    reserved = _mask(labels.find(() if test.treatment else test.control, "control"), labels)
    _refuse_shared(included, excluded, "search.include and search.exclude", labels)
    _refuse_shared(included, reserved, "search.include and control", labels)
    return Limits(
        treatable=(active | included) & ~excluded & ~reserved,
        controllable=(reserved if reserved.any() else active) & ~excluded & ~included,
        included=included,
        treatment_size=search.treatment_size,
        control_size=search.control_size,
        max_treatment_share=search.max_treatment_share,
    )


def _without(
    dropped: Mask, design: Design | None, limits: Limits | None, labels: GeoLabels
) -> tuple[Design | None, Limits | None]:
    if design:
        design = Design(*(tuple(g for g in side if not dropped[g]) for side in (design.treatment, design.control)))
        if not (design.treatment and design.control):
            side = "control" if design.treatment else "treatment"
            raise DataError(f"Every {side} geo has missing values, so `missing: drop_geo` leaves none.")
    if limits:
        if (lost := limits.included & dropped).any():
            name = labels.names[lost.argmax()]
            raise DataError(f"search.include has the geo {name!r}, which `missing: drop_geo` leaves out.")
        limits = replace(limits, treatable=limits.treatable & ~dropped, controllable=limits.controllable & ~dropped)
    return design, limits
