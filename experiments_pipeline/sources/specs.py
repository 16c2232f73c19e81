"""Which columns to read from a source and as what, and the words that stand for a missing value."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path


class Kind(StrEnum):
    """How a column is to be read."""

    ID = "id"
    """A unit id: an integer type, or trimmed text with case and leading zeros kept and a float's `.0` dropped."""
    TEXT = "text"
    """A label, or text in an expression. It is trimmed, and is missing only when empty: `NA` stays a label."""
    NUMBER = "number"
    BOOLEAN = "boolean"
    TIME = "time"
    """A date, a timestamp in the project's time zone, or a timestamp with an offset."""
    TIMESTAMP = "timestamp"
    """Like TIME, but required: a row without a value is a bad row."""
    NESTED = "nested"
    """A list, map or struct that keeps its type. Requested as any other kind, such a column is read from its text."""
    ANY = "any"
    """Inferred from the whole column: a number, a boolean, a time, or else text."""


@dataclass(frozen=True, order=True)
class ColumnSpec:
    """A column to read, and the kind to read it as. One column may be requested as several kinds."""

    column: str
    kind: Kind


ROW = ColumnSpec("", Kind.ID)
"""Requests the row's number within the source. It serves as the unit id if the source has no `unit`."""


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


MISSING_WORDS = ("na", "n/a", "nan", "null", "none", "nat", "#n/a", "<na>")
"""Words that mean a missing value in a number or time column, in upper or lower case."""
DASHES = ("-", "--", "---", "–", "––", "—", "——", "‐", "‑", "‒", "―", "−", "－")
"""Dashes that reports write for a missing value. A dash may be a label too, so it does not mark a column as numeric."""
NO_ID_WORDS = (
    *("null", "(null)", "<null>", "undefined", "none", "(none)", "nil", "<nil>", "nan", "n/a", "#n/a", "<na>"),
    *("unknown", "(unknown)", "anonymous", "not set", "(not set)", "[object object]", "-", '""', "''"),
    "00000000-0000-0000-0000-000000000000",
)
"""What trackers write for a missing id, in upper or lower case. `0` and `NA` are left out: they are often real ids."""
PLAIN_NUMBER = "^[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)(e[-+]?[0-9]{1,2})?$"
"""A regular expression for lower-case text that every engine can cast to a double."""
