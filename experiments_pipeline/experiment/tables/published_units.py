"""Exposures as the store holds them."""

import json
from collections.abc import Iterable
from typing import Any

from experiments_pipeline.experiment.plan import Plan
from experiments_pipeline.names import identifier


def exposures(plan: Plan, rows: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    """The dimensions, which differ between experiments, become one JSON column."""
    columns = {name: identifier(name) for name in plan.dimensions}

    def segments(row: dict[str, Any]) -> str | None:
        return (
            json.dumps({name: row[column] for name, column in columns.items()}, ensure_ascii=False) if columns else None
        )

    kept = ("unit", "group_name", "exposed_at")
    return [{"experiment": plan.name, **{key: row[key] for key in kept}, "dimensions": segments(row)} for row in rows]
