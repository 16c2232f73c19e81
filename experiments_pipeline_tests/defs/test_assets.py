"""The assets as Dagster sees them, and materialized one at a time."""

from datetime import date

import dagster as dg
import pytest

from experiments_pipeline.definitions import demo
from experiments_pipeline.defs.build import build_definitions
from experiments_pipeline.experiment.lineage import EXPERIMENT_LINEAGE
from experiments_pipeline_tests import tiny


def failure(result):
    return result.get_step_failure_events()[0].step_failure_data.error.message


def test_the_demo_graph_starts_at_its_sources():
    definitions = demo()
    dg.Definitions.validate_loadable(definitions)
    specs = {spec.key.path[-1]: spec for spec in definitions.resolve_all_asset_specs()}
    assert all(spec.description for spec in specs.values())
    upstream = {name: sorted(dep.asset_key.path[-1] for dep in spec.deps) for name, spec in specs.items()}
    assert upstream["raw_exposures"] == ["app_assignments", "assignments"]
    assert upstream["raw_events"] == ["app_events", "orders", "users"]
    assert upstream["geo_series"] == ["regional_sales"]
    assert upstream["scorecard"] == ["exposures", "group_summaries", "unit_metrics"]


def test_every_asset_describes_its_result_and_health_is_asset_checks(folder, materialize):
    tiny.write(folder, tiny.project(groups={"a": 3, "b": 1}), effect=1)
    result = materialize(as_of="2026-03-02")
    made = {
        each.asset_key.path[-1]: each.materialization.metadata for each in result.get_asset_materialization_events()
    }
    assert set(made) == set(EXPERIMENT_LINEAGE.assets)
    assert all(each["dagster/column_schema"].schema.columns and "dagster/row_count" in each for each in made.values())
    assert made["unit_metrics"]["dagster/row_count"].value == 200
    assert "| revenue | b | (all) | 10" in made["scorecard"]["preview"].value
    assert "data:image/" in made["experiment_report"]["Scorecard"].value
    doubts = {each.check_name for each in result.get_asset_check_evaluations() if not each.passed}
    assert doubts == {"sample_ratio", "missing_days"}  # The orders begin a day after the exposures.
    assert folder.row("scorecard")["as_of"] == date(2026, 3, 2)


def test_one_asset_at_a_time_publishes_only_at_the_end(folder, warehouse, materialize):
    tiny.write(folder, tiny.project() | {"warehouse": warehouse}, effect=1).analyse()
    before = folder.row("scorecard")["run_id"]
    assert materialize("group_summaries").success and materialize("scorecard").success
    assert folder.row("scorecard")["run_id"] == before
    published = materialize("published_experiment")
    assert {folder.row(table)["run_id"] for table in ("scorecard", "decisions")} == {published.run_id}
    assert folder.row("scorecard")["delta"] == pytest.approx(1)


def test_new_settings_are_never_published_on_old_summaries(folder, materialize):
    tiny.write(folder).analyse()
    assert "the last day differs" in failure(materialize("scorecard", as_of="2026-03-01"))
    folder.write("experiments.yml", tiny.project(analysis={"alpha": 0.2}))
    for asset in ("scorecard", "published_experiment"):
        assert "out of date: the project file" in failure(materialize(asset))


def test_results_from_two_versions_of_a_file_are_never_mixed(folder, materialize):
    tiny.write(folder, effect=1).analyse()
    folder.write("orders.csv", tiny.orders(effect=30))
    assert "a source has changed" in failure(materialize("unit_totals"))
    upstream = ["raw_exposures", "raw_events", "exposures", "unit_totals", "unit_metrics", "group_summaries"]
    assert materialize(*upstream, "scorecard", as_of="2026-06-30").success
    assert "a source has changed" in failure(materialize("published_experiment"))
    assert folder.row("scorecard")["delta"] == pytest.approx(1)


def test_an_asset_without_inputs_or_with_a_wrong_day_says_so(folder, materialize):
    tiny.write(folder)
    assert "needs exposures, which has no result yet" in failure(materialize("scorecard"))
    assert "as_of: 'soon' is not a date" in failure(materialize("raw_events", as_of="soon"))


def test_the_definitions_load_while_the_project_file_is_broken(folder):
    folder.write("experiments.yml", "experiments: [")
    assert build_definitions(folder.path).resolve_sensor_def("changes").default_status.name == "RUNNING"


def test_a_run_that_is_ended_between_two_steps_is_a_failure(folder, materialize, monkeypatch):
    def interrupt(*_):
        raise dg.DagsterExecutionInterruptedError

    tiny.write(folder).analyse()
    assert materialize("group_summaries", "scorecard").success
    assert set(folder.table("runs")["status"]) == {"success"}
    monkeypatch.setattr("experiments_pipeline.defs.execution.result_metadata", interrupt)
    ended = materialize("group_summaries", "scorecard")
    assert folder.row("runs", run_id=ended.run_id)["error"] == "The run was interrupted."


def test_an_asset_s_data_version_changes_only_with_its_inputs(folder, materialize):
    def version():
        (event,) = materialize("raw_events", as_of="2026-03-02").get_asset_materialization_events()
        return event.materialization.tags["dagster/data_version"]

    tiny.write(folder)
    first = version()
    assert version() == first
    tiny.write(folder, effect=2)
    assert version() != first
