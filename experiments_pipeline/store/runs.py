"""The record of runs."""

from dataclasses import dataclass
from datetime import UTC, date, datetime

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


def latest_failures(connection: sa.Connection) -> dict[str, tuple[str, str]]:
    """The kind and error of each name whose latest run to publish or fail was a failure."""
    rank = sa.func.row_number().over(partition_by=_RUNS.c.name, order_by=_RUNS.c.computed_at.desc())
    ranked = sa.select(_RUNS, rank.label("age")).where(_RUNS.c.published | (_RUNS.c.status == "failure")).subquery()
    select = sa.select(ranked.c.name, ranked.c.kind, ranked.c.error).where(ranked.c.age == 1, ~ranked.c.published)
    return {name: (kind, error) for name, kind, error in connection.execute(select)}


@dataclass(frozen=True)
class Publication:
    """What is known of a name's stored results without reading them."""

    fingerprint: str | None
    """Of their inputs. None unless the run that published them succeeded, and none has failed since."""
    computed_on: date
    end: date | None
    """The end that they were given."""
    running: bool
    """Whether they stop short of it."""
    weekly: bool


def publications(store: Store) -> dict[str, Publication]:
    """Of every name with results."""
    if not store.exists():
        return {}
    experiments, geo = TABLES["experiments"].c, TABLES["geo_tests"].c
    kinds = (
        (experiments, experiments.experiment, experiments.end_day, sa.null()),
        (geo, geo.geo_test, sa.func.coalesce(geo.cooldown_end, geo.test_end), geo.period),
    )
    found, succeeded = {}, sa.case((_RUNS.c.status == "success", _RUNS.c.fingerprint))
    with store.reading() as connection:
        failed = latest_failures(connection)
        for columns, key, *details in kinds:
            select = sa.select(key, succeeded, columns.computed_at, columns.status, *details).outerjoin(
                _RUNS, _RUNS.c.run_id == columns.run_id
            )
            for name, fingerprint, at, status, end, period in connection.execute(select):
                current = None if name in failed else fingerprint
                found[name] = Publication(current, at.date(), end, status == "running", period == "week")
    return found
