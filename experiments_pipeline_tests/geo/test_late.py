"""Geos whose newest rows are not loaded yet."""

from datetime import date
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from experiments_pipeline.report.geo import GeoSummary

KEYS = {"treatment": "a", "durations": [7], "test": {"start": "2024-04-01", "end": "2024-04-14"}}


def ending(values, geos, last):
    values = values.copy()
    values.loc[values.index > last, list(geos)] = np.nan
    return values


@pytest.mark.parametrize(("late", "missing"), [("a", "zero"), ("c", "drop_geo"), ("bcdef", "error")])
def test_the_readout_stops_before_late_rows(analyse, sales, late, missing):
    tables = analyse(ending(sales(105), late, "2024-04-12"), **KEYS, missing=missing)
    pd.testing.assert_frame_equal(tables["results"], analyse(sales(105), **KEYS)["results"][:12])
    assert tables["tests"].status[0] == "running" and tables.inputs["last_day"] == date(2024, 4, 12)
    checks = tables["checks"].set_index("check_name")
    assert (checks.value["late_rows"], checks.status["missing_values"]) == (2, "pass")
    assert f"{late[0]} after 2024-04-12" in checks.detail["late_rows"] and "`exclude`" in checks.detail["late_rows"]


def test_empty_values_in_the_cooldown_of_weekly_data(analyse, sales):
    series = analyse.long(sales(60, step="7D"))
    series.loc[(series.geo == "d") & (series.day > "2025-02-10"), "value"] = np.nan
    tables = analyse(series, **KEYS | {"test": {"start": "2025-01-13", "end": "2025-02-09"}}, cooldown=14)
    assert list(tables["results"].phase) == ["test"] * 4 + ["cooldown"] and tables["tests"].status[0] == "running"


def test_the_planned_length_counts_only_days_that_the_source_has(analyse, sales):
    weekdays = sales(105)[lambda values: values.index.day_of_week < 5]
    late = analyse(ending(weekdays, "b", "2024-04-03"), **KEYS)["results"]
    pd.testing.assert_frame_equal(late, analyse(weekdays, **KEYS)["results"][:3])


def test_a_plan_stops_before_late_rows_but_does_not_wait_for_a_closed_geo(analyse, sales):
    keys, values = {"treatment": "a", "durations": [7]}, sales(121)
    late = analyse(ending(values, "c", "2024-04-27"), **keys)
    pd.testing.assert_frame_equal(late["mde"], analyse(values[:-3], **keys)["mde"])
    closed = analyse(ending(values, "c", "2024-04-01"), **keys, missing="drop_geo")
    pd.testing.assert_frame_equal(
        closed["mde"].iloc[:, :4], analyse(values.drop(columns="c"), **keys)["mde"].iloc[:, :4]
    )
    assert closed["tests"].pretest_end[0] == pd.Timestamp("2024-04-30")


def test_a_test_without_a_loaded_day_is_waiting(analyse, sales):
    tables = analyse(ending(sales(105), "a", "2024-03-31"), **KEYS)
    rows = {
        f"geo_{name}": tables[name].replace({np.nan: None}).to_dict("records") for name in ("tests", "results", "mde")
    }
    summary = GeoSummary(SimpleNamespace(tables=rows))
    assert (rows["geo_results"], summary.decision.badge.label) == ([], "Waiting for data")


@pytest.mark.parametrize(
    ("last", "keys"),
    [
        ("2024-04-14", {}),
        ("2024-04-10", {"exclude": "f"}),
        ("2024-04-10", {"search": {"exclude": "f", "top": 1}}),
        ("2024-04-10", {"control": ["b", "c"], "search": {"top": 1}}),
    ],
)
def test_late_rows_that_the_readout_does_not_need(analyse, sales, last, keys):
    tables = analyse(ending(sales(110), "f", last), **KEYS, **keys, missing="error")
    assert len(tables["results"]) == 14 and tables["tests"].status[0] == "ended"


@pytest.mark.parametrize(("periods", "gaps"), [(105, ["2024-02-02", "2024-04-14"]), (106, ["2024-04-14"])])
def test_a_gap_is_not_late(analyse, sales, periods, gaps):
    values = sales(periods)
    values.loc[gaps, "c"] = np.nan
    pd.testing.assert_frame_equal(analyse(values, **KEYS)["results"], analyse(values.fillna(0), **KEYS)["results"])


@pytest.mark.parametrize(("region_is_whole", "days"), [(True, 14), (False, 12)])
def test_a_treated_region_waits_for_its_part_only_if_it_lacks_it(analyse, sales, region_is_whole, days):
    values = ending(sales(105), "b", "2024-04-12")
    values["North"] = (sales(105) if region_is_whole else values)[["a", "b"]].sum(axis=1)
    assert len(analyse(values, **KEYS | {"treatment": "North"})["results"]) == days
