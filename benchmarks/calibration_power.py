"""Whether experiments planned by `power` find their lift as often as promised.

Run it with `python -m benchmarks.calibration_power [SCALE]`. A plan is made from one simulated history of a shop whose
users return, through the command's own functions. Experiments on fresh users then get exactly the planned lift, last
the planned days, and are judged by the scorecard's functions.
"""

import math
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benchmarks.calibration_rows import Claim, Row, generator
from experiments_pipeline.experiment.plan import Plan, plan_experiment
from experiments_pipeline.experiment.tables.scorecard import comparisons, judge
from experiments_pipeline.planning.design import REPLAY, PowerDesign, design_of, replayed
from experiments_pipeline.planning.forecast import Forecast
from experiments_pipeline.planning.replay import plan_power
from experiments_pipeline.project.model import Project
from experiments_pipeline.stats import estimate_quantile, summarize
from experiments_pipeline.stats.effect import Group

USERS = 120_000
RUNS = 2000
PRE_DAYS, HISTORY_DAYS = 14, 42
WINDOW = 7
AT_THE_MDE = Claim("power at the planned MDE", 0.8, (0.77, 0.83))
# Days are rounded up, which adds power.
IN_THE_DAYS = Claim("power in the planned days", 0.8, (0.77, 0.87))

_ORDERS = {"source": "visits", "where": "amount > 0"}
PROJECT = {
    "sources": {"visits": {"file": "visits.parquet", "unit": "user", "timestamp": "at"}},
    "metrics": {
        "revenue": {"type": "sum", "value": "amount", **_ORDERS},
        "orders": {"type": "count", **_ORDERS},
        "complaints": {"type": "count", "better": "lower", **_ORDERS},
        "buyers": {"type": "proportion", **_ORDERS},
        "first_week": {"type": "proportion", "window": {"to": f"{WINDOW}d", "complete": True}, **_ORDERS},
        "visits": {"type": "count", "source": "visits"},
        "conversion": {"type": "ratio", "numerator": "orders", "denominator": "visits"},
        "order_value": {"type": "mean", "value": "amount", **_ORDERS},
        "median_order": {"type": "quantile", "quantile": 0.5, "value": "amount", **_ORDERS},
    },
}


@dataclass(frozen=True)
class Scenario:
    name: str
    metric: str
    weeks: int = 2
    analysis: dict[str, Any] = field(default_factory=dict)
    split: tuple[float, ...] = (1, 1)
    allocation: float = 0.05
    lift: float | None = None
    """With one, the experiments last the days said to be needed; without, they get the MDE of the last week."""


SCENARIOS = (
    Scenario("sum, no CUPED", "revenue", analysis={"cuped": False}),
    Scenario("sum, CUPED, 4 weeks", "revenue", weeks=4),
    Scenario("count, 80:20 split", "orders", split=(80, 20)),
    Scenario("count, lower is better", "complaints"),
    Scenario("proportion", "buyers"),
    Scenario("proportion in a complete window", "first_week"),
    Scenario("ratio, CUPED", "conversion"),
    Scenario("mean, CUPED", "order_value"),
    Scenario("median", "median_order"),
    Scenario("three groups, Holm", "orders", split=(1, 1, 1)),
    Scenario("sequential, at the last look", "orders", analysis={"sequential": True}),
    Scenario("Bayesian with a prior", "orders", analysis={"engine": "bayesian", "prior": {"sd": 0.1}}),
    Scenario("a lift of 15%", "orders", weeks=4, lift=0.15),
)


@dataclass(frozen=True)
class Visits:
    """Users differ in how often they come, how readily they buy and how much they spend."""

    user: NDArray[np.int64]
    day: NDArray[np.float64]
    chance: NDArray[np.float64]
    price: NDArray[np.float64]

    @classmethod
    def draw(cls, rng: np.random.Generator, users: int, first: int, days: int) -> "Visits":
        user = np.repeat(np.arange(users), rng.poisson(rng.gamma(1, 0.1, users) * (days - first)))
        chance, spend = rng.uniform(0.05, 0.55, users), rng.normal(3, 0.4, users)
        price = np.exp(spend[user] + rng.normal(0, 0.4, len(user)))
        return cls(user, rng.uniform(first, days, len(user)), chance[user], price)


