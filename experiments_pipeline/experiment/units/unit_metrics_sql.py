"""Every exposed unit's value of every metric."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import sqlalchemy as sa

from experiments_pipeline.engines.sql import Query, Sql, count_if, double, finite
from experiments_pipeline.experiment.plan import MetricPlan, Plan, Side
from experiments_pipeline.experiment.units.events import Events, Timeline
from experiments_pipeline.experiment.units.exposures_sql import row_units, units_in
from experiments_pipeline.experiment.units.unit_totals_sql import Phase, TotalKey
from experiments_pipeline.names import digest, identifier
from experiments_pipeline.store.contract import Column, Table


def unit_value(side: Side, total: Sql) -> Sql:
    """A side's value, before caps, from its measure's total. A unit with no rows has 0."""
    return double(side.aggregate.unit_value(total))


def capped(metric: MetricPlan, values: Sequence[Sql], caps: Mapping[str, float]) -> list[Sql]:
    """A unit's value on each side of a metric, within the caps. `caps` holds the bounds that quantiles came to."""
    bounds = [_passed_bounds(side, value, caps) for side, value in zip(metric.sides, values, strict=True)]
    if not (metric.ratio and all(side.cap for side in metric.sides)):
        return [sa.case(*each, else_=value) if each else value for value, each in zip(values, bounds, strict=True)]
    # Clipped apart, 10 clicks in 100 views could become 10 in 10. One factor for both keeps the unit's own rate.
    factors = [
        sa.case((value == 0, double(1)), *((passed, bound / value) for passed, bound in each), else_=double(1))
        for value, each in zip(values, bounds, strict=True)
    ]
    return [value * sa.func.greatest(sa.func.least(*factors), double(0)) for value in values]


def _passed_bounds(side: Side, value: Sql, caps: Mapping[str, float]) -> list[tuple[Sql, Sql]]:
    """Each bound of a side, after the condition that the value lies beyond it."""
    upper, lower = (caps.get(side.column, side.cap.upper), side.cap.lower) if side.cap else (None, None)
    bounds = [] if upper is None else [(value > double(upper), double(upper))]
    return [*bounds, *([] if lower is None else [(value < double(lower), double(lower))])]


def segment_column(position: int) -> str:
    return f"_segment_{position}"


@dataclass(frozen=True)
class Units:
    """The exposed units beside their totals in each source."""

    plan: Plan
    exposed: sa.FromClause
    timelines: Mapping[str, Timeline]
    totals: Mapping[TotalKey, tuple[sa.FromClause, str]]
    """Each total's table and column."""

    def _value(self, side: Side, phase: Phase) -> Sql:
        table, column = self.totals[side.scanned.without_window if phase == "pre" else side.scanned, phase]
        return unit_value(side, table.c[column])

    def _eligible(self, sides: Sequence[Side]) -> Sql:
        return sa.and_(*(self.timelines[side.source].eligible(side.window) for side in sides))

    def _joined(self, totals: Iterable[TotalKey]) -> sa.FromClause:
        joined = self.exposed
        for table in dict.fromkeys(self.totals[each][0] for each in totals):
            joined = joined.outerjoin(table, table.c.unit == self.exposed.c.unit)
        return joined

    def nonzero_values(self, side: Side) -> Query:
        """What a quantile cap is taken of."""
        value = self._value(side, "post")
        select = sa.select(value.label("value")).select_from(self._joined([(side.scanned, "post")]))
        return select.where(value != 0, self._eligible([side]))

    def covariate_means(self) -> Query:
        return sa.select(*(sa.func.avg(self.exposed.c[f"_covariate_{n}"]) for n in range(len(self.plan.covariates))))

    def unit_metrics(self, caps: Mapping[str, float], covariate_means: Sequence[float | None]) -> Query:
        """A metric's columns are NULL for the units that its window leaves out."""
        columns: list[Sql] = []
        for metric in self.plan.metrics:
            raw = [self._value(side, "post") for side in metric.sides]
            values = capped(metric, raw, caps)
            if metric.covariate:
                n = self.plan.covariates.index(metric.covariate)
                values.append(sa.func.coalesce(self.exposed.c[f"_covariate_{n}"], double(covariate_means[n] or 0)))
            elif metric.pre_period:
                values += capped(metric, [self._value(side, "pre") for side in metric.sides], caps)
            values += raw if metric.uncapped_columns else []
            if metric.windowed:
                values = [sa.case((self._eligible(metric.sides), value)) for value in values]
            columns += [value.label(name) for name, value in zip(_columns(metric), values, strict=True)]
        exposed = self.exposed.c
        keys = exposed.unit, exposed.group_name, exposed._group, exposed._period, *row_units(self.exposed)
        select = sa.select(*keys, *columns, *_segments(self.plan, self.exposed))
        return select.select_from(self._joined(self.totals))


