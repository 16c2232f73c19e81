"""Reads and writes the store's `runs` table, which has a row for each run."""

from dataclasses import dataclass
from datetime import UTC, date, datetime

import sqlalchemy as sa

from experiments_pipeline import __version__
from experiments_pipeline.store.catalog import TABLES
from experiments_pipeline.store.database import Store

_RUNS = TABLES["runs"]


def now() -> datetime:
    """The time in UTC, without a zone, as the store's timestamps are."""
    return datetime.now(UTC).replace(tzinfo=None)


def begin_run(store: Store, run_id: str, name: str, kind: str, definition_hash: str) -> None:
    row = {"run_id": run_id, "name": name, "kind": kind, "definition_hash": definition_hash}
    insert = _RUNS.insert().values(**row, status="running", published=False, product_version=__version__)
    with store.writing() as connection:
        connection.execute(_RUNS.delete().where(_RUNS.c.run_id == run_id))
        connection.execute(insert.values(computed_at=now()))


def end_run(store: Store, run_id: str, duration: float | None, error: str | None) -> None:
    """Records a run's success or failure, unless it has already been ended."""
    with store.writing() as connection:
        unfinished = _RUNS.update().where(_RUNS.c.run_id == run_id, _RUNS.c.status == "running")
        connection.execute(unfinished.values(status="failure" if error else "success", duration=duration, error=error))


def unfinished_runs(store: Store) -> dict[str, str]:
    """The runs that are recorded as running: the experiment's or geo test's name by run id."""
    if not store.exists():
        return {}
    with store.reading() as connection:
        rows = connection.execute(sa.select(_RUNS.c.run_id, _RUNS.c.name).where(_RUNS.c.status == "running"))
        return dict(rows.all())


def latest_failures(connection: sa.Connection) -> dict[str, tuple[str, str]]:
    """The kind and the error, by name, of each experiment or geo test that has failed since it last published."""
    rank = sa.func.row_number().over(partition_by=_RUNS.c.name, order_by=_RUNS.c.computed_at.desc())
    ranked = sa.select(_RUNS, rank.label("age")).where(_RUNS.c.published | (_RUNS.c.status == "failure")).subquery()
    select = sa.select(ranked.c.name, ranked.c.kind, ranked.c.error).where(ranked.c.age == 1, ~ranked.c.published)
    return {name: (kind, error) for name, kind, error in connection.execute(select)}


@dataclass(frozen=True)
class Publication:
    """The facts about a name's published results that decide whether it needs another run."""

    fingerprint: str | None
    """The hash of their inputs. None if the run that published them did not succeed, or a later one failed."""
    computed_on: date
    end: date | None
    """The last day of the experiment or geo test, as it was defined when they were computed."""
    running: bool
    """Whether they stop before that day."""
    weekly: bool
    """Whether it is a geo test on weekly data."""


def publications(store: Store) -> dict[str, Publication]:
    """The `Publication` of every name that has results."""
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
