"""The SQL that turns a unit's totals into its metric values: zeros for no rows, windows, caps and covariates.

A metric has one `Side`, which is one number for each unit. A ratio has two: its numerator and its denominator.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import sqlalchemy as sa

from experiments_pipeline.engines.sql import Query, Sql, double
from experiments_pipeline.experiment.plan import MetricPlan, Plan, Side
from experiments_pipeline.experiment.units.exposures_sql import design_columns
from experiments_pipeline.experiment.units.timeline import Timeline
from experiments_pipeline.experiment.units.unit_totals import TotalKey
from experiments_pipeline.metrics.aggregates import Aggregate
from experiments_pipeline.names import digest, identifier

TotalOf = Callable[[Aggregate], Sql]
"""Gives a unit's total of an aggregate that was scanned."""


def unit_values(sides: Sequence[Side], total_of: TotalOf, caps: Mapping[str, float] | None) -> list[Sql]:
    """A unit's value on each side of a metric.

    `caps` has the upper bound that each quantile cap came to, by column. With None, no cap of any kind applies.
    """
    values = [_before_own_cap(side, total_of, caps) for side in sides]
    values = values if caps is None else _capped(sides, values, caps)
    return [
        sa.func.coalesce(value, 0) if isinstance(side.rule, Aggregate) and side.rule.may_be_missing else value
        for side, value in zip(sides, values, strict=True)
    ]


def _before_own_cap(side: Side, total_of: TotalOf, caps: Mapping[str, float] | None) -> Sql:
    if isinstance(side.rule, Aggregate):
        return double(side.rule.unit_value(total_of(side.rule.scanned)))
    return double(side.rule.unit_value([unit_values(each, total_of, caps) for each in side.inputs]))


def _capped(sides: Sequence[Side], values: Sequence[Sql], caps: Mapping[str, float]) -> list[Sql]:
    bounds = [_passed_bounds(side, value, caps) for side, value in zip(sides, values, strict=True)]
    if not (len(sides) == 2 and all(side.cap for side in sides)):
        return [sa.case(*each, else_=value) if each else value for value, each in zip(values, bounds, strict=True)]
    # Clipped apart, 10 clicks in 100 views could become 10 in 10. One factor for both keeps the unit's own rate.
    factors = [
        sa.case((value == 0, double(1)), *((passed, bound / value) for passed, bound in each), else_=double(1))
        for value, each in zip(values, bounds, strict=True)
    ]
    return [value * sa.func.greatest(sa.func.least(*factors), double(0)) for value in values]


def _passed_bounds(side: Side, value: Sql, caps: Mapping[str, float]) -> list[tuple[Sql, Sql]]:
    """For each bound of a side: the condition that the value lies beyond it, and the bound."""
    upper, lower = (caps.get(side.column, side.cap.upper), side.cap.lower) if side.cap else (None, None)
    bounds = [] if upper is None else [(value > double(upper), double(upper))]
    return [*bounds, *([] if lower is None else [(value < double(lower), double(lower))])]


def segment_column(position: int) -> str:
    return f"_segment_{position}"


@dataclass(frozen=True)
class ExposedUnits:
    """The exposed units beside their totals in each source."""

    plan: Plan
    exposed: sa.FromClause
    timelines: Mapping[str, Timeline]
    totals: Mapping[TotalKey, tuple[sa.FromClause, str]]
    """Each total's table and column."""

    def _post(self, aggregate: Aggregate) -> Sql:
        table, column = self.totals[aggregate, "post"]
        return table.c[column]

    def _pre(self, aggregate: Aggregate) -> Sql:
        table, column = self.totals[aggregate.without_window, "pre"]
        return table.c[column]

    def _eligible(self, reads: Iterable[Aggregate]) -> Sql:
        windows = dict.fromkeys((each.rows.source, each.rows.window) for each in reads)
        return sa.and_(*(self.timelines[source].eligible(window) for source, window in windows))

    def _joined(self, totals: Iterable[TotalKey]) -> sa.FromClause:
        joined = self.exposed
        for table in dict.fromkeys(self.totals[each][0] for each in totals):
            joined = joined.outerjoin(table, table.c.unit == self.exposed.c.unit)
        return joined

    def nonzero_values(self, side: Side, caps: Mapping[str, float]) -> Query:
        """The values of which a quantile cap is taken. `caps` must have those of the side's inputs."""
        value, joined = (
            _before_own_cap(side, self._post, caps),
            self._joined((a.scanned, "post") for a in side.aggregates),
        )
        return sa.select(value.label("value")).select_from(joined).where(value != 0, self._eligible(side.reads))

    def covariate_means(self) -> Query:
        return sa.select(*(sa.func.avg(self.exposed.c[f"_covariate_{n}"]) for n in range(len(self.plan.covariates))))

    def unit_metrics(self, caps: Mapping[str, float], covariate_means: Sequence[float | None]) -> Query:
        """The table `unit_metrics`. A missing covariate takes the mean of the others.

        A metric's columns are NULL for the units that its window leaves out.
        """
        columns: list[Sql] = []
        for metric in self.plan.metrics:
            values = unit_values(metric.sides, self._post, caps)
            if metric.covariate:
                n = self.plan.covariates.index(metric.covariate)
                values.append(sa.func.coalesce(self.exposed.c[f"_covariate_{n}"], double(covariate_means[n] or 0)))
            elif metric.pre_period:
                values += unit_values(metric.sides, self._pre, caps)
            values += unit_values(metric.sides, self._post, None) if metric.uncapped_columns else []
            if metric.windowed:
                values = [sa.case((self._eligible(metric.reads), value)) for value in values]
            columns += [value.label(name) for name, value in zip(all_columns(metric), values, strict=True)]
        exposed = self.exposed.c
        keys = exposed.unit, exposed.group_name, exposed._group, exposed._period, *design_columns(self.exposed)
        select = sa.select(*keys, *columns, *segment_columns(self.plan, self.exposed))
        return select.select_from(self._joined(self.totals))


def all_columns(metric: MetricPlan) -> list[str]:
    return metric.columns + metric.pre_columns + metric.uncapped_columns


def segment_columns(plan: Plan, exposed: sa.FromClause) -> list[Sql]:
    return [exposed.c[identifier(name)].label(segment_column(n)) for n, name in enumerate(plan.dimensions)]


def values_table(metric: MetricPlan) -> str:
    return f"values_{digest(metric.name)}"
