"""Reads a table or query in another database through SQLAlchemy, without ever writing to that database."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import date
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import sqlalchemy as sa

from experiments_pipeline.connections import Database
from experiments_pipeline.connections.long_names import whole_names
from experiments_pipeline.connections.postgres import PostgresSession, array_types
from experiments_pipeline.errors import DataError
from experiments_pipeline.names import digest, fold, suggest
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.missing_column import MissingColumn
from experiments_pipeline.sources.remote.fetched import ISO_DAY, MARGIN, Fetched
from experiments_pipeline.sources.remote.statements import one_query
from experiments_pipeline.sources.remote.text import SCALAR_OIDS, TIME_OIDS, fetch_as_text
from experiments_pipeline.waiting import waiting_for

# Without parameters, no driver looks for its placeholders among the user's colons and percent signs.
_AS_WRITTEN = {"no_parameters": True}
_STREAMED = {"stream_results": True}


class Remote(ABC):
    """A source with a `url`. Get one from `open_remote`."""

    def __init__(self, name: str, source: Source, database: Database, scratch: Path, used: Collection[str]) -> None:
        self._name, self._source, self._database = name, source, database
        self._scratch, self._used = scratch, used

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return self._full_names([name for name, _ in self._description])

    @cached_property
    def lists(self) -> list[str]:
        """The columns that are arrays in PostgreSQL."""
        if self._database.backend != "postgresql" or all(type_ in SCALAR_OIDS for _, type_ in self._description):
            return []
        with self._reading() as connection:
            arrays = array_types(connection)
        return [name for name, (_, type_) in zip(self.columns, self._description, strict=True) if type_ in arrays]

    @abstractmethod
    def version(self) -> tuple[Any, ...]:
        """The row count and, if the source has a timestamp, its latest value. These change when rows are added."""

    def copy(
        self, columns: Sequence[str], first: date | None, last: date | None, path: Path, exact: Collection[str] = ()
    ) -> None:
        """Writes `columns` to `path` as Parquet, for at least the days from `first` to `last`.

        exact: Columns such as ids and labels, which stay text so that they keep every digit.
        """
        chosen = {self._position(name, self.columns) for name in columns} or {0}
        as_text = {self._position(name, self.columns) for name in exact}
        self._copy({self.columns[at]: at for at in sorted(chosen)}, as_text, first, last, path)

    @property
    @abstractmethod
    def _description(self) -> list[tuple[str, Any]]:
        """Each column's name as the database gives it, and its type code, which in PostgreSQL is an OID."""

    @abstractmethod
    def _copy(
        self, columns: dict[str, int], exact: set[int], first: date | None, last: date | None, path: Path
    ) -> None:
        """Does the work of `copy`. `columns` maps each name to its position, and `exact` holds positions."""

    @contextmanager
    def _reading(self) -> Iterator[sa.Connection]:
        """A transaction that is never committed, and is read-only if the database supports that."""
        database = self._database
        with ExitStack() as held:
            if database.backend == "postgresql":
                # By default PostgreSQL plans a cursor to return its first rows quickly, but we fetch them all.
                session = held.enter_context(closing(PostgresSession(database, {"cursor_tuple_fraction": "1"})))
                connection = held.enter_context(session.transaction("READ COMMITTED, READ ONLY"))
            else:
                held.enter_context(database.explained())
                connection = held.enter_context(database.connect(read_only=True))
            if database.backend in ("mysql", "mariadb"):
                connection.exec_driver_sql("START TRANSACTION READ ONLY")
            elif database.backend == "sqlite":
                with waiting_for(f"another program to release its lock on {database}"):
                    connection.exec_driver_sql("BEGIN")
                    connection.exec_driver_sql("PRAGMA schema_version").all()  # The first read takes the lock.
            fetch_as_text(connection)
            yield connection

    def _full_names(self, header: Sequence[str]) -> tuple[str, ...]:
        """The column names as the project file uses them. PostgreSQL cuts long names, and SQLite may repeat one."""
        if self._database.backend == "postgresql":
            return tuple(whole_names(header, "", self._used))
        if self._database.backend != "sqlite":
            return tuple(header)
        # As in SQLite's own subqueries, a repeated name means its first column, and the next is `name:1`.
        names, seen = [], Counter[str]()
        for name in header:
            names.append(f"{name}:{seen[name.lower()]}" if seen[name.lower()] else name)
            seen[name.lower()] += 1
        return tuple(names)

    def _position(self, name: str, columns: Sequence[str]) -> int:
        found = [at for at, column in enumerate(columns) if fold(column) == fold(name)]
        if len(found) > 1:
            cut = self._database.backend == "postgresql" and len(name.encode()) > 63
            why = " PostgreSQL keeps only the first 63 bytes of a name." if cut else ""
            raise DataError(f"The source {self._name!r} has the column {name!r} twice.{why} Rename one in `sql`.")
        if not found:
            raise MissingColumn(
                f"The source {self._name!r} has no column {name!r}. {suggest(name, columns)}", name, columns
            )
        return found[0]


