"""The whole project, and the references between its parts."""

import re
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, PrivateAttr, SecretStr, model_validator

from experiments_pipeline.engines.engine import Engine
from experiments_pipeline.engines.registry import engine_for
from experiments_pipeline.fields import KeyProblem, Label, Labels, Model, Zone
from experiments_pipeline.metrics.base import DerivedMetric, Metric, SourceMetric
from experiments_pipeline.metrics.registry import AnyMetric
from experiments_pipeline.names import fold
from experiments_pipeline.project.cron import valid_cron
from experiments_pipeline.project.experiment import Analysis, Experiment
from experiments_pipeline.project.geo import GeoTest
from experiments_pipeline.project.source import Source
from experiments_pipeline.project.user_sql import column_paths

SchemaName = Annotated[str, Field(pattern=r"^[a-z_][a-z0-9_]{0,62}$")]


def _memory(text: str) -> str:
    if not re.fullmatch(r"\d+(\.\d+)? ?[MGT]i?B", text, re.IGNORECASE):
        raise ValueError(f"{text!r} is not an amount of memory: write it as 4GB or 500MB")
    return text


class Schedule(Model):
    """When the daemon refreshes results."""

    cron: Annotated[str, AfterValidator(valid_cron)] = "0 6 * * *"
    timezone: Zone | None = None
    """The zone of the cron times; the project's by default."""
    sensor_seconds: int = Field(default=30, ge=1)
    """How often the sensor looks for changed sources and definitions."""
    late_days: int = Field(default=3, ge=0, le=365)
    """For how many days after its end an experiment is still refreshed, for late data."""


