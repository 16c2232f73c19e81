"""Whether exposures are logged late.

Before its exposure a unit has seen no treatment, so the groups must be alike. If they differ in the last minute, the
treatment was already acting, and the events that it caused then are not counted.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from experiments_pipeline.engines.sql import Query, count_if
from experiments_pipeline.experiment.checks.clusters import clustered_share_p_value
from experiments_pipeline.experiment.checks.shares import share_p_value
from experiments_pipeline.experiment.inputs import Enrolment, Logs, Plan, Warehouse
from experiments_pipeline.experiment.units.unit_totals import early_columns, totals_table
from experiments_pipeline.formats import percent
from experiments_pipeline.runtime.checks import Finding, check, p_text, status_of


@check(invalidates="on_primary_source")
def early_events(plan: Plan, warehouse: Warehouse, logs: Logs, exposures: Enrolment) -> Iterator[Finding]:
    """Whether the groups differ in the minute before exposure."""
    for source, timeline in logs.timelines(exposures.scope).items():
        if columns := early_columns(timeline):
            table = warehouse.table(totals_table(plan, source))
            rows = warehouse.rows(early_units(timeline.exposed, table, list(columns.values())))
            clustered = [
                clustered_share_p_value(warehouse, exposures.scope, timeline.exposed, table, table.c[name])
                for name in (columns.values() if plan.experiment.cluster else ())
            ]
            yield judge_early(plan, exposures, source, list(columns), rows, clustered)


def early_units(exposed: sa.FromClause, totals: sa.FromClause, columns: Sequence[str]) -> Query:
    """Group and period, and for each of the totals' early columns, the units for which it holds."""
    flags = [totals.c[name] for name in columns]
    select = sa.select(exposed.c._group, exposed.c._period, *map(count_if, flags))
    joined = select.select_from(exposed.join(totals, totals.c.unit == exposed.c.unit))
    return joined.where(sa.or_(*flags)).group_by(exposed.c._group, exposed.c._period)


def judge_early(
    plan: Plan,
    exposures: Enrolment,
    source: str,
    conditions: Sequence[str | None],
    rows: Sequence[tuple[Any, ...]],
    clustered: Sequence[float | None] = (),
) -> Finding:
    """`rows` are those of `early_units`, with a count for each condition. The first condition is None: any row.

    With clusters, `clustered` has each condition's p-value.
    """
    units = np.array(exposures.units_by_period)
    early = np.zeros((len(conditions), *units.shape), dtype=int)
    for group, period, *counts in rows:
        early[:, period, group] = counts
    p_values = clustered or [share_p_value(each, units) for each in early]
    tested, p_value = 0, p_values[0]
    # A metric's own rows speak up only with a failure, so that they add next to no false alarms.
    for n, own in enumerate(p_values[1:], 1):
        if own is not None and status_of(own := own * (len(conditions) - 1)) == "fail" and own < _or_one(p_value):
            tested, p_value = n, own
    lead = plan.experiment.lead
    when = f"in the minute before exposure{f', less the lead of {lead}' if lead.amount else ''}"
    if p_value is None or status_of(p_value) == "pass":
        detail = f"The groups are alike {when}{'' if p_value is None else f' ({p_text(p_value)})'}."
        return Finding(source, "pass", p_value, detail)
    event = f"an event where {conditions[tested]}" if tested else "an event"
    detail = (
        f"The groups differ in their share of units with {event} {when}: {_shares(exposures, early[tested], units)}; "
        f"{p_text(p_value)}. The exposure seems to be logged after the treatment has begun to act, so one group loses "
        "events that the other keeps. Log it earlier, or count events from before it with "
        f"{'a longer `lead`' if lead.amount else '`lead: 1s`, or as long as the delay'}."
    )
    return Finding(source, status_of(p_value), p_value, detail)


def _or_one(p_value: float | None) -> float:
    return 1.0 if p_value is None else p_value


def _shares(exposures: Enrolment, early: NDArray[np.int_], units: NDArray[np.int_]) -> str:
    """Of the groups with the lowest and the highest share."""
    groups = zip(exposures.scope.groups, early.sum(axis=0), units.sum(axis=0), strict=True)
    shares = sorted((own / size, name) for name, own, size in groups if size)
    return ", ".join(f"{name} {percent(share)}" for share, name in (shares[0], shares[-1]))
