"""Wide tables and ISO weeks from each kind of source, against the same figures in a long file."""

from datetime import date, timedelta

import pytest
import sqlalchemy as sa

from experiments_pipeline.runtime.connections import temporary_connections
from experiments_pipeline.sources.specs import ColumnSpec, Kind, Selection
from experiments_pipeline_tests.sources.sql.test_database_sources import load

TEST = {"value": "value", "treatment": ["007"], "durations": [2], "test": {"start": "2024-06-03", "end": "2024-07-22"}}
WIDE = {"layout": "wide", "timestamp": "week"}


@pytest.fixture
def wide(sales):
    return sales(30, 3, step="7D").round(3).set_axis(["007", "New York", "501"], axis=1).rename_axis("week")


def assert_results(folder, analyse, wide, *names):
    expected = analyse(wide, **TEST)["results"]
    for name in names:
        found = folder.table("geo_results", geo_test=name)
        assert list(found["cumulative_lower"]) == pytest.approx(list(expected["cumulative_lower"]))
        assert folder.row("geo_tests", geo_test=name)["control"] == '["501", "New York"]'


def test_a_file_and_a_query_on_it_report_what_was_left_out(folder, analyse, wide):
    sheet = wide.assign(Total=wide.sum(axis=1), notes="ok").set_axis(wide.index.strftime("%G-W%V")).reset_index()
    folder.write("sales.csv", sheet)
    query = {"sql": "select week, geo, value from sheet where geo <> 'Rome'", "timestamp": "week", "geo": "geo"}
    tests = {name: {"source": name, "exclude": ["Total"], **TEST} for name in ("sheet", "query")}
    folder.write(
        "experiments.yml", {"sources": {"sheet": {"file": "sales.csv", **WIDE}, "query": query}, "geo_tests": tests}
    )
    assert_results(folder.analyse(), analyse, wide, *tests)
    for name in tests:
        found = folder.row("geo_checks", geo_test=name, check_name="left_out")
        assert found["status"] == "warn" and "'Total'" in found["detail"] and "'notes'" in found["detail"]
    assert "left out as total columns  'Total'" in folder.command("check").out


@pytest.mark.e2e
def test_wide_tables_and_queries(folder, analyse, wide, warehouse):
    address, remote = (
        "duckdb:///shop.duckdb" if warehouse == "duckdb" else warehouse,
        f"sqlite:///{folder.path}/shop.db",
    )
    for url in (address, remote):
        load(folder, url, {"sales": wide.reset_index()})
    sources = {
        "in_table": {"table": "sales", **WIDE},
        "in_query": {"sql": "select * from sales", **WIDE},
        "remote": {"table": "sales", "url": remote, **WIDE},
    }
    tests = {name: {"source": name, **TEST} for name in sources}
    folder.write("experiments.yml", {"warehouse": address, "sources": sources, "geo_tests": tests})
    assert_results(folder.analyse(), analyse, wide, *tests)


def read(folder, warehouse, source, specs):
    folder.write("experiments.yml", {"warehouse": warehouse, "sources": {"s": source}})
    with temporary_connections(folder.project) as work:
        relation = work.sources.open("s", Selection(set(specs)))
        return sorted(work.warehouse.rows(sa.select(*map(relation.column, specs))))


def assert_weeks_and_dashes_are_read(folder, warehouse):
    days = [date(year, 12, 27) + timedelta(n) for year in (1968, 2019, 2020, 2025) for n in range(10)]
    good = {f"{day:%G-W%V-%u}": day for day in days} | dict.fromkeys(["2025w36", " 2025-W36"], date(2025, 9, 1))
    good |= {"2025-W1": date(2024, 12, 30), "2025-09-02": date(2025, 9, 2)}
    values = ", ".join(f"('{each}', ' --')" for each in [*good, "2025-W53", "2025-W00", "2025-W36-8"])
    query = f"select spelt, spelt as week, cost from (values {values}) as t(spelt, cost)"
    specs = [ColumnSpec("spelt", Kind.TEXT), ColumnSpec("week", Kind.TIMESTAMP), ColumnSpec("cost", Kind.NUMBER)]
    rows = read(folder, warehouse, {"sql": query, "on_bad_rows": "skip"}, specs)
    assert rows == sorted((spelt.strip(), day, None) for spelt, day in good.items())


def assert_wide_query_is_read(folder, warehouse):
    query = """select date '2026-03-02' as week, 1.234 as "New York", 1e7::double as "007", 3 as "Total" """
    specs = [ColumnSpec("week", Kind.TIMESTAMP), ColumnSpec("geo", Kind.TEXT), ColumnSpec("value", Kind.NUMBER)]
    rows = read(folder, warehouse, {"sql": query, **WIDE}, specs)
    assert rows == [(date(2026, 3, 2), "007", 1e7), (date(2026, 3, 2), "New York", 1.234)]


def test_a_wide_query(folder, warehouse):
    assert_wide_query_is_read(folder, warehouse)


def test_weeks_and_dashes_in_a_warehouses_text(folder, warehouse):
    assert_weeks_and_dashes_are_read(folder, warehouse)
