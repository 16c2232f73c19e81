"""The columns of a table or query in the warehouse, under the names by which the project knows them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from experiments_pipeline.engines.base import Native, Warehouse
from experiments_pipeline.engines.sql import quoted
from experiments_pipeline.errors import DataError
from experiments_pipeline.names import fold, suggest
from experiments_pipeline.sources.missing_column import MissingColumn
from experiments_pipeline.sources.relations import NESTED
from experiments_pipeline.sources.specs import ColumnSpec, Header, Kind
from experiments_pipeline.sources.sql.query_lists import AS_TEXT


@dataclass(frozen=True)
class Origin:
    """A table or query in the warehouse."""

    sql: str
    """What may follow FROM."""
    full_names: Mapping[str, str] = field(default_factory=dict)
    """By a column's name in the warehouse, the longer one that it also goes by."""
    nested: Collection[str] = ()
    """Lists, maps and structs that a query on files would give with their types, if it were asked to."""


@dataclass(frozen=True)
class Described:
    """An origin with its columns, among which is a column `a.b` for each field of a struct."""

    sql: str
    types: Mapping[str, Native]
    header: Header
    _full_names: Mapping[str, str]

    def column(self, source: str, spec: ColumnSpec) -> str:
        """Returns the warehouse's name for a needed column, or raises if there is not exactly one."""
        found = [c for c in self.types if fold(spec.column) in map(fold, (c, self._full_names.get(c, c)))]
        if not found:
            problem = f"The source {source!r} has no column {spec.column!r}. {suggest(spec.column, self.header)}"
            raise MissingColumn(problem, spec.column, self.header)
        if len(found) > 1:
            raise DataError(
                f"The source {source!r} has the column {spec.column!r} twice. Rename one in a `sql` source."
            )
        twins = (column for column in self.types if fold(column) == fold(found[0] + AS_TEXT))
        return found[0] if spec.kind is Kind.NESTED else next(twins, found[0])


def describe(warehouse: Warehouse, origin: Origin) -> Described:
    sql, types = _with_fields(warehouse, origin.sql)
    by_fold = {fold(short): full for short, full in origin.full_names.items()}
    full_names = {column: by_fold[fold(column)] for column in types if fold(column) in by_fold}
    names = [column for column in types if not column.endswith(AS_TEXT)]
    nested = [*origin.nested, *(column for column, native in types.items() if native in NESTED)]
    nested += [full for column, full in full_names.items() if fold(column) in map(fold, nested)]
    return Described(sql, types, Header([*names, *full_names.values()], nested), full_names)


def _with_fields(warehouse: Warehouse, sql: str) -> tuple[str, dict[str, Native]]:
    """Returns the origin with a column `a.b` for each field of a struct, as a file has."""
    types, opened = warehouse.describe(sql), set[str]()
    while structs := [column for column, native in types.items() if native == "struct" and column not in opened]:
        opened.update(structs)
        taken, more = set(map(fold, types)), ""
        for struct in structs:
            value = quoted(struct, warehouse.engine)
            for member in warehouse.describe(f"(SELECT {value}.* FROM {sql} AS _whole)"):
                if fold(name := f"{struct}.{member}") not in taken:
                    more += f", _whole.{value}.{quoted(member, warehouse.engine)} AS {quoted(name, warehouse.engine)}"
        sql = f"(SELECT *{more} FROM {sql} AS _whole)"
        types = warehouse.describe(sql)
    return sql, types
