"""What an experiment asks of a source, and what it gets back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path


class Kind(StrEnum):
    """How a column is to be read."""

    ID = "id"
    """A unit id: an integer type, or trimmed text with case and leading zeros kept and a float's `.0` dropped."""
    TEXT = "text"
    """A label, or text in an expression: trimmed, and missing only when empty."""
    NUMBER = "number"
    BOOLEAN = "boolean"
    TIME = "time"
    """A date, a timestamp in the project's time zone, or a timestamp with an offset."""
    TIMESTAMP = "timestamp"
    """As TIME, but a missing value makes a bad row."""
    NESTED = "nested"
    """A list, map or struct with its type. As any other kind, it is read from its text."""
    ANY = "any"
    """Whatever the whole column shows itself to be: a number, a boolean, a time, or else text."""


@dataclass(frozen=True, order=True)
class ColumnSpec:
    column: str
    kind: Kind


ROW = ColumnSpec("", Kind.ID)
"""The row's number within the source, which is the unit where the source names none."""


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
"""What a number or time column may hold, in any case, for a missing value."""
DASHES = ("-", "--", "---", "–", "––", "—", "——", "‐", "‑", "‒", "―", "−", "－")
"""The same as reports write it. A dash alone does not show that a column holds numbers, since it may be a label."""
NO_ID_WORDS = (
    *("null", "(null)", "<null>", "undefined", "none", "(none)", "nil", "<nil>", "nan", "n/a", "#n/a", "<na>"),
    *("unknown", "(unknown)", "anonymous", "not set", "(not set)", "[object object]", "-", '""', "''"),
    "00000000-0000-0000-0000-000000000000",
)
"""What trackers write, in any case, when they have no id. `0` and `NA` are real ids too often to be among them."""
PLAIN_NUMBER = "^[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)(e[-+]?[0-9]{1,2})?$"
