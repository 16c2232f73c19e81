"""`Warehouse`: the connection through which a run makes and reads its tables, whatever the engine."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Literal

import duckdb
import pyarrow as pa
import sqlalchemy as sa
from pydantic import SecretStr
from sqlglot import exp
from sqlglot.errors import SqlglotError

from experiments_pipeline.engines.engine import Engine
from experiments_pipeline.engines.sql import Query, quoted, render, rows_of
from experiments_pipeline.errors import DataError

BATCH_ROWS = 500_000

Native = Literal[
    "integer", "float", "decimal", "boolean", "text", "date", "timestamp", "instant", "list", "map", "struct", "other"
]
"""The family of a column's type in a warehouse. A timestamp has no zone, and an instant has one."""


@dataclass(frozen=True, kw_only=True)
class WarehouseSettings:
    """What a warehouse needs to know of the project and the run."""

    address: SecretStr
    """The project's `warehouse` key, which may hold a password."""
    schema: str
    """The schema for the pipeline's own tables."""
    prefix: str
    """Starts the names of this experiment's tables in that schema. It is safe as a bare name."""
    timezone: str
    root: Path
    """The project's folder, from which relative paths start."""
    output: Path
    """The folder in which the pipeline may write files."""
    home: Path | None
    """A folder that this run holds alone. None if the prefix is one that no other run can know."""
    column_names: Callable[[], Collection[str]]
    """Returns the column names that the project uses, so that a name which the engine cut short can be restored."""


class Warehouse(ABC):
    """One experiment's tables in one engine. The user's own tables are only ever read.

    It is opened as `Warehouse(local, settings)`, where `local` is the run's own DuckDB, which reads files for every
    engine. An *origin* is SQL that may follow FROM: a quoted table, a table function or a query in brackets. An
    engine's errors are raised as DatabaseError.
    """

    engine: ClassVar[Engine]
    memory: float = math.inf
    """The memory budget for one query, in bytes. Infinite if the engine manages its own memory."""
    threads: int = 1
    listener: Callable[[str], None] | None = None
    """Is called with the SQL of every query and of every table that is made."""

    @abstractmethod
    def describe(self, origin: str) -> dict[str, Native]:
        """Returns the columns of an origin and their types."""

    @abstractmethod
    def load(self, paths: Sequence[Path], columns: Collection[str]) -> str:
        """Returns an origin with at least these columns of some Parquet files, which share one schema."""

    @abstractmethod
    def own_table(self, name: str) -> str:
        """Returns the origin of one of this experiment's tables."""

    @abstractmethod
    def drop_all(self) -> None:
        """Removes this experiment's tables."""

    @abstractmethod
    def close(self) -> None:
        """Ends the connection. Scratch tables and loaded files may go with it; other tables stay."""

    @abstractmethod
    def _replace(self, table: str, select: str, *, scratch: bool) -> None: ...

    @abstractmethod
    def _batches(self, select: str) -> Iterator[pa.RecordBatch]: ...

    @abstractmethod
    def _rows(self, select: str) -> list[tuple[Any, ...]]: ...

    def user_table(self, name: str) -> str:
        """Returns the origin of a table that is named as in SQL, such as shop.orders or "Shop"."Orders"."""
        try:
            table = exp.to_table(name, dialect="duckdb")
        except SqlglotError:
            table = exp.table_(name, quoted=True)
        if not table.parts or not all(isinstance(part, exp.Identifier) for part in table.parts):
            raise DataError(f"{name!r} is not the name of a table; put a query under `sql`")
        self.place_tables(table)
        # Quoting keeps reserved words usable; a name that was written bare has no case of its own.
        names = [part.name if part.args.get("quoted") else part.name.lower() for part in table.parts]
        return ".".join(quoted(each, self.engine) for each in names)

    def place_tables(self, query: exp.Expr) -> None:  # noqa: B027
        """Completes, in place, those names of the user's tables that the engine would not find as they are."""

    def create(self, name: str, select: Query, *, scratch: bool = False) -> sa.FromClause:
        """Makes or replaces one of this experiment's tables, and returns it. A scratch one need not outlive the run."""
        sql = render(select, self.engine)
        self._tell(f"CREATE TABLE {self.own_table(name)} AS {sql}")
        self._replace(self.own_table(name), sql, scratch=scratch)
        return rows_of(self.own_table(name), select.selected_columns.keys(), name)

    def append(self, name: str, select: Query) -> None:
        self._rows(self._tell(f"INSERT INTO {self.own_table(name)} {render(select, self.engine)}"))

    def table(self, name: str) -> sa.FromClause:
        """Returns one of this experiment's tables, which an earlier process may have made."""
        return self.typed(self.own_table(name), name)[0]

    def typed(self, origin: str, alias: str = "raw") -> tuple[sa.FromClause, dict[str, Native]]:
        """Returns an origin as something to select from, and the types of its columns."""
        types = self.describe(origin)
        return rows_of(origin, types, alias), types

    def rows(self, select: Query) -> list[tuple[Any, ...]]:
        return self._rows(self._tell(render(select, self.engine)))

    def row(self, select: Query) -> tuple[Any, ...]:
        return self.rows(select)[0]

    def batches(self, select: Query) -> Iterator[pa.RecordBatch]:
        """Yields a large result piece by piece. Run nothing else on this warehouse until it is used up."""
        return self._batches(self._tell(render(select, self.engine)))

    def _tell(self, sql: str) -> str:
        if self.listener:
            self.listener(sql)
        return sql


class ServerWarehouse(Warehouse):
    """A warehouse outside the process, where all experiments share one schema and a table is `<prefix>__<name>`."""

    def __init__(self, local: duckdb.DuckDBPyConnection, settings: WarehouseSettings) -> None:
        self._local, self._settings, self._schema, self._prefix = local, settings, settings.schema, settings.prefix
        self._scratch: set[str] = set()

    def own_table(self, name: str) -> str:
        return f"{quoted(self._schema, self.engine)}.{quoted(f'{self._prefix}__{name}', self.engine)}"


def native_type(name: str, patterns: Mapping[str, Native]) -> Native:
    """Returns the family of the first pattern that matches the whole of an engine's name for a type."""
    return next((native for pattern, native in patterns.items() if re.fullmatch(pattern, name, re.DOTALL)), "other")
