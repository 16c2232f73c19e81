"""Hashes the inputs of an experiment or geo test, so that unchanged work is skipped and stale steps are noticed."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

from pydantic import SecretStr
from sqlglot import exp

from experiments_pipeline import __version__
from experiments_pipeline.names import digest
from experiments_pipeline.project.model import Project
from experiments_pipeline.project.user_sql import named_sources, other_tables, source_query
from experiments_pipeline.sources.files.locate import files_version, find_files

REST_OF_WEEK = timedelta(days=6)
"""Added to a geo test's end, because a weekly row may be dated by its first day and counts only once it is over."""


@dataclass(frozen=True)
class Version:
    """The state of the inputs that an experiment's or geo test's results depend on."""

    definition: str
    """A hash of its part of the project file."""
    files: str
    """A hash of its files' versions."""
    horizon: date | None
    """The last day that a run may analyse. None if the results do not depend on the date."""
    live: bool
    """Whether it reads a database, whose rows can change without changing this version."""

    @property
    def fingerprint(self) -> str:
        return digest(self.definition, self.files, self.horizon, __version__)


def sources_of(project: Project, name: str) -> list[str]:
    """Every source that an experiment or geo test reads, including those named in other sources' queries."""
    found = project.named_sources(name)
    for each in found:
        source = project.sources[each]
        if source.sql and not source.url:
            named = named_sources(source_query(source, project.engine), project.sources, each)
            found += [inner for inner in named if inner not in found]
    return found


def is_live(project: Project, name: str) -> bool:
    """Whether a source's rows can change while no file does: it reads a database, or its query uses the time.

    The other sources that its query names are not considered.
    """
    source = project.sources[name]
    if not source.sql or source.url:
        return not source.file
    query = source_query(source, project.engine)
    tells_time = query.find(exp.CurrentDate, exp.CurrentTimestamp) is not None or "now(" in source.sql.lower()
    return tells_time or source.dialect == "native" or bool(other_tables(query, project.sources, name))


def end_of(project: Project, name: str) -> date | None:
    return project.geo_tests[name].last_day if name in project.geo_tests else project.experiments[name].end


def files_of(project: Project, name: str) -> list[tuple[Path, ...]]:
    """The paths of each file source that an experiment or geo test reads."""
    sources = [project.sources[each] for each in sources_of(project, name)]
    return [find_files(source, project.root) for source in sources if source.file]


def definition_hash(project: Project, name: str) -> str:
    """A hash of the keys in the project file that an experiment's or geo test's results depend on."""
    sources = {each: project.sources[each] for each in sources_of(project, name)}
    described: list[object] = [(each, source.model_dump(), _address(source.url)) for each, source in sources.items()]
    if name in project.geo_tests:
        described.append(project.geo_tests[name].model_dump())
    else:
        experiment = project.experiments[name]
        described += [experiment.model_dump(exclude={"analysis"}), project.settings(name).model_dump()]
        for metric in experiment.roles:
            described += [each.model_dump() for each in project.built_from(metric)]
    return digest(described, project.timezone, _address(project.warehouse), project.warehouse_schema)


def horizon(project: Project, name: str, as_of: date) -> date | None:
    """The last day to analyse: `as_of`, or the end if that is earlier. None without an end or any dated source."""
    end = end_of(project, name)
    if end and name in project.geo_tests:
        end += REST_OF_WEEK
    dated = end is not None or any(project.sources[each].timestamp for each in sources_of(project, name))
    return min(end or as_of, as_of) if dated else None


def version_of(project: Project, name: str, as_of: date) -> Version:
    return Version(
        definition=definition_hash(project, name),
        files=digest([files_version(paths) for paths in files_of(project, name)]),
        horizon=horizon(project, name, as_of),
        live=any(is_live(project, each) for each in sources_of(project, name)),
    )


def _address(url: SecretStr | None) -> str | None:
    """The URL without credentials, so that a new password causes no run and no hash of a password is stored."""
    return re.sub(r"(?<=://).*@|(password|token)=[^&;]*", "", url.get_secret_value()) if url else None
