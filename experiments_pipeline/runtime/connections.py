"""What the steps of one experiment or geo test work with. Everything is opened on first use."""

import shutil
import tempfile
import uuid
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import duckdb
import sqlalchemy as sa

from experiments_pipeline.clock import local_day, today, wall_time, yesterday
from experiments_pipeline.engines.base import Warehouse
from experiments_pipeline.engines.duckdb import warehouse as embedded
from experiments_pipeline.engines.registry import open_warehouse
from experiments_pipeline.engines.sql import Query
from experiments_pipeline.errors import DataError
from experiments_pipeline.experiment.labels import spellings
from experiments_pipeline.experiment.plan import Plan, plan_experiment
from experiments_pipeline.experiment.scope import Scope, SourceProfile
from experiments_pipeline.experiment.units import exposures_sql as exposures
from experiments_pipeline.experiment.units.events import Timeline
from experiments_pipeline.names import slug
from experiments_pipeline.project.geo import GeoTest
from experiments_pipeline.project.model import Project
from experiments_pipeline.sources import timestamps as times
from experiments_pipeline.sources.opening import ALL_DAYS, Days, Sources
from experiments_pipeline.sources.relations import Relation
from experiments_pipeline.sources.selection import Selection, experiment_selections, geo_selections
from experiments_pipeline.sources.specs import ROW
from experiments_pipeline.store.database import Store

_STRAY_AFTER = timedelta(days=366)
# The check of missing days tells a closed shop from a gap by seeing each weekday twice.
_WEEKDAYS_TWICE = 14


def work_folder(project: Project, name: str) -> Path:
    return project.output / "work" / slug(name)


