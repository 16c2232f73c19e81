"""The schedule and the sensor, evaluated by Dagster on a real instance."""

import sqlite3
import time
from contextlib import closing
from datetime import timedelta

import dagster as dg
import pytest

from experiments_pipeline.clock import yesterday
from experiments_pipeline.defs.build import build_definitions
from experiments_pipeline.runtime.changes import is_due, read_published
from experiments_pipeline_tests import tiny
from experiments_pipeline_tests.ticks import scheduled, settle, two_experiments

pytestmark = pytest.mark.slow

YESTERDAY = yesterday("UTC")


def test_the_sensor_fires_once_for_just_what_changed(folder, instance, tick):
    definition = two_experiments()
    settle(tiny.write(folder, definition))
    assert tick() == instance.get_dynamic_partitions("experiments") == ["trial", "other"]
    assert tick() == []

    folder.write("orders_new.csv", tiny.orders())
    settle(folder)
    assert (tick(), tick()) == (["trial"], [])

    for alpha in (0.1, 0.05, 0.1):
        definition["experiments"]["other"]["analysis"] = {"alpha": alpha}
        folder.write("experiments.yml", definition)
        assert (tick(), tick()) == (["other"], [])


def test_the_sensor_leaves_what_the_command_line_has_done(folder, tick):
    settle(tiny.write(folder))
    folder.analyse(as_of=str(YESTERDAY))
    assert tick() == []


def test_the_sensor_waits_for_a_file_that_is_being_written(folder, tick):
    tiny.write(folder, tiny.project() | {"schedule": {"sensor_seconds": 1}})
    for _ in range(2):
        with (folder.path / "orders.csv").open("a") as orders:
            orders.write("1,2026-03-02 12:00:00,5\n")
        assert tick() == [] and "waits for its files" in tick.reason
        time.sleep(0.6)
    assert tick() == ["trial"]


@pytest.mark.parametrize("broken", ["experiments: [", ""])
def test_the_sensor_outlives_a_broken_project_file(folder, instance, tick, broken):
    settle(tiny.write(folder))
    assert tick() == ["trial"]
    folder.write("experiments.yml", broken)
    assert tick() == [] and instance.get_dynamic_partitions("experiments") == ["trial"]
    folder.write("experiments.yml", tiny.project())
    assert tick() == []


def test_the_sensor_follows_a_table_and_the_schedule_always_refreshes_it(folder, instance, tick):
    definition = tiny.project()
    definition["sources"]["orders"] = {"table": "orders", "url": "sqlite:///shop.db", "unit": "user", "timestamp": "at"}
    settle(tiny.write(folder, definition))
    for _ in range(2):
        with closing(sqlite3.connect(folder.path / "shop.db")) as shop:
            tiny.orders().to_sql("orders", shop, if_exists="append")
        assert (tick(), tick()) == (["trial"], [])
    assert scheduled(folder.analyse(as_of=str(YESTERDAY)), instance) == ["trial"]


def test_ended_experiments_are_refreshed_for_late_data_and_then_final(folder, instance, tick):
    definition = tiny.project() | {"schedule": {"late_days": 3}}
    trial = definition["experiments"].pop("trial")
    for name, ago in (("running", -5), ("late", 3), ("final", 4)):
        definition["experiments"][name] = trial | {"end": str(YESTERDAY - timedelta(ago))}
    tiny.write(folder, definition)
    assert scheduled(folder, instance) == ["running", "late", "final"]
    folder.analyse(as_of=str(YESTERDAY))
    assert scheduled(folder, instance) == []
    folder.write("orders.csv", tiny.orders().head(10))
    settle(folder)
    assert scheduled(folder, instance) == tick() == ["running", "late"]


def test_an_end_that_is_written_down_late_is_applied(folder, instance, tick, store):
    def end(ago):
        folder.write("experiments.yml", tiny.project(end=str(YESTERDAY - timedelta(ago))) | {"store": store})

    settle(tiny.write(folder, tiny.project() | {"store": store}))
    folder.analyse(as_of=str(YESTERDAY - timedelta(1)))
    end(30)
    assert scheduled(folder, instance) == tick() == ["trial"]
    folder.analyse(as_of=str(YESTERDAY))
    folder.write("orders.csv", tiny.orders().head(10))
    settle(folder)
    assert scheduled(folder, instance) == tick() == []
    end(31)
    assert scheduled(folder, instance) == tick() == ["trial"]
    project, published = folder.project, read_published(folder.project)
    assert [name for name in project.names if is_due(project, name, YESTERDAY + timedelta(5), published)] == []


def test_results_that_stop_short_of_the_end_are_completed_or_else_told_of(folder, instance, tick, hook):
    settle(tiny.write(folder, tiny.project(end="2026-03-20") | {"webhook": hook.url}))
    folder.analyse(as_of="2026-03-05")
    assert scheduled(folder, instance) == tick() == ["trial"] and hook.heard == []
    # As after an outage that began then.
    with closing(sqlite3.connect(folder.path / "output/results.db")) as store, store:
        store.execute("UPDATE experiments SET computed_at = '2026-03-06 06:00:00'")
    assert scheduled(folder, instance) == tick() == tick() == []
    assert hook.heard == [tick.reason] and "stop before its end" in tick.reason


def test_an_experiment_that_returns_after_it_was_pruned_is_run(folder, tick):
    settle(tiny.write(folder, two_experiments()))
    assert tick() == ["trial", "other"]
    folder.analyse(as_of=str(YESTERDAY)).write("experiments.yml", tiny.project())
    assert folder.command("prune").status == 0 and tick() == []
    folder.write("experiments.yml", two_experiments())
    assert (tick(), tick()) == (["other"], [])


def test_a_broken_project_file_is_told_once_it_costs_a_refresh(folder, instance, tick, hook, monkeypatch):
    monkeypatch.setenv("HOOK", hook.url)
    settle(tiny.write(folder))
    for told in (1, 2):
        folder.write("experiments.yml", "experiments: {a: [\nwebhook: ${HOOK}\n")
        assert tick() == [] and len(hook.heard) == told - 1
        for _ in range(2):
            with pytest.raises(dg.DagsterError, match="daily_experiments"):
                scheduled(folder, instance)
        assert len(hook.heard) == told and "experiments.yml, line" in hook.heard[-1]
        folder.write("experiments.yml", tiny.project() | {"webhook": hook.url})
        tick()


def test_a_new_last_day_is_a_change(folder, instance):
    tiny.write(folder).analyse(as_of=str(YESTERDAY - timedelta(1)))
    assert scheduled(folder, instance) == ["trial"]


def test_the_schedule_follows_the_project_file(folder):
    tiny.write(folder, tiny.project() | {"timezone": "Asia/Tokyo", "schedule": {"cron": "30 4 * * 1-5"}})
    schedule = build_definitions(folder.path).resolve_schedule_def("daily_geo_tests")
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("30 4 * * 1-5", "Asia/Tokyo")
