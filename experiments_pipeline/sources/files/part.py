"""Describes one file of a source after parsing: its columns, its rows and the Parquet file that holds them."""

from pathlib import Path

from pydantic import BaseModel

from experiments_pipeline.engines.duckdb.quoting import literal
from experiments_pipeline.names import digest
from experiments_pipeline.sources.files.formats.layout import Layout

NUMBER_TAG = "\x1f"
"""Appended to the text of a fractional number that its file stored as a number, as JSON, xlsx and Parquet do.

The point in a tagged `1.234` is known to be a decimal point. In plain text it could be a thousands separator.
"""


class Field(BaseModel, frozen=True):
    """A column of a part, or a member of a struct column."""

    name: str
    """The name by which the project file refers to it, such as `amount` or `device.os`."""
    position: int
    """The index of the Parquet column that holds it."""
    column: str | None = None
    """That column's name, if it is not c0, c1 and so on by its position. See `key_column`."""
    members: tuple[str, ...] = ()
    """For a member of a struct, the path to it within that column."""
    type: str = "VARCHAR"
    stored_as: str | None = None
    """Its name in the user's own Parquet file. None unless every engine can read it from there unchanged."""
    typed: str | None = None
    """For a list, map or struct, the SQL that gives the value with its type rather than as text."""

    @property
    def sql(self) -> str:
        """The SQL for its value, in a scan whose columns are named c0, c1 and so on."""
        value = self.column or f"c{self.position}"
        for member in self.members:
            value = f"struct_extract({value}, {literal(member)})"
        return value


def key_column(name: str, repeat: int = 0) -> str:
    """The name of the Parquet column that holds a JSON key. `repeat` counts the same key earlier in a record.

    It is the same in every file, whatever other keys that has, so that one scan can read a key from all of them.
    """
    return f"k{digest(name, repeat)}"


class Part(BaseModel, frozen=True):
    """One parsed file. It is saved in the cache as JSON."""

    shown: str
    """The file's name in messages."""
    origin: Path
    """The user's file."""
    parsed: str | None = None
    """The name or full path of the Parquet copy in the cache. None if `origin` is Parquet and is read in place."""
    fields: tuple[Field, ...] = ()
    nested: tuple[Field, ...] = ()
    """The list, map and struct columns. A struct is not in `fields`, which lists its members instead."""
    nested_names: tuple[str, ...] = ()
    """The names of a JSON file's lists and objects. Their types are inferred only when one is requested."""
    rows: int = 0
    """The number of data rows. The Parquet file may have more, as totals and notes at its end are not removed."""
    partitions: dict[str, str | None] = {}
    """Values from Hive folder names such as `day=2026-03-01`."""
    numbered: bool = False
    """Whether the Parquet file has the columns `line` and `fault`, which says why a row is malformed or is NULL."""
    layout: Layout | None = None
    """A text file's layout. If the part is not `numbered`, the file is read again with it to find a row's line."""
    counted_in: str = "line"
    """The word for a position in messages: `line` or `row`."""
    sparse: bool = False
    """Whether a column that the file lacks counts as missing values, as in JSON, rather than as an error."""
    point_is_decimal: bool = True
    """Whether the format implies a decimal point, so that `1.234` cannot mean 1234."""
    regions: tuple[str, ...] = ()
    """With `layout: wide`, the names of the region columns that were unpivoted into rows."""
    detected: dict[str, str] = {}
    """What was detected, such as the encoding and the separator, for `check` to print."""
