"""Combines a source's parts into one DuckDB query, although their columns may differ in order and type."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

from experiments_pipeline.engines.duckdb.quoting import literal, literals, parquet_scan
from experiments_pipeline.errors import DataError
from experiments_pipeline.names import fold, suggest
from experiments_pipeline.sources.files.formats.delimited import line_of
from experiments_pipeline.sources.files.formats.parquet import INSTANT
from experiments_pipeline.sources.files.part import NUMBER_TAG, Field, Part
from experiments_pipeline.sources.missing_column import MissingColumn

INTEGERS = frozenset({"TINYINT", "SMALLINT", "INTEGER", "BIGINT", "UTINYINT", "USMALLINT", "UINTEGER"})
ZONED = "TIMESTAMP WITH TIME ZONE"


def is_fractional(type_: str) -> bool:
    return type_ in ("FLOAT", "DOUBLE") or (type_.startswith("DECIMAL") and type_.endswith(")"))


def as_text(value: str, type_: str) -> str:
    """SQL for a value as text. A fractional number gets `NUMBER_TAG`, and NaN becomes NULL."""
    if is_fractional(type_):
        return f"CASE WHEN NOT isnan({value}) THEN {value}::VARCHAR || {literal(NUMBER_TAG)} END"
    return f"coalesce(try(decode({value})), {value}::VARCHAR)" if type_ == "BLOB" else f"{value}::VARCHAR"


def with_layers(query: str, layers: Iterable[str]) -> str:
    """Adds columns to a query. Each layer is a select list that may use the layers before it."""
    for layer in layers:
        query = f"SELECT *, {layer} FROM ({query})"
    return query


@dataclass(frozen=True)
class WhereSql:
    """A source's `where` as SQL on its unparsed rows. `matching_rows` makes it."""

    columns: Mapping[str, str]
    nested: Collection[str]
    """The columns that it reads, as `Rows.select` takes them."""
    steps: Sequence[str]
    """The layers that parse them."""
    condition: str
    fault: str = "NULL"
    """SQL that says why a row which passes `condition` is a bad row all the same."""
    count: int = 0
    """The number of rows that pass."""


