"""Every table of the store."""

from experiments_pipeline.geo.contracts import GEO_TABLES
from experiments_pipeline.schemas.results import DECISION_HISTORY, EXPERIMENT_TABLES, EXPOSURES, RUNS, UNIT_METRICS

REPLACED = (*EXPERIMENT_TABLES, EXPOSURES, UNIT_METRICS, *GEO_TABLES)
"""The tables in which a run replaces its rows. The first key of each is the experiment or geo test."""

STORE_TABLES = (*(table.published for table in (*REPLACED, DECISION_HISTORY)), RUNS)
