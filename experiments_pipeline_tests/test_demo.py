"""The demo, analysed by the real command, recovers what was simulated."""

import dagster as dg
import pytest

from experiments_pipeline.simulation.truth import APP_EXPERIMENTS, CAMPAIGN, RAMPED, THREE_GROUPS


@pytest.mark.parametrize("trial", [RAMPED, THREE_GROUPS], ids=lambda trial: trial.name)
def test_intervals_hold_the_true_lifts(demo, trial):
    scores = demo.table("scorecard", experiment=trial.name, dimension="(all)").query("metric != 'bought_in_week_one'")
    launches = demo.table("projected_impact", experiment=trial.name, metric="revenue")
    assert len(scores) >= 4 and len(launches) == len(trial.groups) - 1
    for row in scores.itertuples():
        assert row.lift_lower < trial.groups[row.group_name].lifts[row.metric] < row.lift_upper, row.metric
    for row in launches.itertuples():
        assert row.impact_rel_lower < trial.groups[row.group_name].conversion < row.impact_rel_upper


@pytest.mark.parametrize("trial", APP_EXPERIMENTS, ids=lambda trial: trial.name)
def test_the_app_s_intervals_hold_the_true_lifts(demo, trial):
    for metric, lift in trial.lifts.items():
        row = demo.row("scorecard", experiment=trial.name, metric=metric)
        assert row["lift_lower"] < lift < row["lift_upper"], metric
    assert set(demo.table("health_checks", experiment=trial.name)["status"]) == {"pass"}


def test_the_slower_app_is_worse_within_its_margin(demo):
    row = demo.row("scorecard", experiment="cheaper_hosting", metric="load_time")
    assert row["verdict"] == "worse" and row["non_inferior"]


def test_recommendations(demo):
    assert demo.table("decisions")[["experiment", "group_name", "recommendation"]].to_numpy().tolist() == [
        ["cheaper_hosting", "new", "ship"],
        ["one_page_checkout", "new", "ship"],
        ["search_ranking", "new", "invalid"],
        ["short_signup", "new", "ship"],
        ["urgency_banner", "countdown", "review"],
        ["urgency_banner", "low_stock", "inconclusive"],
    ]


def test_the_geo_readout_holds_the_true_return(demo):
    last = demo.table("geo_results", geo_test=CAMPAIGN.name).iloc[-1]
    assert last["iroas_lower"] < CAMPAIGN.iroas < last["iroas_upper"]
    assert last["cumulative_lift"] == pytest.approx(CAMPAIGN.lift, abs=0.01)


def test_dagsters_own_storage_reads_each_runs_events(demo):
    with dg.DagsterInstance.from_config(str(demo.path / "output" / "dagster")) as instance:
        logs = {run.run_id: instance.all_logs(run.run_id) for run in instance.get_runs()}
    assert len(logs) == 7
    for run_id, events in logs.items():
        assert {event.run_id for event in events} == {run_id} and events[-1].dagster_event.is_job_success
