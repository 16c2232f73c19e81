"""One of a source's files, as Parquet that DuckDB can scan."""

from pathlib import Path

from pydantic import BaseModel

from experiments_pipeline.sources.files.formats.layout import Layout
from experiments_pipeline.sources.quoting import literal

NUMBER_TAG = "\x1f"
"""Ends the text of a number that its file stored as a number, whose point is therefore a decimal point."""


class Field(BaseModel, frozen=True):
    name: str
    """As the user knows it."""
    position: int
    """The Parquet column that holds it."""
    members: tuple[str, ...] = ()
    """The way to it within that column, if it is nested."""
    type: str = "VARCHAR"
    stored_as: str | None = None
    """Its name in a user's Parquet file, if every engine reads it from there as it is."""
    typed: str | None = None
    """Of a list, map or struct: the SQL that gives it with its type."""

    @property
    def sql(self) -> str:
        """The SQL for its value, in a scan whose columns are named c0, c1 and so on."""
        value = f"c{self.position}"
        for member in self.members:
            value = f"struct_extract({value}, {literal(member)})"
        return value


class Part(BaseModel, frozen=True):
    shown: str
    """The file's name in messages."""
    origin: Path
    parsed: str | None = None
    """The Parquet file in the cache, by its name or full path, unless the origin is itself Parquet."""
    fields: tuple[Field, ...] = ()
    nested: tuple[Field, ...] = ()
    """Its lists, maps and structs. A struct is not among the `fields`, which have its members instead."""
    nested_names: tuple[str, ...] = ()
    """Those of a JSON file, whose types are found only when they are needed."""
    rows: int = 0
    """How many of the first rows are data. Totals and notes may follow."""
    partitions: dict[str, str | None] = {}
    """Values from Hive folder names such as `day=2026-03-01`."""
    numbered: bool = False
    """Whether it has the columns `line`, and `fault` to say what is wrong with a row as a whole."""
    layout: Layout | None = None
    """How to walk the origin for a row's line, where it is not numbered."""
    counted_in: str = "line"
    sparse: bool = False
    """Whether an absent column means missing values, as in JSON."""
    point_is_decimal: bool = True
    """Whether the kind of file settles that `1.234` is not a thousand and more."""
    regions: tuple[str, ...] = ()
    """With `layout: wide`, the columns whose cells have become its rows."""
    detected: dict[str, str] = {}
