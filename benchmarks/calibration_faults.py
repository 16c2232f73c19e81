"""Faults put into simulated logs: how often each is caught or put right, and how often clean logs raise an alarm."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.calibration_rows import Claim, Row, covers, tally
from benchmarks.simulated_logs import DAY, DAYS, SECOND, START, USERS, Logs, analyse, clean_logs

Random = np.random.Generator
Results = Mapping[str, Any]
LOG_CHECKS = [
    *("carry_over", "daily_ratio", "segment_ratio", "early_events"),
    *("missing_days", "duplicate_rows", "unit_rows", "join_rate"),
]
ANY_WARNING = Claim("any of these checks warns or fails", None, (0.0, 0.05))
INVALID = Claim("one of them makes it `invalid`", None, (0.0, 0.01))
MIDDLE = START + DAYS // 2 * DAY


def alarms(results: Results) -> dict[Claim, bool]:
    checks = results["health_checks"].query("check_name in @LOG_CHECKS and status != 'pass'")
    explanation = " ".join(results["decisions"].query("recommendation == 'invalid'")["explanation"])
    return {ANY_WARNING: not checks.empty, INVALID: any(name in explanation for name in checks["check_name"])}


def _some(rng: Random, rows: pd.DataFrame, share: float) -> np.ndarray:
    return rng.random(len(rows)) < share


def _day(rows: pd.DataFrame) -> pd.Series:
    return rows["at"].dt.normalize() == MIDDLE


def restart(rng: Random, logs: Logs, share: float) -> None:
    earlier = logs.seen[_some(rng, logs.seen, share)].assign(at=START - 3 * DAY)
    logs.files["seen"] = pd.concat([logs.seen, earlier])


def ramp(rng: Random, logs: Logs, shift: float) -> None:
    """The overall split stays about even, so `sample_ratio` cannot see it."""
    shares = np.where(logs.seen["at"] < MIDDLE, 0.5 - shift / 2, 0.5 + shift / 2)
    logs.seen["variant"] = np.where(rng.random(USERS) < shares, "new", "old")


def lost_in_safari(rng: Random, logs: Logs, share: float) -> None:
    hit = (logs.seen["browser"] == "safari") & (logs.seen["variant"] == "new")
    logs.files["seen"] = logs.seen[~(hit & _some(rng, logs.seen, share))]


def early_clicks(rng: Random, logs: Logs, share: float) -> None:
    events, treated = logs.events, logs.seen.query("variant == 'new'")["user"]
    events.loc[(events["event"] == "click") & events["user"].isin(treated) & _some(rng, events, share), "at"] -= (
        2 * SECOND
    )


def empty_day(rng: Random, logs: Logs, rows_a_day: float) -> None:
    usual = (logs.events["at"] >= START).sum() / DAYS
    logs.files["events"] = logs.events[~_day(logs.events) & _some(rng, logs.events, rows_a_day / usual)]


def overlap(rng: Random, logs: Logs, hours: float) -> None:
    at = logs.events["at"]
    logs.files["events_2"] = logs.events[at >= MIDDLE]
    logs.files["events"] = logs.events[at < MIDDLE + pd.Timedelta(hours=hours)]


def reloaded(rng: Random, logs: Logs, share: float) -> None:
    logs.files["events"] = pd.concat([logs.events, logs.events[_day(logs.events) & _some(rng, logs.events, share)]])


def _without_units(logs: Logs, rows: pd.DataFrame) -> None:
    logs.files, logs.sources = {"seen": rows}, {"seen": {"file": "seen.parquet", "group": "variant"}}
    logs.metrics, logs.experiment = {"clicked": {"type": "sum", "source": "seen", "value": "clicks"}}, {}


def daily_totals(rng: Random, logs: Logs, days: float) -> None:
    rows = logs.seen[logs.seen["at"] < START + days * DAY].assign(date=logs.seen["at"].dt.date)
    totals = rows.groupby(["date", "variant"]).size().rename("visitors").reset_index()
    _without_units(logs, totals.assign(clicks=rng.binomial(totals["visitors"], 0.2)))


def repeat_visits(rng: Random, logs: Logs, share: float) -> None:
    rows = pd.concat([logs.seen, logs.seen[_some(rng, logs.seen, share)]])
    _without_units(logs, rows[["user", "variant", "browser"]].assign(clicks=1 * _some(rng, rows, 0.2)))


def anonymous_ids(rng: Random, logs: Logs, share: float) -> None:
    hit = _some(rng, logs.seen, share)
    logs.seen.loc[hit, "user"] = [f"anon-{rng.bytes(8).hex()}" for _ in range(hit.sum())]


def null_ids(rng: Random, logs: Logs, share: float) -> None:
    hit = _some(rng, logs.seen, share)
    logs.seen.loc[hit, "user"] = rng.choice(["null", "undefined"], hit.sum())


def stray_label(rng: Random, logs: Logs, share: float) -> None:
    logs.seen.loc[_some(rng, logs.seen, share), "variant"] = "undefined"
    del logs.experiment["groups"]


@dataclass(frozen=True)
class Fault:
    story: str
    """With a place for the size."""
    put: Callable[[Random, Logs, float], None]
    sizes: tuple[float, ...]
    check: str
    runs: int = 20

    def trial(self, rng: Random, size: float) -> dict[Claim, bool]:
        logs = clean_logs(rng)
        self.put(rng, logs, size)
        checks = analyse(logs)["health_checks"].query("status != 'pass'")
        return {Claim(f"caught by `{self.check}`", None, None): self.check in set(checks["check_name"])}


FAULTS = (
    Fault("{:.1%} of units exposed before the start", restart, (0.005, 0.02, 0.5), "carry_over"),
    Fault("The treated share rises by {:.0%} of units after a week", ramp, (0.04, 0.08, 0.12), "daily_ratio", 100),
    Fault("The treatment loses {:.0%} of one browser", lost_in_safari, (0.1, 0.25, 0.4), "segment_ratio", 100),
    Fault("{:.0%} of treated clicks precede the exposure", early_clicks, (0.01, 0.03, 0.1), "early_events", 100),
    Fault("An empty day, among days of {} rows", empty_day, (5, 12, 100), "missing_days"),
    Fault("Two exports overlap by {} h", overlap, (0.1, 1, 48), "duplicate_rows"),
    Fault("{:.0%} of a day loaded again", reloaded, (0.03, 0.15, 1), "duplicate_rows"),
    Fault("A dashboard's totals for {} days", daily_totals, (2, 14), "unit_rows"),
    Fault("No `unit`, and {:.1%} of users have two rows", repeat_visits, (0.005, 0.05, 0.5), "unit_rows"),
    Fault("{:.0%} of exposures have anonymous ids", anonymous_ids, (0.02, 0.06, 0.5), "join_rate"),
    Fault("{:.1%} of exposures have the id null", null_ids, (0.001, 0.3), "unknown_group"),
    Fault("{:.1%} of exposures have a stray label", stray_label, (0.001, 0.02), "unknown_group"),
)


def _overall(results: Results) -> SimpleNamespace:
    return SimpleNamespace(**results["scorecard"].query("dimension == '(all)'").iloc[0])


def moved_start(rng: Random, days: float) -> dict[Claim, bool]:
    """Everyone was first exposed so many days before `start`, and `new` has spent 12% more since."""
    logs = clean_logs(rng)
    began, treated = START - days * DAY, logs.seen.query("variant == 'new'")["user"]
    logs.files["seen"] = pd.concat([logs.seen, logs.seen.assign(at=began)])
    logs.events.loc[logs.events["user"].isin(treated) & (logs.events["at"] >= began), "amount"] *= 1.12
    logs.metrics = {"spend": {"type": "sum", "source": "events", "value": "amount"}}
    return {Claim("lift covered"): covers(_overall(analyse(logs)), "lift", 0.12)}


def late_source(rng: Random, days: float) -> dict[Claim, bool]:
    """Two in five come back after four days, and the events lack their last days."""
    logs = clean_logs(rng)
    returns = logs.seen[_some(rng, logs.seen, 0.4)].assign(at=lambda rows: rows["at"] + 4 * DAY)
    logs.files["events"] = returns[returns["at"] < START + (DAYS - days) * DAY]
    window = {"from": "3d", "to": "5d", "complete": True}
    logs.metrics = {"back": {"type": "proportion", "source": "events", "window": window}}
    row = _overall(analyse(logs))
    return {Claim("control mean covered"): abs(row.control_mean - 0.4) < 1.96 * row.control_se}


def rollout(rng: Random, days: float) -> dict[Claim, bool]:
    """`new` raises a rate from 20% to 30%, and gets everyone for the last days."""
    logs = clean_logs(rng)
    seen, launched = logs.seen, START + (DAYS - days) * DAY
    seen["at"] = START + pd.to_timedelta(rng.integers(DAYS * 86_400, size=USERS), "s")
    seen.loc[seen["at"] >= launched, "variant"] = "new"
    logs.files["events"] = seen[rng.random(USERS) < np.where(seen["variant"] == "new", 0.3, 0.2)]
    logs.metrics = {"bought": {"type": "proportion", "source": "events"}}
    steps = [{"from": START.date()}, {"from": launched.date(), "groups": {"old": 0, "new": 1}}]
    logs.experiment["allocation"] = [{**step, "share": 1} for step in steps]
    row = SimpleNamespace(**analyse(logs)["projected_impact"].iloc[0])
    return {Claim("projected impact covered"): covers(row, "impact", 0.1 * USERS / DAYS)}


def capped_ratio(rng: Random, level: float) -> dict[Claim, bool]:
    """Every user clicks on a twentieth of their views, rounded down, and a few have very many views."""
    logs = clean_logs(rng)
    views = np.ceil(rng.lognormal(1, 1.5, USERS)).astype(int)
    logs.seen["views"], logs.seen["clicks"] = views, views // 20
    sides = {
        name: {"type": "sum", "source": "seen", "value": name, "cap": {"quantile": level}}
        for name in ("clicks", "views")
    }
    logs.metrics = {"rate": {"type": "ratio", "numerator": "clicks", "denominator": "views"}, **sides}
    return {Claim("rate no higher than any user's", None, None): _overall(analyse(logs)).control_mean <= 0.05}


MENDED = (
    ("`start` moved on by {} days", moved_start, (2, 7), 100),
    ("The events end {} days early", late_source, (2, 5), 100),
    ("The winner has everyone for {} days", rollout, (3, 10), 100),
    ("Both sides of a ratio capped at the {} quantile", capped_ratio, (0.85, 0.99), 20),
)


def rows(scale: float = 1.0) -> Iterator[Row]:
    for fault in FAULTS:
        for size in fault.sizes:
            yield from tally(fault.story.format(size), partial(fault.trial, size=size), fault.runs * scale)
    for story, trial, sizes, runs in MENDED:
        for size in sizes:
            yield from tally(story.format(size), lambda rng, size=size, trial=trial: trial(rng, size), runs * scale)


def clean_rows(scale: float = 1.0) -> Iterator[Row]:
    for users, treated in ((USERS, 0.5), (USERS, 0.1), (USERS, 0.01), (300, 0.5)):
        name = f"{users:,} units, {100 - 100 * treated:g}:{100 * treated:g}"
        yield from tally(
            name, lambda rng, n=users, share=treated: alarms(analyse(clean_logs(rng, share, n))), 300 * scale
        )
