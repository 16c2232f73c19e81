"""One project that uses everything whose SQL could differ between engines, and the comparison of its results."""

import json
import re
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import pytest
import yaml

from experiments_pipeline.store.catalog import TABLES

AS_OF = "2026-03-20"
ZONE = "America/New_York"  # Its clocks skip from 02:00 to 03:00 on 8 March 2026.
HOSTILE = ['it\'s "a"', "back\\slash\\", "`tick` 100%s", ":name ? {0} {x}", "${spark.master} $1 -- /*", "日本 😀"]
TABLES_OF_THE_SHOP = ("orders", "signups")
PROJECT = r"""
sources:
  assignments: {file: assignments.csv, unit: user, timestamp: seen_at, experiment: test, group: variant}
  orders: {table: shop.orders, unit: user, timestamp: ordered_at}
  signups: {table: shop.signups, timestamp: day, group: arm, on_bad_rows: skip}
  users: {file: users.csv, unit: user}
  visits: {file: "visits {all}/*.parquet", unit: visitor, timestamp: at}
  invitations: {file: invitations.parquet, unit: visitor, timestamp: at, group: arm}
  long_visits:
    sql: select visitor, "at", seconds / 60 as minutes from visits where seconds > 30 and page <> 'it''s ${x}\'
    unit: visitor
    timestamp: at
  sales: {file: sales.csv, timestamp: day, geo: region}
metrics:
  revenue: {type: sum, source: orders, value: amount, cap: {quantile: 0.99}}
  net: {type: sum, source: orders, value: "amount / items - round(amount * 0.1, 2)", cap: {lower: 0, upper: 90}}
  orders: {type: count, source: orders, covariate: score}
  large: {type: count, source: orders, where: "amount > 30 and category like 'b%'", window: {from: 2h, to: 50h}}
  bought: {type: proportion, source: orders, window: {to: 3d, complete: true}}
  categories: {type: distinct, source: orders, value: category}
  days: {type: active_days, source: orders}
  order_value: {type: mean, source: orders, value: amount}
  items: {type: sum, source: orders, value: items}
  price: {type: ratio, numerator: revenue, denominator: items}
  typical_order: {type: quantile, quantile: 0.5, source: orders, value: amount}
  top_spend: {type: quantile, quantile: 0.9, of: units, source: orders, value: amount}
  visits: {type: count, source: visits, window: {to: 2d}}
  minutes: {type: sum, source: long_visits, value: minutes}
  "it's `50%` :slow {x}": {type: quantile, quantile: 0.5, of: units, source: visits, value: seconds}
  paid: {type: sum, source: signups, value: paid}
  fee: {type: mean, source: signups, value: "fee / 7"}
  constant: {type: sum, source: invitations, value: "0.1"}
experiments:
  integer_ids:
    exposures: assignments
    control: old
    groups: {old: 1, new: 1}
    start: 2026-03-03
    end: 2026-03-12
    allocation: [{from: 2026-03-03, share: 0.2}, {from: 2026-03-08, share: 0.5, groups: {old: 1, new: 3}}]
    launch_factor: traffic
    primary: [revenue]
    secondary: [net, orders, large, bought, categories, days, order_value, typical_order, top_spend]
    guardrails: [price]
    dimensions: [device, users.country]
    analysis: {cuped: 7d}
  text ids:
    exposures: invitations
    control: it's "a"
    primary: [visits]
    secondary: [minutes, constant, "it's `50%` :slow {x}"]
    dimensions: ["o'dd `col` 5%s :a {b}.c\\"]
    publish_units: true
  one_row_each:
    exposures: signups
    control: "1"
    primary: [paid, fee]
    analysis: {daily: false, aa_splits: 0}
geo_tests:
  radio:
    source: sales
    value: sales
    cost: cost
    treatment: ['it''s "a"', 'back\slash\']
    test: {start: 2026-03-02, end: 2026-03-15}
"""


