"""What Dagster itself costs for an experiment's graph with no work in it, with and without an IO manager."""

import statistics
import tempfile
import time
from pathlib import Path

import dagster as dg

from experiments_pipeline.defs.instance import open_instance
from experiments_pipeline.experiment.lineage import EXPERIMENT_LINEAGE
from experiments_pipeline.project.model import Project

RUNS = 20
QUIET = {"loggers": {"console": {"config": {"log_level": "ERROR"}}}}


def empty_job(*, passes_values: bool) -> dg.JobDefinition:
    def give_value(**upstream_values: object) -> int:
        return 1

    def give_nothing() -> dg.MaterializeResult:
        return dg.MaterializeResult()

    assets, shared = [], {"partitions_def": dg.StaticPartitionsDefinition(["trial"]), "code_version": "1"}
    for name, step in EXPERIMENT_LINEAGE.assets.items():
        upstream = EXPERIMENT_LINEAGE.upstream(step)
        if passes_values:
            assets.append(dg.asset(name=name, ins={each: dg.AssetIn(each) for each in upstream}, **shared)(give_value))
        else:
            assets.append(dg.asset(name=name, deps=upstream, **shared)(give_nothing))
    resources = {"io_manager": dg.FilesystemIOManager()}
    return dg.Definitions(assets, jobs=[dg.define_asset_job("job", assets)], resources=resources).resolve_job_def("job")


def main() -> None:
    jobs = {"no values": empty_job(passes_values=False), "FilesystemIOManager": empty_job(passes_values=True)}
    seconds: dict[str, list[float]] = {name: [] for name in jobs}
    events = {}
    with tempfile.TemporaryDirectory() as folder, open_instance(Project().at(Path(folder))) as instance:
        for _ in range(RUNS):
            for name, job in jobs.items():
                began = time.perf_counter()
                events[name] = len(job.execute_in_process(QUIET, instance, partition_key="trial").all_events)
                seconds[name].append(time.perf_counter() - began)
    for name, each in seconds.items():
        print(f"{name}: {statistics.median(each):.2f} s and {events[name]} events, the median of {RUNS} runs")


if __name__ == "__main__":
    main()
