"""A project in a deployment that has its own executor, IO manager, names, partitions and runs."""

import json

import dagster as dg
import pytest
from dagster._core.definitions.reconstruct import ReconstructableRepository

from experiments_pipeline.definitions import demo
from experiments_pipeline.defs.build import build_definitions
from experiments_pipeline.defs.partitions import register_partitions
from experiments_pipeline_tests import tiny
from experiments_pipeline_tests.folder import REPOSITORY, Folder
from experiments_pipeline_tests.host import Shelf, host
from experiments_pipeline_tests.ticks import Sensor, later, leave_run, settle, two_experiments


def keys(instance):
    return sorted(instance.get_dynamic_partitions("experiments"))


def test_each_side_runs_with_its_own_executor_and_io_manager(folder, instance):
    tiny.write(folder, effect=1).analyse()
    shelf, executor = Shelf(), dg.multiprocess_executor.configured({"max_concurrent": 1}, name="theirs")
    theirs = host(executor=executor, resources={"io_manager": shelf.definition()})
    merged = dg.Definitions.merge(theirs, build_definitions(folder.path))
    ours, lab = merged.resolve_job_def("analyse_experiment"), merged.resolve_job_def("lab")
    assert (ours.executor_def.name, lab.executor_def.name) == ("in_process", "theirs")

    instance.add_dynamic_partitions("experiments", ["trial", "mice"])
    last = [dg.AssetKey(name) for name in ("health_checks", "decisions", "published_experiment")]
    result = ours.execute_in_process(instance=instance, partition_key="trial", asset_selection=last)
    assert folder.row("scorecard")["run_id"] == result.run_id and result.get_asset_check_evaluations()
    assert shelf.starts == 0
    assert lab.execute_in_process(instance=instance, partition_key="mice").success
    assert shelf.values == {"notebook": "mice", "summary": "MICE"}


def test_a_host_without_settings_keeps_dagsters_defaults(folder):
    alone, merged = host(), dg.Definitions.merge(host(), build_definitions(tiny.write(folder).path))
    before, after = alone.resolve_job_def("lab"), merged.resolve_job_def("lab")
    assert after.executor_def is before.executor_def
    assert after.resource_defs["io_manager"] is before.resource_defs["io_manager"]
    assert demo().resolve_implicit_global_asset_job_def().executor_def.name == "in_process"


def test_a_prefix_makes_room_for_the_hosts_names_and_a_second_project(folder, instance):
    second = settle(tiny.write(Folder(folder.path / "second"), effect=2)).analyse()
    theirs = dg.Definitions(assets=[dg.AssetSpec("exposures")], resources={"project": "a dbt project"})
    first = build_definitions(tiny.write(folder).path, prefix="web")
    merged = dg.Definitions.merge(theirs, first, build_definitions(second.path, prefix="app"))
    dg.Definitions.validate_loadable(merged)
    assert Sensor(second, instance, "app")() == instance.get_dynamic_partitions("app_experiments") == ["trial"]
    result = merged.resolve_job_def("app_analyse_experiment").execute_in_process(
        {"resources": {"app_project": {"config": {"as_of": "2026-06-30"}}}},
        instance,
        partition_key="trial",
        asset_selection=[dg.AssetKey(["app", "published_experiment"])],
    )
    assert second.row("runs", run_id=result.run_id)["status"] == "success" and keys(instance) == []
    with pytest.raises(ValueError, match="A prefix is"):
        build_definitions(folder.path, prefix="my app")


def test_only_partitions_that_the_project_added_are_deleted(folder, instance, tick):
    instance.add_dynamic_partitions("experiments", ["mice", "trial"])
    settle(tiny.write(folder, two_experiments()))
    assert tick() == ["trial", "other"] and keys(instance) == ["mice", "other", "trial"]
    definition = tiny.project()
    folder.write("experiments.yml", definition | {"experiments": {"third": definition["experiments"]["trial"]}})
    assert tick() == ["third"] and keys(instance) == ["mice", "third", "trial"]


def test_a_partition_of_two_projects_goes_when_both_have_dropped_it(folder, instance):
    both = [tiny.write(each, two_experiments()) for each in (folder, Folder(folder.path / "second"))]
    for each in both:
        register_partitions(instance, each.project)
    for each, left in zip(both, (["other", "trial"], ["trial"]), strict=True):
        register_partitions(instance, tiny.write(each).project)
        assert keys(instance) == left


