"""Spark as a warehouse, on a master that the pipeline starts a driver for, or through Spark Connect."""

import warnings

from experiments_pipeline.engines.engine import Engine, Primitives

# Here, because Pandera imports PySpark on any warehouse. No pandas frame is handed to PySpark or taken from it.
warnings.filterwarnings("ignore", r"PySpark does not yet fully support pandas|\[RETRIES_EXCEEDED\]")

ENGINE = Engine(
    title="Spark",
    address=r"(sc|spark|k8s)://.+|local(-cluster)?(\[.+\])?|yarn",
    address_help="a Spark master or sc:// URL",
    dialect="spark",
    warehouse="experiments_pipeline.engines.spark.warehouse:Spark",
    target="experiments_pipeline.engines.spark.target:SparkTarget",
    compiler="experiments_pipeline.engines.spark.compiler:SparkSql",
    stop_session="experiments_pipeline.engines.spark.client:stop_session",
    parallel_runs=False,  # Each process would start a driver, and the first may take the whole cluster.
    primitives=Primitives(
        date_micros="(CAST(unix_date({0}) AS BIGINT) * 86400000000)",
        # Not timestampdiff, which moves a wall time that the session's zone skips.
        timestamp_micros="(({0} - TIMESTAMP_NTZ '1970-01-01 00:00:00') div INTERVAL '0.000001' SECOND)",
        instant_micros="unix_micros({0})",
        from_micros="timestampadd(MICROSECOND, {0}, TIMESTAMP_NTZ '1970-01-01 00:00:00')",
        whole_division="(({0}) div {1})",
        text_hash="CAST(conv(substr(md5({0}), 1, 7), 16, 10) AS INTEGER)",
        pair="named_struct('k', {0}, 'v', {1})",
        second_of_pair="({0}).v",
        no_leading_zeros="trim(LEADING '0' FROM {0})",
        to_timestamp="try_cast({0} AS TIMESTAMP_NTZ)",
        to_instant="try_cast({0} AS TIMESTAMP_LTZ)",
    ),
)
