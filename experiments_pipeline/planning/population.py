"""Chooses the source whose units enter a planned experiment, and checks that the other sources can reach them."""

from collections.abc import Iterable, Sequence

from sqlglot import exp

from experiments_pipeline.errors import ProjectError
from experiments_pipeline.metrics.base import DerivedMetric, SourceMetric
from experiments_pipeline.names import fold, require_known
from experiments_pipeline.project.experiment import Experiment
from experiments_pipeline.project.model import Project
from experiments_pipeline.project.unit_references import join_problems, selection_problems
from experiments_pipeline.project.user_sql import column_paths, parse_expression
from experiments_pipeline.runtime.checks import some


def choose_population(project: Project, metrics: Sequence[str], given: str | None, like: Experiment | None) -> str:
    """`given` is --population, and `like` the experiment that --experiment names."""
    own = _own_sources(project, metrics)
    if given is None and like and needs_exposures(project, metrics, like):
        return like.exposures
    if given is None and len(own) > 1:
        raise ProjectError(
            f"The metrics read different sources ({', '.join(own)}). With --population, name the source whose "
            "units would enter the experiment."
        )
    population = own[0] if given is None else given
    require_known([population], project.sources, "source")
    for source in (source for metric in metrics for source in project.metric_sources(metric)):
        for side in (each for each in (population, source) if source != population and not project.sources[each].unit):
            raise ProjectError(f"The source {side!r} has no unit, so {population!r} cannot be joined to {source!r}.")
    if like and project.foreign_type(like.exposures, population):
        wanted, other = (project.sources[each].id_type for each in (like.exposures, population))
        raise ProjectError(
            f"The experiment's units have ids of the type {wanted}, and those of {population!r} the type {other}. "
            f"With --population, name a source of {wanted} ids."
        )
    if like and population in like.exclude:
        raise ProjectError(f"The experiment excludes the units of {population!r}: name another --population.")
    return population


def needs_exposures(project: Project, metrics: Sequence[str], like: Experiment) -> bool:
    """Whether the metrics' own source cannot stand in for the exposures.

    It may lack their columns or their type of id. And an activation must be able to come before a metric's first row.
    """
    homes = {project.dimension_column(each)[0] for each in column_paths(like.where)}
    foreign = any(project.foreign_type(like.exposures, each) for each in _own_sources(project, metrics))
    return bool(like.cluster or like.activation or foreign or homes & {None, like.exposures})


def _own_sources(project: Project, metrics: Sequence[str]) -> list[str]:
    """The sources that have the metrics' units: a funnel's first, a ratio's denominator's, and all of a sum's."""
    found = []
    for metric in (project.metrics[name] for name in metrics):
        inputs = list(metric.inputs.values())
        if isinstance(metric, SourceMetric):
            found.append(metric.sources[0])
        else:
            found += _own_sources(project, inputs if isinstance(metric, DerivedMetric) else inputs[-1:])
    return list(dict.fromkeys(found))


def where_for(project: Project, like: Experiment, population: str) -> str | None:
    """The experiment's `where`, with the exposures' columns read from the population however they are written."""

    def own_name(node: exp.Expr) -> str | None:
        path = ".".join(part.name for part in node.parts) if isinstance(node, exp.Column) else ""
        source, column = project.dimension_column(path)
        return column if source == like.exposures else None

    if not like.where or population == like.exposures:
        return like.where
    tree = parse_expression(like.where)
    bare = tree.transform(lambda node: exp.column(name, quoted=True) if (name := own_name(node)) else node)
    return like.where if bare == tree else bare.sql("duckdb")


def _require_id_type(replay: Project, population: str, sources: Iterable[str], *, from_experiment: bool) -> None:
    """Refuses a population without an id_type beside a source of linked ids, and names the flags that help."""
    if replay.sources[population].id_type:
        return
    for source in sources:
        other = replay.sources[source].id_type
        if other and any(each.id_column(other) for each in replay.sources.values()):
            typed = some([name for name, each in replay.sources.items() if each.id_type and each.unit])
            lend = "" if from_experiment else " With --experiment, an experiment lends the type of its exposures."
            raise ProjectError(
                f"The population {population!r} has no id_type, so its units cannot be matched to the {other} ids of "
                f"{source!r}. With --population, name a source that has one ({typed}).{lend} Or give "
                f"{population!r} its id_type in the project file."
            )


def require_joinable(project: Project, replay: Project, name: str, *, from_experiment: bool) -> None:
    """Refuses what the project file would refuse in the experiment `name` of `replay`, a copy of `project`."""
    population, sources = replay.experiments[name].exposures, replay.unit_sources(name)
    _require_id_type(replay, population, sources, from_experiment=from_experiment)
    problems = [each for source in sources for each in join_problems(replay, population, source, ())]
    for problem in (*problems, *selection_problems(replay, name)):
        raise ProjectError(f"With the population {population!r}: {problem}.")
    own = replay.sources[population].id_type
    if from_experiment or not own:
        return
    # A source without an id_type has that of an experiment's exposures, which need not be the population's.
    for other, experiment in project.experiments.items():
        theirs = project.sources[experiment.exposures].id_type
        untyped = [each for each in project.unit_sources(other) if each in sources and not replay.sources[each].id_type]
        if untyped and theirs and fold(theirs) != fold(own):
            raise ProjectError(
                f"{population!r} has ids of the type {own}, but the experiment {other!r} takes those of "
                f"{untyped[0]!r} to be of the type {theirs}. Give {untyped[0]!r} its id_type."
            )
