"""What every value parser takes (`RawColumn`) and returns (`Parsing`)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any, Self

import duckdb

from experiments_pipeline.engines.duckdb.quoting import literal, matches
from experiments_pipeline.errors import DataError
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.files.part import NUMBER_TAG
from experiments_pipeline.sources.files.rows import Rows, as_text, with_layers
from experiments_pipeline.sources.words import MISSING_WORDS

PADDING = r"[\s\p{Z}\x{FEFF}\x{200B}\x00\x1f]"
_MISSING = f"(?i){'|'.join(MISSING_WORDS)}"
# \N is how Snowflake, MySQL, Hive and PostgreSQL export NULL. It is never a real id or label.
_NULL = r"\\\\?N"


def trimmed(value: str) -> str:
    """SQL for the text without surrounding space of any kind, or NULL if nothing is left."""
    # Most values start and end with a visible ASCII character, and testing for that is faster than trimming.
    stripped = f"nullif(regexp_replace({value}, {literal(f'^{PADDING}+|{PADDING}+$')}, '', 'g'), '')"
    return f"CASE WHEN {matches(value, '(?s)[!-~](.*[!-~])?')} THEN {value} ELSE {stripped} END"


def excerpt(value: str | None) -> str:
    text = (value or "").removesuffix(NUMBER_TAG)
    return repr(text if len(text) <= 80 else text[:79] + "…")


@dataclass(frozen=True)
class RawColumn:
    """A column as its files hold it, with methods to query its values and to derive new values from them."""

    name: str
    raw: str
    """The SQL alias of the unparsed value."""
    type: str
    rows: Rows
    source: Source
    timezone: str
    connection: duckdb.DuckDBPyConnection
    steps: tuple[str, ...] = ()
    """The derived values, each as `<SQL> AS <alias>`. Later steps may use earlier ones.

    Each step gets its own subquery, because DuckDB would recompute an inlined value in every branch of a CASE.
    """

    @property
    def stored_as_number(self) -> str:
        """The condition that the file stored a value as a fractional number. It needs the steps that `text` adds."""
        return f"ends_with({self.raw}_cast, {literal(NUMBER_TAG)})"

    def derive(self, suffix: str, value: str) -> tuple[Self, str]:
        """Adds a step that computes `value`. Returns the new column and the step's alias."""
        alias = f"{self.raw}_{suffix}"
        return replace(self, steps=(*self.steps, f"{value} AS {alias}")), alias

    def text(self) -> tuple[Self, str]:
        """Derives the trimmed text. Returns the new column and the text's alias."""
        column, text = self.derive("cast", as_text(self.raw, self.type))
        column, text = column.derive("trimmed", trimmed(text))
        return column.derive("text", f"CASE WHEN NOT {matches(text, _NULL)} THEN {text} END")

    def present(self) -> tuple[Self, str]:
        """Like `text`, but NULL for words such as `NA` that mean a missing number or time."""
        column, text = self.text()
        return column.derive("present", f"CASE WHEN NOT {matches(text, _MISSING)} THEN {text} END")

    def query(self) -> str:
        """A query for the raw value and every step, in the rows that are not malformed."""
        return with_steps(f"FROM ({self.rows.select({self.raw: self.name})}) WHERE fault IS NULL", [self])

    def aggregate(self, *aggregates: str) -> tuple[Any, ...]:
        return self.connection.execute(f"SELECT {', '.join(aggregates)} FROM ({self.query()})").fetchall()[0]

    def count(self, *conditions: str) -> tuple[int, ...]:
        return self.aggregate(*map(_counted, conditions))

    def count_by_part(self, *conditions: str) -> dict[int, tuple[int, ...]]:
        query = f"SELECT part, {', '.join(map(_counted, conditions))} FROM ({self.query()}) GROUP BY part ORDER BY part"
        return {part: tuple(counts) for part, *counts in self.connection.execute(query).fetchall()}

    def any(self, condition: str) -> bool:
        """Whether any row meets the condition. Unlike `count`, it stops early and can skip Parquet row groups."""
        return bool(self.connection.execute(f"SELECT 1 FROM ({self.query()}) WHERE {condition} LIMIT 1").fetchall())

    def all_match(self, pattern: str, value: str | None = None) -> bool:
        """Whether every value that is not NULL matches: the raw one, or the derived `value`."""
        return not self.any(f"NOT {matches(value or self.raw, pattern)}")

    def first(self, condition: str) -> str:
        """The file, line, column and value of the first row that meets a condition, as the start of a message."""
        query = f"SELECT part, ordinal, line, {self.raw}::VARCHAR FROM ({self.query()}) WHERE {condition}"
        part, ordinal, line, value = self.connection.execute(f"{query} ORDER BY ordinal LIMIT 1").fetchall()[0]
        heading = self.rows.heading(self.name, part, ordinal)
        return f"{self.rows.place(part, ordinal, line)}, column {heading!r}: {excerpt(value)}"

    def refusal(self, condition: str, problem: str) -> DataError:
        """An error about the whole column, which skipping rows would not fix. It cites the first matching row."""
        return DataError(f"{self.first(condition)} {problem}")


@dataclass(frozen=True)
class Parsing:
    """How to convert a column to its kind."""

    column: RawColumn
    """The column, with the steps that `value` and `bad` refer to."""
    value: str
    """The SQL for the converted value."""
    bad: Mapping[str, str] = field(default_factory=dict)
    """SQL conditions under which a value cannot be read, each with its message, such as `is not a number`."""
    detected: Mapping[str, str] = field(default_factory=dict)

    @property
    def unchanged(self) -> bool:
        return self.value == self.column.raw and not self.bad


def with_steps(query: str, columns: Iterable[RawColumn]) -> str:
    return with_layers(query, step_layers(columns))


def step_layers(columns: Iterable[RawColumn]) -> list[str]:
    """The columns' steps as select lists. Their nth steps share one, as DuckDB limits a query's depth."""
    return [", ".join(filter(None, steps)) for steps in zip_longest(*(column.steps for column in columns))]


def in_parts(parts: list[int]) -> str:
    return f"list_contains({parts}, part)" if parts else "false"


def _counted(condition: str) -> str:
    return f"count(CASE WHEN {condition} THEN 1 END)"
