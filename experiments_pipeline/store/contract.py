"""A table's contract: its columns, types, keys and allowed values. It is enforced with Pandera.

Contracts are plain data, and pandas and Pandera are imported only where they are used, so that commands which only read
the store start quickly.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, Literal

from experiments_pipeline.errors import DataError

if TYPE_CHECKING:
    import pandas as pd
    import pandera.pandas as pa

Row = dict[str, Any]
ColumnType = Literal["text", "integer", "number", "boolean", "date", "timestamp"]
_DTYPES: dict[ColumnType, Any] = {
    "integer": "Int64",
    "number": "float64",
    "boolean": "boolean",
    "date": "datetime64[us]",
    "timestamp": "datetime64[us]",
}


@cache
def _dtype(type: ColumnType) -> Any:
    import numpy as np
    import pandas as pd

    # This is the "str" of pandas 3. Given that name, pandas 2 would turn a missing value into the text "None".
    return pd.StringDtype(na_value=np.nan) if type == "text" else _DTYPES[type]


@dataclass(frozen=True)
class Column:
    """One column of a contract. `lowest` and `highest` are inclusive bounds, and `choices` the only values allowed."""

    name: str
    type: ColumnType
    description: str
    key: bool = False
    required: bool = False
    lowest: float | None = None
    highest: float | None = None
    choices: Sequence[str] = ()

    @property
    def nullable(self) -> bool:
        return not (self.key or self.required)


def key(name: str, description: str, type: ColumnType = "text") -> Column:
    return Column(name, type, description, key=True)


def text(name: str, description: str, *choices: str, required: bool = False) -> Column:
    return Column(name, "text", description, choices=choices, required=required)


def count(name: str, description: str) -> Column:
    return Column(name, "integer", description, lowest=0)


def number(name: str, description: str, lowest: float | None = None, highest: float | None = None) -> Column:
    return Column(name, "number", description, lowest=lowest, highest=highest)


REASONS = {
    "too_few_units": "too few units to estimate this",
    "no_variance": "the values do not vary, so there is no interval",
    "zero_denominator": "the denominator is zero",
    "zero_control_mean": "the control mean is zero, so there is no lift",
    "unbounded_lift": "the control mean may be zero, so the lift has no bounds",
    "segment_ratio": "the groups' sizes in this segment do not fit their weights, so it has no verdict",
    "no_dates": "the experiment has no dates, so there is no daily impact",
    "not_additive": "funnels, quantiles, windowed metrics and the like do not add up to a daily total",
    "zero_baseline": "the baseline is zero, so there is no relative figure",
    "zero_allocation": "the allocation gives this group no traffic, so a launch cannot be projected",
    "short_history": "too little history to calibrate, so the formula's value stands",
    "short_pretest": "the pretest is shorter than this duration",
    "perfect_fit": "the control geos predict the treatment geos exactly, so there is no noise to measure",
    "zero_cost": "the spend has not changed from the pretest, so there is no return on it",
}
"""The codes that say why a value is NULL, each with the words that the report shows for it."""
REASON = text("reason", "Why a value in this row is NULL.", *REASONS)

PROVENANCE = (
    Column("as_of", "date", "The last day analysed, if the data has days."),
    text("run_id", "The Dagster run that published the row.", required=True),
    Column("computed_at", "timestamp", "When it was published, in UTC.", required=True),
)
"""The columns that publishing adds to every row."""


class Table:
    """The contract of a table.

    Args:
        columns: In a result table, the first is the key `experiment` or `geo_test`.
        per_unit: Whether it has rows for single units. Such a table is too large for `show` and the report.
        history_of: For a history table, the table and column whose changes it records, as `decisions.recommendation`.
    """

    def __init__(
        self, name: str, description: str, *columns: Column, per_unit: bool = False, history_of: str = ""
    ) -> None:
        self.name, self.description, self.columns = name, description, columns
        self.per_unit, self.history_of = per_unit, history_of
        self.names = [column.name for column in columns]
        self.keys = [column.name for column in columns if column.key]

    @property
    def published(self) -> Table:
        """The table as the store holds it, with the provenance columns added."""
        return Table(self.name, self.description, *self.columns, *PROVENANCE)

    def frame(self, rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
        """The rows as a frame with this table's columns and types. A key that a row lacks becomes a missing value."""
        import pandas as pd

        rows = list(rows)
        if unknown := {name for row in rows for name in row} - set(self.names):
            raise KeyError(f"{self.name} has no columns {sorted(unknown)}")
        arrays = [pd.array([row.get(each.name) for row in rows], dtype=_dtype(each.type)) for each in self.columns]
        return pd.DataFrame(dict(zip(self.names, arrays, strict=True)))

    def records(self, frame: pd.DataFrame) -> list[Row]:
        """A frame's rows as dicts of plain Python values, with None for missing values."""
        import pandas as pd

        columns = []
        for column in self.columns:
            values = [None if each is pd.NA or each != each else each for each in frame[column.name].tolist()]
            columns.append([each and each.date() for each in values] if column.type == "date" else values)
        return [dict(zip(self.names, row, strict=True)) for row in zip(*columns, strict=True)]

    def typed(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Casts a frame, such as one read from a database, to this table's types."""
        return frame.astype({column.name: _dtype(column.type) for column in self.columns})

    def validate(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Returns the frame, or raises DataError if it breaks the contract."""
        from pandera.errors import SchemaError, SchemaErrors

        try:
            return self.pandera.validate(frame, inplace=True)
        except (SchemaError, SchemaErrors) as error:
            raise DataError(f"{self.name} is not valid: {str(error)[:500]}") from None

    @cached_property
    def pandera(self) -> pa.DataFrameSchema:
        import pandera.pandas as pa

        columns = {
            column.name: pa.Column(_dtype(column.type), _checks(column), nullable=column.nullable)
            for column in self.columns
        }
        return pa.DataFrameSchema(columns, strict=True, unique=self.keys or None, name=self.name)


def _checks(column: Column) -> list[pa.Check]:
    """The Pandera checks of a column's values. Floating-point numbers must always be finite."""
    import numpy as np
    import pandera.pandas as pa

    if column.choices:
        return [pa.Check.isin(column.choices)]
    if column.type != "number" and column.lowest is None:
        return []
    largest = float(np.finfo(float).max)
    low = -largest if column.lowest is None else column.lowest
    high = largest if column.highest is None else column.highest

    def within(values: pd.Series[Any]) -> bool:
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        return not ((numbers < low) | (numbers > high)).any()

    bounds = [f"{word} {bound:g}" for word, bound in (("at least", low), ("at most", high)) if abs(bound) < largest]
    return [pa.Check(within, ignore_na=False, error=" and ".join(["finite", *bounds]))]
