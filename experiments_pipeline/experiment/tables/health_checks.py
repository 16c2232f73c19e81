"""The table `health_checks`, and the list of the checks that fill it."""

from collections.abc import Collection

from experiments_pipeline.experiment.checks import assignment, sample_ratio, sources
from experiments_pipeline.experiment.checks.aa_calibration import aa_calibration
from experiments_pipeline.experiment.checks.activation import activation
from experiments_pipeline.experiment.checks.clusters import few_clusters
from experiments_pipeline.experiment.checks.duplicate_rows import duplicate_rows
from experiments_pipeline.experiment.checks.early_events import early_events
from experiments_pipeline.experiment.checks.identity import identity
from experiments_pipeline.experiment.checks.join_rate import join_rate
from experiments_pipeline.experiment.checks.link_rate import link_rate
from experiments_pipeline.experiment.checks.listed_ids import cluster_ids, exclude_list
from experiments_pipeline.experiment.checks.missing_days import missing_days
from experiments_pipeline.experiment.checks.outliers import outliers
from experiments_pipeline.experiment.checks.pre_exposure_bias import pre_exposure_bias
from experiments_pipeline.experiment.checks.unit_rows import unit_rows
from experiments_pipeline.experiment.tables.columns import EXPERIMENT_KEY
from experiments_pipeline.runtime.checks import checks_step, checks_table
from experiments_pipeline.store.contract import Row

_OF_THE_SPLIT = (sample_ratio.sample_ratio, sample_ratio.daily_ratio, sample_ratio.segment_ratio)
_OF_THE_DESIGN = (activation, few_clusters, cluster_ids, exclude_list, identity, link_rate)
_OF_THE_UNITS = (assignment.crossover, assignment.unknown_group, assignment.carry_over, assignment.split_changed)
_OF_THE_SOURCES = (unit_rows, sources.bad_rows, sources.freshness, missing_days, duplicate_rows, join_rate)
_OF_THE_METRICS = (sources.allocation, early_events, pre_exposure_bias, outliers, aa_calibration)
CHECKS = (*_OF_THE_SPLIT, *_OF_THE_DESIGN, *_OF_THE_UNITS, *_OF_THE_SOURCES, *_OF_THE_METRICS)
"""In the order in which a recommendation names them."""

HEALTH_CHECKS = checks_table(
    "health_checks", "Whether the results can be trusted.", EXPERIMENT_KEY, "source, metric or dimension"
)
health_checks = checks_step(
    HEALTH_CHECKS, "results", "Whether the assignment, the sources and the metrics can be trusted.", CHECKS
)


def invalidates(row: Row, primary_sources: Collection[str]) -> bool:
    """Whether a row of this table makes the experiment invalid."""
    when = next(each.invalidates for each in CHECKS if each.name == row["check_name"])
    return row["status"] == "fail" and (
        when == "always" or (when == "on_primary_source" and row["subject"] in primary_sources)
    )
