"""Whether people who are linked to several groups, as through two devices, dilute the effect."""

from collections.abc import Iterator

import sqlalchemy as sa

from experiments_pipeline.engines.sql import count_if
from experiments_pipeline.experiment.inputs import Plan, Warehouse
from experiments_pipeline.experiment.units.identity import owners_table
from experiments_pipeline.formats import percent
from experiments_pipeline.runtime.checks import Finding, check

# An id in two groups is treated about as much in either, so the effect shrinks by about their share.
_MIXED_LIMIT = 0.05


@check()
def identity(plan: Plan, warehouse: Warehouse) -> Iterator[Finding]:
    """The share of a source's linked ids that are linked to several groups."""
    counts = {}
    for source in plan.timeline_sources:
        if id_type := plan.foreign_type(source):
            if id_type not in counts:
                owners = warehouse.table(owners_table(id_type))
                counts[id_type] = warehouse.row(sa.select(sa.func.count(), count_if(owners.c.mixed)))
            yield judge_identity(source, id_type, *counts[id_type])


def judge_identity(source: str, id_type: str, linked: int, mixed: int) -> Finding:
    if not linked:
        return Finding(source, "pass", None, f"No {id_type} id is linked to an exposed unit.")
    share = mixed / linked
    detail = f"Of the {linked:,} {id_type} ids linked to exposed units, {percent(share)} are linked to several groups."
    if diluted := share > _MIXED_LIMIT:
        detail += (
            " They saw more than one variant, and each counts in the group that it saw first, so the result may miss "
            f"about that share of the true effect. Randomise by {id_type} where you can."
        )
    return Finding(source, "warn" if diluted else "pass", share, detail)
