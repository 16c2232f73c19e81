"""A hash of each whole row of a source's files, by which copies of a row can be found."""

import math
from pathlib import Path

import duckdb

from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.column import Column, with_steps
from experiments_pipeline.sources.kinds import read_as
from experiments_pipeline.sources.needs import Kind
from experiments_pipeline.sources.rows import Rows
from experiments_pipeline.sources.staging import write_parquet

_ALL_UP_TO = 1_000_000
_SAMPLE = 250_000


def sampling_step(rows: int) -> int:
    """One row in so many is looked at. It is prime, so that ids that go up in steps cannot all miss the sample."""
    step = 1 if rows <= _ALL_UP_TO else math.ceil(rows / _SAMPLE)
    while any(step % factor == 0 for factor in range(2, math.isqrt(step) + 1)):
        step += 1
    return step


def write_row_hashes(
    rows: Rows, source: Source, timezone: str, target: Path, connection: duckdb.DuckDBPyConnection
) -> None:
    """Writes the columns `hash`, `file` (the part's number) and, if the source has a timestamp, `time`.

    A large source is sampled by its rows' values, so that a row and its copies are in or out together.
    """
    cells = {f"cell{n}": name for n, name in enumerate(rows.readable)}
    whole, roles = f"hash({', '.join(cells) or 'NULL'})", {"unit": source.unit, "moment": source.timestamp}
    named = {alias: name for alias, name in roles.items() if name}
    # Sampling on a few columns spares the others from being hashed.
    sampled = f"hash({', '.join(named)})" if source.unit else whole
    query = f"FROM ({rows.select(cells | named)}) WHERE fault IS NULL AND {sampled} % {sampling_step(rows.count)} = 0"
    select = f"SELECT {whole} AS hash, part AS file FROM ({query})"
    if source.timestamp:
        column = Column(source.timestamp, "moment", rows.type_of(source.timestamp), rows, source, timezone, connection)
        time = read_as(Kind.TIMESTAMP, column)
        good = " AND ".join(f"({condition}) IS NOT TRUE" for condition in time.bad) or "true"
        steps = with_steps(query, [time.column])
        select = f"SELECT {whole} AS hash, part AS file, {time.value} AS time FROM ({steps}) WHERE {good}"
    write_parquet(select, 3, target, connection)
