"""Faults in what metrics name: their sources, and the other metrics that they are built from."""

from experiments_pipeline.fields import KeyProblem
from experiments_pipeline.metrics.base import Metric, SourceMetric
from experiments_pipeline.project.document import KeyPath
from experiments_pipeline.project.model import Project
from experiments_pipeline.project.problems import Problems, condition_problems, no_metric, source_problems

_NO_VARIANCE = (
    "so only a proportion can be tested: totals do not say how much units vary. For other types, export a row for "
    "each unit"
)


def metric_problems(project: Project) -> Problems:
    for name, metric in project.metrics.items():
        if isinstance(metric, SourceMetric):
            yield from _sources(project, metric, ("metrics", name))
        yield from _inputs(project, metric, ("metrics", name))
    waiting = {name: set(metric.inputs.values()) for name, metric in project.metrics.items()}
    while done := [name for name, inputs in waiting.items() if inputs.isdisjoint(waiting)]:
        waiting = {name: inputs for name, inputs in waiting.items() if name not in done}
    if waiting:
        message = f"these metrics are built from themselves, or from one that is: {', '.join(waiting)}"
        yield KeyProblem(message, "metrics", next(iter(waiting)))


def _inputs(project: Project, metric: Metric, path: KeyPath) -> Problems:
    for key, name in metric.inputs.items():
        place, found = (*path, *key), project.metrics.get(name)
        if found is None:
            yield no_metric(project, name, place)
        elif why := metric.why_unusable(found):
            yield KeyProblem(f"a {metric.type} metric cannot be built from {name!r}, since that {why}", *place)
        elif isinstance(found, SourceMetric) and (source := project.sources.get(found.source)) and source.units:
            yield KeyProblem(f"{name!r} is on a source with `units`, {_NO_VARIANCE}", *place)


def _sources(project: Project, metric: SourceMetric, path: KeyPath) -> Problems:
    dated = metric.window is not None or any(each.needs_time for each in metric.aggregates())
    for name in metric.sources:
        yield from source_problems(project, name, ("timestamp",) if dated else (), _place_of(metric, name, path))
        if (source := project.sources.get(name)) and source.units:
            counted = f"the source {name!r} has `units`"
            if not metric.aggregates_of_totals(source.units):
                yield KeyProblem(f"{counted}, {_NO_VARIANCE}", *path, "type")
            for key in ("window", "covariate"):
                if getattr(metric, key, None):
                    yield KeyProblem(f"{counted}, and a {key} needs a row for each unit", *path, key)
    yield from condition_problems(metric.where, (*path, "where"))
    for position, step in enumerate(metric.aggregates()[0].milestones):
        for condition in (each for each in step.conditions if each != metric.where):
            yield from condition_problems(condition, (*path, "steps", position, "where"))


def _place_of(metric: SourceMetric, source: str, path: KeyPath) -> KeyPath:
    """The key that names a source: the metric's own, or that of a funnel's step."""
    if source == metric.source:
        return (*path, "source")
    return (*path, "steps", [step.source for step in metric.aggregates()[0].milestones].index(source), "source")
