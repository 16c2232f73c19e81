"""Filters, activation, identity, clusters and every metric type, against a reference in plain Python."""

import pandas as pd
import pytest
import yaml

from experiments_pipeline.errors import DataError
from experiments_pipeline.experiment.units import scans
from experiments_pipeline_tests.experiment import tangled
from experiments_pipeline_tests.experiment.comparing import assert_as_the_reference

slow = pytest.mark.slow
TIMES = {"seen": "wall", "views": "instant", "orders": "wall", "tickets": "instant"}
WITHOUT_CLUSTERS = [each for each in tangled.FEATURES if each != "cluster"]


def compared(folder, case, warehouse="duckdb"):
    return assert_as_the_reference(case.write(folder, warehouse).analyse(), case)


def test_every_rule_at_once(folder, warehouse):
    case = tangled.case(0, metrics=["checkout", "first_order"], forms=TIMES, csv_share=0, dimensions=[])
    assert len(compared(folder, case, warehouse).units) > 20


@slow
def test_every_metric_type(folder):
    compared(folder, tangled.case(5, ["activation", "identity", "lead"], forms=TIMES, dimensions=[]))


@slow
@pytest.mark.parametrize("dates", ["seen", "views", "orders"])
def test_a_source_with_only_dates_beside_others_with_times(folder, dates):
    activation = {"source": "views", "where": "page != 'home'", "within": "2d"}
    keys = {"forms": TIMES | {dates: "date"}, "activation": activation, "dimensions": []}
    compared(folder, tangled.case(2, ["identity", "lead"], metrics=["progress", "there_and_back", "last_view"], **keys))


@slow
def test_sources_without_timestamps(folder):
    forms = dict.fromkeys(("seen", "tickets", "logins"), "none")
    compared(
        folder, tangled.case(3, ["activation", "identity"], metrics=["value", "mixed"], forms=forms, dimensions=[])
    )


@slow
def test_clusters_with_a_period_in_which_a_group_has_only_one(folder):
    case = tangled.case(9, metrics=["revenue", "per_buyer", "median_order"], forms=TIMES, dimensions=["users.country"])
    late = [unit for unit in compared(folder, case).units if unit.period]
    clusters = [[unit.cluster for unit in late if unit.group == group] for group in "bc"]
    assert any(len(each) > len(set(each)) == 1 for each in clusters)


@slow
def test_shards_hold_each_unit_and_each_unowned_id_once(folder, monkeypatch):
    monkeypatch.setattr(scans, "_shard_count", lambda *_: 2)
    compared(folder, tangled.case(4, WITHOUT_CLUSTERS, metrics=["items", "per_buyer", "mixed"], dimensions=[]))
    assert "HASH(" in folder.command("sql", "trial").out.partition("-- scorecard_daily")[2]


@slow
@pytest.mark.parametrize("empty", [["logins", "accounts", "staff"], ["views"]])
def test_no_links_or_nobody_activated(folder, empty):
    keys = {"empty": empty, "activation": {"source": "views"}, "where": "platform != 'tv'", "dimensions": []}
    case = tangled.case(6, metrics=["last_order", "value", "checkout"], **keys)
    assert bool(compared(folder, case).units) != ("views" in empty)


@slow
@pytest.mark.parametrize("dates", ["views", "orders"])
def test_hours_from_or_to_a_date_are_refused(folder, dates):
    case = tangled.case(1, [], metrics=["checkout"], forms=TIMES | {dates: "date"})
    case.project["metrics"]["checkout"]["steps"][2]["within"] = "24h"
    with pytest.raises(DataError, match=f"24h is a length in hours, but the source '{dates}' has no times"):
        case.write(folder).analyse()


def write_orders(folder, rows, **metrics):
    folder.write("seen.csv", "user,at,arm\n" + "".join(f"u{n},2026-03-02,{'ab'[n % 2]}\n" for n in range(4)))
    folder.write("orders.csv", "user,at,amount\n" + "".join(f"{user},2026-03-02,{amount}\n" for user, amount in rows))
    sources = {name: {"file": f"{name}.csv", "unit": "user", "timestamp": "at"} for name in ("seen", "orders")}
    sources["seen"]["group"] = "arm"
    trial = {"exposures": "seen", "control": "a", "primary": list(metrics)}
    folder.write("experiments.yml", {"sources": sources, "metrics": metrics, "experiments": {"trial": trial}})
    return folder


@slow
def test_all_placeholder_ids_are_one_unit_of_a_distinct_topline(folder):
    rows = [("u0", 5), ("u1", 5), ("null", 5), ("undefined", 5), ("", 5), ("null", 6)]
    write_orders(folder, rows, prices={"type": "distinct", "source": "orders", "value": "amount"}).analyse()
    assert folder.row("topline_impact").topline == 4


@slow
def test_amounts_that_cancel_meet_a_threshold_of_zero(folder):
    rows = [("u0", 0.1), ("u0", 0.2), ("u0", -0.3), ("u2", 0.01), ("u1", 1), ("u3", 1)]
    net = {"type": "sum", "source": "orders", "value": "amount"}
    write_orders(folder, rows, net=net, lost={"type": "threshold", "metric": "net", "at_most": 0}).analyse()
    assert folder.row("scorecard", metric="lost").control_mean == 0.5


@slow
def test_a_where_on_a_table_of_units_does_not_take_a_list_for_its_text(folder):
    write_orders(folder, [("u0", 1)], orders={"type": "count", "source": "orders"})
    folder.write("users.parquet", pd.DataFrame({"user": ["u0", "u1"], "tags": [["a"], []], "plan": [{"id": 1}, None]}))
    project = yaml.safe_load((folder.path / "experiments.yml").read_text())
    project["sources"]["users"] = {"file": "users.parquet", "unit": "user"}
    project["experiments"]["trial"]["where"] = "users.plan.id = 1"
    folder.write("experiments.yml", project)
    assert folder.analyse().row("enrolment_steps", step="where").remaining == 1
    project["experiments"]["trial"]["where"] = "len(users.tags) > 0"
    folder.write("experiments.yml", project)
    with pytest.raises(DataError, match=r"'users\.tags' is a list, map or struct"):
        folder.analyse()
