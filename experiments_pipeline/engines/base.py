"""What the steps ask of any engine."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import pyarrow as pa
import sqlalchemy as sa
from sqlglot import exp
from sqlglot.errors import SqlglotError

from experiments_pipeline.engines.sql import Engine, Query, quoted, render
from experiments_pipeline.errors import DataError
from experiments_pipeline.sources.relations import Native, rows_of
from experiments_pipeline.sources.specs import TypedParquet

BATCH_ROWS = 500_000


class Warehouse(ABC):
    """One experiment's tables in one engine. An *origin* is what may follow FROM there, as SQL."""

    engine: ClassVar[Engine]
    embedded: ClassVar[bool] = False
    """Whether rows are cheap to scan again and to fetch."""
    memory: float = math.inf
    """The bytes within which our queries should stay, where that is ours to see to."""
    threads: int = 1
    listener: Callable[[str], None] | None = None
    """Is told of every statement."""

    @abstractmethod
    def describe(self, origin: str) -> dict[str, Native]:
        """The columns of an origin and their types."""

    @abstractmethod
    def load(self, typed: TypedParquet) -> str:
        """An origin with the needed columns of these files."""

    @abstractmethod
    def own_table(self, name: str) -> str:
        """The origin of one of this experiment's tables."""

    @abstractmethod
    def drop_all(self) -> None:
        """Removes this experiment's tables."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _replace(self, table: str, select: str, *, scratch: bool) -> None: ...

    @abstractmethod
    def _batches(self, select: str) -> Iterator[pa.RecordBatch]: ...

    @abstractmethod
    def _rows(self, select: str) -> list[tuple[Any, ...]]: ...

    def user_table(self, name: str) -> str:
        """The origin of a table named as in SQL, such as shop.orders or "Shop"."Orders"."""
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
        """Replaces one of this experiment's tables. A scratch table need not outlive the run."""
        sql = render(select, self.engine)
        self._tell(f"CREATE TABLE {self.own_table(name)} AS {sql}")
        self._replace(self.own_table(name), sql, scratch=scratch)
        return rows_of(self.own_table(name), select.selected_columns.keys(), name)

    def append(self, name: str, select: Query) -> None:
        self._rows(self._tell(f"INSERT INTO {self.own_table(name)} {render(select, self.engine)}"))

    def table(self, name: str) -> sa.FromClause:
        return rows_of(self.own_table(name), self.describe(self.own_table(name)), name)

    def rows(self, select: Query) -> list[tuple[Any, ...]]:
        return self._rows(self._tell(render(select, self.engine)))

    def row(self, select: Query) -> tuple[Any, ...]:
        return self.rows(select)[0]

    def batches(self, select: Query) -> Iterator[pa.RecordBatch]:
        """A large result, piece by piece. Run nothing else until it is used up."""
        return self._batches(self._tell(render(select, self.engine)))

    def _tell(self, sql: str) -> str:
        if self.listener:
            self.listener(sql)
        return sql
