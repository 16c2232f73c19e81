"""Faults that show only between the parts of a project: names of nothing, and combinations that make no sense."""

from experiments_pipeline.fields import KeyProblem
from experiments_pipeline.names import ALL, fold
from experiments_pipeline.project.document import KeyPath
from experiments_pipeline.project.metric_references import metric_problems
from experiments_pipeline.project.model import Project
from experiments_pipeline.project.problems import Problems, no_metric, source_problems
from experiments_pipeline.project.unit_references import join_problems, selection_problems, undated
from experiments_pipeline.project.user_sql import named_sources, parse_expression, require_repeatable, source_query


def broken_references(project: Project) -> list[KeyProblem]:
    # Experiments are judged through their metrics and sources, so those must be sound first.
    return [*_sources(project), *metric_problems(project)] or [
        *(problem for name in project.experiments for problem in _experiment(project, name)),
        *_geo_tests(project),
    ]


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


def _experiment(project: Project, name: str) -> Problems:
    experiment, path = project.experiments[name], ("experiments", name)
    if problems := list(source_problems(project, experiment.exposures, ("group",), (*path, "exposures"))):
        yield from problems
        return
    exposures = project.sources[experiment.exposures]
    for key in ("primary", "secondary", "guardrails"):
        for position, metric in enumerate(getattr(experiment, key)):
            yield from _measured(project, name, metric, (*path, key, position))
    yield from selection_problems(project, name)
    for position, dimension in enumerate(experiment.dimensions):
        if dimension == ALL:
            yield KeyProblem(f"{ALL} is reserved for the overall rows", *path, "dimensions", position)
        if source := project.dimension_column(dimension)[0]:
            yield from join_problems(project, experiment.exposures, source, (*path, "dimensions", position))

    for key, given in (("enrolment_end", experiment.enrolment_end), ("lead", experiment.lead.amount)):
        if given and not exposures.timestamp:
            message = f"{key} needs the time of exposure: give the source {experiment.exposures!r} a timestamp"
            yield KeyProblem(message, *path, key)
    if experiment.publish_units and exposures.units:
        message = f"the source {experiment.exposures!r} has `units`, so there are no single units to publish"
        yield KeyProblem(message, *path, "publish_units")

    allocation, log = experiment.allocation, experiment.allocation.source
    if log:
        yield from source_problems(project, log, ("timestamp", "share"), (*path, "allocation", "source"))
    if any(step.groups for step in allocation.steps[1:]) and not exposures.timestamp:
        message = f"changed weights need the time of exposure: give the source {experiment.exposures!r} a timestamp"
        yield KeyProblem(message, *path, "allocation")
    if experiment.key and not exposures.experiment and not (log in project.sources and project.sources[log].experiment):
        yield KeyProblem(f"key needs an experiment column in the source {experiment.exposures!r}", *path, "key")


def _measured(project: Project, name: str, metric: str, place: KeyPath) -> Problems:
    """Why an experiment could not measure one of its metrics."""
    if metric not in project.metrics:
        yield no_metric(project, metric, place)
        return
    for source in project.metric_sources(metric):
        yield from join_problems(project, project.experiments[name].exposures, source, place)
    for part in project.parts(metric) if (advice := undated(project, name)) else ():
        if part.window:
            yield KeyProblem(f"{metric!r} has a window, which {advice}", *place)
        elif any(step.within for step in part.aggregates()[0].milestones[:1]):
            yield KeyProblem(f"{metric!r} has `within` on its first step, which {advice}", *place)


def _geo_tests(project: Project) -> Problems:
    experiments = {fold(name) for name in project.experiments}
    for name, test in project.geo_tests.items():
        yield from source_problems(project, test.source, ("timestamp", "geo"), ("geo_tests", name, "source"))
        if fold(name) in experiments:
            yield KeyProblem(f"an experiment is also called {name!r}; rename one of them", "geo_tests", name)
