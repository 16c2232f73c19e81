"""Logs with many faults at once, so that one run on an engine covers all the SQL that deals with them."""

import numpy as np
import pandas as pd
import yaml

START, ENTRY_END, END = pd.Timestamp("2026-03-09"), pd.Timestamp("2026-03-14"), pd.Timestamp("2026-03-20")
DAY, LEAD = pd.Timedelta(days=1), pd.Timedelta(seconds=2)
PROJECT = """
analysis: {aa_splits: 0}
sources:
  seen: {file: seen.csv, unit: user, timestamp: at, group: arm}
  orders: {file: "orders/*.csv", unit: user, timestamp: at, unique: [order]}
  views: {file: views.parquet, unit: user, timestamp: at}
  paid: {sql: 'select "user", "at", "order", amount from exports where amount > 0', unit: user, timestamp: at}
  exports: {file: "orders/*.csv"}
  totals: {file: totals.csv, timestamp: day, group: arm, units: visitors}
  rows: {file: totals.csv, group: arm}
metrics:
  revenue: {type: sum, source: orders, value: amount}
  buyers: {type: proportion, source: orders}
  days: {type: active_days, source: orders}
  typical: {type: quantile, quantile: 0.5, source: orders, value: amount}
  capped: {type: sum, source: orders, value: amount, cap: {upper: 60}}
  views: {type: count, source: views, cap: {upper: 4}}
  per_view: {type: ratio, numerator: capped, denominator: views}
  back: {type: proportion, source: views, window: {from: 2d, to: 5d, complete: true}}
  paid: {type: sum, source: paid, value: amount}
  rate: {type: proportion, source: totals, value: bought}
  conversions: {type: sum, source: rows, value: bought}
experiments:
  restarted:
    exposures: seen
    control: old
    start: 2026-03-09
    enrolment_end: 2026-03-14
    end: 2026-03-20
    lead: 2s
    primary: [revenue]
    secondary: [buyers, days, typical, per_view, back, paid]
    dimensions: [device]
    publish_units: true
  counted: {exposures: totals, control: old, primary: [rate], dimensions: [device]}
  uncounted: {exposures: rows, control: old, primary: [conversions]}
"""


def _tables():
    rng = np.random.default_rng(12)

    def moments(rows, first, days):
        return first + pd.to_timedelta(rng.integers(0, days * 86_400, rows), "s")

    users = np.array([f"u{n}" for n in range(600)] + [f"anon-{n:016x}" for n in range(100)] + ["0", "NA"])
    seen = pd.DataFrame({"user": users, "at": moments(702, START, 8), "arm": rng.choice(["old", "new"], 702)})
    seen["device"] = rng.choice(["phone", "desk"], 702)
    seen.loc[[0, 700, 701], "at"] = START + DAY  # At midnight, so that a lead reaches into the day before.
    earlier = seen[100:300].assign(at=moments(200, START - 6 * DAY, 6), arm=lambda rows: rows["arm"].str.upper())
    nobody = seen[:8].assign(user=["null", "NULL", "undefined", "(not set)"] * 2, at=START)
    strays = seen[1:4].assign(arm="undefined", at=START)
    entered = seen[seen["at"] < ENTRY_END][-20:-19]
    crossing = entered.assign(at=END, arm=entered["arm"].map({"old": "new", "new": "old"}))

    buyers = rng.integers(0, 600, 4000)
    orders = pd.DataFrame({"user": users[buyers], "at": moments(4000, START - 22 * DAY, 34)})
    treated = (seen["arm"][buyers] == "new").to_numpy() & (orders["at"] >= seen["at"][buyers].to_numpy())
    orders["amount"] = (rng.lognormal(3, 0.3, 4000) * np.where(treated, 1.6, 1)).round(2)
    early = seen[:40].assign(at=seen["at"] - pd.Timedelta(seconds=1), amount=9.0)[["user", "at", "amount"]]
    orders = pd.concat([orders, early, early[:1].assign(at=START + 1.5 * DAY), early[:3].assign(user="null", at=END)])
    orders = orders.assign(order=np.arange(len(orders)))
    views = pd.DataFrame({"user": users[rng.integers(0, 600, 6000)], "at": moments(6000, START - 22 * DAY, 30)})
    views = views[views["at"].dt.normalize() != START + 2 * DAY]

    totals = pd.MultiIndex.from_product([pd.date_range(START, END).date, ["old", "new"], ["phone", "desk"]])
    totals = totals.to_frame(False, ["day", "arm", "device"]).assign(visitors=rng.poisson(400, 48))
    totals["bought"] = rng.binomial(totals["visitors"], np.where(totals["arm"] == "new", 0.12, 0.1))
    return pd.concat([seen, earlier, nobody, strays, crossing], ignore_index=True), orders, views, totals


SEEN, ORDERS, VIEWS, TOTALS = _tables()


def write(folder, warehouse):
    folder.write("seen.csv", SEEN)
    folder.write("orders/first.csv", ORDERS[ORDERS["at"] < START + 4 * DAY])
    folder.write("orders/second.csv", ORDERS[ORDERS["at"] >= START + 2 * DAY])
    folder.write("views.parquet", VIEWS)
    folder.write("totals.csv", TOTALS)
    folder.write("experiments.yml", {"warehouse": warehouse, **yaml.safe_load(PROJECT)})
    return folder
