"""The faults that any part of a project can have: a name of nothing, a missing role, or SQL that does not parse."""

from collections.abc import Iterator

from experiments_pipeline.fields import KeyProblem
from experiments_pipeline.names import suggest
from experiments_pipeline.project.document import KeyPath
from experiments_pipeline.project.model import Project
from experiments_pipeline.project.user_sql import parse_expression

Problems = Iterator[KeyProblem]


def source_problems(project: Project, name: str, roles: tuple[str, ...], path: KeyPath) -> Problems:
    """`roles` are the keys, such as "timestamp", that the source needs in the place that names it."""
    if name not in project.sources:
        yield KeyProblem(f"there is no source {name!r}. {suggest(name, project.sources)}", *path)
    elif missing := [key for key in roles if getattr(project.sources[name], key) is None]:
        yield KeyProblem(f"the source {name!r} must name its {' and '.join(missing)} column to be used here", *path)


def no_metric(project: Project, name: str, path: KeyPath) -> KeyProblem:
    return KeyProblem(f"there is no metric {name!r}. {suggest(name, project.metrics)}", *path)


def condition_problems(condition: str | None, path: KeyPath) -> Problems:
    try:
        parse_expression(condition or "true")
    except ValueError as error:
        yield KeyProblem(str(error), *path)
