"""Collects the column names that a project file mentions."""

from contextlib import suppress

from sqlglot import exp

from experiments_pipeline.project.model import Project
from experiments_pipeline.project.user_sql import parse_expression


def column_names(project: Project) -> set[str]:
    """The column names that the project uses, in all its sources together.

    A `value` such as `a - b` gives "a" and "b", and also "a - b", since a column may have that very name.
    """
    names: set[str | None] = set()
    for source in project.sources.values():
        names |= {source.unit, source.units, source.timestamp, source.experiment, source.group, source.geo}
        names |= {source.share, *source.unique}
    for experiment in project.experiments.values():
        names |= {project.dimension_column(each)[1] for each in experiment.dimensions} | {experiment.cluster}
    names |= {column for source in project.sources.values() for column in source.ids.values()}
    keys = ("value", "where", "covariate")
    expressions = {getattr(metric, key, None) for metric in project.metrics.values() for key in keys}
    expressions |= {text for each in project.geo_tests.values() for text in (each.value, each.cost)}
    expressions |= {source.where for source in project.sources.values()}
    for each in project.experiments.values():
        expressions |= {each.where, each.activation and each.activation.where}
    expressions |= {step.where for metric in project.metrics.values() for step in getattr(metric, "steps", ())}
    for text in filter(None, expressions):
        with suppress(ValueError):
            names |= {column.name for column in parse_expression(text).find_all(exp.Column)}
    return set(filter(None, names | expressions))