def write_history(folder: Path, rng: np.random.Generator, users: int) -> None:
    visits = Visits.draw(rng, users, 0, HISTORY_DAYS)
    at = pd.Timestamp("2024-01-01") + pd.to_timedelta((visits.day * 86400e6).astype(int), "us")
    amount = visits.price * (rng.random(len(at)) < visits.chance)
    pd.DataFrame({"user": visits.user, "at": at, "amount": amount}).to_parquet(folder / "visits.parquet")


def experiment(rng: np.random.Generator, design: PowerDesign, users: int, days: int, lift: float) -> list[Group]:
    """Each group's summary, control first. A user is exposed at the first visit, and the last group gets the lift."""
    metric, visits = design.metrics[0], Visits.draw(rng, users, -PRE_DAYS, days)
    exposure = np.full(users, np.inf)
    np.minimum.at(exposure, visits.user, np.where(visits.day >= 0, visits.day, np.inf))
    arm = rng.choice(len(design.split), users, p=design.split)
    since, treated = visits.day - exposure[visits.user], arm == len(design.split) - 1
    window = WINDOW if metric == "first_week" else math.inf
    counted = exposure <= days - window if metric == "first_week" else np.isfinite(exposure)
    post, pre = (since >= 0) & (since < window), (since < 0) & (since >= -PRE_DAYS)
    scale = 1 + lift * (post & treated[visits.user])
    bought = rng.random(len(since)) < visits.chance * (scale if metric in ("orders", "complaints", "conversion") else 1)
    amount = bought * visits.price * scale
    members = [counted & (arm == n) for n in range(len(design.split))]
    if metric == "median_order":
        orders = [(each[visits.user] & post & bought, int(each.sum())) for each in members]
        return [estimate_quantile(amount[own], 0.5, unit_ids=visits.user[own], units=units) for own, units in orders]

    sides = {"revenue": [amount], "order_value": [amount, bought], "conversion": [bought, np.ones(len(since))]}
    after, before = (
        [np.bincount(visits.user, side * when, users) for side in sides.get(metric, [bought])] for when in (post, pre)
    )
    if metric in ("buyers", "first_week"):
        rate = (after[0][counted] > 0).mean()
        persuaded = treated & (rng.random(users) < lift * rate / (1 - rate))
        after, before = [(after[0] > 0) | persuaded], [before[0] > 0]
    columns = dict(zip(("values", "denominator"), after, strict=False))
    columns |= dict(zip(("pre", "pre_denominator"), before, strict=False)) if design.analysis.cuped else {}
    return [summarize(**{name: column[each] for name, column in columns.items()}) for each in members]


def found(plan: Plan, groups: Sequence[Group]) -> bool:
    scorecard = comparisons(plan, plan.metrics[0], {str(n): [group] for n, group in enumerate(groups)})
    judge(plan, scorecard)
    return bool(scorecard[-1]["verdict"] == "better")


def promise(design: PowerDesign, forecast: Forecast) -> tuple[int, float]:
    """The days and the lift that are said to have the design's power."""
    last = forecast.durations[-1]
    days, lift = (forecast.days_needed, design.lift) if design.lift else (last.days, last.mde_rel)
    if days is None or lift is None:
        raise RuntimeError(f"there is no plan for {forecast.metric}: {forecast.reason}")
    return days, lift


def rows(scale: float = 1.0, scenarios: Sequence[Scenario] = SCENARIOS) -> Iterator[Row]:
    runs = max(1, round(RUNS * scale))
    with tempfile.TemporaryDirectory() as folder:
        write_history(Path(folder), generator("history"), USERS)
        for each in scenarios:
            project = Project.model_validate({**PROJECT, "analysis": each.analysis}).at(Path(folder))
            asked = {"allocation": each.allocation, "split": each.split, "lift": each.lift, "weeks": each.weeks}
            design = design_of(project, [each.metric], **asked)
            days, size = promise(design, plan_power(project, design).forecasts[0])
            lift = size if project.metrics[each.metric].better == "higher" else -size
            plan, rng = plan_experiment(replayed(project, design), REPLAY), generator(each.name)
            users = round(USERS * each.allocation)
            hits = sum(found(plan, experiment(rng, design, users, days, lift)) for _ in range(runs))
            yield Row(f"Planned: {each.name}", IN_THE_DAYS if each.lift else AT_THE_MDE, hits / runs, runs)


if __name__ == "__main__":
    print("| scenario | promised | measured | experiments |\n|---|---|---|---|")
    for row in rows(float(sys.argv[1]) if sys.argv[1:] else 1.0):
        print(f"| {row.scenario} | {row.claim.nominal:.0%} | {row.measured:.1%} | {row.runs:,} |", flush=True)
