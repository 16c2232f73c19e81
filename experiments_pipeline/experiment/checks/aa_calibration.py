"""A/A tests on the experiment's own data: random halves of the control group should seldom differ."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from experiments_pipeline.engines.sql import Query
from experiments_pipeline.experiment.inputs import Enrolment, Plan, Warehouse
from experiments_pipeline.experiment.moments import HASH_RANGE, MomentTable, in_buckets, moments_by_metric, unit_hash
from experiments_pipeline.experiment.plan import MetricPlan
from experiments_pipeline.experiment.quantiles import quantile_values
from experiments_pipeline.formats import percent
from experiments_pipeline.runtime.checks import Finding, check
from experiments_pipeline.stats.effect import Group
from experiments_pipeline.stats.quantiles import estimate_quantile
from experiments_pipeline.stats.rerandomisation import BUCKETS
from experiments_pipeline.stats.resplits import resplit

_SAMPLED_VALUES = 10_000
# On the smaller side of a re-split. With fewer, the splits resemble each other so much that sound metrics often look
# wrong; see the calibration page. The check `few_clusters` covers those experiments.
_FEWEST_CLUSTERS = 10


@check()
def aa_calibration(plan: Plan, warehouse: Warehouse, exposures: Enrolment) -> Iterator[Finding]:
    """The false positive rate over random re-splits of the control group."""
    if exposures.new_clusters is None:
        # A source with `units` has no single units to split.
        splittable = not plan.from_totals
    else:
        splittable = can_resplit(_randomised(exposures)[0], _treated_share(exposures))
    if not (splittable and plan.analysis.aa_splits):
        return
    units, means = warehouse.table("unit_metrics"), [metric for metric in plan.metrics if not metric.quantile]
    control = in_buckets(units, units.c._group == 0, BUCKETS)
    for metric, buckets in moments_by_metric(warehouse, means, lambda _: control, ["_bucket"]):
        yield from bucket_calibration(plan, exposures, metric, buckets)
    for metric in (each for each in plan.metrics if each.quantile):
        values = quantile_values(warehouse, metric)
        (size,) = warehouse.row(sa.select(sa.func.count()).where(values.c._group == 0))
        sample = warehouse.rows(control_sample(values, min(1, _SAMPLED_VALUES / max(size, 1))))
        yield from sample_calibration(plan, exposures, metric, sample)


def can_resplit(control_clusters: int, share: float) -> bool:
    treated = round(share * control_clusters)
    return min(treated, control_clusters - treated) >= _FEWEST_CLUSTERS


def _randomised(exposures: Enrolment) -> list[int]:
    """Each group's clusters if those were randomised, or else its units."""
    if exposures.new_clusters is None:
        return exposures.units_by_group
    return [sum(each) for each in zip(*exposures.by_period(exposures.new_clusters), strict=True)]


def _treated_share(exposures: Enrolment) -> float:
    """The re-splits are as uneven as the most uneven real comparison, since skew only hurts uneven ones."""
    control, *others = _randomised(exposures)
    return max((size / (size + control) for size in others if size), key=lambda each: abs(each - 0.5), default=0.5)


def control_sample(values: sa.FromClause, share: float) -> Query:
    """The values of a repeatable share of the control group's units, with the hash that tells units apart."""
    chosen = unit_hash(values) < max(1, round(share * HASH_RANGE))
    return sa.select(unit_hash(values).label("unit"), values.c.value).where(values.c._group == 0, chosen)


def bucket_calibration(plan: Plan, exposures: Enrolment, metric: MetricPlan, buckets: MomentTable) -> Iterator[Finding]:
    """For a mean or a ratio: re-splits whole buckets of units, of which only the moments are known."""
    order = np.argsort(buckets.key("_bucket"))
    cells = buckets.cells(metric.columns + metric.pre_columns, ratio=metric.ratio)[order]
    return _calibration(plan, exposures, metric, cells.pooled, len(order))


def sample_calibration(
    plan: Plan, exposures: Enrolment, metric: MetricPlan, sample: Sequence[tuple[int, float]]
) -> Iterator[Finding]:
    """For a quantile: re-splits a sample of the units. `sample` has a unit's hash beside each of its values."""
    ordered = sorted(sample, key=lambda row: (row[1], row[0]))
    values = np.array([value for _, value in ordered], dtype=float)
    units, owners = np.unique([unit for unit, _ in ordered], return_inverse=True)

    def summarise(chosen: NDArray[np.bool_]) -> Group:
        rows = chosen[owners]
        grouped = metric.definition.of_events or metric.clustered
        return estimate_quantile(values[rows], metric.quantile or 0, unit_ids=owners[rows] if grouped else None)

    return _calibration(plan, exposures, metric, summarise, len(units))


def _calibration(
    plan: Plan, exposures: Enrolment, metric: MetricPlan, summarise: Callable[[NDArray[np.bool_]], Group], buckets: int
) -> Iterator[Finding]:
    alpha = plan.analysis.alpha
    found = resplit(summarise, buckets, _treated_share(exposures), plan.analysis.aa_splits, alpha)
    if found.tested:
        rate = found.significant / found.tested
        detail = f"{found.significant} of {found.tested} random splits of the control group looked significant"
        detail += f" ({percent(rate)}, where {percent(alpha)} is due)."
        if found.too_many:
            detail += " Its intervals are too narrow: it may be too skewed or too rare, or have many ties."
        elif found.lopsided:
            detail += (
                f" {found.lower} were lower and {found.higher} higher, so its intervals lean to one side:"
                " it may be too skewed or too rare for this split."
            )
        status = "warn" if found.too_many or found.lopsided else "pass"
        yield Finding(metric.name, status, rate, detail)
