"""A small experiment's logs, and their analysis by the product's steps, for the calibration of what runs in SQL."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import yaml
from numpy.typing import NDArray

from experiments_pipeline.experiment.lineage import EXPERIMENT_LINEAGE
from experiments_pipeline.experiment.tables.scorecard import score
from experiments_pipeline.project.load import load_project
from experiments_pipeline.runtime.connections import Connections
from experiments_pipeline.runtime.lineage import Inputs
from experiments_pipeline.stats.summary import Floats

USERS, DAYS = 5000, 14
START, DAY, SECOND = pd.Timestamp("2026-03-02"), pd.Timedelta(days=1), pd.Timedelta(seconds=1)
SCHEDULE = {"start": START.date(), "end": (START + (DAYS - 1) * DAY).date()}
TRIALS = [f"t{n}" for n in range(50)]
"""Experiments that share one analysis, as its segments. They have no unit in common."""
BROWSERS = {"chrome": 0.6, "safari": 0.2, "firefox": 0.1, "edge": 0.07} | {f"rare {n}": 0.003 for n in range(10)}


@dataclass
class Logs:
    """Files by name, and the project file's keys."""

    files: dict[str, pd.DataFrame]
    sources: dict[str, dict[str, Any]]
    metrics: dict[str, dict[str, Any]]
    experiment: dict[str, Any] = field(default_factory=dict)

    @property
    def seen(self) -> pd.DataFrame:
        return self.files["seen"]

    @property
    def events(self) -> pd.DataFrame:
        return self.files["events"]


def clean_logs(rng: np.random.Generator, treated: float = 0.5, users: int = USERS) -> Logs:
    """No effect and no fault, but what real logs have: busy weekends, small segments and some identical rows.

    Users visit before and during the experiment. Most view a page just before their exposure, and some click after it.
    """
    traffic = np.tile([1, 1, 1, 1, 1, 1.5, 1.5], DAYS // 7)
    day = rng.choice(DAYS, users, p=traffic / traffic.sum())
    seen = pd.DataFrame({"user": [f"u{n}" for n in range(users)]})
    seen["at"] = START + pd.to_timedelta(day * 86_400 + rng.integers(120, 86_280, users), "s")
    seen["variant"] = np.where(rng.random(users) < treated, "new", "old")
    seen["browser"] = rng.choice(list(BROWSERS), users, p=list(BROWSERS.values()))

    def near_exposure(share: float, seconds: int, event: str) -> pd.DataFrame:
        rows = seen.loc[rng.random(users) < share, ["user", "at"]]
        return rows.assign(at=rows["at"] + seconds * SECOND, event=event)

    habit = rng.gamma(2, 1, users)
    visits = pd.DataFrame({"user": seen["user"].to_numpy().repeat(rng.poisson(2 * habit)), "event": "visit"})
    visits["at"] = START + pd.to_timedelta(rng.integers(-DAYS * 86_400, DAYS * 86_400, len(visits)), "s")
    events = pd.concat([visits, near_exposure(0.7, -5, "view"), near_exposure(0.2, 1, "click")], ignore_index=True)
    events["amount"] = rng.lognormal(3, 0.5, len(events)).round(2)
    events = pd.concat([events, events[rng.random(len(events)) < 0.01]], ignore_index=True)
    keys = {"unit": "user", "timestamp": "at"}
    return Logs(
        {"seen": seen, "events": events},
        {"seen": {"file": "seen.parquet", "group": "variant", **keys}, "events": {"file": "events*.parquet", **keys}},
        {"clicked": {"type": "proportion", "source": "events", "where": "event = 'click'"}},
        {"groups": {"old": 1 - treated, "new": treated}, **SCHEDULE, "dimensions": ["browser"]},
    )


def analyse(logs: Logs, folder: Path | None = None) -> dict[str, Any]:
    """Each step's result. The first metric is the primary one. A `folder` keeps parsed files between calls."""
    with opened(logs, folder) as inputs:
        return {step.name: inputs.compute(step) for step in EXPERIMENT_LINEAGE.analysis}


@contextmanager
def opened(logs: Logs, folder: Path | None = None) -> Iterator[Inputs]:
    """The inputs of the product's steps, for a project with these logs."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = folder or Path(temporary)
        for name, rows in logs.files.items():
            rows.to_parquet(folder / f"{name}.parquet", index=False)
        first, *others = logs.metrics
        roles = {"primary": [first], "secondary": others}
        experiment = {"exposures": "seen", "control": "old", **roles, **logs.experiment}
        keys = {"analysis": {"daily": False, "aa_splits": 0}, "sources": logs.sources, "metrics": logs.metrics}
        (folder / "experiments.yml").write_text(yaml.safe_dump({**keys, "experiments": {"trial": experiment}}))
        with Connections(load_project(folder), "trial", folder / "work") as connections:
            yield Inputs(EXPERIMENT_LINEAGE, connections, name=lambda: "trial", as_of=lambda: date(2026, 6, 30))


def scores(inputs: Inputs) -> dict[tuple[str, str], SimpleNamespace]:
    """The scorecard's rows by metric and segment, without the confirming test, which is slow and moves no interval."""
    for step in EXPERIMENT_LINEAGE.analysis:
        inputs.compute(step)
        if step.name == "group_summaries":
            break
    rows = score(inputs["plan"], inputs["group_summaries"], ())
    return {(row["metric"], row["segment"]): SimpleNamespace(**row) for row in rows}


def moments(days: Floats) -> pd.DatetimeIndex:
    """Timestamps so many days after the start."""
    return START + pd.to_timedelta((days * 86_400_000).astype(np.int64), "ms")


def orders(rng: np.random.Generator, rates: Floats) -> tuple[NDArray[np.int_], Floats, Floats]:
    """Each order's buyer, its day and its amount, of 1 on average. `rates` are each buyer's orders a day.

    They cover the experiment and as many days before it.
    """
    buyer = np.arange(len(rates)).repeat(rng.poisson(rates * 2 * DAYS))
    return buyer, rng.uniform(-DAYS, DAYS, len(buyer)), rng.gamma(4, 0.25, len(buyer))
