"""The columns of a Parquet file that is read where it lies."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import duckdb
from duckdb.sqltypes import DuckDBPyType

from experiments_pipeline.errors import DataError
from experiments_pipeline.sources.header import check_column_count
from experiments_pipeline.sources.part import Field, Part
from experiments_pipeline.sources.quoting import exact_path, literal, parquet_scan

INSTANT = "INT96"
"""The type of Spark's timestamps, which are in UTC although DuckDB reads them as a wall clock."""


def describe_parquet(path: Path, shown: str, connection: duckdb.DuckDBPyConnection) -> Part:
    try:
        scan = connection.sql(f"FROM {parquet_scan([path])}")
        rows = scan.count("*").fetchall()[0][0]
        elements = connection.execute(
            f"SELECT name, num_children, type, logical_type FROM parquet_schema({literal(exact_path(path))})"
        ).fetchall()
    except (duckdb.InvalidInputException, duckdb.IOException, duckdb.SerializationException) as error:
        raise damaged(shown) from error
    fields: list[Field] = []
    # DuckDB renames a column whose name is taken, so the names come from the file's own schema.
    described = zip(_top_level(elements), scan.columns, scan.types, strict=True)
    for position, ((name, _, physical, logical), read_as, type_) in enumerate(described):
        if type_.id == "struct":
            fields += _members(name.strip(), position, (), type_)
        else:
            portable = name == read_as and "NANOS=NanoSeconds" not in (logical or "")
            kind = INSTANT if physical == INSTANT else str(type_)
            fields.append(Field(name=name.strip(), position=position, type=kind, stored_as=name if portable else None))
    check_column_count(len(fields), shown)
    if taken := {"file_index", "file_row_number"} & {name.lower() for name in scan.columns}:
        raise DataError(f"{shown} has a column {min(taken)!r}, a name that DuckDB needs for itself. Rename it.")
    return Part(
        shown=shown, origin=path, fields=tuple(fields), rows=rows, counted_in="row", detected={"format": "Parquet"}
    )


def check_pages(part: Part, connection: duckdb.DuckDBPyConnection) -> None:
    """Refuses a file whose footer is whole but whose data is not. This reads all of it."""
    try:
        connection.execute(f"SELECT max(hash(COLUMNS(*))) FROM {parquet_scan([part.origin])}").fetchall()
    except (duckdb.OutOfMemoryException, duckdb.InterruptException):
        raise
    except duckdb.Error as error:
        raise damaged(part.shown) from error


def damaged(shown: str) -> DataError:
    return DataError(f"{shown} is a truncated or damaged Parquet file. Copy or export it again.")


def _top_level(elements: list[tuple[Any, ...]]) -> Iterator[tuple[Any, ...]]:
    """The columns of a schema that is listed depth first, after its root."""
    nested = 0
    for element in elements[1:]:
        if nested:
            nested -= 1
        else:
            yield element
        nested += element[1] or 0


def _members(name: str, position: int, members: tuple[str, ...], type_: DuckDBPyType) -> Iterator[Field]:
    if type_.id != "struct":
        yield Field(name=name, position=position, members=members, type=str(type_))
        return
    for member, child in type_.children:
        assert isinstance(child, DuckDBPyType)
        yield from _members(f"{name}.{member.strip()}", position, (*members, member), child)
