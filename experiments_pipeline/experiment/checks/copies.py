"""Finds identical rows for the check `duplicate_rows`, wherever a source's whole rows can be had most cheaply."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from datetime import date, timedelta

from sqlglot import exp

from experiments_pipeline.clock import Clock
from experiments_pipeline.engines.base import Warehouse
from experiments_pipeline.engines.duckdb.warehouse import Embedded, explained
from experiments_pipeline.engines.sql import Sql
from experiments_pipeline.experiment.checks import duplicate_rows as check
from experiments_pipeline.experiment.scope import Scope, SourceProfile
from experiments_pipeline.names import fold
from experiments_pipeline.project.model import Project
from experiments_pipeline.project.user_sql import named_sources, source_query
from experiments_pipeline.runtime.connections import Workspace
from experiments_pipeline.sources.files.row_hashes import sampling_step
from experiments_pipeline.sources.nesting import Header
from experiments_pipeline.sources.relations import Relation, rows_of, spec_key
from experiments_pipeline.sources.selection import role_spec
from experiments_pipeline.sources.specs import TypedParquet

# The days before the experiment show what share of copies is usual.
_BEFORE = timedelta(days=14)
_LONG_AGO = date(1990, 1, 1)


def find_copies(work: Workspace, scope: Scope, profiles: Mapping[str, SourceProfile]) -> dict[str, check.Copies]:
    """For each metric's source, and each file beneath one. A source with `unique` has none left."""
    project, first = work.project, scope.first_day - _BEFORE if scope.first_day else _LONG_AGO
    clock = Clock(project.timezone, first, scope.last_day or scope.as_of)
    beneath = [inner for name in work.plan.event_sources for inner in _files_beneath(project, name)]
    return {
        name: _in_files(work, name, clock) if source.file else _in_database(work, name, profiles[name], clock)
        for name in dict.fromkeys([*work.plan.event_sources, *beneath])
        if not (source := project.sources[name]).unique
    }


def _files_beneath(project: Project, name: str) -> list[str]:
    """The file sources that a query reads, since it may sum their copies. One that drops copies itself is trusted."""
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


def _in_files(work: Workspace, name: str, clock: Clock) -> check.Copies:
    """Files are hashed on this machine whatever the warehouse, since only their used columns are loaded there."""
    source, files = work.project.sources[name], work.sources.files(name)
    with explained(), closing(Embedded(work.local, None)) as local:
        origin = local.load(TypedParquet((files.row_hashes(),), {}))
        types = local.describe(origin)
        hashes, time = rows_of(origin, types, "hashes"), role_spec(source, "timestamp")
        relation = Relation(name, source, Header(), hashes, {spec_key(time): ("time", types["time"])} if time else {})
        names, sampled = [shown for shown, _ in files.file_rows], sampling_step(sum(n for _, n in files.file_rows)) > 1
        return _count(local, relation, [hashes.c.hash], clock, names=names, sampled=sampled)


def _in_database(work: Workspace, name: str, profile: SourceProfile, clock: Clock) -> check.Copies:
    relation, step = work.relation(name), sampling_step(profile.rows)
    read = {spec.column for spec in relation.columns}
    unread = [column for column in relation.header if fold(column) not in read]
    if relation.source.url and relation.cells:
        # Rows that differ in the copied columns are no copies, so the other columns need not be fetched.
        copies = _count(work.warehouse, relation, relation.cells, clock, step=step, sampled=step > 1)
        if not unread or all(day.surplus <= check.TRICKLE * day.rows for day in copies.days):
            return copies
    whole = work.with_columns(name, unread)
    return _count(work.warehouse, whole, whole.cells, clock, step=step, sampled=step > 1)


def _count(
    warehouse: Warehouse,
    relation: Relation,
    cells: Sequence[Sql],
    clock: Clock,
    *,
    sampled: bool,
    step: int = 1,
    names: Sequence[str] = (),
) -> check.Copies:
    """`names` are those of the files, where the relation has their numbers in a column `file`."""
    file = relation.rows.c.file if names else None
    rows = check.dated_rows(relation, cells, file, clock, step).subquery("whole_rows")
    days = [check.DayCopies(*row) for row in warehouse.rows(check.copies_by_day(rows, several_files=len(names) > 1))]
    by_file = warehouse.rows(check.rows_by_file(rows)) if any(day.across_files for day in days) else []
    date_only = relation.source.timestamp is not None and not relation.timed
    return check.Copies(days, sampled, date_only, names, by_file)