class Project(Model):
    """The sources, metrics, experiments and geo tests of one team."""

    timezone: Zone = "UTC"
    """Days are cut here, and timestamps without an offset are read in it."""
    store: SecretStr = SecretStr("sqlite:///output/results.db")
    """Where results go: an SQLite or PostgreSQL URL."""
    store_schema: SchemaName = "experiments_pipeline"
    """The schema of the result tables on PostgreSQL."""
    warehouse: SecretStr = SecretStr("duckdb")
    """Where rows are worked on: duckdb, duckdb:///file, or a PostgreSQL or Spark URL."""
    warehouse_schema: SchemaName = "experiments_pipeline_work"
    """The schema of the unit-level tables on PostgreSQL and Spark."""
    memory_limit: Annotated[str, AfterValidator(_memory)] | None = None
    """What embedded DuckDB may use before it spills to disk, such as 4GB."""
    schedule: Schedule = Field(default_factory=Schedule)
    webhook: SecretStr | None = None
    """A URL that takes Slack-compatible JSON about failed runs and newly failing health checks."""
    include: Labels = ()
    """More files of this shape: paths or globs."""
    analysis: Analysis = Field(default_factory=Analysis)
    """The default for every experiment, key by key."""
    sources: dict[Label, Source] = Field(default_factory=dict)
    metrics: dict[Label, AnyMetric] = Field(default_factory=dict)
    experiments: dict[Label, Experiment] = Field(default_factory=dict)
    geo_tests: dict[Label, GeoTest] = Field(default_factory=dict)

    _root: Path = PrivateAttr(default_factory=Path.cwd)

    @property
    def root(self) -> Path:
        return self._root

    @property
    def output(self) -> Path:
        return self._root / "output"

    @property
    def names(self) -> tuple[str, ...]:
        """Every experiment and geo test."""
        return (*self.experiments, *self.geo_tests)

    @property
    def engine(self) -> Engine:
        """The kind of warehouse that the `warehouse` key names."""
        return engine_for(self.warehouse.get_secret_value())

    def at(self, root: Path) -> Self:
        placed = self.model_copy()
        placed._root = root
        return placed

    def settings(self, experiment: str) -> Analysis:
        return self.experiments[experiment].analysis.over(self.analysis)

    def built_from(self, metric: str) -> list[Metric]:
        """A metric, followed by its inputs, their inputs and so on."""
        own = self.metrics[metric]
        return [own, *(each for name in own.inputs.values() for each in self.built_from(name))]

    def parts(self, metric: str) -> tuple[SourceMetric, ...]:
        """The metrics that read rows for this one: those that it is built from, or else the metric itself."""
        return tuple(each for each in self.built_from(metric) if isinstance(each, SourceMetric))

    def metric_sources(self, metric: str) -> list[str]:
        return list(dict.fromkeys(source for part in self.parts(metric) for source in part.sources))

    def kind_of(self, name: str) -> str:
        return "geo_test" if name in self.geo_tests else "experiment"

    def unit_sources(self, experiment: str) -> list[str]:
        """The sources that an experiment joins by unit: its exposures, and those that measure or select its units."""
        own = self.experiments[experiment]
        measured = [source for metric in own.roles for source in self.metric_sources(metric)]
        described = [self.dimension_column(each)[0] for each in (*own.dimensions, *self.where_columns(experiment))]
        selecting = [*own.exclude, own.activation.source if own.activation else None]
        return list(dict.fromkeys(filter(None, [own.exposures, *measured, *described, *selecting])))

    def named_sources(self, name: str) -> list[str]:
        """The sources that an experiment or geo test names itself, and its links. Their queries may read others."""
        if name in self.geo_tests:
            return [self.geo_tests[name].source]
        own, joined = self.experiments[name], self.unit_sources(name)
        links = [each for source in joined for each in self.link_sources(own.exposures, source)]
        return list(dict.fromkeys(filter(None, [*joined, *links, own.allocation.source])))

    def foreign_type(self, exposures: str, source: str) -> str | None:
        """A source's type of id, if that is not the exposures'. A source that gives none has the exposures'."""
        own, other = (fold(self.sources[each].id_type or "") for each in (exposures, source))
        return other if other and own and other != own else None

    def link_sources(self, exposures: str, source: str) -> list[str]:
        """The sources of links between the exposures' ids and a source's. Empty if they have one type."""
        types = self.sources[exposures].id_type, self.foreign_type(exposures, source)
        return [name for name, each in self.sources.items() if all(map(each.id_column, types))]

    def where_columns(self, experiment: str) -> list[str]:
        """The columns in an experiment's `where`, each named as a dimension would be."""
        return column_paths(self.experiments[experiment].where)

    def dimension_column(self, dimension: str) -> tuple[str | None, str]:
        """A dimension's source (None for the exposure row) and column."""
        named = [name for name in self.sources if dimension.startswith(f"{name}.")]
        source = max(named, key=len, default=None)
        return (source, dimension[len(source) + 1 :]) if source else (None, dimension)

    @model_validator(mode="after")
    def _inherit_directions(self) -> Self:
        """A share of slow pages is better when lower, as the load time is, unless its own `better` says otherwise."""
        lower = {name for name, metric in self.metrics.items() if metric.better == "lower"}
        while heirs := [
            name
            for name, metric in self.metrics.items()
            if isinstance(metric, DerivedMetric)
            and metric.rises_with_inputs
            and "better" not in metric.model_fields_set
            if lower.issuperset(metric.inputs.values())
        ]:
            self.metrics.update({name: self.metrics[name].model_copy(update={"better": "lower"}) for name in heirs})
            lower.update(heirs)
        return self

    @model_validator(mode="after")
    def _addresses(self) -> Self:
        # The messages leave the address out, as it may hold a password.
        engine_for(self.warehouse.get_secret_value())
        store = self.store.get_secret_value()
        if not re.fullmatch(r"sqlite:///(?!:memory:).+|postgres(ql)?(\+psycopg2?)?://.*", store):
            raise KeyProblem("the store is sqlite:///FILE or postgresql://...", "store")
        if self.webhook and not re.match(r"https?://[^/\s]", self.webhook.get_secret_value()):
            raise KeyProblem("the webhook is an http:// or https:// URL", "webhook")
        return self
