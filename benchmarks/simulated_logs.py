"""A small experiment's logs, and their analysis by the product's steps, for the calibration of the health checks."""

import tempfile
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from experiments_pipeline.experiment.lineage import EXPERIMENT_LINEAGE
from experiments_pipeline.project.load import load_project
from experiments_pipeline.runtime.connections import Connections
from experiments_pipeline.runtime.lineage import Inputs

USERS, DAYS = 5000, 14
START, DAY, SECOND = pd.Timestamp("2026-03-02"), pd.Timedelta(days=1), pd.Timedelta(seconds=1)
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
        {
            "groups": {"old": 1 - treated, "new": treated},
            "start": START.date(),
            "end": (START + (DAYS - 1) * DAY).date(),
            "dimensions": ["browser"],
        },
    )


def analyse(logs: Logs, folder: Path | None = None) -> dict[str, Any]:
    """Each step's result. The first metric is the primary one. A `folder` keeps parsed files between calls."""
    if folder is None:
        with tempfile.TemporaryDirectory() as temporary:
            return analyse(logs, Path(temporary))
    for name, rows in logs.files.items():
        rows.to_parquet(folder / f"{name}.parquet", index=False)
    first, *others = logs.metrics
    experiment = {"exposures": "seen", "control": "old", "primary": [first], "secondary": others, **logs.experiment}
    keys = {"analysis": {"daily": False, "aa_splits": 0}, "sources": logs.sources, "metrics": logs.metrics}
    (folder / "experiments.yml").write_text(yaml.safe_dump({**keys, "experiments": {"trial": experiment}}))
    with Connections(load_project(folder), "trial", folder / "work") as connections:
        inputs = Inputs(EXPERIMENT_LINEAGE, connections, name=lambda: "trial", as_of=lambda: date(2026, 6, 30))
        return {step.name: inputs.compute(step) for step in EXPERIMENT_LINEAGE.analysis}
