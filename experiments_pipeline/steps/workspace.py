"""What the steps of one experiment or geo test work with. Everything is opened on first use."""

import shutil
from contextlib import ExitStack
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path

import duckdb
import sqlalchemy as sa

from experiments_pipeline.names import slug
from experiments_pipeline.plan.clock import local_day, today, wall_time, yesterday
from experiments_pipeline.plan.experiment import Plan, plan_experiment
from experiments_pipeline.plan.scope import Extent, Scope
from experiments_pipeline.plan.wants import Wants, experiment_wants, geo_wants
from experiments_pipeline.project.geo import GeoTest
from experiments_pipeline.project.model import Project
from experiments_pipeline.queries import times
from experiments_pipeline.queries.events import Timeline
from experiments_pipeline.queries.relations import Relation
from experiments_pipeline.steps.sourcing import Sources
from experiments_pipeline.store.database import Store
from experiments_pipeline.warehouse import embedded
from experiments_pipeline.warehouse.base import Warehouse
from experiments_pipeline.warehouse.engines import open_warehouse

_STRAY_AFTER = timedelta(days=366)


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
        warehouse = open_warehouse(self.project, self._owner, self.local)
        self.callback(warehouse.close)
        return warehouse

    @cached_property
    def wants(self) -> dict[str, Wants]:
        if self.name in self.project.geo_tests:
            return geo_wants(self.geo_test, self.project.sources[self.geo_test.source])
        return experiment_wants(self.plan)

    @cached_property
    def sources(self) -> Sources:
        first, last = None, self.as_of
        if self.name in self.project.experiments:
            experiment, cuped = self.plan.experiment, self.plan.analysis.cuped
            first = experiment.start and experiment.start - timedelta(days=cuped.hours // 24 + 1 if cuped else 0)
            last = min(last, experiment.end or last)
        return Sources(self.project, self.warehouse, self.local, self._scratch, (first, last))

    def relation(self, source: str) -> Relation:
        if source not in self._relations:
            # A change log or a table of units describes the experiment's days from outside them.
            outside = self.name in self.project.experiments and (
                source == self.plan.experiment.allocation.source
                or source in {home for home, _ in self.plan.dimensions.values()} - {self.plan.experiment.exposures}
            )
            self._relations[source] = self.sources.open(source, self.wants[source], all_days=outside)
        return self._relations[source]

    def extent(self, relation: Relation, *, dated: bool = True) -> Extent:
        if dated and relation.source.timestamp:
            strays_from = max(today(self.project.timezone), self.as_of) + _STRAY_AFTER
            rows, *ends = self.warehouse.row(times.extent(relation, strays_from, quick=True))
            if rows and None in ends:
                rows, *ends = self.warehouse.row(times.extent(relation, strays_from, quick=False))
        else:
            (rows,), ends = self.warehouse.row(sa.select(sa.func.count()).select_from(relation.rows)), [None, None]
        first, last = (None if each is None else self.day_of(relation, each) for each in ends)
        return Extent(rows, first, last, relation.skipped, relation.first_skipped)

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
