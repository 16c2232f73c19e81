"""Each step as a software-defined asset, with one partition for each experiment or geo test."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import dagster as dg
import pandas as pd

from experiments_pipeline import __version__
from experiments_pipeline.defs.metadata import column_schema, result_metadata
from experiments_pipeline.defs.resources import RESOURCE
from experiments_pipeline.errors import PipelineError
from experiments_pipeline.names import identifier
from experiments_pipeline.plan.versions import sources_of
from experiments_pipeline.project.model import Project
from experiments_pipeline.schemas.contract import Table
from experiments_pipeline.schemas.geo import GEO_CHECK_NAMES
from experiments_pipeline.schemas.results import CHECKS
from experiments_pipeline.steps.step import Step

_CHECKS = {"health_checks": CHECKS, "geo_checks": {**GEO_CHECK_NAMES, "bad_rows": CHECKS["bad_rows"]}}


def source_key(name: str) -> dg.AssetKey:
    return dg.AssetKey(["source", identifier(name)])


def source_assets(project: Project) -> list[dg.AssetSpec]:
    """A source's `sql` and `url` are left out, as they may hold secrets from the environment."""
    return [
        dg.AssetSpec(
            source_key(name),
            group_name="sources",
            description=source.description or f"The source {name}: {source.file or source.table or 'a query'}.",
            kinds={"file" if source.file else "table" if source.table else "sql"},
        )
        for name, source in project.sources.items()
    ]


def sources_read(project: Project) -> dict[str, set[str]]:
    """The sources behind each of the first steps."""
    exposures = {experiment.exposures for experiment in project.experiments.values()}
    measured = {
        str(part.source) for each in project.experiments.values() for m in each.roles for part in project.parts(m)
    }
    used = {source for name in project.experiments for source in sources_of(project, name)}
    regional = {source for name in project.geo_tests for source in sources_of(project, name)}
    return {"raw_exposures": exposures, "raw_events": (used - exposures) | measured, "geo_series": regional}


def step_asset(step: Step, partitions: dg.DynamicPartitionsDefinition, sources: Sequence[str]) -> dg.AssetsDefinition:
    checks = _CHECKS.get(step.name, {})
    with warnings.catch_warnings():
        # Partitioned checks are a preview. Without them, one experiment's pass would hide another's failure.
        warnings.simplefilter("ignore", dg.PreviewWarning)
        specs = [
            dg.AssetCheckSpec(name, asset=step.name, description=description, partitions_def=partitions)
            for name, description in checks.items()
        ]

    @dg.asset(
        name=step.name,
        description=step.description,
        group_name=step.group,
        deps=[*step.upstream, *map(source_key, sources)],
        partitions_def=partitions,
        check_specs=specs,
        code_version=__version__,
        required_resource_keys={RESOURCE},
        metadata={"dagster/column_schema": column_schema(step.table)} if isinstance(step.table, Table) else {},
        output_required=True,
    )
    def asset(context: dg.AssetExecutionContext) -> dg.MaterializeResult:  # type: ignore[type-arg]
        try:
            run = getattr(context.resources, RESOURCE).run(context)
            result = run.execute(step)
        except PipelineError as error:
            raise dg.Failure(str(error), allow_retries=False) from None
        selected = {key.name for key in context.selected_asset_check_keys}
        outcomes = _check_results(result, {name for name in checks if name in selected}) if checks else ()
        return dg.MaterializeResult(metadata=result_metadata(step, run, result), check_results=list(outcomes))

    return asset


def _check_results(findings: pd.DataFrame, names: set[str]) -> Iterator[dg.AssetCheckResult]:
    for name in sorted(names):
        own = findings[findings["check_name"] == name]
        doubts = own[own["status"] != "pass"]
        shown = doubts if len(doubts) else own
        details: Mapping[str, Any] = dict(zip(shown["subject"], shown["detail"], strict=True))
        yield dg.AssetCheckResult(
            check_name=name,
            passed=doubts.empty,
            severity=dg.AssetCheckSeverity.ERROR if (own["status"] == "fail").any() else dg.AssetCheckSeverity.WARN,
            description=None if len(own) else "It does not apply here.",
            metadata=details,
        )
