"""Streams JSON Lines and JSON arrays into all-text Parquet. A nested field becomes a column named `a.b`."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import duckdb

from experiments_pipeline.engines.duckdb.quoting import parquet_scan
from experiments_pipeline.errors import DataError
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.files import limits
from experiments_pipeline.sources.files.formats.encoding import SAMPLE_BYTES, detect_encoding, open_text
from experiments_pipeline.sources.files.formats.header import check_column_count
from experiments_pipeline.sources.files.part import NUMBER_TAG, Field, Part, key_column
from experiments_pipeline.sources.files.staging import StagedRow, stage_rows

# Numbers stay text, so that a long id loses no digits. Objects become tuples of pairs, so that a repeated key is kept.
_DECODER = json.JSONDecoder(
    parse_int=str, parse_float=lambda text: text + NUMBER_TAG, parse_constant=str, object_pairs_hook=tuple, strict=False
)
_BETWEEN = re.compile(r"(?:[\s,\ufeff\x1e]+|(?://|#|```).*)*")
_WRAPPER = re.compile(r'\{\s*"[^"]*"\s*:\s*(?=\[\s*[{\]])')


def parse_json(path: Path, shown: str, source: Source, target: Path, connection: duckdb.DuckDBPyConnection) -> Part:
    encoding = detect_encoding(path, shown, source.encoding, whole=True)
    with open_text(path, shown, encoding) as text:
        if not text.read(SAMPLE_BYTES).strip() and not text.read(1):
            return Part(shown=shown, origin=path)
    positions: dict[tuple[str, int], int] = {}
    nested: dict[str, None] = {}
    rows = _rows(records_of(path, shown, encoding, _DECODER), positions, nested, shown)
    count = stage_rows(rows, target, connection, names_of_cells=lambda: [key_column(*key) for key in positions])
    fields = tuple(Field(name=key[0], position=at, column=key_column(*key)) for key, at in positions.items() if key[0])
    if count and not positions:
        raise DataError(f"{shown} has no JSON records. Expected an object on each line, or an array of objects.")
    return Part(
        shown=shown,
        origin=path,
        parsed=target.name,
        fields=_without_null_objects(fields, nested, target, connection),
        nested_names=tuple(nested),
        rows=count,
        numbered=True,
        sparse=True,
        detected={"format": "JSON", "encoding": encoding},
    )


def records_of(path: Path, shown: str, encoding: str, decoder: json.JSONDecoder) -> Iterator[tuple[int, Any]]:
    """Yields (line, record). For a line of JSON Lines that does not parse, the record is the JSONDecodeError."""
    with open_text(path, shown, encoding) as text:
        yield from _records(text, shown, decoder, may_be_wrapped=".json" in map(str.lower, path.suffixes))


def _without_null_objects(
    fields: tuple[Field, ...], nested: dict[str, None], staged: Path, connection: duckdb.DuckDBPyConnection
) -> tuple[Field, ...]:
    """The fields, without those that exist only because an object is null in some records.

    `{"a": {"b": 1}}` and `{"a": null}` give the column `a.b`, and no empty column `a`.
    """

    def has_values(field: Field) -> bool:
        query = f"SELECT 1 FROM {parquet_scan([staged])} WHERE {field.sql} IS NOT NULL LIMIT 1"
        return bool(connection.execute(query).fetchall())

    return tuple(field for field in fields if field.name not in nested or has_values(field))


def _rows(
    records: Iterator[tuple[int, Any]], positions: dict[tuple[str, int], int], nested: dict[str, None], shown: str
) -> Iterator[StagedRow]:
    """Yields a row for each record. Adds new columns to `positions`, and the names of lists and objects to `nested`."""
    for line, record in records:
        if not isinstance(record, tuple):
            expected = f"valid JSON ({record.msg})" if isinstance(record, json.JSONDecodeError) else "a JSON object"
            yield [line, f"the record is not {expected}"]
            continue
        row: list[object] = [line, None, *[None] * len(positions)]
        for name, cell in _cells(record, "", 1, nested, f"{shown}, line {line}"):
            # A key that a record repeats becomes a second column of that name, which is refused only if it is used.
            repeat = 0
            while (position := positions.setdefault((name, repeat), len(positions)) + 2) < len(row):
                if row[position] is None:
                    row[position] = cell
                    break
                repeat += 1
            else:
                check_column_count(len(positions), shown)
                row.append(cell)
        if record:
            yield row


def _cells(
    pairs: tuple[tuple[str, Any], ...], prefix: str, depth: int, nested: dict[str, None], place: str
) -> list[tuple[str, object]]:
    """An object's values as (column name, text). Inner objects are flattened, and lists become JSON text."""
    if depth > limits.JSON_DEPTH:
        raise _too_deep(place)
    cells: list[tuple[str, object]] = []
    for key, value in pairs:
        name = prefix + key.strip()
        if isinstance(value, str) or value is None:
            cells.append((name, value))
        elif isinstance(value, tuple):
            nested[name] = None
            cells += _cells(value, name + ".", depth + 1, nested, place)
        else:
            if isinstance(value, list):
                nested[name] = None
            cells.append((name, json.dumps(_plain(value, depth, place), ensure_ascii=False)))
    return cells


