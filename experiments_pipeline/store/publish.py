"""Replaces an experiment's public rows in one transaction, and removes them on request."""

import pickle
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import date, datetime
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Any

import sqlalchemy as sa

from experiments_pipeline.schemas.catalog import REPLACED
from experiments_pipeline.schemas.results import DECISION_HISTORY, DECISIONS
from experiments_pipeline.store.contract import Table
from experiments_pipeline.store.database import Store
from experiments_pipeline.store.tables import TABLES

Row = dict[str, Any]
Batches = Iterable[tuple[str, Sequence[Row]]]
_IN_MEMORY_BYTES = 20_000_000


@dataclass(frozen=True)
class Provenance:
    as_of: date | None
    run_id: str
    computed_at: datetime


def publish(
    store: Store, name: str, tables: Mapping[str, Iterable[Sequence[Row]]], provenance: Provenance, fingerprint: str
) -> int:
    """`tables` gives each table's rows in batches. Returns the number of rows written."""
    stamp, written = asdict(provenance), 0
    batches = ((table_name, rows) for table_name, each in tables.items() for rows in each)
    with _at_hand(batches, store.spool_folder) as ready, store.writing() as connection:
        _delete(connection, name, REPLACED)
        for table_name, rows in ready:
            _insert(connection, TABLES[table_name], [row | stamp for row in rows])
            written += len(rows)
        _keep_changed_decisions(connection, name)
        runs = TABLES["runs"]
        this_run = runs.update().where(runs.c.run_id == provenance.run_id)
        connection.execute(this_run.values(published=True, fingerprint=fingerprint, as_of=provenance.as_of))
    return written


def remove(store: Store, name: str) -> None:
    """Deletes every result and run of an experiment or geo test."""
    with store.writing() as connection:
        _delete(connection, name, (*REPLACED, DECISION_HISTORY))
        connection.execute(TABLES["runs"].delete().where(TABLES["runs"].c.name == name))


@contextmanager
def _at_hand(batches: Batches, folder: Path | None) -> Iterator[Batches]:
    """Fetches all the batches before the store's transaction begins.

    The warehouse may be behind the same pooler, and would wait for ever if the store had taken its last connection.
    """
    if folder is None:
        yield batches
        return
    folder.mkdir(exist_ok=True)
    with SpooledTemporaryFile(_IN_MEMORY_BYTES, dir=str(folder)) as spool:
        count = 0
        for batch in batches:
            pickle.dump(batch, spool)
            count += 1
        spool.seek(0)
        yield (pickle.load(spool) for _ in range(count))


def _delete(connection: sa.Connection, name: str, tables: Sequence[Table]) -> None:
    for table in tables:
        connection.execute(TABLES[table.name].delete().where(TABLES[table.name].c[table.keys[0]] == name))


def _insert(connection: sa.Connection, table: sa.Table, rows: list[Row]) -> None:
    if rows and connection.dialect.driver == "psycopg":
        driver: Any = connection.connection.driver_connection
        columns = ", ".join(f'"{column}"' for column in rows[0])
        with driver.cursor().copy(f"COPY {table.name} ({columns}) FROM STDIN") as copy:
            for row in rows:
                copy.write_row(list(row.values()))
    elif rows:
        connection.execute(table.insert(), rows)


def _keep_changed_decisions(connection: sa.Connection, name: str) -> None:
    decisions, history = TABLES[DECISIONS.name], TABLES[DECISION_HISTORY.name]
    earlier = connection.execute(history.select().where(history.c.experiment == name).order_by(history.c.revision))
    latest = {row.group_name: row for row in earlier}
    for row in connection.execute(decisions.select().where(decisions.c.experiment == name)).mappings().all():
        last = latest.get(row["group_name"])
        if last is None or last.recommendation != row["recommendation"]:
            connection.execute(history.insert().values(**row, revision=last.revision + 1 if last else 1))
