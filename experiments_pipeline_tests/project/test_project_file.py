"""Faults in experiments.yml, and what the file may hold."""

import json

import jsonschema
import pytest
import yaml

from experiments_pipeline.errors import ProjectError
from experiments_pipeline.project.schema import json_schema
from experiments_pipeline_tests import shop

VALID = """\
timezone: UTC
sources:
  seen: {file: seen.csv, unit: user, timestamp: at, group: arm}
  orders: {file: orders.csv, unit: user, timestamp: at}
metrics:
  revenue: {type: sum, source: orders, value: amount}
  average: {type: mean, source: orders, value: amount}
experiments:
  trial:
    exposures: seen
    control: old
    groups: {old: 1, new: 1}
    start: 2026-03-01
    primary: [revenue]
"""


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("primary:", "primery:", 14, "Did you mean 'primary'?"),
        ("[revenue]", "[revenu]", 14, "Did you mean 'revenue'?"),
        ("exposures: seen", "exposures: sen", 10, "Did you mean 'seen'?"),
        ("type: sum", "type: summ", 6, "Did you mean 'sum'?"),
        ("control: old", "control: olde", 11, "Did you mean 'old'?"),
        ("UTC", "Europe/Berln", 1, "Did you mean 'Europe/Berlin'?"),
        ("2026-03-01", "03/01/2026", 13, "write it as 2026-03-31"),
        ("start: 2026-03-01", "start: 2026-03-01\n    end: 2026-02-01", 14, "before start"),
        ("start: 2026-03-01", "start: 2026-03-01\n    end: 9999-12-31", 14, "between the years"),
        ("start: 2026-03-01", "start: 2026-03-01\n    start: 2026-03-02", 14, "twice"),
        ("start: 2026-03-01", "allocation: 50", 13, "less than or equal to 1"),
        ("new: 1}", "new: 1, OLD: 1}", 12, "'OLD' is given twice"),
        ("old: 1, new: 1", "old: 1", 12, "needs a treatment group"),
        ("[revenue]", "[revenue]\n    guardrails: [revenue]", 15, "a metric has one role"),
        ("type: sum,", "type: sum, where: 'amount >',", 6, "not valid SQL"),
        ("type: sum,", "type: sum, where: 'sum(amount) > 1',", 6, "works on one row"),
        ("type: sum,", "type: sum, where: 'true; drop table orders',", 6, "one statement that only reads"),
        ("type: sum,", "type: sum, window: {from: 7d, to: 2d},", 6, "close after it opens"),
        ("type: sum,", "type: sum, cap: {upper: 1,000},", 6, "'000' has no value"),
        ("experiments:", "  big:\n    where: # of items > 5\nexperiments:", 9, "'where' has no value"),
        ("type: mean,", "type: mean, cap: {upper: 5},", 7, "cap does not apply to a mean"),
        ("type: mean,", "type: mean, covariate: age,", 7, "covariate does not apply to a mean"),
        (
            "sum, source: orders, value: amount",
            "ratio, numerator: average, denominator: average",
            6,
            "no single number",
        ),
        ("orders.csv, unit: user,", "orders.csv,", 14, "has no unit, so it cannot be joined"),
        ("file: orders.csv", "file: orders.csv, table: orders", 4, "exactly one of file, table and sql"),
        ("file: orders.csv", "sql: delete from orders", 4, "only reads"),
        ("timezone: UTC", "schedule: {cron: 0 25 * * *}", 1, "not a cron schedule"),
        ("timezone: UTC", "store: ${NO_SUCH_VARIABLE}", 1, "NO_SUCH_VARIABLE"),
        ("timezone: UTC", "include: [missing.yml]", 1, "missing.yml does not exist"),
    ],
)
def test_a_fault_exits_2_with_its_line(folder, old, new, line, words):
    folder.write("experiments.yml", VALID.replace(old, new, 1))
    finished = folder.command("check")
    assert finished.status == 2
    assert finished.err.startswith(f"experiments.yml, line {line}:") and words in finished.err


@pytest.mark.parametrize("label", ["on", "no", "010", "1.0", "2026-01-01", "1e3", "True"])
def test_labels_stay_as_typed(folder, label):
    folder.write("experiments.yml", VALID.replace("old", label))
    experiment = folder.project.experiments["trial"]
    assert (experiment.control, list(experiment.groups)) == (label, [label, "new"])


def test_environment_anchors_and_includes(folder, monkeypatch):
    monkeypatch.setenv("ZONE", "Asia/Tokyo")
    top = "timezone: ${ZONE}\nmemory_limit: ${UNSET_LIMIT:-2GB}\ninclude: [more/*.yml]\nanalysis: {alpha: 0.1}"
    folder.write("experiments.yml", VALID.replace("timezone: UTC", top))
    more = """
        x-usual: &usual {exposures: seen, control: old, primary: [revenue]}
        experiments:
          second: {<<: *usual, control: a, description: "$${ZONE}", analysis: {cuped: false}}
    """
    folder.write("more/second.yml", more)
    project = folder.project
    assert (project.timezone, project.memory_limit, project.names) == ("Asia/Tokyo", "2GB", ("trial", "second"))
    assert (project.experiments["second"].control, project.experiments["second"].description) == ("a", "${ZONE}")
    assert (project.settings("second").alpha, project.settings("second").cuped) == (0.1, None)


def test_a_fault_in_an_included_file_names_that_file(folder):
    folder.write("experiments.yml", VALID + "include: [more.yml]\n")
    folder.write("more.yml", "metrics:\n  visits: {type: count, source: order}\n")
    with pytest.raises(ProjectError, match=r"more\.yml, line 2: .*Did you mean 'orders'"):
        folder.analyse()


@pytest.mark.parametrize("key", ["store", "warehouse", "webhook"])
def test_a_wrong_address_is_not_quoted(folder, key):
    folder.write("experiments.yml", f"{VALID}{key}: mysql://me:hunter2@127.0.0.1/db\n")
    finished = folder.command("check")
    assert finished.status == 2 and key in finished.err and "hunter2" not in finished.err


def test_the_json_schema_accepts_a_full_project_and_refuses_a_typing_error():
    schema = json.loads(json_schema())
    jsonschema.validate(shop.project(), schema)
    with pytest.raises(jsonschema.ValidationError, match="primery"):
        jsonschema.validate(yaml.safe_load(VALID.replace("start", "primery").replace("2026-03-01", "x")), schema)


@pytest.mark.parametrize(("warehouse", "hinted"), [("duckdb", False), ("postgresql://127.0.0.1:1/none", True)])
def test_sql_that_only_the_warehouse_reads_is_pointed_to_native(folder, warehouse, hinted):
    query = "sql: \"select * from shop.orders where tags ?| array['a']\""
    folder.write("experiments.yml", VALID.replace("file: orders.csv", query) + f"warehouse: {warehouse}\n")
    refusal = folder.command("check").err
    assert "not valid SQL" in refusal and ("dialect: native" in refusal) == hinted


@pytest.mark.parametrize(
    ("old", "new", "keys"),
    [
        ("start: 2026-03-01", "activation: \"event = 'cart'\"", "source, where, within"),
        ("type: mean, source: orders, value: amount", "type: funnel, source: orders, steps: [view, cart]", "name, "),
    ],
)
def test_a_value_in_place_of_keys_is_told_the_keys_once(folder, old, new, keys):
    folder.write("experiments.yml", VALID.replace(old, new))
    with pytest.raises(ProjectError) as raised:
        _ = folder.project
    assert str(raised.value).count(f"The keys here are: {keys}") == 1