def _plain(value: Any, depth: int, place: str) -> object:
    """A decoded value made ready for `json.dumps`: pairs become dicts again, and numbers lose their tag."""
    if depth > limits.JSON_DEPTH:
        raise _too_deep(place)
    if isinstance(value, tuple):
        return {key: _plain(each, depth + 1, place) for key, each in value}
    if isinstance(value, list):
        return [_plain(each, depth + 1, place) for each in value]
    return value.removesuffix(NUMBER_TAG) if isinstance(value, str) else value


def _too_deep(place: str) -> DataError:
    return DataError(f"{place}: the record is nested deeper than the limit of {limits.JSON_DEPTH} levels.")


def _records(
    text: IO[str], shown: str, decoder: json.JSONDecoder, *, may_be_wrapped: bool
) -> Iterator[tuple[int, Any]]:
    """Yields (line, record) from JSON Lines or from an array, holding only a bounded buffer in memory.

    may_be_wrapped: Whether the array may be the only value of an object, as in `{"rows": [...]}`.
    """
    buffer, at, line = "", 0, 1
    ended = in_array = started = wrapped = False

    def advance(to: int) -> None:
        nonlocal at, line
        line += buffer.count("\n", at, to)
        at = to

    while True:
        # Keep the longest allowed record in the buffer, so that a parse error cannot come from the buffer's end.
        if not ended and len(buffer) - at <= limits.LINE_LENGTH:
            block = text.read(limits.LINE_LENGTH + SAMPLE_BYTES)
            buffer, at, ended = buffer[at:] + block, 0, not block
            continue
        if (gap := _BETWEEN.match(buffer, at)) and gap.end() > at:
            advance(gap.end())
            if not ended and len(buffer) - at <= limits.LINE_LENGTH:
                continue
        if at == len(buffer):
            if in_array:
                raise DataError(f"{shown} ends on line {line} before its JSON array does, so it may be cut off.")
            return
        if not started and may_be_wrapped and (wrapper := _WRAPPER.match(buffer, at)):
            wrapped = True
            advance(wrapper.end())
        if buffer[at] == ("]" if in_array else "[") and (in_array or not started):
            in_array, started, at = not in_array, True, at + 1
            if wrapped and not in_array:
                if (buffer[at:] + text.read(SAMPLE_BYTES)).strip() != "}":
                    raise DataError(f"{shown}, line {line}: more follows the array. Save only the array of records.")
                return
            continue
        started = True
        try:
            record, end = decoder.raw_decode(buffer, at)
        except RecursionError:
            raise _too_deep(f"{shown}, line {line}") from None
        except json.JSONDecodeError as error:
            record, end = error, buffer.find("\n", at) % (len(buffer) + 1)
            if in_array and (ended or (error.pos - at < limits.LINE_LENGTH and "Unterminated" not in error.msg)):
                advance(error.pos)
                raise DataError(f"{shown}, line {line} is not valid JSON ({error.msg}), or is cut off.") from error
            end = len(buffer) if in_array else end
        if end - at > limits.LINE_LENGTH:
            raise DataError(
                f"{shown}, line {line}: the record is longer than the limit of {limits.LINE_LENGTH:,} characters."
            )
        yield line, record
        advance(end)
