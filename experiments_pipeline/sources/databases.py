"""A table or query in a database of its own, read through SQLAlchemy and never written."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
import sqlalchemy as sa

from experiments_pipeline.connections import Database
from experiments_pipeline.errors import DataError
from experiments_pipeline.names import fold, suggest
from experiments_pipeline.project.source import Source

_BATCH_ROWS = 50_000
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
# Wider than any zone's offset, since the days are cut exactly later.
_MARGIN = timedelta(days=2)


class RemoteTable:
    def __init__(self, name: str, source: Source, connection: sa.Connection) -> None:
        self._name, self._source, self._connection = name, source, connection
        self._origin = _origin(source, connection.dialect)
        self.columns = tuple(connection.execute(self._select(sa.literal_column("*")).where(sa.false())).keys())

    def version(self) -> tuple[Any, ...]:
        """The row count and the latest timestamp, which change when rows are added."""
        latest = [sa.func.max(self._column(self._source.timestamp))] if self._source.timestamp else []
        return tuple(self._connection.execute(self._select(sa.func.count(), *latest)).one())

    def copy(self, columns: Sequence[str], first: date | None, last: date | None, path: Path) -> None:
        """Streams these columns and days into Parquet, as text: one column may hold values of several types."""
        chosen = list({column.name: column for column in map(self._column, columns or self.columns[:1])}.values())
        select = self._select(*chosen).where(self._in_days(first, last))
        schema = pa.schema([(column.name, pa.string()) for column in chosen])
        result = self._connection.execute(select, execution_options={"stream_results": True})
        with pq.ParquetWriter(path, schema) as writer:
            for rows in result.partitions(_BATCH_ROWS):
                writer.write_batch(pa.record_batch([_texts(values) for values in zip(*rows, strict=True)], schema))

    def _in_days(self, first: date | None, last: date | None) -> sa.ColumnElement[bool]:
        if not self._source.timestamp:
            return sa.true()
        column = self._column(self._source.timestamp)
        earliest, latest = self._connection.execute(self._select(sa.func.min(column), sa.func.max(column))).one()
        as_text = all(isinstance(each, str) and _ISO_DAY.match(each) for each in (earliest, latest))
        if not (as_text or isinstance(latest, date)):
            return sa.true()  # Other spellings do not sort by time.

        def bound(day: date) -> sa.BindParameter[Any]:
            return sa.literal(day.isoformat() if as_text else day)

        inside = [column >= bound(first - _MARGIN)] if first else []
        inside += [column < bound(last + _MARGIN)] if last else []
        # The newest row settles the last day, and a row without a time must be reported.
        newest = self._select(sa.func.max(column)).correlate(None).scalar_subquery()
        return sa.or_(sa.and_(sa.true(), *inside), column == newest, column.is_(None))

    def _select(self, *columns: Any) -> sa.Select[*tuple[Any, ...]]:
        return sa.select(*columns).select_from(self._origin)

    def _column(self, name: str) -> sa.ColumnClause[Any]:
        found = [column for column in self.columns if fold(column) == fold(name)]
        if len(found) != 1:
            cause = f"the column {name!r} twice" if found else f"no column {name!r}. {suggest(name, self.columns)}"
            raise DataError(f"The source {self._name!r} has {cause}")
        return sa.column(sa.quoted_name(found[0], quote=True))


@contextmanager
def open_remote(name: str, source: Source, root: Path) -> Iterator[RemoteTable]:
    if source.url is None:
        raise ValueError(f"the source {name} has no url")
    database = Database(source.url, f"the database of the source {name!r}", root)
    with database.connect(read_only=True) as connection, database.explained():
        yield RemoteTable(name, source, connection)


def _origin(source: Source, dialect: sa.Dialect) -> sa.FromClause:
    if source.sql:
        # Escaped, or SQLAlchemy would take :name in the user's text for a parameter.
        query = re.sub(r"(?<![:\w\\]):(?=\w)", r"\\:", source.sql.strip().rstrip(";"))
        return sa.text(f"{query}\n").columns().subquery("source_rows")
    parts = re.findall(r'"((?:[^"]|"")+)"|([^.]+)', str(source.table))
    names = [
        dialect.identifier_preparer.quote_identifier(exact.replace('""', '"'))
        if exact
        else dialect.identifier_preparer.quote(bare.strip().lower() if dialect.name == "postgresql" else bare.strip())
        for exact, bare in parts
    ]
    return sa.table(sa.quoted_name(".".join(names), quote=False)).alias("source_rows")


def _texts(values: Sequence[Any]) -> pa.Array:
    return pa.array(
        [value if value is None or isinstance(value, str) else _text(value) for value in values], pa.string()
    )


def _text(value: Any) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ")
    if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53:
        return str(int(value))
    if isinstance(value, bytes | memoryview):
        return bytes(value).hex()
    spelt = str(value).lower() if isinstance(value, bool) else str(value)
    # A trailing zero shows that the point in 1.234 is a decimal mark.
    return f"{spelt}0" if re.fullmatch(r"-?\d{1,3}\.\d{3}", spelt) else spelt
