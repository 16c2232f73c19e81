"""Frames as plain rows."""

from typing import Any

import pandas as pd

from experiments_pipeline.store.contract import Table


def records(table: Table, frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Python's own types, with None for what is missing."""
    columns = []
    for column in table.columns:
        values = [None if each is pd.NA or each != each else each for each in frame[column.name].tolist()]
        columns.append([each and each.date() for each in values] if column.type == "date" else values)
    names = table.names
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
