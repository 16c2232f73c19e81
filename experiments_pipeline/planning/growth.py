"""How a lift is assumed to change each metric's variance."""

from experiments_pipeline.experiment.plan import MetricPlan, Side
from experiments_pipeline.metrics.aggregates import Aggregate
from experiments_pipeline.metrics.combined import Combined
from experiments_pipeline.metrics.row_value import Largest
from experiments_pipeline.stats.power import Growth


def growth_of(metric: MetricPlan) -> Growth:
    growth = metric.definition.growth or _of_side(metric.sides[0])
    # Clusters differ by far more than Poisson counts would, and a rise scales those differences too.
    return "amounts" if metric.clustered and growth == "events" and metric.definition.better == "higher" else growth


def _of_side(side: Side) -> Growth:
    rule = side.rule
    if isinstance(rule, Largest) and rule.default:
        return "shift"  # The units without rows keep their default, so the values do not scale.
    if isinstance(rule, Aggregate):
        return rule.growth
    if not isinstance(rule, Combined):
        # Within a ratio or a sum, a share of units is no longer bounded by 1.
        return "events" if rule.growth == "proportion" else "amounts"
    terms = [(weight, sides[0]) for weight, sides in zip(rule.weights.values(), side.inputs, strict=True) if weight]
    kinds = {_of_side(each) for _, each in terms}
    # A difference can double or change its sign while its terms, and so its variance, hardly move.
    if len({weight > 0 for weight, _ in terms}) > 1 or "shift" in kinds:
        return "shift"
    return "events" if kinds == {"events"} else "amounts"
