"""Baseline (b): the same moments and totals in pandas, printed as JSON."""

import json
import sys
from itertools import combinations_with_replacement
from pathlib import Path

import pandas as pd

START, END = pd.Timestamp("2026-03-01"), pd.Timestamp("2026-03-29")
PRE_PERIOD = pd.Timedelta(days=14)


def read_events(folder: Path) -> pd.DataFrame:
    events = pd.read_parquet(
        folder / "events.parquet",
        columns=["user_id", "occurred_at", "event", "amount"],
        filters=[("event", "in", ["purchase", "view"]), ("occurred_at", "<", END)],
        read_dictionary=["event"],
    )
    kind = events.pop("event")
    return events.rename(columns={"amount": "revenue"}).assign(purchases=kind == "purchase", views=kind == "view")


def unit_table(folder: Path, events: pd.DataFrame) -> pd.DataFrame:
    """One row for each exposed unit, with its group and its values before and after exposure."""
    log = pd.read_parquet(folder / "exposures.parquet")
    log = log[log.exposed_at.between(START, END, inclusive="left") & log.variant.isin(["control", "treatment"])]
    by_unit = log.assign(treated=log.variant == "treatment").groupby("user_id", sort=False)
    units = by_unit.agg(exposed_at=("exposed_at", "min"), treated=("treated", "max"), always=("treated", "min"))
    units = units[units.treated == units.always]
    since = events.occurred_at - events.user_id.map(units.exposed_at)
    after = since >= pd.Timedelta(0)
    table = units[["treated"]]
    for prefix, rows in (("", after), ("pre_", ~after & (since >= -PRE_PERIOD))):
        sums = events.loc[rows, ["user_id", "revenue", "purchases", "views"]].groupby("user_id", sort=False).sum()
        sums["converted"] = (sums.purchases > 0).astype(int)
        table = table.join(sums.reindex(units.index, fill_value=0).add_prefix(prefix))
    return table


def totals(events: pd.DataFrame) -> dict[str, float]:
    during = events.occurred_at >= START
    sums = {name: float(events[name][during].sum()) for name in ("revenue", "purchases", "views")}
    return sums | {"converted": events.user_id[during & events.purchases].nunique()}


def moments(units: pd.DataFrame) -> dict[str, float]:
    covariance = units.cov().to_dict()
    pairs = combinations_with_replacement(sorted(units.columns), 2)
    means = {name: float(units[name].mean()) for name in units.columns}
    return {"units": len(units), **means, **{f"{a}*{b}": covariance[a][b] for a, b in pairs}}


def main(folder: Path) -> None:
    events = read_events(folder)
    units = unit_table(folder, events)
    treated = units.pop("treated")
    groups = {"control": moments(units[~treated]), "treatment": moments(units[treated])}
    print(json.dumps({**groups, "totals": totals(events)}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