class _Query(Remote):
    """A source with `sql`. The query runs once, as written, and every step takes its rows from the saved result."""

    @cached_property
    def _sql(self) -> str:
        try:
            return one_query(str(self._source.sql), self._database.backend)
        except ValueError as error:
            raise DataError(f"In the source {self._name!r}, {error}.") from None

    @cached_property
    def _fetched(self) -> Fetched:
        fetched = Fetched(self._scratch / f"query-{digest(self._name)}.parquet")
        if not fetched.path.exists():
            with self._reading() as connection:
                fetched.write(connection.exec_driver_sql(self._sql, execution_options=_AS_WRITTEN | _STREAMED))
        return fetched

    @property
    def _description(self) -> list[tuple[str, Any]]:
        return self._fetched.description

    def version(self) -> tuple[Any, ...]:
        timestamp, origin = self._source.timestamp, f"(\n{self._sql}\n) source_rows"
        with self._reading() as connection, suppress(sa.exc.DBAPIError):
            latest = ""
            if timestamp:
                empty = connection.exec_driver_sql(f"SELECT * FROM {origin} WHERE 1 = 0", execution_options=_AS_WRITTEN)
                header = list(empty.keys())
                name = header[self._position(timestamp, self._full_names(header))]
                latest = f", max({_quoted(name, connection.dialect)})"
            counting = f"SELECT count(*){latest} FROM {origin}"
            return tuple(connection.exec_driver_sql(counting, execution_options=_AS_WRITTEN).one())
        # The query could not be a subquery, so count its fetched result. MySQL refuses a subquery with a repeated
        # column name, and SQL Server one with WITH.
        rows = self._fetched.rows
        return (rows, self._fetched.latest(self._position(timestamp, self.columns))) if timestamp else (rows,)

    def _copy(
        self, columns: dict[str, int], exact: set[int], first: date | None, last: date | None, path: Path
    ) -> None:
        timestamp, days = self._source.timestamp, None
        if timestamp and (first or last) and _sorts_by_time(self._source):
            days = self._position(timestamp, self.columns), first, last
        self._fetched.cut(columns, exact, path, days)


