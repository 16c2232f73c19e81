"""Faults that show only between the parts of a project: names of nothing, and combinations that make no sense."""

from collections.abc import Iterator

from experiments_pipeline.fields import KeyProblem
from experiments_pipeline.metrics.base import SourceMetric, UnitMetric
from experiments_pipeline.metrics.registry import METRIC_TYPES
from experiments_pipeline.names import ALL, fold, suggest
from experiments_pipeline.project.document import KeyPath
from experiments_pipeline.project.model import Project
from experiments_pipeline.project.user_sql import named_sources, parse_expression, require_repeatable, source_query

Problems = Iterator[KeyProblem]
_NO_VARIANCE = (
    "so only a proportion can be tested: totals do not say how much units vary. For other types, export a row for "
    "each unit"
)


def broken_references(project: Project) -> list[KeyProblem]:
    # Experiments are judged through their metrics and sources, so those must be sound first.
    return [*_sources(project), *_metrics(project)] or [
        *(problem for name in project.experiments for problem in _experiment(project, name)),
        *_geo_tests(project),
    ]


def _source(project: Project, name: str, columns: tuple[str, ...], path: KeyPath) -> Problems:
    if name not in project.sources:
        yield KeyProblem(f"there is no source {name!r}. {suggest(name, project.sources)}", *path)
    elif missing := [key for key in columns if getattr(project.sources[name], key) is None]:
        yield KeyProblem(f"the source {name!r} must name its {' and '.join(missing)} column to be used here", *path)


def _no_metric(project: Project, name: str, path: KeyPath) -> KeyProblem:
    return KeyProblem(f"there is no metric {name!r}. {suggest(name, project.metrics)}", *path)


def _sources(project: Project) -> Problems:
    reads: dict[str, list[str]] = {}
    for name, source in project.sources.items():
        if source.dialect == "native" and not source.sql:
            yield KeyProblem("dialect applies only to sql", "sources", name, "dialect")
        if source.where:
            try:
                require_repeatable(parse_expression(source.where))
            except ValueError as error:
                yield KeyProblem(str(error), "sources", name, "where")
        if source.sql and not source.url:
            try:
                reads[name] = named_sources(source_query(source, project.engine), project.sources, name)
            except ValueError as error:
                yield KeyProblem(str(error), "sources", name, "sql")
    while done := [name for name, others in reads.items() if not any(other in reads for other in others)]:
        reads = {name: others for name, others in reads.items() if name not in done}
    if reads:
        yield KeyProblem(f"these queries read each other in a cycle: {', '.join(reads)}", "sources", min(reads), "sql")


def _metrics(project: Project) -> Problems:
    for name, metric in project.metrics.items():
        if isinstance(metric, SourceMetric):
            yield from _metric_source(project, metric, ("metrics", name))
        for key, part in metric.inputs.items():
            path, found = ("metrics", name, key), project.metrics.get(part)
            if found is None:
                yield _no_metric(project, part, path)
            elif not isinstance(found, UnitMetric):
                allowed = ", ".join(each for each, kind in METRIC_TYPES.items() if issubclass(kind, UnitMetric))
                yield KeyProblem(f"{part!r} is a {found.type}; a {metric.type}'s sides are {allowed}", *path)
            elif (source := project.sources.get(found.source)) and source.units:
                yield KeyProblem(f"{part!r} is on a source with `units`, {_NO_VARIANCE}", *path)


def _metric_source(project: Project, metric: SourceMetric, path: KeyPath) -> Problems:
    dated = metric.window is not None or any(each.of_days for each in metric.aggregates())
    yield from _source(project, metric.source, ("timestamp",) if dated else (), (*path, "source"))
    if (source := project.sources.get(metric.source)) and source.units:
        counted = f"the source {metric.source!r} has `units`"
        if not metric.aggregates_of_totals(source.units):
            yield KeyProblem(f"{counted}, {_NO_VARIANCE}", *path, "type")
        for key in ("window", "covariate"):
            if getattr(metric, key, None):
                yield KeyProblem(f"{counted}, and a {key} needs a row for each unit", *path, key)
    if metric.where:
        try:
            parse_expression(metric.where)
        except ValueError as error:
            yield KeyProblem(str(error), *path, "where")


def _experiment(project: Project, name: str) -> Problems:
    experiment, path = project.experiments[name], ("experiments", name)
    if problems := list(_source(project, experiment.exposures, ("group",), (*path, "exposures"))):
        yield from problems
        return
    exposures = project.sources[experiment.exposures]
    dated = exposures.timestamp is not None or experiment.start is not None
    undated = f"give the source {experiment.exposures!r} a timestamp, or the experiment a start"

    def joins(source: str, place: KeyPath) -> Problems:
        if source != experiment.exposures:
            for side in (experiment.exposures, source):
                if not project.sources[side].unit:
                    yield KeyProblem(f"the source {side!r} has no unit, so it cannot be joined to another", *place)

    for key in ("primary", "secondary", "guardrails"):
        for position, metric in enumerate(getattr(experiment, key)):
            place = (*path, key, position)
            if metric not in project.metrics:
                yield _no_metric(project, metric, place)
                continue
            for part in project.parts(metric):
                yield from joins(part.source, place)
                if part.window and not dated:
                    yield KeyProblem(f"{metric!r} has a window, which needs the time of exposure: {undated}", *place)
    for position, dimension in enumerate(experiment.dimensions):
        if dimension == ALL:
            yield KeyProblem(f"{ALL} is reserved for the overall rows", *path, "dimensions", position)
        if source := project.dimension_column(dimension)[0]:
            yield from joins(source, (*path, "dimensions", position))

    for key, given in (("enrolment_end", experiment.enrolment_end), ("lead", experiment.lead.amount)):
        if given and not exposures.timestamp:
            message = f"{key} needs the time of exposure: give the source {experiment.exposures!r} a timestamp"
            yield KeyProblem(message, *path, key)
    if experiment.publish_units and exposures.units:
        message = f"the source {experiment.exposures!r} has `units`, so there are no single units to publish"
        yield KeyProblem(message, *path, "publish_units")

    allocation, log = experiment.allocation, experiment.allocation.source
    if log:
        yield from _source(project, log, ("timestamp", "share"), (*path, "allocation", "source"))
    if any(step.groups for step in allocation.steps[1:]) and not exposures.timestamp:
        message = f"changed weights need the time of exposure: give the source {experiment.exposures!r} a timestamp"
        yield KeyProblem(message, *path, "allocation")
    if experiment.key and not exposures.experiment and not (log in project.sources and project.sources[log].experiment):
        yield KeyProblem(f"key needs an experiment column in the source {experiment.exposures!r}", *path, "key")


def _geo_tests(project: Project) -> Problems:
    experiments = {fold(name) for name in project.experiments}
    for name, test in project.geo_tests.items():
        yield from _source(project, test.source, ("timestamp", "geo"), ("geo_tests", name, "source"))
        if fold(name) in experiments:
            yield KeyProblem(f"an experiment is also called {name!r}; rename one of them", "geo_tests", name)
