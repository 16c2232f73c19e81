"""Which columns are read from a source, and as what.

A *role* is a key of the source, such as `unit` or `timestamp`, that names one of its columns.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Self

from experiments_pipeline.metrics.aggregates import Aggregate
from experiments_pipeline.names import fold
from experiments_pipeline.project.source import Source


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


class Header(tuple[str, ...]):
    """A source's column names. A struct appears as its fields, each named `struct.field`."""

    nested: dict[str, str]
    """The names of the list, map and struct columns, keyed by their folded form."""

    def __new__(cls, names: Iterable[str] = (), nested: Iterable[str] = ()) -> Self:
        header = super().__new__(cls, names)
        header.nested = {fold(name): name for name in nested}
        return header


_ROLES = {
    "unit": Kind.ID,
    "units": Kind.NUMBER,
    "timestamp": Kind.TIMESTAMP,
    "experiment": Kind.TEXT,
    "group": Kind.TEXT,
    "geo": Kind.TEXT,
    "share": Kind.NUMBER,
}


@dataclass
class Selection:
    """What is to be read from one source. Its other columns are never parsed or checked."""

    columns: set[ColumnSpec] = field(default_factory=set)
    expressions: set[tuple[str, Kind]] = field(default_factory=set)
    """Each a column's name or SQL, with the kind of its result."""

    def add_roles(self, source: Source, *roles: str) -> None:
        self.columns |= {spec for role in roles if (spec := role_spec(source, role))}

    def add_aggregate(self, aggregate: Aggregate) -> None:
        self.expressions.update(expressions_of(aggregate))


def value_kind(aggregate: Aggregate) -> Kind:
    return Kind.NUMBER if aggregate.numeric else Kind.ANY


def expressions_of(aggregate: Aggregate) -> list[tuple[str, Kind]]:
    """An aggregate's value and condition, where it has them, each with the kind of its result."""
    asked = (aggregate.value, value_kind(aggregate)), (aggregate.rows.where, Kind.BOOLEAN)
    return [(written, kind) for written, kind in asked if written]


def role_spec(source: Source, role: str) -> ColumnSpec | None:
    """The column that has a role. A source without a `unit` column has its row numbers as units."""
    if column := getattr(source, role):
        return ColumnSpec(column, _ROLES[role])
    return ROW if role == "unit" else None


def declared_specs(source: Source) -> list[ColumnSpec]:
    """Every column to which the project file gives a role."""
    linked = [ColumnSpec(column, Kind.ID) for column in source.ids.values()]
    return [*(spec for role in _ROLES if (spec := role_spec(source, role)) and spec != ROW), *linked]


def unique_specs(source: Source) -> list[ColumnSpec]:
    """The columns under `unique`: each as its role has it, or else as an id."""
    declared = {fold(spec.column): spec for spec in declared_specs(source)}
    return [declared.get(fold(column), ColumnSpec(column, Kind.ID)) for column in source.unique]