class _Table(Remote):
    """A source with `table`. Only the requested columns and days are fetched."""

    @cached_property
    def _description(self) -> list[tuple[str, Any]]:
        with self._reading() as connection:
            result = connection.execute(self._select(connection, sa.literal_column("*")).where(sa.false()))
            return list(zip(result.keys(), (each[1] for each in result.cursor.description or ()), strict=True))

    def version(self) -> tuple[Any, ...]:
        timestamp = self._source.timestamp
        latest = [sa.func.max(self._column(self._position(timestamp, self.columns)))] if timestamp else []
        with self._reading() as connection:
            return tuple(connection.execute(self._select(connection, sa.func.count(), *latest)).one())

    def _copy(
        self, columns: dict[str, int], exact: set[int], first: date | None, last: date | None, path: Path
    ) -> None:
        fetched = Fetched(path.with_suffix(".fetched"))
        with self._reading() as connection:
            select = self._select(connection, *map(self._column, columns.values()))
            select = select.where(self._in_days(connection, first, last))
            fetched.write(connection.execute(select, execution_options=_STREAMED))
        places = {at: place for place, at in enumerate(columns.values())}
        fetched.cut({name: places[at] for name, at in columns.items()}, {places[at] for at in exact}, path)
        fetched.path.unlink()

    def _in_days(self, connection: sa.Connection, first: date | None, last: date | None) -> sa.ColumnElement[bool]:
        """The condition for rows from `first` to `last`, with a margin.

        It also keeps the newest row, which determines the data's last day, and rows whose time is invalid or missing.
        It is always true if the column's values do not sort by time.
        """
        if not (self._source.timestamp and (first or last)):
            return sa.true()
        at = self._position(self._source.timestamp, self.columns)
        column = self._column(at)
        ends = self._select(connection, sa.func.min(column), sa.func.max(column))
        if self._database.backend == "postgresql" and self._description[at][1] in TIME_OIDS:
            # Bounds are untyped literals, so that PostgreSQL gives them the column's type.
            def bound(moment: object) -> sa.ColumnElement[Any]:
                return sa.literal_column(f"'{moment}'")

            _, latest = connection.execute(ends.where(column < bound(date.max))).one()
            others = [column < bound(date.min), column >= bound(latest or date.max)]
        else:
            earliest, latest = connection.execute(ends).one()
            as_text = all(isinstance(each, str) and re.match(ISO_DAY, each) for each in (earliest, latest))
            if not (isinstance(latest, date) or (as_text and _sorts_by_time(self._source))):
                return sa.true()  # Other spellings do not sort by time.

            def bound(moment: object) -> sa.ColumnElement[Any]:
                return sa.literal(str(moment) if as_text else moment)

            others = [column >= bound(latest)]
        inside = [column >= bound(first - MARGIN)] if first else []
        inside += [column < bound(last + MARGIN)] if last else []
        return sa.or_(sa.and_(*inside), *others, column.is_(None))

    def _select(self, connection: sa.Connection, *columns: Any) -> "sa.Select[*tuple[Any, ...]]":
        dialect, preparer = connection.dialect, connection.dialect.identifier_preparer
        names = [
            preparer.quote_identifier(exact.replace('""', '"'))
            if exact
            else preparer.quote(bare.strip().lower() if dialect.name == "postgresql" else bare.strip())
            for exact, bare in re.findall(r'"((?:[^"]|"")+)"|([^.]+)', str(self._source.table))
        ]
        table = sa.table(sa.quoted_name(".".join(names), quote=False))
        return sa.select(*columns).select_from(table.alias("source_rows"))

    def _column(self, at: int) -> sa.ColumnClause[Any]:
        return sa.column(sa.quoted_name(self._description[at][0], quote=True))


@contextmanager
def open_remote(
    name: str, source: Source, root: Path, scratch: Path | None = None, used: Collection[str] = ()
) -> Iterator[Remote]:
    """Opens a source that has a `url`.

    scratch: The folder for a query's result, which is not fetched again while it is there. By default, a temporary one.
    used: The column names in the project file, from which names that PostgreSQL has cut to 63 bytes are restored.
    """
    if source.url is None:
        raise ValueError(f"the source {name} has no url")
    database = Database(source.url, f"the database of the source {name!r}", root)
    with ExitStack() as held:
        folder = scratch or Path(held.enter_context(TemporaryDirectory()))
        yield (_Query if source.sql else _Table)(name, source, database, folder, {*used, source.timestamp or ""})


def _sorts_by_time(source: Source) -> bool:
    """Whether text that looks like an ISO date sorts by time. It does not if `date_format` is year, day, month."""
    return not (source.date_format or "").startswith("%Y-%d")


def _quoted(name: str, dialect: sa.Dialect) -> str:
    """A quoted column name for a statement without parameters. SQLAlchemy's own quoting would double percent signs."""
    return "%".join(dialect.identifier_preparer.quote_identifier(name.replace("%", "\0")).split("\0"))
