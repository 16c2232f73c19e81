"""Keeps a step from mixing results that were computed from different inputs.

Assets can be materialized one at a time, days apart. So each staged result is stamped with the versions of everything
that it came from, and a step refuses upstream results whose stamps disagree with each other or with today's inputs.
"""

from collections.abc import Mapping
from datetime import date
from functools import cached_property

from experiments_pipeline import __version__
from experiments_pipeline.clock import yesterday
from experiments_pipeline.errors import PipelineError
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.stage import Stamp
from experiments_pipeline.runtime.versions import Version, definition_hash, horizon, version_of

_CHANGED = {
    "definition": "the project file or the product's version has changed",
    "as_of": "the last day differs",
    "files": "a source has changed",
}


class Stamps:
    """Works out the stamp of each step of one run.

    Without `as_of`, the run takes the day of its first step's upstream results, or else yesterday.
    """

    def __init__(self, project: Project, name: str, run_id: str, as_of: date | None) -> None:
        self._project, self._name, self.run_id = project, name, run_id
        self.as_of, self._day_is_fixed = as_of or yesterday(project.timezone), as_of is not None
        self.definition = definition_hash(project, name)
        self.current: Stamp = {}
        """The stamp of the step that is running, or that ran last."""

    @cached_property
    def _version(self) -> Version:
        return version_of(self._project, self._name, self.as_of)

    @property
    def fingerprint(self) -> str:
        """One hash of the current step's inputs. A later run that finds the same one has nothing to do."""
        last_day = horizon(self._project, self._name, self.as_of)
        return Version(self.definition, self.current["files"], last_day, live=False).fingerprint

    def begin(self, step: str, upstream: Mapping[str, Stamp | None], *, reads_sources: bool) -> None:
        """Sets `current` for a step. `upstream` has the stamp of each result that it takes, or else None."""
        stamp = {"definition": f"{self.definition} {__version__}"}
        if self._day_is_fixed or not upstream:
            stamp["as_of"] = self.as_of.isoformat()
        if reads_sources:
            stamp["files"] = self._version.files
            if self._version.live:
                # Each reading of a database may differ from the last, so it is a version of its own.
                stamp[step] = self.run_id
                stamp |= {"row_numbers": self.run_id} if self._numbers_rows else {}
        for name, theirs in upstream.items():
            clashes = [key for key, value in (theirs or {}).items() if stamp.setdefault(key, value) != value]
            if theirs is None or clashes:
                changed = _CHANGED.get(clashes[0], _CHANGED["files"]) if clashes else ""
                why = f"is out of date: {changed}" if clashes else "has no result yet"
                raise PipelineError(f"{step} needs {name}, which {why}. Materialize it with all its upstream assets.")
        self.current, self.as_of, self._day_is_fixed = stamp, date.fromisoformat(stamp["as_of"]), True

    @property
    def _numbers_rows(self) -> bool:
        """Whether a row's number may stand in for its unit. In a database, that number holds for one run only."""
        sources = self._project.named_sources(self._name) if self._name in self._project.experiments else ()
        return any(self._project.sources[name].unit is None for name in sources)
