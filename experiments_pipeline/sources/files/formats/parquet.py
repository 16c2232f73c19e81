"""Describes the columns of a Parquet file, which is read in place rather than copied."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb
from duckdb.sqltypes import DuckDBPyType

from experiments_pipeline.engines.duckdb.quoting import exact_path, literal, name_in_sql, parquet_scan
from experiments_pipeline.errors import DataError
from experiments_pipeline.sources.files.formats.header import check_column_count
from experiments_pipeline.sources.files.part import Field, Part

INSTANT = "INSTANT"
"""Our name for the type of a timestamp that is in UTC, but which DuckDB reads as having no time zone."""


@dataclass(frozen=True)
class _Stored:
    """A top-level column as the file's own schema describes it."""

    name: str
    in_nanoseconds: bool
    instants: list[bool]
    """For each timestamp within it, depth first, whether it is an `INSTANT`."""


def describe_parquet(path: Path, shown: str, connection: duckdb.DuckDBPyConnection) -> Part:
    try:
        scan = connection.sql(f"FROM {parquet_scan([path])}")
        rows = scan.count("*").fetchall()[0][0]
        elements = connection.execute(
            "SELECT name, num_children, type, converted_type, logical_type "
            f"FROM parquet_schema({literal(exact_path(path))})"
        ).fetchall()
    except (duckdb.InvalidInputException, duckdb.IOException, duckdb.SerializationException) as error:
        raise damaged(shown) from error
    fields: list[Field] = []
    # DuckDB renames a column whose name is taken, so the names come from the file's own schema.
    described = zip(_top_level(elements), scan.columns, scan.types, strict=True)
    for position, (stored, read_as, type_) in enumerate(described):
        portable = stored.name == read_as and not stored.in_nanoseconds
        column = Field(name=stored.name.strip(), position=position, stored_as=stored.name if portable else None)
        fields += _with_members(column, type_, stored.instants)
    flat = tuple(field for field in fields if not (field.type.startswith("STRUCT(") and field.type.endswith(")")))
    check_column_count(len(flat), shown)
    if taken := {"file_index", "file_row_number"} & {name.lower() for name in scan.columns}:
        raise DataError(f"{shown} has a column {min(taken)!r}, a name that DuckDB needs for itself. Rename it.")
    return Part(
        shown=shown,
        origin=path,
        fields=flat,
        nested=tuple(field for field in fields if field.typed),
        rows=rows,
        counted_in="row",
        detected={"format": "Parquet"},
    )


def check_pages(part: Part, connection: duckdb.DuckDBPyConnection) -> None:
    """Raises DataError if the file's data is damaged although its footer is intact. This reads the whole file."""
    try:
        connection.execute(f"SELECT max(hash(COLUMNS(*))) FROM {parquet_scan([part.origin])}").fetchall()
    except (duckdb.OutOfMemoryException, duckdb.InterruptException):
        raise
    except duckdb.Error as error:
        raise damaged(part.shown) from error


def damaged(shown: str) -> DataError:
    return DataError(f"{shown} is a truncated or damaged Parquet file. Copy or export it again.")


def _top_level(elements: list[tuple[Any, ...]]) -> list[_Stored]:
    """The top-level columns, from the rows of `parquet_schema`: the root first, then all elements depth first."""
    columns: list[_Stored] = []
    within = 0
    for name, children, physical, converted, logical in elements[1:]:
        if within:
            within -= 1
        else:
            columns.append(_Stored(name, "NANOS=NanoSeconds" in (logical or ""), []))
        within += children or 0
        # Spark's and Hive's INT96 is in UTC. So is a timestamp with no logical type, as older writers leave it.
        if physical == "INT96" or (not logical and (converted or "").startswith("TIMESTAMP")):
            columns[-1].instants.append(True)
        elif (logical or "").startswith("Timestamp"):
            columns[-1].instants.append(False)
    return columns


def _with_members(field: Field, type_: DuckDBPyType, instants: list[bool]) -> Iterator[Field]:
    """Yields the field with its type and, if it is a struct, every field within it."""
    children = _children(type_, instants)
    if not children:
        is_instant = any(instants) and not _is_zoned(type_)
        yield field.model_copy(update={"type": INSTANT if is_instant else str(type_)})
        return
    yield field.model_copy(update={"type": str(type_), "typed": _in_utc(field.sql, type_, instants)})
    for member, child, own in children if type_.id == "struct" else ():
        inner = Field(name=f"{field.name}.{member.strip()}", position=field.position, members=(*field.members, member))
        yield from _with_members(inner, child, own)


def _children(type_: DuckDBPyType, instants: list[bool]) -> list[tuple[str, DuckDBPyType, list[bool]]]:
    """The name and type of each child of a nested type, with the entries of `instants` that belong to that child."""
    children, first = [], 0
    for name, child in type_.children if type_.id in ("struct", "list", "map") else ():
        assert isinstance(child, DuckDBPyType)
        last = first + _timestamps(child)
        children.append((name, child, instants[first:last]))
        first = last
    return children


def _timestamps(type_: DuckDBPyType) -> int:
    return type_.id.startswith("timestamp") + sum(_timestamps(child) for _, child, _ in _children(type_, []))


def _is_zoned(type_: DuckDBPyType) -> bool:
    return "zone" in type_.id or "tz" in type_.id


def _in_utc(value: str, type_: DuckDBPyType, instants: list[bool], depth: int = 0) -> str:
    """SQL that rebuilds `value` with the time zone UTC on every `INSTANT` within it."""
    if not any(instants) or _is_zoned(type_):
        return value
    children, item = _children(type_, instants), f"item{depth}"

    def rebuilt(struct: str) -> str:
        members = (
            f"{name_in_sql(name)} := {_in_utc(f'struct_extract({struct}, {literal(name)})', child, own, depth + 1)}"
            for name, child, own in children
        )
        return f"CASE WHEN {struct} IS NOT NULL THEN struct_pack({', '.join(members)}) END"

    match type_.id:
        case "struct":
            return rebuilt(value)
        case "list":
            return f"list_transform({value}, lambda {item}: {_in_utc(item, children[0][1], instants, depth + 1)})"
        case "map":
            return f"map_from_entries(list_transform(map_entries({value}), lambda {item}: {rebuilt(item)}))"
    return f"timezone('UTC', {value})" if type_.id.startswith("timestamp") else value
