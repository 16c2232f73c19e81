"""Ids that go wrong without a sign: a list under `exclude` that matches nobody, and clusters spelt in two ways."""

from collections.abc import Iterator

import sqlalchemy as sa

from experiments_pipeline.engines.sql import primitive, text
from experiments_pipeline.experiment.inputs import Enrolment, Logs, Plan, Warehouse
from experiments_pipeline.experiment.units.admission import excluded_by
from experiments_pipeline.experiment.units.admission_sql import excluded_exposures
from experiments_pipeline.formats import counted
from experiments_pipeline.names import ALL
from experiments_pipeline.runtime.checks import Finding, check

# Random ids in upper and lower case may differ only in that, but seldom.
_RESPELT_LIMIT = 0.01


@check()
def exclude_list(plan: Plan, warehouse: Warehouse, logs: Logs, exposures: Enrolment) -> Iterator[Finding]:
    """The units in the exposure source that a list under `exclude` matches."""
    for source in plan.experiment.exclude if exposures.rows else ():
        # A match in any experiment or on any day shows that the ids are of the same kind.
        listed = excluded_by(logs, source).subquery("listed_units")
        _, units = warehouse.row(excluded_exposures(logs.exposure_log, sa.true(), listed, logs.text_ids))
        detail = f"It matches {counted(units, 'unit')} in {plan.experiment.exposures!r}."
        if not units:
            detail += (
                " Unless none of them was ever exposed, the list does nothing. Check that its ids are written as the "
                "exposures' are, or give it the `id_type` that it has."
            )
        yield Finding(source, "pass" if units else "warn", units, detail)


@check()
def cluster_ids(plan: Plan, warehouse: Warehouse, exposures: Enrolment) -> Iterator[Finding]:
    """The clusters whose id is another's, apart from case or leading zeros."""
    if not (plan.experiment.cluster and exposures.units):
        return
    ids = sa.select(warehouse.table("exposures").c._cluster).distinct().subquery("ids")
    loose = primitive("no_leading_zeros", sa.func.lower(text(ids.c._cluster)))
    clusters, different = warehouse.row(sa.select(sa.func.count(), sa.func.count(loose.distinct())))
    if clusters - different <= _RESPELT_LIMIT * clusters:
        yield Finding(ALL, "pass", clusters - different, "The clusters' ids are distinct in any spelling.")
        return
    detail = (
        f"The {clusters:,} clusters are only {different:,} if case and leading zeros are ignored. A cluster that "
        "counts as two makes the intervals too narrow. Write each id in one way, as with `lower` in an `sql` source."
    )
    yield Finding(ALL, "warn", clusters - different, detail)
