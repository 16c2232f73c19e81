"""A warehouse table or query with `layout: wide`, copied so that it is read by the same rules as a file."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import sqlalchemy as sa

from experiments_pipeline.engines.base import Native, Warehouse
from experiments_pipeline.engines.sql import primitive, text
from experiments_pipeline.sources.relations import TIMES


def copy_table(warehouse: Warehouse, origin: str, path: Path) -> None:
    """Writes all rows to a Parquet file; there is only one for each date. Times come as integers, the rest as text."""
    raw, types = warehouse.typed(origin)
    values = [primitive(f"{types[c.name]}_micros", c) if types[c.name] in TIMES else text(c) for c in raw.c]
    rows = warehouse.rows(sa.select(*(value.label(f"c{at}") for at, value in enumerate(values))).select_from(raw))
    columns = [_array([row[at] for row in rows], native) for at, native in enumerate(types.values())]
    pq.write_table(pa.table(columns, names=list(types)), path)


def _array(values: list[object], native: Native) -> pa.Array:
    if native not in TIMES:
        return pa.array(values, pa.string())
    times = pa.array(values, pa.timestamp("us", "UTC" if native == "instant" else None))
    return times.cast(pa.date32()) if native == "date" else times
