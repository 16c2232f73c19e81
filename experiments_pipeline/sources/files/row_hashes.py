"""Hashes each whole row of a source's files, for the health check that looks for duplicate rows."""

import math
import re
from pathlib import Path

import duckdb

from experiments_pipeline.engines.duckdb.quoting import literal, matches, replaced
from experiments_pipeline.names import fold
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.files.part import NUMBER_TAG
from experiments_pipeline.sources.files.rows import Rows
from experiments_pipeline.sources.files.staging import write_parquet
from experiments_pipeline.sources.files.values.column import RawColumn, with_steps
from experiments_pipeline.sources.files.values.kinds import read_as
from experiments_pipeline.sources.specs import Kind

_UNSAMPLED_ROWS = 1_000_000
_SAMPLE_ROWS = 250_000


def sampling_step(rows: int) -> int:
    """The n for which one row in n is hashed. It is 1 or a prime, so that evenly spaced ids cannot all be missed."""
    step = 1 if rows <= _UNSAMPLED_ROWS else math.ceil(rows / _SAMPLE_ROWS)
    while any(step % factor == 0 for factor in range(2, math.isqrt(step) + 1)):
        step += 1
    return step


def write_row_hashes(
    rows: Rows, source: Source, timezone: str, target: Path, connection: duckdb.DuckDBPyConnection
) -> None:
    """Writes Parquet with the columns `hash`, `file` (the part's index) and, if the source has a timestamp, `time`.

    A large source is sampled by the rows' values, so that a row and its duplicates are all kept or all left out.
    """
    # The parsed time is hashed rather than its text. With a timestamp, a date in a folder's name says only when the
    # file was exported, so it is not hashed.
    skipped = {fold(source.timestamp), *_dated_folders(rows)} if source.timestamp else set()
    columns = {f"cell{n}": name for n, name in enumerate(rows.readable) if fold(name) not in skipped}
    roles = {alias: name for alias, name in (("unit", source.unit), ("moment", source.timestamp)) if name}
    alike = len({(part.fields, part.detected.get("separator")) for part in rows.parts if part.rows}) < 2
    cells = [alias if alike else _normalised(alias) for alias in columns] or ["NULL"]
    # If there is a unit, sample on it and the time alone, so that the other columns are hashed only for sampled rows.
    sampled = [] if source.unit else cells
    sampled = [*sampled, *roles] if alike else sampled or [_normalised("unit")]
    chosen = f"fault IS NULL AND hash({', '.join(sampled)}) % {sampling_step(rows.count)} = 0"
    query = f"FROM ({rows.select(columns | roles)}) WHERE {chosen}"
    select = f"SELECT hash({', '.join(cells)}) AS hash, part AS file FROM ({query})"
    if source.timestamp:
        name = source.timestamp
        column = RawColumn(name, "moment", rows.type_of(name), rows, source, timezone, connection)
        time = read_as(Kind.TIMESTAMP, column)
        good = " AND ".join(f"({condition}) IS NOT TRUE" for condition in time.bad) or "true"
        items = f"hash({', '.join(cells)}, {time.value}) AS hash, part AS file, {time.value} AS time"
        select = f"SELECT {items} FROM ({with_steps(query, [time.column])}) WHERE {good}"
    write_parquet(select, 3, target, connection)


def _dated_folders(rows: Rows) -> set[str]:
    """The partition columns that hold dates, such as `exported` for the folder `exported=2026-03-01`."""
    folders = (item for part in rows.parts for item in part.partitions.items())
    return {fold(name) for name, value in folders if re.match(r"(19|20)\d\d-?[01]\d-?[0-3]\d", value or "")}


def _normalised(cell: str) -> str:
    """SQL for a cell's text in a form that all formats share: 10.50, 10,5 and 10.5 agree, as do TRUE and true."""
    text = f"nullif(lower(trim({cell}::VARCHAR, {literal(f' {NUMBER_TAG}')})), '')"
    number = replaced(f"try_cast(replace({text}, ',', '.') AS DOUBLE)::VARCHAR", (r"\.0$", ""))
    fraction = matches(text, r"-?\d+[.,]\d+")
    return f"CASE WHEN {fraction} THEN {number} ELSE {text} END"
