"""Whether the groups are activated alike. If not, the treatment chose who is measured, and no comparison is fair."""

from collections.abc import Iterator

import numpy as np

from experiments_pipeline.experiment.checks.clusters import clustered_share_p_value
from experiments_pipeline.experiment.checks.shares import share_p_value, shares_text
from experiments_pipeline.experiment.inputs import Enrolment, Plan, Warehouse
from experiments_pipeline.experiment.units.admission import BEFORE_ACTIVATION
from experiments_pipeline.names import ALL
from experiments_pipeline.runtime.checks import Finding, check, status_of


@check(invalidates="always")
def activation(plan: Plan, warehouse: Warehouse, exposures: Enrolment) -> Iterator[Finding]:
    """Whether the same share of every group is activated."""
    if not plan.activation:
        return
    exposed, active = np.array(exposures.by_period(exposures.new_units)), np.array(exposures.units_by_period)
    if not active.any():
        detail = (
            f"No exposed unit is activated. Check the activation's `where`, and the ids in {plan.activation.source!r}."
        )
        yield Finding(ALL, "warn", None, detail) if exposed.any() else Finding(ALL, "pass", None, "No unit is exposed.")
        return
    if plan.experiment.cluster:
        units, analysed = warehouse.table(BEFORE_ACTIVATION), warehouse.table("exposures")
        p_value = clustered_share_p_value(warehouse, exposures.scope, units, analysed, analysed.c.unit.is_not(None))
    else:
        p_value = share_p_value(active, exposed)
    shares = shares_text(exposures.scope.groups, active, exposed, p_value)
    if p_value is None or status_of(p_value) == "pass":
        yield Finding(ALL, "pass", p_value, f"The groups are activated alike: {shares}.")
        return
    detail = (
        f"The groups differ in their share of activated units: {shares}. The treatment then chooses who is measured, "
        "so the groups cannot be compared. Activate on an event that comes before the change and is logged alike in "
        "every group, or drop `activation` and measure that event as a metric."
    )
    yield Finding(ALL, status_of(p_value), p_value, detail)
