"""Whether the treatment changes who is linked, and so whose events can be seen at all."""

from collections.abc import Iterator

import numpy as np
import sqlalchemy as sa

from experiments_pipeline.engines.sql import count_if
from experiments_pipeline.experiment.checks.clusters import clustered_share_p_value
from experiments_pipeline.experiment.checks.shares import share_p_value, shares_text
from experiments_pipeline.experiment.inputs import Enrolment, Plan, Warehouse
from experiments_pipeline.experiment.units.identity import owners_table
from experiments_pipeline.experiment.units.unit_totals import JoinCounts, totals_table
from experiments_pipeline.runtime.checks import Finding, check, status_of


@check()
def link_rate(
    plan: Plan, warehouse: Warehouse, exposures: Enrolment, unit_totals: dict[str, JoinCounts]
) -> Iterator[Finding]:
    """Whether the groups differ in their share of units that own a linked id."""
    for source in unit_totals:
        if (id_type := plan.foreign_type(source)) and exposures.units:
            p_value, shares = _compare_groups(plan, warehouse, exposures, id_type)
            totals = warehouse.table(totals_table(plan, source))
            (unseen,) = warehouse.row(sa.select(count_if(sa.and_(totals.c.active, totals.c.unit.is_(None)))))
            seen = f"Units with a linked {id_type} id: {shares}."
            # A treatment that sells more also links more, so the data cannot prove a fault, and this never fails.
            if doubt := bool(unseen) and p_value is not None and status_of(p_value) == "fail":
                seen += (
                    " The source also has rows that reach no unit. If some of those come from exposed units that did "
                    "not log in, the group with more links looks better without being so. Log the link with every "
                    "event, or measure by the id that was randomised."
                )
            yield Finding(source, "warn" if doubt else "pass", p_value, seen)


def _compare_groups(plan: Plan, warehouse: Warehouse, exposures: Enrolment, id_type: str) -> tuple[float | None, str]:
    """The p-value that the groups have the same share of owners, and their shares in words."""
    exposed, owners = warehouse.table("exposures"), sa.select(warehouse.table(owners_table(id_type)).c.unit)
    owning, keys = owners.distinct().subquery("owning"), (exposed.c._group, exposed.c._period)
    select = sa.select(*keys, sa.literal(0), sa.func.count()).join_from(
        exposed, owning, owning.c.unit == exposed.c.unit
    )
    linked, units = (
        np.array(exposures.by_period(warehouse.rows(select.group_by(*keys)))),
        np.array(exposures.units_by_period),
    )
    if plan.experiment.cluster:
        p_value = clustered_share_p_value(warehouse, exposures.scope, exposed, owning, owning.c.unit.is_not(None))
    else:
        p_value = share_p_value(linked, units)
    return p_value, shares_text(exposures.scope.groups, linked, units, p_value)
