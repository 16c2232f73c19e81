"""`explore` answers with the real steps, stores nothing, and says when its answer cannot be trusted."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from experiments_pipeline_tests import tiny

USERS = np.arange(400)
UNITS = pd.DataFrame(
    {
        "user": USERS,
        "at": "2026-03-01 09:00:00",
        "arm": np.where(USERS % 2, "b", "a"),
        "device": np.where(USERS // 2 % 2, "phone", "desk"),
        "country": np.where(USERS < 300, "US", "CA"),
        "age": 20 + USERS // 4 % 50,
        "clicked": (USERS % 2 == 1) | (USERS % 8 == 0),
        "amount": np.random.default_rng(5).gamma(4, 5, 400).round(2) + 8 * (USERS % 4 == 3),
    }
)


def write(folder, warehouse="duckdb", **keys):
    definition = tiny.project(**keys) | {"warehouse": warehouse}
    definition["analysis"]["cuped"] = False
    definition["sources"]["users"] = {"file": "users.csv", "unit": "user"}
    definition["metrics"]["largest"] = {"type": "max", "source": "orders", "value": "amount", "default": 0}
    definition["metrics"]["tips"] = {"type": "sum", "source": "orders", "value": "tip"}
    folder.write("experiments.yml", definition)
    folder.write("seen.csv", UNITS[["user", "at", "arm", "device", "clicked"]])
    folder.write("users.csv", UNITS[["user", "country", "age"]])
    folder.write("orders.csv", UNITS[["user", "amount"]].assign(at="2026-03-02 12:00:00"))
    return folder


def asked(folder, *arguments):
    finished = folder.command("explore", "trial", *arguments, "--format", "json")
    assert finished.status == 0, finished.err
    return json.loads(finished.out)


def words(finished):
    return " ".join((finished.out + finished.err).split())


def assert_a_question_is_answered(folder, warehouse):
    """The experiment's OR must not leak, and its comment must not swallow the added conditions."""
    write(folder, warehouse, where="users.age < 30 or users.age > 40 -- not their thirties", margins={"revenue": "5%"})
    flags = ["--by", "device", "--by", "users.country", "--metric", "largest"]
    found = asked(folder, *flags, "--where", "users.country = 'US';", "--where", "users.age <> 25")
    kept = UNITS.query("(age < 30 or age > 40) and country == 'US' and age != 25")
    rows = {row["segment"]: row for row in found["tables"]["scorecard"]}
    assert set(rows) == {"(all)", "US", "desk", "phone"}
    for segment, units in (("(all)", kept), *kept.groupby("device")):
        a, b = (units.amount[units.arm == arm] for arm in "ab")
        assert (rows[segment]["control_units"], rows[segment]["units"]) == (len(a), len(b))
        assert rows[segment]["delta"] == pytest.approx(b.mean() - a.mean())
        assert rows[segment]["p_value"] == pytest.approx(stats.ttest_ind(a, b, equal_var=False).pvalue)
    assert (found["exploratory"], found["valid"], rows["(all)"]["role"]) == (True, True, "secondary")
    assert "decisions" not in found["tables"]


def test_a_question_is_answered_and_nothing_is_left(folder):
    assert_a_question_is_answered(folder, "duckdb")
    assert [each.name for each in (folder.path / "output").iterdir()] == ["cache"]


@pytest.mark.slow
def test_it_covers_the_stored_days_and_leaves_the_results_alone(folder):
    write(folder, end="2026-03-20").analyse()
    folder.write("orders_late.csv", UNITS[["user"]].assign(amount=100, at="2026-03-05 12:00:00"))
    kept = [*folder.path.glob("output/work/**/*.duckdb"), folder.path / "output/results.db"]
    before, stored = [each.read_bytes() for each in kept], folder.row("scorecard")
    found = asked(folder)
    (row,), (overview,) = found["tables"]["scorecard"], found["tables"]["experiments"]
    assert (row["mean"], row["as_of"], overview["status"]) == (pytest.approx(stored["mean"]), "2026-03-02", "ended")
    assert "as the stored result does" in found["notes"][1]
    later = asked(folder, "--as-of", "2026-03-10")
    assert later["tables"]["scorecard"][0]["mean"] == pytest.approx(stored["mean"] + 100)
    assert "but the stored result covers" in later["notes"][1]
    assert "early look" in later["notes"][2]
    assert [each.read_bytes() for each in kept] == before


def test_a_condition_that_breaks_the_split_voids_the_verdicts(folder):
    said = words(write(folder).command("explore", "trial", "--where", "clicked", "--by", "device"))
    assert "trial (exploratory)" in said
    assert "a 50 (expected 125), b 200 (expected 125)" in said
    assert "the treatment changes who meets --where" in said
    assert "By device: b against a" in said
    assert "Not valid" in said
    assert "Better" not in said


@pytest.mark.slow
def test_exports_carry_the_doubts(folder):
    assert not asked(write(folder), "--where", "clicked")["valid"]
    finished = folder.command("explore", "trial", "--where", "clicked", "--format", "csv")
    assert pd.read_csv(io.StringIO(finished.out))[["control_units", "units"]].to_numpy().tolist() == [[50, 200]]
    assert "exploratory" in finished.err
    assert "Failed: Sample ratio" in finished.err
    empty = words(folder.command("explore", "trial", "--where", "device = 'Phone'"))
    assert ("No exposed unit is left" in empty, "passed" in empty) == (True, False)
    write(folder, groups={"a": 3, "b": 1}).analyse()
    assert "The stored result is invalid" in words(folder.command("explore", "trial", "--where", "users.age = 20"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--metric", "revnue"], "--metric 'revnue': there is no metric 'revnue'. Did you mean 'revenue'?"),
        (["--where", "true) or (true"], "--where 'true) or (true': not valid SQL"),
        (["--where", "sum(age) > 1"], "--where 'sum(age) > 1': an expression works on one row"),
        (["--by", "(all)"], "--by '(all)': (all) is reserved"),
        (["--by", " "], "--by '': the value is empty"),
        ([f"--by=c{n}" for n in range(21)], "the limit is 20"),
        (["--as-of", "2999-01-01"], "it would count as ended"),
    ],
)
def test_wrong_usage_names_the_flag(folder, arguments, message):
    folder.write("experiments.yml", tiny.project(where="true", end="2998-01-01"))
    finished = folder.command("explore", "trial", *arguments)
    assert (finished.status, finished.out) == (2, "")
    assert message in finished.err


@pytest.mark.slow
@pytest.mark.parametrize("flag", ["--by users.contry", "--by orders.tip", "--where device::int=1", "--metric tips"])
def test_a_fault_in_the_data_names_the_flag(folder, flag):
    finished = write(folder).command("explore", "trial", "--by", "device", "--where", "true", *flag.split())
    assert finished.status == 1
    assert finished.err.startswith("{} {!r}: ".format(*flag.split()))


def test_a_fault_that_the_experiment_has_anyway_blames_no_flag(folder):
    (write(folder).path / "seen.csv").unlink()
    finished = folder.command("explore", "trial", "--by", "device")
    assert (finished.status, "seen.csv" in finished.err, "--by" in finished.err) == (1, True, False)