@dataclass(frozen=True)
class Rows:
    """The rows of all of a source's files. A row's ordinal is its index across the files, from 0."""

    shown: str
    """The source's name in messages."""
    parts: tuple[Part, ...]
    folder: Path
    """The cache folder that holds the parts' Parquet files."""
    only: WhereSql | None = None
    """With it, `select` and `count` have only the rows that pass. They keep their ordinals."""

    @property
    def names(self) -> tuple[str, ...]:
        names: dict[str, str] = {}
        for part in self.parts:
            for name in (*(field.name for field in part.fields), *part.partitions):
                names.setdefault(fold(name), name)
        return tuple(names.values())

    @property
    def nested(self) -> tuple[str, ...]:
        """The names of lists, maps and structs."""
        names = (name for part in self.parts for name in (*(field.name for field in part.nested), *part.nested_names))
        return tuple(dict.fromkeys(names))

    @property
    def readable(self) -> tuple[str, ...]:
        """The columns that can be read without an error: no file repeats them, and only JSON files lack them."""
        parts = {(part.fields, tuple(part.partitions)): part for part in self.parts if part.rows}.values()
        headers = [(Counter(fold(field.name) for field in part.fields), part) for part in parts]
        return tuple(
            name
            for name in self.names
            if all(times[fold(name)] < 2 and (part.sparse or _has(part, name)) for times, part in headers)
        )

    @property
    def count(self) -> int:
        return self.only.count if self.only else sum(part.rows for part in self.parts)

    def path(self, part: Part) -> Path:
        return self.folder / part.parsed if part.parsed else part.origin

    def scan(self, parts: Sequence[Part]) -> str:
        """A FROM item for parts that have the same `_scan_key`, with the columns that `Field.sql` names."""
        scan = parquet_scan(map(self.path, parts))
        if parts[0].numbered:
            return scan
        last = max((field.position for field in parts[0].fields), default=0)
        return f"{scan} AS stored({', '.join(f'c{position}' for position in range(last + 1))})"

    def first_ordinal(self, index: int) -> int:
        """The ordinal of the first row of the part at `index`."""
        return sum(earlier.rows for earlier in self.parts[:index])

    def require(self, name: str) -> None:
        """Raises DataError unless every file has the column. Otherwise a file's rows would pass for missing values.

        JSON files omit missing values, so a JSON file may lack a column that another file has.
        """
        if not any(_has(part, name) for part in self.parts):
            if self.count or not all(part.sparse for part in self.parts):
                named = next((part for part in self.parts if part.fields), self.parts[0])
                raise _no_column(named, self.shown, name, self.names)
            return
        for part in self.parts:
            if part.rows and not part.sparse and not _has(part, name):
                raise _no_column(part, part.shown, name, tuple(field.name for field in part.fields))

    def type_of(self, name: str) -> str:
        """The column's type if all parts agree on it, BIGINT for a mix of integer types, and otherwise VARCHAR."""
        parts = [part for part in self.parts if part.rows] or [part for part in self.parts if _has(part, name)]
        types = {_type(field) if (field := find_field(part, name)) else "VARCHAR" for part in parts}
        if len(types) == 1:
            return types.pop()
        return "BIGINT" if types and types <= INTEGERS else "VARCHAR"

    def select(self, columns: Mapping[str, str], nested: Collection[str] = ()) -> str:
        """A query for some columns, together with each row's `part` (an index), `ordinal`, `line` and `fault`.

        columns: The name of each column, keyed by the alias to give it.
        nested: The aliases of the lists, maps and structs that keep their types instead of becoming text.
        """
        if not (only := self.only):
            return self._select_all(columns, nested)
        query = with_layers(self._select_all({**columns, **only.columns}, [*nested, *only.nested]), only.steps)
        items = ["part", "ordinal", "line", f"coalesce(fault, {only.fault}) AS fault", *columns]
        return f"SELECT {', '.join(items)} FROM ({query}) WHERE {only.condition}"

    def _select_all(self, columns: Mapping[str, str], nested: Collection[str]) -> str:
        types = {name: self.type_of(name) for name in columns.values()}
        alike: dict[object, list[int]] = defaultdict(list)
        for index, part in enumerate(self.parts):
            if part.rows:
                alike[_scan_key(part, columns.values())].append(index)
        if not alike:
            known = {fold(field.name): field.type for part in self.parts for field in part.nested}
            empty = "".join(
                f", NULL::{known.get(fold(name), 'VARCHAR[]') if alias in nested else types[name]} AS {alias}"
                for alias, name in columns.items()
            )
            return f"SELECT 0 AS part, 0::BIGINT AS ordinal, 0 AS line, NULL::VARCHAR AS fault{empty} LIMIT 0"
        starts = [0, *accumulate(part.rows for part in self.parts)]
        selects = []
        for indexes in alike.values():
            parts = [self.parts[index] for index in indexes]
            items = [
                f"{_by_file(indexes)} AS part",
                f"{_by_file([starts[index] for index in indexes])} + file_row_number AS ordinal",
                "line, fault" if parts[0].numbered else "NULL::BIGINT AS line, NULL::VARCHAR AS fault",
                *(
                    f"{_typed(parts[0], name) if alias in nested else _value(parts, name, types[name])} AS {alias}"
                    for alias, name in columns.items()
                ),
            ]
            kept = f" WHERE file_row_number < {_by_file([part.rows for part in parts])}" if parts[0].parsed else ""
            selects.append(f"SELECT {', '.join(items)} FROM {self.scan(parts)}{kept}")
        return " UNION ALL ".join(selects)

    def place(self, index: int, ordinal: int, line: int | None) -> str:
        """A row's file and line for a message, such as `orders.csv, line 12`. `index` is that of its part."""
        part = self.parts[index]
        row = ordinal - self.first_ordinal(index)
        if line is None:
            line = line_of(row, part.origin, part.shown, part.layout) if part.layout else row + 1
        return f"{part.shown}, {part.counted_in} {line}"

    def heading(self, name: str, index: int, ordinal: int) -> str:
        """The column's name for a message about this row. It differs from `name` only in a wide table."""
        return name


