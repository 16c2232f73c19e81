"""The record of runs."""

from datetime import UTC, datetime

import sqlalchemy as sa

from experiments_pipeline import __version__
from experiments_pipeline.store.database import Store
from experiments_pipeline.store.tables import TABLES

_RUNS = TABLES["runs"]


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def begin_run(store: Store, run_id: str, name: str, kind: str, definition_hash: str) -> None:
    row = {"run_id": run_id, "name": name, "kind": kind, "definition_hash": definition_hash}
    with store.writing() as connection:
        connection.execute(_RUNS.delete().where(_RUNS.c.run_id == run_id))
        connection.execute(
            _RUNS.insert().values(
                **row, status="running", published=False, computed_at=now(), product_version=__version__
            )
        )


def end_run(store: Store, run_id: str, duration: float | None, error: str | None) -> None:
    with store.writing() as connection:
        unfinished = _RUNS.update().where(_RUNS.c.run_id == run_id, _RUNS.c.status == "running")
        connection.execute(unfinished.values(status="failure" if error else "success", duration=duration, error=error))


def unfinished_runs(store: Store) -> dict[str, str]:
    """The experiment or geo test of each run that has not ended."""
    if not store.exists():
        return {}
    with store.reading() as connection:
        rows = connection.execute(sa.select(_RUNS.c.run_id, _RUNS.c.name).where(_RUNS.c.status == "running"))
        return dict(rows.all())


def published_fingerprints(store: Store) -> dict[str, str | None]:
    """Every name with results, and the fingerprint of the run that published them: None unless that run succeeded."""
    if not store.exists():
        return {}
    found: dict[str, str | None] = {}
    fingerprint = sa.case((_RUNS.c.status == "success", _RUNS.c.fingerprint))
    with store.reading() as connection:
        for table, key in ((TABLES["experiments"], "experiment"), (TABLES["geo_tests"], "geo_test")):
            select = sa.select(table.c[key], fingerprint).outerjoin(_RUNS, _RUNS.c.run_id == table.c.run_id)
            found |= dict(connection.execute(select).all())
    return found
