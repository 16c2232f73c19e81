"""Defines a Dagster asset for each source and each step. A step's asset has a partition per experiment or geo test."""

import warnings
from collections.abc import Mapping, Sequence

import dagster as dg

from experiments_pipeline import __version__
from experiments_pipeline.defs.execution import outcome_of
from experiments_pipeline.defs.metadata import column_schema
from experiments_pipeline.defs.naming import IO_MANAGER, Naming
from experiments_pipeline.errors import PipelineError
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.lineage import Lineage
from experiments_pipeline.runtime.step import Step
from experiments_pipeline.runtime.versions import sources_of
from experiments_pipeline.store.contract import Table


def source_assets(project: Project, naming: Naming) -> list[dg.AssetSpec]:
    """An external asset for each source. Its `sql` and `url` are not shown, since they may hold secrets."""
    return [
        dg.AssetSpec(
            naming.source(name),
            group_name=naming.prefixed("sources"),
            description=source.description or f"The source {name}: {source.file or source.table or 'a query'}.",
            kinds={"file" if source.file else "table" if source.table else "sql"},
        )
        for name, source in project.sources.items()
    ]


def sources_by_step(project: Project) -> dict[str, set[str]]:
    """The names of the sources that each first step of a lineage depends on, by the step's name."""
    exposures = {experiment.exposures for experiment in project.experiments.values()}
    measured = {s for each in project.experiments.values() for m in each.roles for s in project.metric_sources(m)}
    used = {source for name in project.experiments for source in sources_of(project, name)}
    regional = {source for name in project.geo_tests for source in sources_of(project, name)}
    return {"raw_exposures": exposures, "raw_events": (used - exposures) | measured, "geo_series": regional}


def step_asset(
    lineage: Lineage, step: Step, partitions: dg.DynamicPartitionsDefinition, sources: Sequence[str], naming: Naming
) -> dg.AssetsDefinition:
    """The asset that runs `step`, with an asset check for each of the step's health checks."""
    key, checks = naming.asset(step.name), step.checks
    with warnings.catch_warnings():
        # Partitioned checks are a preview feature. Without them, one experiment's pass would hide another's failure.
        warnings.simplefilter("ignore", dg.PreviewWarning)
        specs = [
            dg.AssetCheckSpec(name, asset=key, description=description, partitions_def=partitions)
            for name, description in checks.items()
        ]

    @dg.asset(
        key=key,
        description=step.description,
        group_name=naming.prefixed(str(step.group)),
        deps=[*map(naming.asset, lineage.upstream(step)), *map(naming.source, sources)],
        partitions_def=partitions,
        check_specs=specs,
        code_version=__version__,
        required_resource_keys={naming.resource},
        io_manager_key=IO_MANAGER,
        metadata={"dagster/column_schema": column_schema(step.table)} if isinstance(step.table, Table) else {},
        output_required=True,
    )
    def asset(context: dg.AssetExecutionContext) -> dg.MaterializeResult:  # type: ignore[type-arg]
        try:
            outcome = outcome_of(context, step, naming)
        except PipelineError as error:
            raise dg.Failure(str(error), allow_retries=False) from None
        selected = sorted(checks.keys() & {each.name for each in context.selected_asset_check_keys})
        results = [_check_result(name, outcome.findings) for name in selected]
        return dg.MaterializeResult(
            metadata=outcome.metadata, check_results=results, data_version=dg.DataVersion(outcome.version)
        )

    return _with_own_io_manager(asset) if checks else asset


def _with_own_io_manager(asset: dg.AssetsDefinition) -> dg.AssetsDefinition:
    """The asset with our IO manager on every output.

    Dagster gives the outputs of checks the default IO manager, so our runs would otherwise start that of a host
    deployment.
    """
    outs = {
        name: dg.Out(out.dagster_type, out.description, out.is_required, IO_MANAGER, out.metadata, out.code_version)
        for name, out in asset.op.output_dict.items()
    }
    attributes = asset.get_attributes_dict()
    attributes["node_def"] = asset.op.with_replaced_properties(asset.op.name, outs=outs)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.BetaWarning)  # About arguments that are only copied here.
        return dg.AssetsDefinition(**attributes)


def _check_result(name: str, findings: Sequence[Mapping[str, str]]) -> dg.AssetCheckResult:
    """One health check as an asset check. A warning fails it too, with a lower severity."""
    own = [row for row in findings if row["check_name"] == name]
    not_passed = [row for row in own if row["status"] != "pass"]
    failed = any(row["status"] == "fail" for row in own)
    return dg.AssetCheckResult(
        check_name=name,
        passed=not not_passed,
        severity=dg.AssetCheckSeverity.ERROR if failed else dg.AssetCheckSeverity.WARN,
        description=None if own else "It does not apply here.",
        metadata={row["subject"]: row["detail"] for row in not_passed or own},
    )
