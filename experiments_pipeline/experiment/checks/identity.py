"""Whether people who are linked to several groups, as through two devices, dilute the effect."""

from collections.abc import Iterator, Sequence

import sqlalchemy as sa

from experiments_pipeline.engines.sql import count_if
from experiments_pipeline.experiment.inputs import Enrolment, Plan, Warehouse
from experiments_pipeline.experiment.units.identity import owners_table
from experiments_pipeline.formats import percent
from experiments_pipeline.runtime.checks import Finding, check

# The share of the effect that may be lost without a warning. It takes a test's power from 80% to 76%.
_MIXED_LIMIT = 0.05


@check()
def identity(plan: Plan, warehouse: Warehouse, exposures: Enrolment) -> Iterator[Finding]:
    """The share of a source's linked ids that are linked to several groups."""
    counts = {}
    for source in plan.timeline_sources:
        if id_type := plan.foreign_type(source):
            if id_type not in counts:
                owners = warehouse.table(owners_table(id_type))
                counts[id_type] = warehouse.row(sa.select(sa.func.count(), count_if(owners.c.mixed)))
            linked, mixed = counts[id_type]
            yield judge_identity(source, id_type, linked, mixed, exposures.units_by_group)


def judge_identity(source: str, id_type: str, linked: int, mixed: int, units_by_group: Sequence[int]) -> Finding:
    if not linked:
        return Finding(source, "pass", None, f"No {id_type} id is linked to an exposed unit.")
    share = mixed / linked
    detail = f"Of the {linked:,} {id_type} ids linked to exposed units, {percent(share)} are linked to several groups."
    lost = _dilution(share, units_by_group)
    if diluted := lost > _MIXED_LIMIT:
        detail += (
            " They saw more than one variant, and each counts in the group that it saw first, so the result may miss "
            f"about {lost:.0%} of the true effect: more if they are more active than others, and less if they mostly "
            f"keep to their first variant. Randomise by {id_type} where you can."
        )
    return Finding(source, "warn" if diluted else "pass", share, detail)


def _dilution(mixed_share: float, units_by_group: Sequence[int]) -> float:
    """The share of the effect that is lost, if an id has at most two units and uses them equally.

    An id with two units loses half of its effect on average, whatever the split, but it shows as mixed only if those
    are in different groups. So the loss equals the mixed share at 50:50, and is almost three times as large at 90:10.
    """
    total = max(sum(units_by_group), 1)
    apart = 1 - sum((units / total) ** 2 for units in units_by_group)
    return min(1.0, mixed_share / (2 * apart)) if apart else mixed_share
