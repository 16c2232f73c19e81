"""Geo tests through the command line."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa

from experiments_pipeline.runtime.changes import is_due, read_published

ROLES = {"timestamp": "day", "geo": "geo"}
TEST = {"start": "2024-07-01", "end": "2024-07-28"}


@pytest.fixture
def rows(analyse, sales):
    return analyse.long(sales().rename(columns={"a": "São Paulo", "b": "007"})).drop(columns="cost")


def test_a_running_test_on_a_database_table(folder, rows, analyse, postgres):
    with sa.create_engine(postgres, poolclass=sa.NullPool).begin() as connection:
        pd.concat([rows.assign(value=rows["value"] / 2)] * 2).to_sql("sales", connection, index=False)
    keys = {"source": "sales", "value": "value", "treatment": ["são paulo", "7"], "test": TEST}
    sources = {"sales": {"table": "sales", **ROLES}}
    folder.write("experiments.yml", {"warehouse": postgres, "sources": sources, "geo_tests": {"tv": keys}})
    shown = folder.run("--as-of", "2024-07-10").out
    expected = analyse(rows.assign(cost=None), **keys)["results"][:10]
    assert list(folder.table("geo_results")["cumulative_lower"]) == pytest.approx(list(expected["cumulative_lower"]))
    assert folder.row("geo_tests")["status"] == "running"
    assert "14 days" in shown and "28 days" in shown


def test_an_unknown_geo_fails_the_run_and_names_the_nearest(folder, rows):
    folder.write("sales.csv", rows)
    keys = {"source": "sales", "value": "value", "treatment": ["Sao Paolo"]}
    folder.write("experiments.yml", {"sources": {"sales": {"file": "sales.csv", **ROLES}}, "geo_tests": {"tv": keys}})
    finished = folder.command("run")
    assert finished.status == 1 and "Did you mean 'São Paulo'?" in finished.err


def test_the_demo_recovers_its_lift_and_keeps_its_search_limits(demo):
    result = demo.table("geo_results", geo_test="spring_tv").iloc[-1]
    assert 0 < result["cumulative_lift_lower"] < 0.06 < result["cumulative_lift_upper"]
    assert result["iroas_lower"] < 2.5 < result["iroas_upper"]
    designs = demo.table("geo_designs", geo_test="summer_radio")
    assert {len(json.loads(geos)) for geos in designs["treatment"]} <= {2, 3}
    assert designs["treatment_share"].max() <= 0.25
    assert list(designs["budget"]) == pytest.approx(list(designs["mde"] / 2))


def write_weeks(folder, **keys):
    """Twenty weeks, the last of which runs from 18 to 24 May 2026."""
    weeks, noise = pd.date_range("2026-01-05", periods=20, freq="7D").date, np.random.default_rng(0).normal
    rows = [(week, geo, 100 + noise()) for week in weeks for geo in "ab"]
    folder.write("sales.csv", pd.DataFrame(rows, columns=["week", "geo", "sales"]))
    source = {"file": "sales.csv", "timestamp": "week", "geo": "geo"}
    test = {"source": "sales", "value": "sales", "treatment": ["a"], "durations": [2], **keys}
    folder.write("experiments.yml", {"sources": {"sales": source}, "geo_tests": {"plan": test}})


def test_a_test_that_ends_on_its_last_weeks_date_is_followed_until_that_week_is_over(folder):
    def due(day):
        project, published = folder.project, read_published(folder.project)
        return [name for name in project.names if is_due(project, name, date(2026, 5, day), published)]

    write_weeks(folder, test={"start": "2026-05-04", "end": "2026-05-18"})
    assert len(folder.analyse(as_of="2026-05-20").table("geo_results")) == 2 and due(24) == ["plan"]
    assert len(folder.analyse(as_of="2026-05-24").table("geo_results")) == 3 and due(25) == []
    (folder.path / "sales.csv").touch()
    assert (due(27), due(28)) == (["plan"], [])


def test_a_week_that_is_not_over_is_left_out(folder):
    write_weeks(folder)
    for as_of, whole_weeks in (("2026-05-23", 19), ("2026-05-24", 20)):
        assert folder.analyse(as_of=as_of).row("geo_mde")["pretest_periods"] == whole_weeks
