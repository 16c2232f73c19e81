"""Frames as plain rows."""

from typing import Any

import pandas as pd

from experiments_pipeline.schemas.contract import Table


def records(table: Table, frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Python's own types, with None for what is missing."""
    columns = []
    for column in table.columns:
        values = frame[column.name].dt.date if column.type == "date" else frame[column.name]
        columns.append(values.astype(object).where(values.notna(), None).tolist())
    return [dict(zip(table.names, row, strict=True)) for row in zip(*columns, strict=True)]
