"""Converts the requested columns to their types, and reports or skips the rows that cannot be read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import duckdb
from pydantic import BaseModel

from experiments_pipeline.engines.duckdb.quoting import exact_path
from experiments_pipeline.errors import DataError
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.files.rows import Rows, find_field
from experiments_pipeline.sources.files.staging import write_parquet
from experiments_pipeline.sources.files.values.column import Parsing, RawColumn, with_steps
from experiments_pipeline.sources.files.values.kinds import read_as
from experiments_pipeline.sources.specs import ROW, ColumnSpec, Kind


@dataclass(frozen=True)
class TypedParquet:
    """Parquet files of one schema, in which every needed column has a type that fits its kind."""

    paths: tuple[Path, ...]
    columns: Mapping[ColumnSpec, str]
    skipped: int = 0
    """Rows dropped under `on_bad_rows: skip`."""
    first_skipped: str | None = None
    """The place and value of the first of them."""
    detected: Mapping[str, str] = field(default_factory=dict)
    """What was detected, such as encoding, separator and date format, for `check` to print."""


class TypedColumns(BaseModel, frozen=True):
    """The result of `type_columns`. It is saved in the cache as JSON."""

    copied: bool
    """Whether a typed copy was written. If not, the user's own Parquet files are read in place."""
    columns: list[str]
    """The Parquet column for each spec, in the order of the specs."""
    skipped: int = 0
    first_skipped: str | None = None
    detected: dict[str, str]


def type_columns(
    rows: Rows,
    specs: Sequence[ColumnSpec],
    source: Source,
    timezone: str,
    target: Path,
    connection: duckdb.DuckDBPyConnection,
) -> TypedColumns:
    """Writes the requested columns to `target` with their types, unless the user's Parquet can be used as it is.

    A row that cannot be read raises DataError, or is dropped and counted under `on_bad_rows: skip`.
    """
    parsings = {
        spec: read_as(
            spec.kind, RawColumn(spec.column, f"v{at}", rows.type_of(spec.column), rows, source, timezone, connection)
        )
        for at, spec in enumerate(specs)
        if spec != ROW
    }
    detected = {
        f"{what} of {spec.column}": words
        for spec, parsing in parsings.items()
        for what, words in parsing.detected.items()
    }
    if ROW not in specs and not rows.only and (stored := _stored_names(rows, parsings)) is not None:
        return TypedColumns(copied=False, columns=stored, detected=detected)

    names = [f"{spec.kind}_{at}" for at, spec in enumerate(specs)]
    values = [parsings[spec].value if spec != ROW else "ordinal + 1" for spec in specs]
    # Parquet cannot hold rows without a column.
    items = [f"{value} AS {name}" for value, name in zip(values, names, strict=True)] or ["ordinal"]
    query = with_steps(
        rows.select(
            {parsing.column.raw: spec.column for spec, parsing in parsings.items()},
            [parsing.column.raw for spec, parsing in parsings.items() if spec.kind is Kind.NESTED],
        ),
        (parsing.column for parsing in parsings.values()),
    )
    problems = ["fault IS NOT NULL", *(condition for parsing in parsings.values() for condition in parsing.bad)]
    problem = f"CASE {' '.join(f'WHEN {condition} THEN {at}' for at, condition in enumerate(problems))} END"
    kept = f"SELECT {', '.join(items)} FROM ({query}) WHERE {problem} IS NULL"
    skipped = rows.count - write_parquet(kept, len(items), target, connection)
    first, kind = _first_bad(rows, query, problem, parsings, connection) if skipped else (None, None)
    if first and source.on_bad_rows == "error":
        if kind is Kind.NUMBER and skipped > max(rows.count / 2, 20):
            # Most rows are bad, so this is probably the wrong column, and skipping them would be bad advice.
            raise DataError(
                f"{first}. Nor can {skipped - 1:,} more of the {rows.count:,} rows be read: check that it is the right "
                "column. To count rows by a label, write a condition such as `where: plan = 'pro'`."
            )
        which = "this row" if skipped == 1 else f"the {skipped:,} rows that cannot be read"
        raise DataError(f"{first}. Correct it, or set `on_bad_rows: skip` on the source to drop {which}.")
    return TypedColumns(copied=True, columns=names, skipped=skipped, first_skipped=first, detected=detected)


def _stored_names(rows: Rows, parsings: Mapping[ColumnSpec, Parsing]) -> list[str] | None:
    """The requested columns' names in the user's own Parquet files, or None if they cannot be read there unchanged."""
    first = rows.parts[0]
    for part in rows.parts:
        if part.parsed or not part.fields or part.fields != first.fields or exact_path(part.origin) != str(part.origin):
            return None
    names = []
    for spec, parsing in parsings.items():
        field = find_field(first, spec.column)
        if not (field and field.stored_as and parsing.unchanged):
            return None
        if spec.kind is Kind.NESTED:
            if any(part.nested != first.nested for part in rows.parts) or field.typed != f"c{field.position}":
                return None
        elif field.type != parsing.column.type:
            return None
        names.append(field.stored_as)
    return names


def _first_bad(
    rows: Rows, query: str, problem: str, parsings: Mapping[ColumnSpec, Parsing], connection: duckdb.DuckDBPyConnection
) -> tuple[str, Kind | None]:
    """The message for the first bad row, and the kind that its value failed to be. None if the row is malformed."""
    index, part, ordinal, line, fault = connection.execute(
        f"SELECT {problem} AS problem, part, ordinal, line, fault FROM ({query}) "
        "WHERE problem IS NOT NULL ORDER BY ordinal LIMIT 1"
    ).fetchall()[0]
    if fault:
        return f"{rows.place(part, ordinal, line)}: {fault}", None
    spec, words = [(spec, words) for spec, parsing in parsings.items() for words in parsing.bad.values()][index - 1]
    return f"{parsings[spec].column.first(f'ordinal = {ordinal}')} {words}", spec.kind
