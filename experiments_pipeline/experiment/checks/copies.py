"""Counts a source's identical rows, day by day, for the checks `duplicate_rows` and `missing_days`."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import NamedTuple

import sqlalchemy as sa
from sqlglot import exp

from experiments_pipeline.clock import Clock
from experiments_pipeline.engines.duckdb.warehouse import DuckDB, explained
from experiments_pipeline.engines.sql import Query, Sql, constant, count_if, primitive, text
from experiments_pipeline.experiment.inputs import Enrolment, Logs, Profiles, Warehouse
from experiments_pipeline.names import fold
from experiments_pipeline.project.model import Project
from experiments_pipeline.project.user_sql import named_sources, source_query
from experiments_pipeline.sources import timestamps
from experiments_pipeline.sources.files.row_hashes import sampling_step
from experiments_pipeline.sources.profile import SourceProfile
from experiments_pipeline.sources.relations import Relation, spec_key
from experiments_pipeline.sources.specs import Header, role_spec

TRICKLE = 0.05
"""The share of a day's rows that may be copies without a fault."""


class DayCopies(NamedTuple):
    """One day's rows, and how many of them are different."""

    day: int
    """Its ordinal, or 0 in a source without dates."""
    rows: int
    different: int
    single: int
    """The different rows that have no copy."""
    across_files: int
    """The surplus copies that stand in another file than the first copy."""
    first_file: int | None
    last_file: int | None

    @property
    def surplus(self) -> int:
        return self.rows - self.different


@dataclass(frozen=True)
class Copies:
    """A source's copies on each day. `sampled` says that only some units' rows were compared."""

    days: Sequence[DayCopies]
    sampled: bool = False
    date_only: bool = False
    files: Sequence[str] = ()
    file_rows: Sequence[tuple[int, int]] = field(default_factory=list)
    """A day and a number of rows, for each file that has rows on that day."""


# The days before the experiment show what share of copies is usual.
_BEFORE = timedelta(days=14)
_LONG_AGO = date(1990, 1, 1)


def copies(logs: Logs, exposures: Enrolment, profiles: Profiles) -> dict[str, Copies]:
    """The copies in each metric's source, and in the files that such a source queries. Checks take this as `copies`.

    A source with `unique` is left out, since it has dropped its copies.
    """
    plan, scope = logs.plan, exposures.scope
    project, first = plan.project, scope.first_day - _BEFORE if scope.first_day else _LONG_AGO
    clock = Clock(project.timezone, first, scope.last_day or scope.as_of)
    beneath = [inner for name in plan.event_sources for inner in _files_beneath(project, name)]
    return {
        name: _in_files(logs, name, clock) if source.file else _in_database(logs, name, profiles[name], clock)
        for name in dict.fromkeys([*plan.event_sources, *beneath])
        if not (source := project.sources[name]).unique
    }


def _files_beneath(project: Project, name: str) -> list[str]:
    """The file sources that a query reads. Their copies would be hidden in the query's sums.

    A query with DISTINCT, QUALIFY or row_number is assumed to drop copies itself.
    """
    source = project.sources[name]
    if not source.sql or source.url or source.unique:
        return []
    query = source_query(source, project.engine)
    if query.find(exp.Distinct, exp.Qualify, exp.RowNumber):
        return []
    inner = named_sources(query, project.sources, name)
    return [
        found for each in inner for found in ([each] if project.sources[each].file else _files_beneath(project, each))
    ]


def _in_files(logs: Logs, name: str, clock: Clock) -> Copies:
    """Files are hashed on this machine whatever the warehouse, since only their used columns are loaded there."""
    source, files = logs.plan.project.sources[name], logs.sources.files(name)
    with explained(), closing(DuckDB(logs.sources.local)) as local:
        path, sampled = files.row_hashes()
        hashes, types = local.typed(local.load([path], ()), "hashes")
        time = role_spec(source, "timestamp")
        relation = Relation(name, source, Header(), hashes, {spec_key(time): ("time", types["time"])} if time else {})
        names = [shown for shown, _ in files.file_rows]
        return replace(_count(local, relation, [hashes.c.hash], clock, 1, names), sampled=sampled)


