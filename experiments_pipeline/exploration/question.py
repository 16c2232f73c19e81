"""A follow-up question, as a changed copy of the experiment that is validated like one in the project file."""

from collections.abc import Iterator
from dataclasses import dataclass

from experiments_pipeline.engines.registry import engine_for
from experiments_pipeline.errors import ProjectError
from experiments_pipeline.fields import MAX_METRICS
from experiments_pipeline.names import fold, require_known
from experiments_pipeline.project.experiment import MAX_DIMENSIONS, Experiment
from experiments_pipeline.project.model import Project
from experiments_pipeline.project.references import broken_references
from experiments_pipeline.project.user_sql import native_statement, parse_expression


@dataclass(frozen=True)
class Question:
    """What `explore` was asked about one experiment."""

    experiment: str
    by: tuple[str, ...] = ()
    """The dimensions, which replace the experiment's."""
    where: tuple[str, ...] = ()
    """Conditions that a unit must meet besides the experiment's."""
    metrics: tuple[str, ...] = ()
    """The metrics, or none for the experiment's own."""

    def flags(self) -> Iterator[tuple[str, "Question"]]:
        """Each flag as it is named in an error, and the question that it would ask alone."""
        yield from ((f"--by {each!r}", Question(self.experiment, by=(each,))) for each in self.by)
        yield from ((f"--where {each!r}", Question(self.experiment, where=(each,))) for each in self.where)
        yield from ((f"--metric {each!r}", Question(self.experiment, metrics=(each,))) for each in self.metrics)


def question_of(project: Project, name: str, by: list[str], where: list[str], metrics: list[str]) -> Question:
    """Raises a ProjectError that names each flag whose value the project file would not accept."""
    if name in project.geo_tests:
        raise ProjectError(f"{name!r} is a geo test, which has no units to filter or to split.")
    require_known([name], project.experiments, "experiment")
    dimensions = tuple({fold(each): each.strip() for each in by}.values())
    question = Question(name, dimensions, _unrepeated(where), _unrepeated(metrics))
    for flag, values, limit in (("--by", question.by, MAX_DIMENSIONS), ("--metric", question.metrics, MAX_METRICS)):
        if len(values) > limit:
            raise ProjectError(f"{flag} is given {len(values)} times, and the limit is {limit}.")
    if faults := [f"{flag}: {fault}" for flag, alone in question.flags() for fault in _faults(project, alone)]:
        raise ProjectError("\n".join(dict.fromkeys(faults)))
    return question


def explored(project: Project, question: Question) -> Project:
    """The project with only the changed experiment, which leaves out the daily scorecard and the A/A tests."""
    name = question.experiment
    own, analysis = project.experiments[name], project.settings(name)
    changes = {
        "dimensions": question.by,
        "where": _all_of([each for each in (own.where, *question.where) if each]),
        "analysis": own.analysis.model_copy(update={"daily": False, "aa_splits": 0}),
        **(_only(own, question.metrics) if question.metrics else {}),
    }
    return project.model_copy(
        update={"experiments": {name: own.model_copy(update=changes)}, "geo_tests": {}, "analysis": analysis}
    )


def _unrepeated(values: list[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(each.strip() for each in values))


def _faults(project: Project, alone: Question) -> list[str]:
    if "" in (*alone.by, *alone.where, *alone.metrics):
        return ["the value is empty"]
    try:
        # A condition must stand by itself, or one such as `a) OR (b` would undo the experiment's own.
        for condition in alone.where:
            parse_expression(condition)
    except ValueError as error:
        return [str(error)]
    return [str(problem) for problem in broken_references(explored(project, alone))]


def _all_of(conditions: list[str]) -> str | None:
    if len(conditions) < 2:
        return next(iter(conditions), None)
    # A comment or a semicolon at a condition's end would swallow the bracket after it.
    return " AND ".join(f"({native_statement(each, engine_for('duckdb'))})" for each in conditions)


def _only(experiment: Experiment, metrics: tuple[str, ...]) -> dict[str, object]:
    """The keys that leave only these metrics. Each keeps its role and margin, and a new one is secondary."""

    def having(role: str) -> tuple[str, ...]:
        return tuple(each for each in metrics if experiment.roles.get(each, "secondary") == role)

    return {
        "primary": having("primary"),
        "secondary": having("secondary"),
        "guardrails": having("guardrail"),
        "margins": {metric: margin for metric, margin in experiment.margins.items() if metric in metrics},
    }
