"""Reads the lists and objects of JSON files as typed columns.

This takes a second pass over the files, so it is done only for the columns that an expression uses.
"""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import duckdb

from experiments_pipeline.engines.duckdb.quoting import literal, parquet_scan
from experiments_pipeline.names import fold
from experiments_pipeline.sources.files.formats.json_records import records_of
from experiments_pipeline.sources.files.formats.json_shapes import Shape
from experiments_pipeline.sources.files.part import Field, Part
from experiments_pipeline.sources.files.rows import Rows
from experiments_pipeline.sources.files.staging import StagedRow, stage_rows, write_parquet

_DECODER = json.JSONDecoder(parse_constant=lambda word: None if word == "NaN" else float(word), strict=False)
_STARTS = {"[": "a list", "{": "an object"}


def stage_nested(
    rows: Rows, names: Sequence[str], folder: Path, connection: duckdb.DuckDBPyConnection
) -> tuple[Part, ...]:
    """The parts, with each JSON part rewritten in `folder` to include the named lists or objects as typed columns."""
    shapes = {name: {start: Shape() for start in _STARTS} for name in names}
    staged = {
        index: folder / f"values-{index}.parquet" for index, part in enumerate(rows.parts) if part.sparse and part.rows
    }
    for index, target in staged.items():
        stage_rows(_values(rows.parts[index], shapes), target, connection, len(names))
    parts = list(rows.parts)
    for index, values in staged.items():
        first = len(connection.sql(f"FROM {parquet_scan([rows.path(parts[index])])}").columns)
        items, faults, fields = [], ["flat.fault"], []
        for at, (name, seen) in enumerate(shapes.items()):
            start, value = "[" if seen["["].items else "{", f"deep.c{at}"
            fits = f"starts_with({value}, '{start}')"
            problem = f"{name!r} is not {_STARTS[start]}, as it is in other records"
            faults.append(f"CASE WHEN NOT {fits} THEN {literal(problem)} END")
            typed = f"from_json(CASE WHEN {fits} THEN {value} END, {literal(json.dumps(seen[start].type))})"
            items.append(f"{typed} AS {(column := f'nested{at}')}")
            fields.append(Field(name=name, position=first + at, column=column, type=seen[start].type, typed=column))
        target = folder / f"typed-{index}.parquet"
        write_parquet(
            f"SELECT flat.* REPLACE (coalesce({', '.join(faults)}) AS fault), {', '.join(items)} "
            f"FROM {parquet_scan([rows.path(parts[index])])} AS flat POSITIONAL JOIN {parquet_scan([values])} AS deep",
            first + 20 * len(names),
            target,
            connection,
        )
        parts[index] = parts[index].model_copy(update={"parsed": target.name, "nested": tuple(fields)})
        values.unlink()
    return tuple(parts)


def _values(part: Part, shapes: dict[str, dict[str, Shape]]) -> Iterator[StagedRow]:
    """One row for each row of the part, with the JSON text of each named value. Adds those values to `shapes`."""
    wanted = {fold(name): seen for name, seen in shapes.items()}
    for line, record in records_of(part.origin, part.shown, part.detected["encoding"], _DECODER):
        row: list[object] = [line, None]
        for name, seen in wanted.items():
            value = _find(record, name) if isinstance(record, dict) else None
            text = None if value in (None, "") else json.dumps(value)
            if text and text[0] in seen:
                seen[text[0]].add(value)
            row.append(text)
        if record != {}:
            yield row


def _find(record: dict[str, Any], name: str) -> Any:
    """The value at a folded name such as `a.b`, which may mean the key `b` within `a` or the single key `a.b`."""
    for key, value in record.items():
        folded, found = fold(key), None
        if folded == name:
            found = value
        elif isinstance(value, dict) and name.startswith(f"{folded}."):
            found = _find(value, name[len(folded) + 1 :])
        if found is not None:
            return found
    return None