def test_the_partitions_and_cursor_of_the_first_release_carry_on(folder, instance, tick):
    instance.add_dynamic_partitions("experiments", ["trial", "other", "dropped", "mice"])
    watch = {"files": "0123456789abcdef", "since": 1.0, "handled": "fedcba9876543210", "runs": 4}
    tick.cursor = json.dumps({"trial": watch, "dropped": watch})
    settle(tiny.write(folder, two_experiments()))
    # The sensor did not follow what was final, but its runs show whose partition it is.
    job = build_definitions(folder.path).resolve_job_def("analyse_experiment")
    instance.report_run_failed(leave_run(instance, job, "other"))
    assert tick() == ["trial", "other"] and keys(instance) == ["mice", "other", "trial"]
    assert json.loads(tick.cursor)["trial"]["runs"] == 5
    folder.write("experiments.yml", tiny.project())
    instance.add_dynamic_partitions("experiments", ["dropped"])
    assert tick() == [] and keys(instance) == ["dropped", "mice", "trial"]


def test_only_the_projects_own_runs_are_waited_for_or_closed(folder, instance, tick, monkeypatch):
    settle(tiny.write(folder, two_experiments()))
    instance.add_dynamic_partitions("experiments", ["trial", "other"])
    merged = dg.Definitions.merge(host(), build_definitions(folder.path))
    graph = merged.resolve_implicit_global_asset_job_def()
    twin = build_definitions(tiny.write(Folder(folder.path / "second")).path).resolve_job_def("analyse_experiment")
    foreign = [leave_run(instance, job, "trial") for job in (merged.resolve_job_def("lab"), twin)]
    foreign.append(leave_run(instance, graph, "trial", assets=["notebook"]))
    # Ours, but with a process for each step it may well be alive between two of them.
    spread = leave_run(instance, graph, "other", assets=["scorecard"])
    assert tick() == ["trial"]

    own = leave_run(instance, merged.resolve_job_def("analyse_experiment"), "trial")
    later(monkeypatch, 200)
    assert tick() == []
    later(monkeypatch, 1000)
    assert tick() == ["other"]
    assert {instance.get_run_by_id(run.run_id).status.name for run in (*foreign, spread)} == {"STARTED"}
    assert instance.get_run_by_id(own.run_id).status.name == "FAILURE"


@pytest.mark.e2e
def test_the_asset_graph_runs_both_sides_with_a_process_for_each_step(folder, monkeypatch):
    monkeypatch.setenv("EXPERIMENTS_PROJECT", str(tiny.write(folder, tiny.project(groups={"a": 3, "b": 1}), 1).path))
    folder.analyse()
    location = ReconstructableRepository.for_module("experiments_pipeline_tests.host", "merged", str(REPOSITORY))
    asset_graph = location.get_reconstructable_job("__ASSET_JOB")
    forked = {"forkserver": {"preload_modules": ["experiments_pipeline.definitions"]}}

    def materialize(*assets):
        return dg.execute_job(
            asset_graph,
            instance,
            run_config={"execution": {"config": {"multiprocess": {"start_method": forked}}}},
            tags={"dagster/partition": "trial"},
            asset_selection=[dg.AssetKey(name) for name in assets],
        )

    with dg.instance_for_test() as instance:
        register_partitions(instance, folder.project)
        assets = ("notebook", "summary", "scorecard", "health_checks", "decisions", "published_experiment")
        with materialize(*assets) as result:
            assert result.success and len({event.pid for event in result.get_step_success_events()}) == len(assets)
            assert "sample_ratio" in {
                each.check_name for each in result.get_asset_check_evaluations() if not each.passed
            }
            assert "| revenue | b |" in result.asset_materializations_for_node("scorecard")[0].metadata["preview"].value
        assert folder.row("scorecard")["run_id"] == result.run_id
        assert list(folder.row("runs", run_id=result.run_id)[["status", "published"]]) == ["success", True]

        folder.write("orders.csv", tiny.orders().assign(amount="much"))
        with materialize("raw_events", "exposures") as result:
            (failure,) = result.get_step_failure_events()
            assert failure.step_key == "raw_events" and "much" in failure.step_failure_data.error.message
        assert folder.row("runs", run_id=result.run_id)["status"] == "failure"
        assert [path.stem for path in (folder.path / "output/outcomes").iterdir()] == [result.run_id]
