"""Which columns and expressions are read from a source. A *role* is a key such as `unit` that names a column."""

from dataclasses import dataclass, field

from experiments_pipeline.metrics.aggregates import Aggregate
from experiments_pipeline.names import fold
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.specs import ROW, ColumnSpec, Kind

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
    return [spec for role in _ROLES if (spec := role_spec(source, role)) and spec != ROW]


def unique_specs(source: Source) -> list[ColumnSpec]:
    """The columns under `unique`: each as its role has it, or else as an id."""
    declared = {fold(spec.column): spec for spec in declared_specs(source)}
    return [declared.get(fold(column), ColumnSpec(column, Kind.ID)) for column in source.unique]