def _in_database(logs: Logs, name: str, profile: SourceProfile, clock: Clock) -> Copies:
    relation, step = logs.relation(name), sampling_step(profile.rows)
    read = {spec.column for spec in relation.columns}
    unread = [column for column in relation.header if fold(column) not in read]
    if relation.source.url and relation.cells:
        # Rows that differ in the copied columns are no copies, so the other columns need not be fetched.
        found = _count(logs.sources.warehouse, relation, relation.cells, clock, step)
        if not unread or all(day.surplus <= TRICKLE * day.rows for day in found.days):
            return found
    whole = logs.with_columns(name, unread)
    return _count(logs.sources.warehouse, whole, whole.cells, clock, step)


def _count(
    warehouse: Warehouse, relation: Relation, cells: Sequence[Sql], clock: Clock, step: int, names: Sequence[str] = ()
) -> Copies:
    """`names` are those of the files, where the relation has their numbers in a column `file`."""
    file = relation.rows.c.file if names else None
    rows = dated_rows(relation, cells, file, clock, step).subquery("whole_rows")
    days = [DayCopies(*row) for row in warehouse.rows(copies_by_day(rows, several_files=len(names) > 1))]
    by_file = warehouse.rows(rows_by_file(rows)) if any(day.across_files for day in days) else []
    date_only = relation.source.timestamp is not None and not relation.timed
    return Copies(days, step > 1, date_only, names, by_file)


def dated_rows(relation: Relation, cells: Sequence[Sql], file: Sql | None, clock: Clock, step: int) -> Query:
    """Selects `day`, `file` and the cells to compare, on the clock's days. It samples one unit in `step`."""
    select = sa.select(*(cell.label(f"cell{n}") for n, cell in enumerate(cells)))
    select = select.add_columns((constant(0) if file is None else file).label("file"))
    if relation.source.timestamp:
        select = select.where(timestamps.between_days(relation, clock.first, clock.last, clock.zone))
        select = select.add_columns(timestamps.day_of(timestamps.local_of(relation, clock)).label("day"))
    else:
        select = select.add_columns(constant(0).label("day"))
    if step == 1:
        return select
    if relation.source.unit and relation.role_type("unit") == "integer":
        return select.where(relation.role("unit") % step == 0)
    parts = [relation.role("unit")] if relation.source.unit else cells
    written = sa.func.concat_ws("|", *map(text, parts))
    return select.where(primitive("text_hash", written) % step == 0)


def copies_by_day(rows: sa.FromClause, *, several_files: bool) -> Query:
    """Rows of `DayCopies`, from `dated_rows`."""
    files = sa.func.count(rows.c.file.distinct()) if several_files else constant(1)
    ends = sa.func.min(rows.c.file).label("first"), sa.func.max(rows.c.file).label("last")
    select = sa.select(rows.c.day, sa.func.count().label("copies"), files.label("files"), *ends)
    alike = select.group_by(*(column for column in rows.c if column.name != "file")).subquery("alike")
    shared = alike.c.files > 1
    return sa.select(
        alike.c.day,
        sa.cast(sa.func.sum(alike.c.copies), sa.BigInteger),
        sa.func.count(),
        count_if(alike.c.copies == 1),
        sa.cast(sa.func.sum(alike.c.files - 1), sa.BigInteger),
        sa.func.min(sa.case((shared, alike.c.first))),
        sa.func.min(sa.case((shared, alike.c.last))),
    ).group_by(alike.c.day)


def rows_by_file(rows: sa.FromClause) -> Query:
    return sa.select(rows.c.day, sa.func.count()).group_by(rows.c.day, rows.c.file)
