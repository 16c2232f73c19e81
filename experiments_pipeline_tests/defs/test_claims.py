"""One unfinished run for each experiment, and no change lost for it."""

import time
import uuid

import pytest
from dagster._core.remote_origin import RemoteInstigatorOrigin
from dagster._core.scheduler import instigation

from experiments_pipeline.clock import yesterday
from experiments_pipeline.defs.build import build_definitions
from experiments_pipeline.experiment.lineage import EXPERIMENT_LINEAGE
from experiments_pipeline.lineages import STEPS
from experiments_pipeline.runtime.locks import marked_alive
from experiments_pipeline.runtime.record import RunRecord
from experiments_pipeline.runtime.run import Run
from experiments_pipeline_tests import tiny
from experiments_pipeline_tests.ticks import ORIGIN, leave_run, scheduled, settle, two_experiments

pytestmark = pytest.mark.slow


@pytest.fixture
def job(folder):
    return build_definitions(settle(tiny.write(folder, two_experiments())).path).resolve_job_def("analyse_experiment")


def begin_tick(instance, name):
    """The daemon's record of a tick, from before it evaluates it until it has created its runs."""
    origin = RemoteInstigatorOrigin(ORIGIN, name)
    kind = instigation.InstigatorType.SENSOR
    state = instance.add_instigator_state(
        instigation.InstigatorState(origin, kind, instigation.InstigatorStatus.RUNNING)
    )
    started = instigation.TickStatus.STARTED
    tick = instance.create_tick(
        instigation.TickData(origin.get_id(), name, kind, started, time.time(), selector_id=state.selector_id)
    )
    return lambda: instance.update_tick(tick.with_status(instigation.TickStatus.SUCCESS))


def test_changes_during_a_run_make_one_run_after_it(folder, instance, tick, job):
    assert tick() == ["trial", "other"]
    run = leave_run(instance, job, "trial")
    for number in range(2):
        folder.write(f"orders_{number}.csv", tiny.orders())
        settle(folder)
        assert tick() == [] and tick.reason == "trial waits for an unfinished run."
    instance.report_run_failed(run)
    assert (tick(), tick()) == (["trial"], [])


def test_an_edit_that_is_undone_during_a_run_is_a_change(folder, instance, tick, job):
    tick()
    run = leave_run(instance, job, "trial", "QUEUED")
    edited = two_experiments()
    edited["experiments"]["trial"]["control"] = "b"
    for definition in (edited, two_experiments()):
        folder.write("experiments.yml", definition)
        assert tick() == []
    instance.report_run_failed(run)
    assert tick() == ["trial"]


def test_the_sensor_makes_up_for_a_refresh_that_the_schedule_deferred(folder, instance, tick, job):
    tick()
    run = leave_run(instance, job, "trial")
    assert scheduled(folder, instance) == ["other"] and tick() == []
    instance.report_run_failed(run)
    before_a_failed_tick = tick.cursor
    assert (tick(), tick()) == (["trial"], [])
    tick.cursor, tick.keys = before_a_failed_tick, set()
    assert tick() == ["trial"]


def test_the_schedule_waits_for_what_the_sensor_is_just_asking_for(folder, instance, tick, job):
    end = begin_tick(instance, "changes")
    assert tick() == ["trial", "other"] and scheduled(folder, instance) == []
    leave_run(instance, job, "trial", "QUEUED")
    end()
    assert scheduled(folder, instance) == ["other"]


def test_the_sensor_waits_for_what_the_schedule_is_just_asking_for(folder, instance, tick, job):
    end = begin_tick(instance, "daily_experiments")
    assert scheduled(folder, instance) == ["trial", "other"] and tick() == []
    leave_run(instance, job, "trial", "QUEUED")
    end()
    assert tick() == ["other"]


def test_a_run_of_another_instance_counts(folder, instance, tick, job):
    run_id = str(uuid.uuid4())
    with (
        marked_alive(folder.path, run_id),
        Run(EXPERIMENT_LINEAGE, RunRecord(folder.project, "trial", run_id, print), yesterday("UTC")) as run,
    ):
        run.execute(STEPS["raw_exposures"])
        assert tick() == scheduled(folder, instance) == ["other"]
    assert tick() == ["trial"]