def write_shop(folder, warehouse, *, tables_as_paths=False, bad_day="2026-02-30"):
    """Each of the shop's tables is left as a Parquet file of its name. `bad_day` is a text that is no date."""
    random = np.random.default_rng(8)

    def times(rows, first, days):
        return pd.Timestamp(first) + pd.to_timedelta(random.integers(0, days * 86_400_000_000, rows), "us")

    def some(values, rows):
        return random.choice(np.array(values, dtype=object), rows)

    users = np.r_[np.arange(1200), random.integers(0, 1200, 300)]
    entered = times(1200, "2026-03-03", 10)
    new = random.random(1200) < np.where(entered < "2026-03-08", 0.5, 0.75)
    assignments = {
        "user": users,
        "seen_at": entered[users] + pd.to_timedelta(np.arange(1500) // 1200, "h"),
        "test": "integer_ids",
        "variant": np.where(new[users] ^ (np.arange(1500) > 1495), "new", "old"),
        "device": some(["phone", "Phone", "o'desk\\", None], 1500),
        "score": np.where(random.random(1500) < 0.1, np.nan, random.normal(size=1500)),
    }
    folder.write("assignments.csv", pd.DataFrame(assignments))
    folder.write("users.csv", pd.DataFrame({"user": range(1100), "country": some(["Éire", "日本"], 1100)}))
    orders = {
        "user": random.integers(0, 1500, 9000),
        "ordered_at": times(9000, "2026-02-20", 24).tz_localize("UTC").as_unit("us"),
        "amount": np.where(random.random(9000) < 0.02, np.nan, random.lognormal(3, 1, 9000).round(2)),
        "items": random.integers(1, 5, 9000),
        "category": some(["books", "bikes", "toys", None], 9000),
    }

    visitors = [f"v{n:03}é" for n in range(400)]
    invitations = {"visitor": visitors, "at": times(400, "2026-03-06", 4), "arm": some(HOSTILE[::2], 400)}
    invitations["o'dd `col` 5%s :a {b}.c\\"] = some(HOSTILE, 400)
    folder.write("invitations.parquet", pd.DataFrame(invitations))
    for part in range(2):
        visits = {
            "visitor": some([*visitors[20:], "V001é", "stranger", None], 2500),
            "at": times(2500, "2026-03-01", 12).as_unit("us"),
            "seconds": random.integers(1, 200, 2500).astype("uint16"),
            "page": some(["home", "it's ${x}\\"], 2500),
        }
        folder.write(f"visits {{all}}/part {part}, 100%.parquet", pd.DataFrame(visits))

    sales = pd.MultiIndex.from_product([pd.date_range("2025-11-01", "2026-03-15"), range(6)]).to_frame(False)
    sales.columns = ["day", "region"]
    on_air = (sales.day >= "2026-03-02") & (sales.region < 2)
    level = (100 + 10 * sales.day.dt.day_of_week) * (1 + sales.region) + 20 * on_air
    sales = sales.assign(sales=level + random.normal(0, 5, len(sales)), cost=7.5 * on_air)
    folder.write("sales.csv", sales.assign(region=[HOSTILE[n] for n in sales.region]))

    signups = {
        "day": some(["2026-03-07", " 2026-03-08", "2026-03-09", bad_day], 300),
        "arm": some([1.0, 2.0, np.nan], 300).astype(float),
        "paid": some(["12.5", " 3 ", "1e2", "yes", "NA", "twelve"], 300),
        "fee": [Decimal(int(cents)) / 100 for cents in random.integers(1, 999, 300)],
    }

    project = yaml.safe_load(PROJECT.replace("${x}", "$' || '{x}"))
    for name, rows in zip(TABLES_OF_THE_SHOP, (orders, signups), strict=True):
        path = folder.write(f"{name}.parquet", pd.DataFrame(rows))
        if tables_as_paths:
            project["sources"][name]["table"] = f'parquet."file:{path}"'
    folder.write("experiments.yml", {"warehouse": warehouse, "timezone": ZONE, **project})
    return folder


def analysed_on_duckdb(folder, **options):
    write_shop(folder, "duckdb:///tables.duckdb", **options)
    with duckdb.connect(folder.path / "tables.duckdb") as database:
        database.execute("CREATE SCHEMA shop")
        for name in TABLES_OF_THE_SHOP:
            database.execute(f"CREATE TABLE shop.{name} AS FROM read_parquet(?)", [f"{folder.path / name}.parquet"])
    return folder.analyse(as_of=AS_OF)


def assert_same_results(found, expected):
    """Every table that holds results, cell by cell, to 1e-9. Returns the names of those that have rows."""
    filled = set()
    for name in (name for name, table in TABLES.items() if "computed_at" in table.c and name != "runs"):
        ours, theirs = (each.table(name).drop(columns=["run_id", "computed_at"]) for each in (found, expected))
        assert len(ours) == len(theirs), name
        filled |= {name} if len(ours) else set()
        for column in theirs:
            for row, (one, other) in enumerate(zip(ours[column], theirs[column], strict=True)):
                assert _same(one, other), f"{name}.{column}: {one!r} and {other!r} in {dict(theirs.iloc[row, :5])}"
    return filled


def _same(one, other):
    if isinstance(other, str) and isinstance(one, str) and one != other and re.match(r"[\[{]", other):
        return _same(json.loads(one), json.loads(other))
    if isinstance(other, dict):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in other)
    if isinstance(other, list):
        return len(one) == len(other) and all(map(_same, one, other))
    return one == (pytest.approx(other, rel=1e-9, abs=1e-12, nan_ok=True) if isinstance(other, float) else other)


def write_small(folder, warehouse, units=40, **settings):
    """One experiment, `small`, in which the group b spends 1 more."""
    rows = pd.DataFrame({"id": range(units), "arm": ["a", "b"] * (units // 2)})
    folder.write("units.parquet", rows.assign(spend=rows.id // 2 + rows.id % 2))
    project = {
        "sources": {"units": {"file": "units.parquet", "unit": "id", "group": "arm"}},
        "metrics": {"spend": {"type": "sum", "source": "units", "value": "spend"}},
        "experiments": {"small": {"exposures": "units", "control": "a", "primary": ["spend"]}},
        "analysis": {"aa_splits": 0},
    }
    folder.write("experiments.yml", {"warehouse": warehouse, **project, **settings})
    return folder
