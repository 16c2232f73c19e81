"""The workload's definition, and the project files of its variants."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any, Literal

import yaml

DATA = Path(__file__).parent / "data"
START = date(2026, 3, 1)
DAYS = 28
PRE_DAYS = 14
EXPOSED_SHARE = 0.8
CATEGORIES = ("books", "games", "garden", "health", "home", "music", "pets", "shoes", "sports", "toys")
SAME_WORK = {"analysis": {"daily": False, "aa_splits": 0}}


@dataclass(frozen=True)
class Workload:
    """A pair of exposure and event files. Scale 1 is 1M exposed units, 1.5M exposure rows and 20M events."""

    scale: float = 1
    experiments: int = 1
    """The exposed units are divided between this many experiments."""
    file_format: Literal["csv", "parquet"] = "parquet"

    @property
    def units(self) -> int:
        return round(1_000_000 * self.scale)

    @property
    def events(self) -> int:
        return 20 * self.units

    @property
    def folder(self) -> Path:
        return DATA / f"{self.units}_units_{self.experiments}_experiments_{self.file_format}"

    @property
    def names(self) -> list[str]:
        return [f"test_{number:02}" for number in range(1, self.experiments + 1)]

    def file(self, source: str) -> Path:
        return self.folder / f"{source}.{self.file_format}"


def write_project(
    workload: Workload, name: str, settings: Mapping[str, Any], *, sixty_metrics: bool = False, tables: bool = False
) -> Path:
    """A project beside the workload's files. With `tables` it reads the warehouse's tables of the same names."""
    metrics = _six_metrics()
    for category in CATEGORIES[1:] if sixty_metrics else ():
        metrics |= _six_metrics(category)
    columns = {
        "exposures": {"timestamp": "exposed_at", "group": "variant"}
        | ({"experiment": "experiment"} if workload.experiments > 1 else {}),
        "events": {"timestamp": "occurred_at"},
    }
    sources = {
        source: ({"table": source} if tables else {"file": f"../{workload.file(source).name}"})
        | {"unit": "user_id", **parts}
        for source, parts in columns.items()
    }
    experiment = {
        "exposures": "exposures",
        "control": "control",
        "groups": {"control": 1, "treatment": 1},
        "start": START,
        "end": START + timedelta(DAYS - 1),
        "allocation": EXPOSED_SHARE / workload.experiments,
        "primary": list(metrics)[:1],
        "secondary": list(metrics)[1:],
    }
    project = {
        **settings,
        "sources": sources,
        "metrics": metrics,
        "experiments": dict.fromkeys(workload.names, experiment),
    }
    folder = workload.folder / name
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "experiments.yml").write_text(yaml.safe_dump(project, sort_keys=False))
    return folder


def _six_metrics(category: str | None = None) -> dict[str, dict[str, str]]:
    prefix, within = (f"{category}_", f" and category = '{category}'") if category else ("", "")
    purchases, views = ({"source": "events", "where": f"event = '{kind}'{within}"} for kind in ("purchase", "view"))
    metrics = {
        "revenue": {"type": "sum", **purchases, "value": "amount"},
        "purchases": {"type": "count", **purchases},
        "views": {"type": "count", **views},
        "converted": {"type": "proportion", **purchases},
        "order_value": {"type": "mean", **purchases, "value": "amount"},
        "purchases_per_view": {"type": "ratio", "numerator": f"{prefix}purchases", "denominator": f"{prefix}views"},
    }
    return {prefix + name: metric for name, metric in metrics.items()}
