"""What each check takes for a fault, and what it lets pass."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from experiments_pipeline.engines.sql import rows_of
from experiments_pipeline.experiment.checks.copies import Copies, DayCopies
from experiments_pipeline.experiment.checks.duplicate_rows import judge_copies
from experiments_pipeline.experiment.checks.join_rate import IdKind, id_kinds, judge_join
from experiments_pipeline.experiment.checks.missing_days import judge_days
from experiments_pipeline.experiment.checks.unit_rows import judge_rows
from experiments_pipeline.experiment.units.unit_totals import JoinCounts
from experiments_pipeline.project.source import Source
from experiments_pipeline.runtime.connections import temporary_connections
from experiments_pipeline.sources.profile import SourceProfile

ORDERS = Source(file="orders.csv", unit="user", timestamp="at")
MONDAY = date(2026, 3, 2)
RANDOM = np.random.default_rng(3)


@pytest.mark.parametrize(
    ("rows", "missing"),
    [
        ([10, 0, 10], 1),
        ([9, 0, 9], 0),
        ([0, 0, 50, 50], 2),
        ([50, 50, 50, 50, 50, 0, 50], 1),  # One Saturday does not show that the shop closes.
        ([50, 50, 50, 50, 50, 0, 50] * 2, 0),
        ([50, 50, 50, 50, 50, 0, 50, 50, 0, 50, 50, 50, 0, 50], 1),
    ],
)
def test_missing_days(rows, missing):
    days = [MONDAY + timedelta(n) for n in range(len(rows))]
    found = judge_days("orders", days, {day: n for day, n in zip(days, rows, strict=True) if n}, ())
    assert (found.value, found.status) == (missing, "warn" if missing else "pass")


def days_with(*surplus, rows=1000, across=0, single=None):
    return [
        DayCopies(
            MONDAY.toordinal() + n,
            rows,
            rows - each,
            max(rows - 2 * each, 0) if single is None else single[n],
            across,
            0,
            1,
        )
        for n, each in enumerate(surplus)
    ]


def in_two_files(days):
    return Copies(days, files=["a", "b"], file_rows=[(day.day, day.rows // 2) for day in days] * 2)


@pytest.mark.parametrize(
    ("copies", "status"),
    [
        (Copies(days_with(0, 50, 5, 0)), "pass"),
        (Copies(days_with(0, 150, 5, 0)), "warn"),
        (Copies(days_with(500, 500, 500, 10)), "warn"),
        (Copies(days_with(0, 2, 0, 0, rows=10)), "pass"),
        (Copies(days_with(380, 400, 450, 410)), "pass"),
        (Copies(days_with(400, 700, 400, single=[350, 0, 350])), "warn"),
        (Copies(days_with(500, 500)), "warn"),
        (Copies(days_with(500, 500), date_only=True), "pass"),
        (in_two_files(days_with(3, 3, across=3)), "warn"),
        (in_two_files(days_with(20, 20, across=11)), "pass"),
    ],
    ids=[
        *("trickle", "part of a day", "most days", "tiny days", "common", "common and doubled", "all twice"),
        *("twice a day", "overlap", "trickle dealt over files"),
    ],
)
def test_duplicate_rows(copies, status):
    assert judge_copies("orders", copies, MONDAY, ORDERS).status == status


def test_copies_before_the_experiment_are_no_fault():
    found = judge_copies("orders", Copies(days_with(500, 10, 10, 10)), MONDAY + timedelta(1), ORDERS)
    assert (found.status, found.value) == ("pass", 0.01)


def grid(days=10, **more):
    cells = pd.MultiIndex.from_product(
        [[f"{n}.03.2026" for n in range(1, days + 1)], list("ab")], names=["when", "arm"]
    )
    return cells.to_frame(False).assign(**{name: RANDOM.integers(*size, 2 * days) for name, size in more.items()})


def users(rows=400, treated=0.5, **columns):
    return pd.DataFrame({"arm": np.where(RANDOM.random(rows) < treated, "b", "a"), **columns})


def twice(rows):
    return pd.concat([rows, rows[::2]])


@pytest.mark.parametrize(
    ("rows", "status"),
    [
        (grid(revenue=(100, 900)), "warn"),
        (grid(**{"Unique Visitors": (100, 900)}), "fail"),
        (grid(users=(100, 900)).iloc[[0, 1, *range(20)]], "fail"),
        (grid(revenue_per_user=(2, 9)), "warn"),
        (grid(users=(100, 900)).merge(pd.DataFrame({"os": ["ios", "web"]}), how="cross"), "fail"),
        (grid(1, users=(100, 900)).drop(columns="when"), "fail"),
        (users(users=RANDOM.integers(1, 90, 400), day=RANDOM.integers(1, 9, 400)), "pass"),
        (users(at=pd.date_range("2026-03-01", periods=400, freq="h")), "pass"),
        (users(user_id=range(400)), "pass"),
        (twice(users(user_id=range(400))), "warn"),
        (twice(users(kunde=[f"K{n}" for n in range(400)])), "warn"),
        (users(store_id=RANDOM.integers(0, 20, 400)), "pass"),
        (users().assign(variant_id=lambda rows: rows["arm"] == "a"), "pass"),
        (users(treated=0.01, town=[f"t{n // 2}" for n in range(400)]), "pass"),
    ],
    ids=[
        *(
            "totals",
            "totals with a count",
            "a day twice",
            "a rate is no count",
            "totals by segment",
            "totals without dates",
        ),
        *("accounts with users", "own times", "ids", "repeated ids", "ids by another name", "shared stores"),
        *("the group's own id", "one group by chance"),
    ],
)
def test_unit_rows(rows, status):
    columns = {name: cells.astype(str).tolist() for name, cells in rows.items()}
    assert judge_rows("rows", columns.pop("arm"), columns, None).status == status


@pytest.mark.parametrize(
    ("kinds", "status"),
    [
        ([(300, 300), (700, 500)], "warn"),
        ([(300, 299), (700, 500)], "pass"),
        ([(30, 30), (970, 500)], "pass"),
        ([(300, 300), (700, 695)], "pass"),
    ],
    ids=["never", "once", "few", "rare events"],
)
def test_a_kind_of_id_that_never_appears(kinds, status):
    overlap = JoinCounts(1000, sum(lost for _, lost in kinds), 0, 0, 0)
    found = [IdKind(prefix, "a number", *counts) for prefix, counts in zip("ab", kinds, strict=True)]
    assert judge_join("orders", 1000, SourceProfile(1000), overlap, found, "the ids").status == status


def test_kinds_of_id_are_told_by_prefix_and_shape(folder, warehouse):
    ids = {
        ("", "a number"): ["7", "123456"],
        ("", "a long number"): ["1234567890123456789"],
        ("u", "a number"): ["u7", "U1000"],
        ("$device:", "a UUID"): ["$device:0a1b2c3d-0000-4000-8000-00000000000f"],
        ("", "a UUID"): ["abcdefab-0000-4000-8000-00000000000f"],
        ("", "an e-mail address"): ["a.b@example.org", "c_d@example.org"],
        ("", "two numbers joined by a point"): ["1234.5678"],
        ("", "a hexadecimal code"): ["ab12" * 8, "12ab" * 8],
    }
    values = ", ".join(f"('{each}')" for some in ids.values() for each in some)
    table = rows_of(f"(SELECT * FROM (VALUES {values}) AS ids (unit))", ["unit"], "exposed")
    folder.write("experiments.yml", {"warehouse": warehouse})
    with temporary_connections(folder.project) as work:
        found = work.warehouse.rows(id_kinds(table, table.element.alias("unmatched"), 12, text_ids=True))
    assert {(prefix, shape): units for prefix, shape, units, _ in found} == {k: len(v) for k, v in ids.items()}
