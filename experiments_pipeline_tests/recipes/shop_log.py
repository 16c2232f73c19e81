"""One simulated shop's events, and what an analysis of them must give, computed in pandas."""

import numpy as np
import pandas as pd

START = pd.Timestamp("2026-03-02", tz="UTC")
DAYS = 14
COMPLETION = {"old": 0.4, "new": 0.6}
"""The chance that a checkout ends in a purchase. Nothing else differs between the groups."""
TRUE_LIFT = COMPLETION["new"] / COMPLETION["old"] - 1


def simulate(visitors=900, seed=7):
    """A row for each event. `account` is there once the browser is signed in, and `person` always."""
    random, rows = np.random.default_rng(seed), []

    def visit(who, time, completion, seen=()):
        who = {**who, "session": int(time.timestamp())}

        def log(name, **more):
            nonlocal time
            time += pd.Timedelta(milliseconds=int(random.integers(1000, 300_000)))
            rows.append({**who, "time": time, "name": name, **more})

        for experiment, variant in seen:
            log("exposure", experiment=experiment, variant=variant)
        log("view")
        if random.random() < 0.75:
            log("cart")
            if random.random() < 0.8:
                log("checkout")
                who["account"] = who.pop("signs_in_as")
                log("sign_in")
                if random.random() < completion:
                    log("purchase", order=f"T{len(rows)}", amount=int(random.integers(500, 9000)) / 100)

    for n in range(visitors):
        # Every fiftieth visitor shares the account of the one before.
        account = f"u{n - (n % 50 == 49)}"
        browser = f"{random.integers(10**8, 2 * 10**9)}.{1770000000 + 10 * n}"
        who = {"browser": browser, "person": f"user{n}", "signs_in_as": account, "mobile": n % 3 == 0}
        variant, other = random.choice(["old", "new"], 2)
        first = START + pd.Timedelta(seconds=int(random.integers(6 * 3600, DAYS * 86400 - 7200)))
        if random.random() < 0.3:
            visit(who, START - pd.Timedelta(hours=int(random.integers(2, 100))), COMPLETION["old"])
        visit(who, first, COMPLETION[variant], [("checkout", variant), ("banner", other)])
        later = first + pd.Timedelta(hours=int(random.integers(2, 72)))
        if random.random() < 0.1:
            visit(who, later, COMPLETION[variant], [("checkout", variant)])
        elif random.random() < 0.1:
            visit({**who, "browser": f"7{browser}"}, later, COMPLETION[variant])
    log = pd.DataFrame(rows).drop(columns="signs_in_as").sort_values("time", ignore_index=True)
    return log.assign(id=[f"e{n}" for n in log.index])


def with_repeats(log):
    """Some events were delivered twice."""
    return pd.concat([log, log.iloc[::11]]).sort_values("time", ignore_index=True)


def is_staff(accounts):
    return accounts.str.endswith("00", na=False)


class Truth:
    """The experiment's units, by one of the log's id columns, and their values."""

    def __init__(self, log, unit, zone="UTC"):
        end = pd.Timestamp("2026-03-02", tz=zone) + pd.DateOffset(days=DAYS)
        self.log, self.unit = log[log["time"] < end], unit
        seen = self.log[self.log["experiment"] == "checkout"]
        self.units = seen.groupby(unit).agg(group=("variant", "first"), since=("time", "min"))
        links = self.log[["account", unit]].dropna().join(self.units, on=unit, how="inner")
        self._owners = links.sort_values("since").groupby("account")[unit].first()

    def leave_out(self, units):
        self.units = self.units[~self.units.index.isin(units)]

    def activate(self, name):
        reached = self.rows(name).groupby("owner")["time"].min()
        self.units = self.units.loc[reached.index].assign(since=reached)

    def rows(self, *names, by_account=False):
        """The events that count, each with its unit as `owner`."""
        rows = self.log[self.log["name"].isin(names)] if names else self.log
        rows = rows.assign(owner=rows["account"].map(self._owners) if by_account else rows[self.unit])
        return rows[rows["time"] >= self.units["since"].reindex(rows["owner"]).array]

    def revenue(self, **how):
        return self.rows("purchase", **how).groupby("owner")["amount"].sum()

    def bought(self, **how):
        return (self.revenue(**how) > 0).astype(float)

    def funnel(self):
        reached = self.units["since"]
        for name in ("cart", "checkout", "purchase"):
            rows = self.rows(name)
            waited = rows["time"] - reached.reindex(rows["owner"]).array
            in_time = (waited >= pd.Timedelta(0)) & ((waited < pd.Timedelta(days=1)) | (name != "purchase"))
            reached = rows[in_time].groupby("owner")["time"].min()
        return pd.Series(1.0, reached.index)

    def by_group(self, values):
        """Each group's units and mean."""
        return values.reindex(self.units.index, fill_value=0).groupby(self.units["group"]).agg(["size", "mean"])
