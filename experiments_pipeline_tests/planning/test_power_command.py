"""What `power` says, and what it refuses."""

import numpy as np
import pandas as pd
import pytest

from experiments_pipeline_tests import shop, tiny


def words(finished):
    return " ".join((finished.out + finished.err).split())


def test_one_row_per_user_gives_units_but_no_days(folder):
    folder.write("users.csv", pd.DataFrame({"bought": np.arange(20_000) % 10 == 0}))
    metrics = {"conversion": {"type": "proportion", "source": "users", "value": "bought"}}
    folder.write("experiments.yml", {"sources": {"users": {"file": "users.csv"}}, "metrics": metrics})
    finished = folder.command("power", "conversion", "--lift", "10%")
    assert finished.status == 0
    assert "A lift of 10% needs 29,5" in words(finished)
    assert "20,000 10.0% 12.2% 1.22 pp" in words(finished)
    assert "units but no days" in words(finished)
    assert not (folder.path / "output/results.db").exists()


def test_a_source_of_purchases_is_a_doubtful_population(folder):
    shop.write(folder, shop.project())
    assert "Only units with a row in orders are counted" in words(folder.command("power", "revenue", "--weeks", 1))
    assert "Only units" not in words(folder.command("power", "revenue", "--weeks", 1, "--population", "users"))


def test_an_experiment_lends_its_design_and_flags_override_it(folder):
    shop.write(folder, shop.project())
    said = words(folder.command("power", "--experiment", "trial", "--weeks", 1))
    assert "75% of traffic · split 33.3:33.3:33.3 · 80% power · alpha 0.05 shared by 2 tests" in said
    said = words(folder.command("power", "--experiment", "trial", "--weeks", 1, "--split", "9:1", "--lift", "1%"))
    assert "75% of traffic · split 90:10 · 80% power · alpha 0.05 ·" in said
    assert "A lift of 1% is out of reach" in said


@pytest.mark.parametrize(("last", "more"), [("2026-03-13", False), ("2026-03-14", True)])
def test_more_weeks_are_advised_only_if_the_history_has_them(folder, last, more):
    days = pd.date_range("2026-03-01", last).repeat(20)
    folder.write("orders.csv", pd.DataFrame({"user": range(len(days)), "at": days, "amount": np.arange(len(days)) % 7}))
    folder.write("experiments.yml", tiny.project() | {"analysis": {"cuped": False}})
    said = words(folder.command("power", "revenue", "--weeks", 1, "--lift", "1%"))
    assert ("try more --weeks" in said, "no further week" in said) == (more, not more)


def test_a_metric_that_every_unit_has_gets_no_number(folder):
    definition = shop.project()
    definition["metrics"]["ordered"] = {"type": "proportion", "source": "orders"}
    finished = shop.write(folder, definition).command("power", "ordered", "--weeks", 1)
    assert finished.status == 1
    assert "every unit of orders has the same value" in words(finished)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("", 2, "Name a metric"),
        ("revnue", 2, "Did you mean 'revenue'"),
        ("trial", 2, "write --experiment trial"),
        ("revenue visits", 2, "With --population"),
        ("revenue --population user", 2, "Did you mean 'users'"),
        ("revenue --lift 5", 2, "write 5% for a percentage"),
        ("revenue --split 50", 2, "two or more weights"),
        ("revenue --allocation 120%", 2, "more than all of the traffic"),
        ("revenue --as-of 2026-03-06", 1, "too short to plan from"),
    ],
)
def test_refusals(folder, arguments, status, message):
    finished = shop.write(folder, shop.project()).command("power", *arguments.split())
    assert (finished.status, finished.out) == (status, "")
    assert message in words(finished)
