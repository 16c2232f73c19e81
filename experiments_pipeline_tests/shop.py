"""A small random shop with awkward rows, over the day on which Berlin's clocks go forward."""

import copy

import numpy as np
import pandas as pd

ZONE = "Europe/Berlin"
START, END = pd.Timestamp("2026-03-22"), pd.Timestamp("2026-04-04")

_ORDERS = {"source": "orders"}
METRICS = {
    "revenue": {"type": "sum", **_ORDERS, "value": "amount"},
    "capped": {"type": "sum", **_ORDERS, "value": "amount", "cap": {"quantile": 0.9}},
    "orders": {"type": "count", **_ORDERS},
    "big_orders": {"type": "count", **_ORDERS, "where": "amount > 30 and item <> 'c'", "cap": {"upper": 2}},
    "buyer": {"type": "proportion", **_ORDERS, "where": "item = 'a'"},
    "items": {"type": "distinct", **_ORDERS, "value": "item"},
    "days": {"type": "active_days", **_ORDERS},
    "order_value": {"type": "mean", **_ORDERS, "value": "amount * 2"},
    "visits": {"type": "count", "source": "visits"},
    "per_visit": {"type": "ratio", "numerator": "capped", "denominator": "visits"},
    "retained": {"type": "proportion", **_ORDERS, "window": {"from": "2d", "to": "5d", "complete": True}},
    "first_hours": {"type": "sum", **_ORDERS, "value": "amount", "window": {"to": "36h"}},
    "median_order": {"type": "quantile", **_ORDERS, "value": "amount", "quantile": 0.5},
    "top_spend": {"type": "quantile", **_ORDERS, "value": "amount", "quantile": 0.8, "of": "units"},
}
_PROJECT = {
    "timezone": ZONE,
    "sources": {
        "seen": {"file": "seen.csv", "unit": "user", "timestamp": "at", "experiment": "test", "group": "arm"},
        "orders": {"file": "orders.csv", "unit": "user", "timestamp": "at"},
        "visits": {"file": "visits.csv", "unit": "user", "timestamp": "day"},
        "users": {"file": "users.csv", "unit": "user"},
    },
    "metrics": METRICS,
    "experiments": {
        "trial": {
            "exposures": "seen",
            "control": "a",
            "groups": {"a": 1, "b": 1, "c": 1},
            "start": str(START.date()),
            "end": str(END.date()),
            "allocation": 0.75,
            "primary": ["revenue"],
            "secondary": list(METRICS)[1:],
            "dimensions": ["device", "users.country"],
        }
    },
}


def project(*metrics, **settings):
    """With `metrics`, the experiment has only those and no dimensions."""
    whole = copy.deepcopy(_PROJECT) | settings
    if metrics:
        whole["experiments"]["trial"] |= {"primary": list(metrics), "secondary": [], "dimensions": []}
    return whole


def tables(seed=1):
    """Exposures have wall times, orders have offsets, and visits have only dates."""
    rng = np.random.default_rng(seed)

    def moments(rows, before):
        seconds = rng.integers(-before * 86400, 16 * 86400, rows)
        return pd.Series(START.tz_localize("UTC") + pd.to_timedelta(seconds, "s"))

    users, arms = rng.integers(0, 450, 900), rng.choice(["a", "b", "c"], 600)
    seen = pd.DataFrame({"user": users, "at": moments(900, 1).dt.tz_convert(ZONE).dt.tz_localize(None)})
    seen["test"] = rng.choice(["trial", "other"], 900, p=[0.9, 0.1])
    seen["arm"] = np.where(rng.random(900) < 0.02, rng.choice(["a", "x", "x"], 900), arms[users])
    seen["device"] = rng.choice(["phone", "desk", None], 900, p=[0.5, 0.4, 0.1])
    activity = rng.gamma(0.8, size=600)
    orders = pd.DataFrame({"user": rng.choice(600, 5000, p=activity / activity.sum()), "at": moments(5000, 18)})
    orders["user"] = orders["user"].astype("Int64").mask(rng.random(5000) < 0.02)
    orders["amount"] = pd.Series(rng.lognormal(3, 1, 5000).round(2)).mask(rng.random(5000) < 0.05)
    orders["item"] = rng.choice(list("abcde"), 5000)
    visits = pd.DataFrame({"user": rng.integers(0, 600, 6000), "day": moments(6000, 18).dt.date})
    countries = pd.DataFrame({"user": np.arange(20, 600), "country": rng.choice(["DE", "NA"], 580)})
    return {"seen": seen, "orders": orders, "visits": visits, "users": countries}


def write(folder, definition, seed=1):
    for name, table in tables(seed).items():
        folder.write(f"{name}.csv", table)
    folder.write("experiments.yml", definition)
    return folder
