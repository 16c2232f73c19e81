"""Whether the rows of an exposure source without `unit` are units, as the analysis then takes them to be.

They may be a dashboard's totals for each group and day, or several visits of each user. Either way the number of
rows is not the number of independent units, and the intervals mean nothing.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

import sqlalchemy as sa

from experiments_pipeline.engines.sql import Query, Sql, count_if, primitive
from experiments_pipeline.errors import PipelineError
from experiments_pipeline.experiment.checks import row_patterns
from experiments_pipeline.experiment.inputs import Enrolment, Logs, Plan, Warehouse
from experiments_pipeline.experiment.moments import HASH_RANGE
from experiments_pipeline.experiment.scope import last_entry_day
from experiments_pipeline.experiment.units.exposures_sql import own_rows
from experiments_pipeline.formats import counted
from experiments_pipeline.names import ALL, fold
from experiments_pipeline.runtime.checks import Finding, check, some
from experiments_pipeline.sources.relations import Relation
from experiments_pipeline.sources.specs import ColumnSpec, Kind

MOST_ROWS = 10_000
"""Up to so many rows are fetched. A larger source is no summary, and only its id-like columns are sampled."""


@check(invalidates="always")
def unit_rows(plan: Plan, warehouse: Warehouse, logs: Logs, exposures: Enrolment) -> Iterator[Finding]:
    """Whether the rows of a source without a unit column are single units."""

    def analysed(relation: Relation) -> Sql:
        own = own_rows(plan, relation, logs.keys[0], last_entry_day(plan, exposures.scope.last_day))
        return sa.and_(own, relation.role("group").in_(exposures.group_spellings))

    if plan.from_totals:
        yield _check_counts(plan, warehouse, logs.exposure_log, analysed(logs.exposure_log))
    elif not (logs.exposure_log.source.unit or plan.experiment.cluster):
        yield _check_rows(warehouse, logs, analysed, exposures.rows - exposures.unknown_rows)


def _check_counts(plan: Plan, warehouse: Warehouse, relation: Relation, analysed: Sql) -> Finding:
    """For a source with `units`: counts each metric's rows that have units but no value."""
    blanks = {}
    for metric in plan.metrics:
        aggregate = metric.scanned[0]
        counts = relation.expression(aggregate.rows.where, Kind.BOOLEAN) if aggregate.rows.where else sa.true()
        blanks[metric.name] = count_if(
            sa.and_(counts, relation.expression(str(aggregate.value), Kind.NUMBER).is_(None))
        )
    select = sa.select(*blanks.values()).where(analysed, relation.row_units > 0)
    return blank_counts(relation.name, dict(zip(blanks, warehouse.row(select), strict=True)))


def _check_rows(warehouse: Warehouse, logs: Logs, analysed: Callable[[Relation], Sql], units: int) -> Finding:
    """For a source without `unit`: fetches all of a small one, or samples of a large one's id-like columns."""
    relation, small = logs.exposure_log, units <= MOST_ROWS
    name, source = relation.name, relation.source
    wanted = row_patterns.columns_to_read(
        [each for each in relation.header if fold(each) != fold(str(source.group))], small=small
    )
    with suppress(PipelineError):  # A column that the experiment does not use must not stop it.
        relation = logs.with_columns(name, wanted)
    texts = {each: ColumnSpec(fold(each), Kind.TEXT) for each in wanted}
    columns = {each: relation.column(spec) for each, spec in texts.items() if spec in relation.columns}
    group, own = relation.role("group"), analysed(relation)

    def by_column(select: Query) -> list[row_patterns.ColumnTexts]:
        rows = warehouse.rows(select)
        return [[row[n] if n else fold(str(row[n])) for row in rows] for n in range(len(select.selected_columns))]

    if small:
        groups, *cells = by_column(sa.select(group, *columns.values()).where(own))
        timestamp = next((each for each in columns if fold(each) == fold(source.timestamp or "")), None)
        return judge_rows(name, groups, dict(zip(columns, cells, strict=True)), timestamp)
    samples = {}
    for each, column in columns.items():
        groups, values = by_column(sampled_values(group, column, own, units))
        samples[each] = groups, values
    return repeated_ids(name, samples)


def sampled_values(group: Sql, column: Sql, own: Sql, rows: int) -> Query:
    """The group and the column in about `MOST_ROWS` rows. A value is in or out with all its rows."""
    chosen = primitive("text_hash", column) < round(HASH_RANGE * MOST_ROWS / rows)
    return sa.select(group, column).where(own, chosen).order_by(primitive("bytewise", column)).limit(5 * MOST_ROWS)


def judge_rows(
    source: str,
    groups: row_patterns.ColumnTexts,
    columns: Mapping[str, row_patterns.ColumnTexts],
    timestamp: str | None,
) -> Finding:
    """From all the rows of a small source: each row's group, and its text in each other column."""
    if (keys := row_patterns.summary_keys(groups, columns, timestamp)) is None:
        return repeated_ids(source, {name: (groups, cells) for name, cells in columns.items() if name != timestamp})
    *others, last = "group", *keys
    seen = f"The source {source!r} has one row for each {', '.join(others)}{' and ' if others else ''}{last}"
    counts = [name for name, cells in columns.items() if name not in keys and row_patterns.counts_units(name, cells)]
    if counts:
        # Of `users` and `converted users`, the larger is the number of units.
        count = max(counts, key=lambda name: sum(len(cell or "") for cell in columns[name]))
        detail = (
            f"{seen}, beside the column {count!r}. Each row was analysed as one unit, so a group with more units "
            f"looks better whatever its rate. Write `units: {count}` on the source, and use a proportion whose "
            "`value` is the number that converted."
        )
        return Finding(ALL, "fail", None, detail)
    detail = (
        f"{seen}. Each row was analysed as one unit, so the result compares totals, which differ when the groups' "
        "sizes do. Export a row for each unit, or name the column with each row's number of units under `units`."
    )
    return Finding(ALL, "warn", None, detail)


def repeated_ids(
    source: str, columns: Mapping[str, tuple[row_patterns.ColumnTexts, row_patterns.ColumnTexts]]
) -> Finding:
    """`columns` holds, for each column, the groups and the values of some rows."""
    for name in sorted(columns, key=lambda name: not row_patterns.named_like_an_id(name)):
        if rows_each := row_patterns.rows_for_each_id(name, *columns[name]):
            detail = (
                f"In the source {source!r}, each value of {name!r} keeps to one group and has {rows_each:.2f} rows on "
                "average, so that seems to be what was randomised. Each row was analysed as a unit of its own, which "
                f"makes the intervals too narrow. Write `unit: {name}` on the source."
            )
            return Finding(ALL, "warn", None, detail)
    return Finding(ALL, "pass", None, "Nothing suggests that its rows are anything but single units.")


def blank_counts(source: str, blanks: Mapping[str, int]) -> Finding:
    """For a source with `units`. `blanks` holds each metric's rows that have units but no value."""
    if not (found := [f"{metric} in {counted(rows, 'row')}" for metric, rows in blanks.items() if rows]):
        return Finding(ALL, "pass", None, "Every row says how many of its units converted.")
    detail = (
        f"The source {source!r} has no value for {some(found)}. None of those rows' units counts as converted, which "
        "lowers that group's rate. Fill the cells in, or write `value: coalesce(COLUMN, 0)` if a blank means 0."
    )
    return Finding(ALL, "warn", None, detail)
