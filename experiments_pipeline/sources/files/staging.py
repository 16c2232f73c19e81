"""Writes parsed rows to Parquet, as text columns named c0, c1 and so on."""

import csv
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import duckdb

from experiments_pipeline.engines.duckdb.quoting import exact_path, literal
from experiments_pipeline.sources.files import limits
from experiments_pipeline.sources.files.part import Field

StagedRow = Sequence[object]
"""A row's line number, then why it is malformed (or None), then its cells."""


def text_fields(names: Iterable[str]) -> tuple[Field, ...]:
    return tuple(Field(name=name, position=position) for position, name in enumerate(names) if name)


def csv_scan(path: Path, names: Iterable[str], separator: str, options: str) -> str:
    """A DuckDB scan of a CSV file as text, with auto-detection off. A row with the wrong number of cells fails it."""
    columns = ", ".join(f"{name}: 'VARCHAR'" for name in names)
    return (
        f"read_csv({literal(exact_path(path))}, columns = {{{columns}}}, delim = {literal(separator)}, quote = '\"', "
        f"escape = '\"', header = false, auto_detect = false, hive_partitioning = false, {options})"
    )


def write_parquet(query: str, columns: int, target: Path, connection: duckdb.DuckDBPyConnection) -> int:
    """Writes the query's rows in order and returns their number. `columns` is the width, which sizes the row groups."""
    # A row group is held in memory, so wide tables get short ones.
    group = max(2048, min(122_880, 4_000_000 // max(columns, 1)))
    options = f"FORMAT parquet, PRESERVE_ORDER true, ROW_GROUP_SIZE {group}, USE_TMP_FILE false"
    return int(connection.execute(f"COPY ({query}) TO {literal(str(target))} ({options})").fetchall()[0][0])


def stage_rows(
    rows: Iterable[StagedRow],
    target: Path,
    connection: duckdb.DuckDBPyConnection,
    columns: int = 0,
    names_of_cells: Callable[[], Iterable[str]] | None = None,
) -> int:
    """Streams rows to Parquet and returns their number. Short rows are padded with NULL to at least `columns` cells.

    `names_of_cells` gives the columns other names than c0, c1 and so on. It is called once all rows have been read.
    """
    spool = target.with_suffix(".csv")
    longest = columns + 2
    with spool.open("w", encoding="utf-8", errors="backslashreplace", newline="") as stream:
        write = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_ALL).writerow
        for row in rows:
            write(row)
            longest = max(longest, len(row))
    cells = names_of_cells() if names_of_cells else (f"c{position}" for position in range(longest - 2))
    names = ["line", "fault", *cells]
    # A character takes up to four bytes.
    room = f"max_line_size = {5 * limits.LINE_LENGTH}, buffer_size = {16 * limits.LINE_LENGTH}"
    scan = csv_scan(spool, names, ",", f"null_padding = true, parallel = false, new_line = '\\n', {room}")
    count = write_parquet(f"SELECT * REPLACE (line::BIGINT AS line) FROM {scan}", longest, target, connection)
    spool.unlink()
    return count
