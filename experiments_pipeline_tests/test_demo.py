"""The demo, analysed by the real command, recovers what was simulated."""

import dagster as dg
import pytest

from experiments_pipeline.simulation.truth import CAMPAIGN, RAMPED, THREE_GROUPS


@pytest.mark.parametrize("trial", [RAMPED, THREE_GROUPS], ids=lambda trial: trial.name)
def test_intervals_hold_the_true_lifts(demo, trial):
    scores = demo.table("scorecard", experiment=trial.name, dimension="(all)").query("metric != 'bought_in_week_one'")
    launches = demo.table("projected_impact", experiment=trial.name, metric="revenue")
    assert len(scores) >= 4 and len(launches) == len(trial.groups) - 1
    for row in scores.itertuples():
        assert row.lift_lower < trial.groups[row.group_name].lifts[row.metric] < row.lift_upper, row.metric
    for row in launches.itertuples():
        assert row.impact_rel_lower < trial.groups[row.group_name].conversion < row.impact_rel_upper


def test_recommendations(demo):
    assert demo.table("decisions")[["experiment", "group_name", "recommendation"]].to_numpy().tolist() == [
        ["one_page_checkout", "new", "ship"],
        ["search_ranking", "new", "invalid"],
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
    assert len(logs) == 5
    for run_id, events in logs.items():
        assert {event.run_id for event in events} == {run_id} and events[-1].dagster_event.is_job_success
