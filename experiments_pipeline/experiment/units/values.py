"""The SQL that turns a unit's totals into its metric values: zeros for no rows, windows, caps and covariates.

A metric has one `Side`, which is one number for each unit. A ratio has two: its numerator and its denominator.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import sqlalchemy as sa

from experiments_pipeline.engines.sql import Query, Sql, double
from experiments_pipeline.experiment.plan import MetricPlan, Plan, Side
from experiments_pipeline.experiment.units.events import Timeline
from experiments_pipeline.experiment.units.exposures_sql import row_units
from experiments_pipeline.experiment.units.unit_totals import Phase, TotalKey
from experiments_pipeline.names import digest, identifier


def unit_value(side: Side, total: Sql) -> Sql:
    """A side's value before caps, from the total of its aggregate."""
    return double(side.aggregate.unit_value(total))


def capped(metric: MetricPlan, values: Sequence[Sql], caps: Mapping[str, float]) -> list[Sql]:
    """A unit's value on each side of a metric, within the caps.

    `caps` has the upper bound that each quantile cap came to, by column.
    """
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
        """The values of which a quantile cap is taken."""
        value = self._value(side, "post")
        select = sa.select(value.label("value")).select_from(self._joined([(side.scanned, "post")]))
        return select.where(value != 0, self._eligible([side]))

    def covariate_means(self) -> Query:
        return sa.select(*(sa.func.avg(self.exposed.c[f"_covariate_{n}"]) for n in range(len(self.plan.covariates))))

    def unit_metrics(self, caps: Mapping[str, float], covariate_means: Sequence[float | None]) -> Query:
        """The table `unit_metrics`. A missing covariate takes the mean of the others.

        A metric's columns are NULL for the units that its window leaves out.
        """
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
            columns += [value.label(name) for name, value in zip(all_columns(metric), values, strict=True)]
        exposed = self.exposed.c
        keys = exposed.unit, exposed.group_name, exposed._group, exposed._period, *row_units(self.exposed)
        select = sa.select(*keys, *columns, *segment_columns(self.plan, self.exposed))
        return select.select_from(self._joined(self.totals))


def all_columns(metric: MetricPlan) -> list[str]:
    return metric.columns + metric.pre_columns + metric.uncapped_columns


def segment_columns(plan: Plan, exposed: sa.FromClause) -> list[Sql]:
    return [exposed.c[identifier(name)].label(segment_column(n)) for n, name in enumerate(plan.dimensions)]


def values_table(metric: MetricPlan) -> str:
    return f"values_{digest(metric.name)}"
