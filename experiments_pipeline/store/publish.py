"""Replaces an experiment's public rows in one transaction, and removes them on request."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date, datetime
from typing import Any

import sqlalchemy as sa

from experiments_pipeline.schemas.catalog import REPLACED
from experiments_pipeline.schemas.contract import Table
from experiments_pipeline.schemas.results import DECISION_HISTORY, DECISIONS
from experiments_pipeline.store.database import Store
from experiments_pipeline.store.tables import TABLES

Row = dict[str, Any]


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
    with store.writing() as connection:
        _delete(connection, name, REPLACED)
        for table_name, batches in tables.items():
            for rows in batches:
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


def _delete(connection: sa.Connection, name: str, tables: Sequence[Table]) -> None:
    for table in tables:
        connection.execute(TABLES[table.name].delete().where(TABLES[table.name].c[table.keys[0]] == name))


def _insert(connection: sa.Connection, table: sa.Table, rows: list[Row]) -> None:
    if rows and connection.dialect.name == "postgresql":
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
