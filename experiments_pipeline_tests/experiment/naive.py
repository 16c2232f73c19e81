"""The shop's unit values, worked out in pandas from the definitions alone."""

import numpy as np
import pandas as pd

from experiments_pipeline_tests.shop import END, START, ZONE, tables

DAY = pd.Timedelta(days=1)
DATA = tables()
ORDERS = DATA["orders"].assign(wall=lambda rows: rows["at"].dt.tz_convert(ZONE).dt.tz_localize(None))
VISITS = DATA["visits"].assign(day=lambda rows: pd.to_datetime(rows["day"]))


def _exposed():
    rows = DATA["seen"].query("test == 'trial' and arm != 'x'")
    ever = rows.groupby("user")["at"].min()
    rows = rows[rows["at"].between(START, END + DAY, "left")]
    rows = rows[rows.groupby("user")["arm"].transform("nunique") == 1]
    first = rows.sort_values("at").drop_duplicates("user").set_index("user")
    first["ever"] = ever
    first["users.country"] = DATA["users"].set_index("user")["country"]
    return first.fillna({"device": "(none)", "users.country": "(none)"})


EXPOSED = _exposed()


def totals(orders, visits, index):
    """Each metric's sides, without caps and windows."""

    def per_unit(rows, column="user", how="size"):
        return rows.groupby("user")[column].agg(how).reindex(index, fill_value=0).astype(float)

    revenue = per_unit(orders, "amount", "sum")
    return {
        "revenue": [revenue],
        "capped": [revenue],
        "orders": [per_unit(orders)],
        "big_orders": [per_unit(orders.query("amount > 30 and item != 'c'"))],
        "buyer": [per_unit(orders.query("item == 'a'")).clip(upper=1)],
        "items": [per_unit(orders, "item", "nunique")],
        "days": [per_unit(orders.assign(day=orders["wall"].dt.date), "day", "nunique")],
        "order_value": [revenue * 2, per_unit(orders, "amount", "count")],
        "visits": [per_unit(visits)],
        "per_visit": [revenue, per_unit(visits)],
        "retained": [per_unit(orders).clip(upper=1)],
        "first_hours": [revenue],
        "top_spend": [revenue],
    }


def events(opens, closes, last=END, since="at"):
    """The orders and visits from `opens` to `closes` days after each unit's exposure."""
    orders = ORDERS.join(EXPOSED[since].rename("since"), on="user", how="inner")
    orders = orders[orders["wall"].between(orders["since"] + opens * DAY, orders["since"] + closes * DAY, "left")]
    visits = VISITS.join(EXPOSED[since].dt.normalize().rename("since"), on="user", how="inner")
    visits = visits[visits["day"].between(visits["since"] + opens * DAY, visits["since"] + closes * DAY, "left")]
    return orders[orders["wall"] < last + DAY], visits[visits["day"] <= last]


def uncapped(last=END):
    return totals(*events(0, 99, last), EXPOSED.index)


def unit_values(last=END):
    """Each metric's sides after exposure and before it. Caps and windows keep the final units and bounds."""
    after, before = uncapped(last), totals(*events(-14, 0, since="ever"), EXPOSED.index)
    final = uncapped()["revenue"][0]
    cap = np.quantile(final[final != 0], 0.9)
    for values in (after, before):
        for metric, upper in (("capped", cap), ("per_visit", cap), ("big_orders", 2)):
            values[metric][0] = values[metric][0].clip(upper=upper)
    complete = EXPOSED["at"] + 5 * DAY <= END + DAY
    after["retained"] = [totals(*events(2, 5, last), EXPOSED.index)["retained"][0][complete]]
    orders, visits = events(0, 99, last)
    early = orders[orders["at"] < orders["since"].dt.tz_localize(ZONE) + pd.Timedelta(hours=36)]
    after["first_hours"] = totals(early, visits, EXPOSED.index)["revenue"]
    return after, before


def toplines():
    """Totals over everybody. Orders without a user count, except where a metric counts users or their days."""
    orders = ORDERS[ORDERS["wall"].between(START, END + DAY, "left")]
    visits = VISITS[VISITS["day"].between(START, END)]
    found = totals(orders.fillna({"user": -1}), visits, range(-1, 600))
    return {name: [side.loc[0 if name in ("buyer", "days") else -1 :].sum() for side in found[name]] for name in found}


def mean(sides):
    return sides[0].mean() / (sides[1].mean() if len(sides) == 2 else 1)


def linearised(sides):
    return sides[0] if len(sides) == 1 else (sides[0] - mean(sides) * sides[1]) / sides[1].mean()


def cuped(after, before, control, treatment):
    """The adjusted difference and its standard error."""

    def of(sides, units):
        return [side.loc[units] for side in sides]

    both = control.union(treatment)
    post, pre = linearised(of(after, both)), linearised(of(before, both))
    theta = post.cov(pre) / pre.var()
    means = [mean(of(after, units)) - theta * mean(of(before, units)) for units in (control, treatment)]
    rests = [linearised(of(after, units)) - theta * linearised(of(before, units)) for units in (control, treatment)]
    return means[1] - means[0], np.sqrt(sum(rest.var() / len(rest) for rest in rests))
