"""Writes an experiment's or geo test's results to the store in one transaction, and deletes them for `prune`."""

import pickle
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Any

import sqlalchemy as sa

from experiments_pipeline.errors import PipelineError
from experiments_pipeline.store.catalog import RESULT_TABLES, TABLES
from experiments_pipeline.store.contract import Row, Table
from experiments_pipeline.store.database import Store
from experiments_pipeline.store.runs import now

TableRows = Mapping[str, Iterable[Sequence[Row]]]
Batches = Iterable[tuple[str, Sequence[Row]]]
_IN_MEMORY_BYTES = 20_000_000


def publish(store: Store, name: str, tables: TableRows, as_of: date | None, run_id: str, fingerprint: str) -> int:
    """Replaces all the results of `name`, extends its history tables, and marks the run as published.

    `tables` gives each table's rows in batches, and `fingerprint` identifies the run's inputs. Returns the number of
    rows written.
    """
    if unknown := tables.keys() - TABLES.keys():
        raise PipelineError(f"store/catalog.json lacks the table {min(unknown)}. Run `make generated`.")
    stamp, written = {"as_of": as_of, "run_id": run_id, "computed_at": now()}, 0
    batches = ((table_name, rows) for table_name, each in tables.items() for rows in each)
    with _prefetched(batches, store.spool_folder) as ready, store.writing() as connection:
        _delete(connection, name, [table for table in RESULT_TABLES if not table.history_of])
        for table_name, rows in ready:
            _insert(connection, TABLES[table_name], [row | stamp for row in rows])
            written += len(rows)
        for history in (table for table in RESULT_TABLES if table.history_of):
            _append_history(connection, name, history)
        runs = TABLES["runs"]
        this_run = runs.update().where(runs.c.run_id == run_id)
        connection.execute(this_run.values(published=True, fingerprint=fingerprint, as_of=as_of))
    return written


def remove(store: Store, name: str) -> None:
    """Deletes every result and run of an experiment or geo test."""
    with store.writing() as connection:
        _delete(connection, name, RESULT_TABLES)
        connection.execute(TABLES["runs"].delete().where(TABLES["runs"].c.name == name))


@contextmanager
def _prefetched(batches: Batches, folder: Path | None) -> Iterator[Batches]:
    """Reads all the batches into a buffer before the store's transaction begins. Does nothing if `folder` is None.

    The batches may come from a warehouse behind the same connection pooler, which would wait for ever if the store had
    taken the pool's last connection.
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


def _append_history(connection: sa.Connection, name: str, contract: Table) -> None:
    """Copies each new row into the history table, if its watched column differs from the last revision's."""
    source, _, watched = contract.history_of.partition(".")
    current, history = TABLES[source], TABLES[contract.name]
    owner, *keys = (column.name for column in current.primary_key)
    earlier = connection.execute(history.select().where(history.c[owner] == name).order_by(history.c.revision))
    latest = {tuple(row[key] for key in keys): row for row in earlier.mappings()}
    for row in connection.execute(current.select().where(current.c[owner] == name)).mappings().all():
        last = latest.get(tuple(row[key] for key in keys))
        if last is None or last[watched] != row[watched]:
            connection.execute(history.insert().values(**row, revision=last["revision"] + 1 if last else 1))