def find_field(part: Part, name: str) -> Field | None:
    folded = fold(name)
    found = [field for field in part.fields if fold(field.name) == folded]
    if len(found) > 1:
        where = " and ".join(str(field.position + 1) for field in found)
        raise DataError(f"{part.shown}: the column {name!r} appears twice or more, as columns {where}. Rename one.")
    return found[0] if found else _find_nested(part, name)


def _scan_key(part: Part, names: Iterable[str]) -> object:
    """Parts with the same key can be read in one scan.

    JSON files seldom have all the same keys, and a scan for each of an export's hundreds of files is slow to plan. So
    only the keys that are read must agree.
    """
    if part.sparse:
        return tuple(field.sql if (field := find_field(part, name)) else None for name in names), part.nested != ()
    return part.fields, part.nested, part.numbered, part.parsed is None


def _find_nested(part: Part, name: str) -> Field | None:
    return next((field for field in part.nested if fold(field.name) == fold(name)), None)


def _typed(part: Part, name: str) -> str:
    """SQL for a list, map or struct column with its type. Raises DataError if this file has a plain column instead."""
    if (field := _find_nested(part, name)) and field.typed:
        return field.typed
    # Parquet writers give the type NULL to a column that is missing in every row.
    if (field := find_field(part, name)) and field.type == '"NULL"':
        return "NULL"
    raise DataError(f"In {part.shown}, the column {name!r} is not a list, map or struct, as it is in other files.")


def _has(part: Part, name: str) -> bool:
    return find_field(part, name) is not None or fold(name) in map(fold, part.partitions)


def _no_column(part: Part, shown: str, name: str, names: tuple[str, ...]) -> DataError:
    if not names:
        return DataError(f"{shown} is empty: it has no column {name!r}, nor any other.")
    choices, advice = suggest(name, (each[:60] for each in names)), ""
    if "header row" in part.detected and not choices.startswith("Did you mean"):
        keys = "`header_row` or `delimiter`" if part.layout else "`header_row` or `sheet`"
        advice = f"If {part.counted_in} {part.detected['header row']} does not give these names, set {keys}."
    return MissingColumn(f"{shown} has no column {name!r}. {choices}", name, names, advice)


def _type(field: Field) -> str:
    """The type in which a field is queried. Types that the value parsers do not handle are queried as text."""
    if field.type in (INSTANT, "TIMESTAMPTZ_NS"):
        return ZONED
    if field.type in ("TIMESTAMP_NS", "TIMESTAMP_MS", "TIMESTAMP_S"):
        return "TIMESTAMP"
    plain = field.type in {*INTEGERS, "BOOLEAN", "DATE", "TIMESTAMP", ZONED} or is_fractional(field.type)
    return field.type if plain else "VARCHAR"


def _by_file(numbers: list[int]) -> str:
    """SQL that picks the number for the current row's file, given one number for each file of a scan."""
    return f"{numbers[0]}::BIGINT" if len(numbers) == 1 else f"({numbers}::BIGINT[])[file_index::BIGINT + 1]"


def _value(parts: list[Part], name: str, type_: str) -> str:
    """SQL for a column as `type_`, in parts of one scan. It may come from a partition folder's name."""
    if (field := find_field(parts[0], name)) is None:
        values = [{fold(key): value for key, value in part.partitions.items()}.get(fold(name)) for part in parts]
        return f"([{literals(values)}]::VARCHAR[])[file_index::BIGINT + 1]"
    value = f"timezone('UTC', {field.sql})" if field.type == INSTANT else field.sql
    return as_text(value, field.type) if type_ == "VARCHAR" else f"{value}::{type_}"
