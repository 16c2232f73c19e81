"""Combinations of the keys for filters, identity and derived metrics that mean nothing are refused, with the reason."""

import pytest

from experiments_pipeline.errors import ProjectError
from experiments_pipeline.runtime.versions import definition_hash
from experiments_pipeline_tests import tiny

LINKS = {"file": "links.csv", "ids": {"device": "d", "person": "p"}}
UNDATED = {"sources.seen.timestamp": None}
SUM = {"source": "orders", "value": "amount"}


def funnel(*steps, **keys):
    return {"metrics.revenue": {"type": "funnel", "source": "orders", "steps": list(steps), **keys}}


# Changes to the tiny project by their paths, the key that the message must name, and some of its words.
FAULTS = [
    ({"sources.seen.id_type": "device", "sources.orders.id_type": "person"}, "primary", "no source links the two"),
    (
        {"sources.seen.id_type": "devise", "sources.orders.id_type": "person", "sources.links": LINKS},
        "primary",
        "Did you mean 'device'?",
    ),
    ({"sources.orders.id_type": "person", "sources.links": LINKS}, "primary", "'seen' needs an id_type too"),
    ({"sources.links": {"file": "links.csv", "ids": {"device": "d", "person": "D"}}}, "links.ids", "column of its own"),
    ({"sources.links": {**LINKS, "id_type": "device"}}, "links.id_type", "needs `unit`"),
    ({"experiments.trial.exclude": ["staf"]}, "exclude", "there is no source 'staf'"),
    ({"experiments.trial.exclude": ["seen"]}, "exclude", "every unit would be excluded"),
    ({"experiments.trial.exclude": ["links"], "sources.links": LINKS}, "exclude", "'links' has no unit"),
    ({"experiments.trial.where": "device = "}, "trial.where", "not valid SQL"),
    ({"experiments.trial.where": "links.d = 1", "sources.links": LINKS}, "trial.where", "'links' has no unit"),
    ({"experiments.trial.activation": {"source": "orders", "where": "max(a) > 1"}}, "activation.where", "one row"),
    ({"experiments.trial.activation": {"source": "orders", "within": "0d"}}, "activation.within", "length of 0"),
    ({"experiments.trial.activation": {"source": "orders"}, **UNDATED}, "activation", "needs the time of exposure"),
    (
        {"experiments.trial.activation": {"source": "orders", "within": "1d"}, "sources.orders.timestamp": None},
        "activation.within",
        "needs a timestamp",
    ),
    (
        {
            "metrics.revenue.cap": {"upper": 80},
            "metrics.x": {"type": "threshold", "metric": "revenue", "at_least": 100},
        },
        "x.metric",
        "no unit can reach 100",
    ),
    (funnel(), "steps", "from 1 to 20 steps"),
    (funnel({"name": "a"}, {"name": "A", "where": "x"}), "name", "given twice"),
    (funnel({"name": "a", "where": "x"}, {"name": "b", "where": "x"}), "steps", "put a threshold on a count"),
    (funnel({"name": "a"}, {"name": "b", "source": "order"}), "source", "Did you mean 'orders'?"),
    (funnel({"name": "a"}, {"name": "b", "where": "x ="}), "where", "not valid SQL"),
    ({**funnel({"name": "a"}), "sources.orders.timestamp": None}, "source", "must name its timestamp"),
    ({**funnel({"name": "a", "within": "1d"}), **UNDATED}, "primary", "`within` on its first step"),
    ({"metrics.x": {"type": "first", **SUM}, "sources.orders.timestamp": None}, "x.source", "must name its timestamp"),
    ({"metrics.x": {"type": "max", **SUM, "covariate": "age"}}, "x.covariate", "without `default`"),
    ({"metrics.x": {"type": "threshold", "metric": "orders"}}, "metrics.x", "either at_least or at_most"),
    ({"metrics.x": {"type": "combined", "weights": {"orders": 1}, "window": {}}}, "x.window", "is built from"),
    ({"metrics.x": {"type": "combined", "weights": {"orders": 0}}}, "x.weights", "not 0"),
    ({"metrics.x": {"type": "combined", "weights": {"x": 1}}}, "metrics.x", "built from themselves"),
    (
        {"metrics.x": {"type": "max", **SUM}, "metrics.y": {"type": "combined", "weights": {"x": 1}}},
        "y.weights.x",
        "give it a `default`",
    ),
    (
        {
            "metrics.x": {"type": "quantile", "quantile": 0.5, **SUM},
            "metrics.y": {"type": "threshold", "metric": "x", "at_least": 1},
        },
        "y.metric",
        "no single number",
    ),
]


def changed(folder, changes):
    project = tiny.project()
    for path, value in changes.items():
        *parents, key = path.split(".")
        owner = project
        for parent in parents:
            owner = owner[parent]
        owner[key] = value
    folder.write("experiments.yml", project)
    return folder.project


@pytest.mark.parametrize(("changes", "key", "words"), FAULTS, ids=[words for *_, words in FAULTS])
def test_a_fault_is_named_with_its_place(folder, changes, key, words):
    with pytest.raises(ProjectError) as raised:
        changed(folder, changes)
    place, _, message = str(raised.value).partition(": ")[2].partition(": ")
    assert key in place
    assert words in message


def test_results_are_recomputed_when_links_or_an_inner_metric_change(folder):
    base = {
        "sources.seen.id_type": "device",
        "sources.orders.id_type": "Person",
        "sources.links": LINKS,
        "metrics.keen": {"type": "threshold", "metric": "orders", "at_least": 2},
        "metrics.revenue": {"type": "combined", "weights": {"keen": 2}},
    }
    variants = [
        {},
        {"sources.more_links": LINKS},
        {"metrics.keen": {"type": "threshold", "metric": "orders", "at_least": 3}},
        {"metrics.orders.where": "amount > 1"},
    ]
    assert len({definition_hash(changed(folder, base | each), "trial") for each in variants}) == len(variants)


def test_a_metric_that_rises_with_bad_things_is_better_when_lower(folder):
    many = {"type": "threshold", "metric": "orders", "at_least": 2}
    cases = {
        "cost": ({"type": "combined", "weights": {"many": 10, "orders": 1}}, "lower"),
        "many": (many, "lower"),
        "stated": ({**many, "better": "higher"}, "higher"),
        "few": ({"type": "threshold", "metric": "orders", "at_most": 2}, "higher"),
        "saving": ({"type": "combined", "weights": {"orders": -1}}, "higher"),
        "mixed": ({"type": "combined", "weights": {"orders": 1, "revenue": 1}}, "higher"),
    }
    added = {f"metrics.{name}": keys for name, (keys, _) in cases.items()}
    metrics = changed(folder, {"metrics.orders.better": "lower", **added}).metrics
    assert {name: metrics[name].better for name in cases} == {name: better for name, (_, better) in cases.items()}


def test_check_refuses_hours_after_a_step_that_has_only_dates(folder):
    tiny.write(folder)
    folder.write("visits.csv", "user,day\n1,2026-03-01\n")
    visits = {"sources.visits": {"file": "visits.csv", "unit": "user", "timestamp": "day"}}
    for within, status in (("1d", 0), ("2h", 1)):
        changed(folder, visits | funnel({"name": "came", "source": "visits"}, {"name": "paid", "within": within}))
        finished = folder.command("check")
        assert finished.status == status
    assert "2h is a length in hours, but the source 'visits' has no times" in finished.out + finished.err