def _columns(metric: MetricPlan) -> list[str]:
    return metric.columns + metric.pre_columns + metric.uncapped_columns


def _segments(plan: Plan, exposed: sa.FromClause) -> list[Sql]:
    return [exposed.c[identifier(name)].label(segment_column(n)) for n, name in enumerate(plan.dimensions)]


def event_values(metric: MetricPlan, timeline: Timeline) -> Query:
    """The single events that a quantile is taken of."""
    aggregate, exposed = metric.sides[0].scanned, timeline.exposed
    events = Events(timeline, [aggregate], timeline.first_event_day)
    keys = exposed.c.unit, exposed.c._group, exposed.c._period, *_segments(timeline.plan, exposed)
    return (
        sa.select(*keys, events.value(aggregate).label("value"))
        .select_from(events.joined())
        .where(
            events.counts(aggregate),
            events.after_exposure(aggregate.rows.window),
            timeline.eligible(aggregate.rows.window),
        )
    )


def contract(plan: Plan, groups: Sequence[str]) -> Table:
    """What the rows of this experiment's unit_metrics must meet."""
    columns = [Column("group_name", "text", "The group's label.", required=True, choices=tuple(groups))]
    for metric in plan.metrics:
        for n, name in enumerate(_columns(metric)):
            side = metric.sides[n % len(metric.sides)]
            free = side.cap or (metric.covariate and name in metric.pre_columns)
            lowest, highest = (None, None) if free else side.aggregate.bounds
            part = name.partition("__")[2].replace("__", ", ")
            description = f"{metric.name} ({part})" if part else metric.name
            columns.append(Column(name, "number", description, False, not metric.windowed, lowest, highest))
    return Table("unit_metrics", "Each exposed unit's value of each metric.", tuple(columns))


def violations(table: sa.FromClause, columns: Sequence[Column]) -> Query:
    """The rows, the distinct ids, the units, and then for each column the number of rows that break the contract."""
    counts: list[Sql] = [sa.func.count(), sa.func.count(table.c.unit.distinct()), units_in(table)]
    for column in columns:
        value = table.c[column.name]
        tests = [value.in_(column.choices) if column.choices else finite(value)]
        tests += [] if column.lowest is None else [value >= column.lowest]
        tests += [] if column.highest is None else [value <= column.highest]
        counts.append(count_if(sa.func.coalesce(sa.not_(sa.and_(*tests)), not column.nullable)))
    return sa.select(*counts)


def miscounted(units: sa.FromClause, column: str) -> Query:
    """Where rows stand for many units: a row whose value cannot be the number of them that converted."""
    value = units.c[column]
    wrong = sa.or_(value < 0, value > units.c._units, value != sa.func.floor(value))
    return sa.select(value, units.c._units).where(wrong).order_by(value, units.c._units).limit(1)


def not_finite(values: sa.FromClause) -> Query:
    return sa.select(count_if(sa.not_(finite(values.c.value))))


def values_table(metric: MetricPlan) -> str:
    return f"values_{digest(metric.name)}"
