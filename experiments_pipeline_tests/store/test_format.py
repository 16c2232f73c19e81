"""The store's format: migrations, stores from other versions, and the wide view."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from experiments_pipeline.store.catalog import METADATA, TABLES
from experiments_pipeline.store.database import FORMAT_VERSION, Store
from experiments_pipeline_tests import tiny
from experiments_pipeline_tests.store.dump import dump


def test_the_migrations_give_todays_schemas(folder, store):
    folder.write("experiments.yml", {"store": store})
    with Store(folder.project) as opened, opened.reading() as connection:
        differences = compare_metadata(MigrationContext.configure(connection), METADATA)
        assert differences == [], "The contracts have changed: add a migration, as CONTRIBUTING.md describes."
        keys = {name: sa.inspect(connection).get_pk_constraint(name)["constrained_columns"] for name in TABLES}
    assert keys == {name: table.primary_key.columns.keys() for name, table in TABLES.items()}


def test_columns_have_comments_on_postgresql(folder, postgres):
    folder.write("experiments.yml", {"store": postgres})
    with Store(folder.project) as opened, opened.reading() as connection:
        assert all(column["comment"] for column in sa.inspect(connection).get_columns("scorecard"))


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_store_of_every_released_format_opens_whole(folder, version):
    """The dumps are never edited. A new format adds its own."""
    tiny.write(folder, tiny.project() | {"store": "sqlite:///old.db"})
    with closing(sqlite3.connect(folder.path / "old.db")) as old:
        old.executescript(Path(__file__).with_name(f"format_{version}.sql").read_text(encoding="utf-8"))
        names = [name for (name,) in old.execute("SELECT name FROM sqlite_master WHERE type IN ('table', 'view')")]
        before = {name: pd.read_sql(f"SELECT * FROM {name}", old) for name in names if name != "alembic_version"}
    assert all(len(rows) for rows in before.values())

    assert "SHIP" in folder.command("show", "kept").out
    assert folder.command("report").status == 0
    folder.analyse()
    with closing(sqlite3.connect(folder.path / "old.db")) as new:
        for name, rows in before.items():
            after = pd.read_sql(f"SELECT {', '.join(rows)} FROM {name}", new)
            assert len(after[after["run_id"].isin(rows["run_id"])]) == len(rows)
            assert len(rows.astype(object).merge(after.astype(object))) == len(rows), name


def test_a_format_1_store_on_postgresql_keeps_its_rows_and_a_users_view(folder, postgres):
    before = tiny.write(folder, tiny.project() | {"store": postgres}, effect=1).analyse().row("scorecard")
    with closing(sqlite3.connect(":memory:")) as old, Store(folder.project) as opened, opened.writing() as connection:
        # Takes away whatever later formats have added.
        old.executescript(Path(__file__).with_name("format_1.sql").read_text(encoding="utf-8"))
        for name, table in TABLES.items():
            if not (columns := {column for _, column, *_ in old.execute(f"PRAGMA table_info({name})")}):
                connection.exec_driver_sql(f"DROP TABLE {name}")
            for added in set(table.c.keys()) - columns if columns else ():
                connection.exec_driver_sql(f"ALTER TABLE {name} DROP COLUMN {added} CASCADE")
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '1'")
        connection.exec_driver_sql("CREATE VIEW theirs AS SELECT * FROM scorecard")
    after = folder.row("scorecard")
    assert after["confirm_p_value"] is None and after.drop("confirm_p_value").equals(before.drop("confirm_p_value"))
    with Store(folder.project) as opened, opened.reading() as connection:
        assert connection.exec_driver_sql("SELECT verdict FROM theirs").scalar() == "better"


def test_a_newer_store_is_refused_untouched(folder, store):
    tiny.write(folder, tiny.project() | {"store": store}).analyse()
    with Store(folder.project) as opened:
        with opened.writing() as connection:
            connection.exec_driver_sql(f"UPDATE alembic_version SET version_num = '{FORMAT_VERSION + 1}'")
        for command in (["run", "--force"], ["show"], ["report"], ["prune"]):
            finished = folder.command(*command)
            assert finished.status == 1 and "written by a newer version" in finished.err
        with opened.reading() as connection:
            assert connection.exec_driver_sql("SELECT count(*) FROM runs").scalar() == 1


def test_somebody_elses_table_is_not_taken_over(folder):
    tiny.write(folder, tiny.project() | {"store": "sqlite:///theirs.db"})
    with closing(sqlite3.connect(folder.path / "theirs.db")) as theirs:
        theirs.execute("CREATE TABLE runs (miles)")
    assert "already has a table 'runs' that is not ours" in folder.command("run").err


def test_the_wide_view_has_a_row_for_each_metric_and_group(folder, store):
    definition = tiny.project(secondary=["orders"], dimensions=["arm"], allocation=0.5) | {"store": store}
    tiny.write(folder, definition, effect=1).analyse()
    with Store(folder.project) as opened, opened.reading() as connection:
        revenue, orders = connection.exec_driver_sql("SELECT * FROM experiment_results ORDER BY position").all()
    assert (revenue.lift, revenue.topline_impact, revenue.projected_impact) == pytest.approx((0.1, 50, 200))
    # Segments by the group itself fail segment_ratio, which does not make the experiment invalid.
    assert (revenue.recommendation, revenue.health, orders.reason) == ("ship", "fail", "no_variance")


def test_the_dump_of_a_new_format_would_have_rows_in_every_table(folder):
    with closing(sqlite3.connect(":memory:")) as store:
        store.executescript(dump(folder))
        assert [name for name in TABLES if not store.execute(f"SELECT 1 FROM {name}").fetchone()] == []
