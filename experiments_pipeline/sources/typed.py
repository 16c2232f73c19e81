"""The needed columns as typed Parquet: the user's own files where they will do, or else a copy."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import duckdb
from pydantic import BaseModel

from experiments_pipeline.errors import DataError
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.column import Column, Reading, with_steps
from experiments_pipeline.sources.kinds import read_as
from experiments_pipeline.sources.needs import ROW, Kind, Need
from experiments_pipeline.sources.quoting import exact_path
from experiments_pipeline.sources.rows import Rows, find_field
from experiments_pipeline.sources.staging import write_parquet


class Typing(BaseModel, frozen=True):
    """What typing the needed columns came to."""

    copied: bool
    columns: list[str]
    """In the order of the needs."""
    skipped: int = 0
    first_skipped: str | None = None
    detected: dict[str, str]


def type_columns(
    rows: Rows,
    needs: Sequence[Need],
    source: Source,
    timezone: str,
    target: Path,
    connection: duckdb.DuckDBPyConnection,
) -> Typing:
    readings = {
        need: read_as(
            need.kind, Column(need.column, f"v{at}", rows.type_of(need.column), rows, source, timezone, connection)
        )
        for at, need in enumerate(needs)
        if need != ROW
    }
    detected = {
        f"{what} of {need.column}": words
        for need, reading in readings.items()
        for what, words in reading.detected.items()
    }
    if ROW not in needs and (stored := _stored_names(rows, readings)) is not None:
        return Typing(copied=False, columns=stored, detected=detected)

    names = [f"{need.kind}_{at}" for at, need in enumerate(needs)]
    values = [readings[need].value if need != ROW else "ordinal + 1" for need in needs]
    # Parquet cannot hold rows without a column.
    items = [f"{value} AS {name}" for value, name in zip(values, names, strict=True)] or ["ordinal"]
    query = with_steps(
        rows.select(
            {reading.column.raw: need.column for need, reading in readings.items()},
            [reading.column.raw for need, reading in readings.items() if need.kind is Kind.NESTED],
        ),
        (reading.column for reading in readings.values()),
    )
    problems = ["fault IS NOT NULL", *(condition for reading in readings.values() for condition in reading.bad)]
    problem = f"CASE {' '.join(f'WHEN {condition} THEN {at}' for at, condition in enumerate(problems))} END"
    kept = f"SELECT {', '.join(items)} FROM ({query}) WHERE {problem} IS NULL"
    skipped = rows.count - write_parquet(kept, len(items), target, connection)
    first, kind = _first_bad(rows, query, problem, readings, connection) if skipped else (None, None)
    if first and source.on_bad_rows == "error":
        if kind is Kind.NUMBER and skipped > max(rows.count / 2, 20):
            # Skipping would keep an odd remnant of the rows.
            raise DataError(
                f"{first}. Nor can {skipped - 1:,} more of the {rows.count:,} rows be read: check that it is the right "
                "column. To count rows by a label, write a condition such as `where: plan = 'pro'`."
            )
        which = "this row" if skipped == 1 else f"the {skipped:,} rows that cannot be read"
        raise DataError(f"{first}. Correct it, or set `on_bad_rows: skip` on the source to drop {which}.")
    return Typing(copied=True, columns=names, skipped=skipped, first_skipped=first, detected=detected)


def _stored_names(rows: Rows, readings: Mapping[Need, Reading]) -> list[str] | None:
    """The needed columns' names in the user's own files, if those can be scanned as they are."""
    first = rows.parts[0]
    for part in rows.parts:
        if part.parsed or not part.fields or part.fields != first.fields or exact_path(part.origin) != str(part.origin):
            return None
    names = []
    for need, reading in readings.items():
        field = find_field(first, need.column)
        if not (field and field.stored_as and reading.unchanged):
            return None
        if need.kind is Kind.NESTED:
            if any(part.nested != first.nested for part in rows.parts) or field.typed != f"c{field.position}":
                return None
        elif field.type != reading.column.type:
            return None
        names.append(field.stored_as)
    return names


def _first_bad(
    rows: Rows, query: str, problem: str, readings: Mapping[Need, Reading], connection: duckdb.DuckDBPyConnection
) -> tuple[str, Kind | None]:
    """What is wrong with the first bad row, and as what its value was to be read."""
    index, part, ordinal, line, fault = connection.execute(
        f"SELECT {problem} AS problem, part, ordinal, line, fault FROM ({query}) "
        "WHERE problem IS NOT NULL ORDER BY ordinal LIMIT 1"
    ).fetchall()[0]
    if fault:
        return f"{rows.place(part, ordinal, line)}: {fault}", None
    need, words = [(need, words) for need, reading in readings.items() for words in reading.bad.values()][index - 1]
    return f"{readings[need].column.first(f'ordinal = {ordinal}')} {words}", need.kind