class Workspace(ExitStack):
    """The caller holds `folder` alone: by the experiment's lock, or because it is temporary."""

    def __init__(self, project: Project, name: str, folder: Path, as_of: date | None = None, owner: str = "") -> None:
        """`owner` names the tables in a shared warehouse, where they are not to replace the experiment's own."""
        super().__init__()
        self.project, self.name, self._folder, self._owner = project, name, folder, owner or name
        self.as_of = as_of or yesterday(project.timezone)
        self._relations: dict[str, Relation] = {}

    @cached_property
    def plan(self) -> Plan:
        return plan_experiment(self.project, self.name)

    @property
    def geo_test(self) -> GeoTest:
        return self.project.geo_tests[self.name]

    @cached_property
    def store(self) -> Store:
        return self.enter_context(Store(self.project))

    @cached_property
    def _scratch(self) -> Path:
        scratch = self._folder / "scratch"
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir(parents=True)
        self.callback(shutil.rmtree, scratch, ignore_errors=True)
        return scratch

    @cached_property
    def local(self) -> duckdb.DuckDBPyConnection:
        return self.enter_context(
            embedded.connect(self.project, self._folder / "tables.duckdb", self._scratch / "spill")
        )

    @cached_property
    def warehouse(self) -> Warehouse:
        home = self._folder if self._owner == self.name else None
        warehouse = open_warehouse(self.project, self._owner, self.local, home)
        self.callback(warehouse.close)
        return warehouse

    @cached_property
    def selection(self) -> dict[str, Selection]:
        if self.name in self.project.geo_tests:
            return geo_selections(self.geo_test, self.project.sources[self.geo_test.source])
        return experiment_selections(self.plan)

    @cached_property
    def sources(self) -> Sources:
        return Sources(self.project, self.warehouse, self.local, self._scratch)

    def relation(self, source: str) -> Relation:
        if source not in self._relations:
            self._relations[source] = self.sources.open(source, self.selection[source], self._days_to_copy(source))
        return self._relations[source]

    def with_columns(self, source: str, columns: Collection[str]) -> Relation:
        """A source with further columns as text, where they can be read. Its rows are not numbered."""
        if not columns:
            return self.relation(source)
        selection = Selection(self.selection[source].columns - {ROW}, self.selection[source].expressions)
        return self.sources.open(source, selection, self._days_to_copy(source), also=columns.__contains__)

    def _days_to_copy(self, source: str) -> Days:
        """The days that are needed of a source with a `url`."""
        if not self.project.sources[source].url:
            return ALL_DAYS
        if self.name in self.project.geo_tests:
            return None, self.as_of
        plan, experiment = self.plan, self.plan.experiment
        # A change log or a table of units describes the experiment's days from outside them.
        described = {home for home, _ in plan.dimensions.values()} - {experiment.exposures}
        if source == experiment.allocation.source or source in described:
            return ALL_DAYS
        last = min(self.as_of, experiment.end or self.as_of)
        # Exposures before `start` say where a unit's pre-period ends.
        if source == experiment.exposures or not experiment.start:
            return None, last
        seen, first = self.relation(experiment.exposures), experiment.start
        earlier = exposures.earlier_rows(plan, seen, self.experiment_keys(seen, plan.key)[0])
        if earlier is not None and plan.analysis.cuped:
            (earliest,) = self.warehouse.row(sa.select(sa.func.min(times.micros(seen))).where(earlier))
            first = first if earliest is None else self.day_of(seen, earliest)
        return first - timedelta(days=max(plan.days_before, _WEEKDAYS_TWICE)), last

    def labels(self, select: Query, relation: Relation, role: str) -> list[tuple[Any, ...]]:
        """The rows of a query for a column's different values, unless there are too many to be labels."""
        if len(rows := self.warehouse.rows(select)) > exposures.MAX_LABELS:
            raise DataError(
                f"The {role} column of {relation.name!r} has more than the limit of {exposures.MAX_LABELS:,} values. "
                "Check that it is the right column."
            )
        return rows

    def experiment_keys(self, relation: Relation, key: str) -> tuple[list[str], list[str]]:
        """How a source spells an experiment's label, and all the labels that it has."""
        if not relation.source.experiment:
            return [], []
        found = [label for (label,) in self.labels(exposures.experiment_labels(relation), relation, "experiment")]
        return spellings(key, sorted(found)), found

    def profile(self, relation: Relation, *, dated: bool = True) -> SourceProfile:
        if dated and relation.source.timestamp:
            strays_from = max(today(self.project.timezone), self.as_of) + _STRAY_AFTER
            rows, *ends = self.warehouse.row(times.profile(relation, strays_from, quick=True))
            if rows and None in ends:
                rows, *ends = self.warehouse.row(times.profile(relation, strays_from, quick=False))
        else:
            (rows,), ends = self.warehouse.row(sa.select(sa.func.count()).select_from(relation.rows)), [None, None]
        first, last = (None if each is None else self.day_of(relation, each) for each in ends)
        return SourceProfile(rows, first, last, relation.skipped, relation.first_skipped)

    def day_of(self, relation: Relation, micros: int) -> date:
        """The local day of a time on the relation's own clock."""
        instant = relation.role_type("timestamp") == "instant"
        return local_day(micros, self.project.timezone) if instant else wall_time(micros).date()

    @property
    def text_ids(self) -> bool:
        """Integer ids join faster, but only if every source has them."""
        return any(self.relation(source).role_type("unit") != "integer" for source in self.plan.unit_sources)

    def timelines(self, scope: Scope) -> dict[str, Timeline]:
        exposed = self.warehouse.table("exposures")
        return {
            source: Timeline(self.plan, scope, self.relation(source), exposed, timed)
            for source, timed in self._timed.items()
        }

    @cached_property
    def _timed(self) -> dict[str, bool]:
        return {source: self.has_times(self.relation(source)) for source in self.plan.event_sources}

    def has_times(self, events: Relation) -> bool:
        """Dates are often stored as midnights. Taken as times, a day's events would all precede its exposures."""
        if not events.timed or (events.role_type("timestamp") == "instant" and self.project.timezone != "UTC"):
            return events.timed
        rows = self.warehouse.rows
        return bool(rows(times.any_time_of_day(events)) or not rows(sa.select(events.role("timestamp")).limit(1)))


@contextmanager
def temporary_workspace(project: Project, name: str = "", as_of: date | None = None) -> Iterator[Workspace]:
    """Its tables are gone afterwards."""
    project.output.mkdir(exist_ok=True)
    with (
        tempfile.TemporaryDirectory(prefix="temporary-", dir=project.output) as folder,
        Workspace(project, name, Path(folder), as_of, f"tmp_{uuid.uuid4().hex[:12]}") as work,
    ):
        warehouse = work.warehouse
        try:
            yield work
        finally:
            warehouse.drop_all()
