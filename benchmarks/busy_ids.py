"""The workload with one very busy id, as a plain experiment, through links, and with a three-step funnel.

The unit that is exposed first gets a million more events. The links make each user a person with one device, logged
twice. Besides, the busy person is linked to a million devices, and the busy device to a million people without events.
So every person's owner is the device with the same number, and the links must change no result.
"""

import argparse
import json
from datetime import timedelta
from pathlib import Path
from typing import Any, Literal

import duckdb
import yaml

from benchmarks.projects import DAYS, PRE_DAYS, START, Workload, write_project

Design = Literal["plain", "identity", "funnel", "only_sum", "only_funnel"]
_STEPS = {"view": None, "add_to_cart": 1, "purchase": 2}
"""Each step's event, and the days within which it must follow the step before."""
_END = START + timedelta(DAYS)
_UNITS = "(select user_id, min(exposed_at) t from exposures group by 1 having count(distinct variant) = 1)"


def generate(workload: Workload) -> None:
    """Writes the busy unit's events and the links. They grow with the workload, so that linear work shows as such."""
    con, many = _connect(workload), workload.units
    ((busy,),) = con.sql(f"select user_id from {_UNITS} order by t, user_id::text limit 1").fetchall()
    con.sql(
        f"""select {busy}::bigint user_id, occurred_at, event, category, amount / {many} amount
        from '{workload.file("events").name}' where hash(user_id, occurred_at) % 19 = 0 limit {many}"""
    ).to_parquet(str(workload.file("events_busy")))
    con.sql(
        f"""select device_id, person_id, timestamp '{START}' - to_days({PRE_DAYS} + n::int) linked_at from (
            select user_id device_id, user_id person_id, n from (select distinct user_id from events), range(2) t(n)
            union all select user_id, user_id, 0 from {_UNITS}
            union all select n + 1, {busy}, 0 from range({many}) t(n)
            union all select {busy}, -1 - n, 0 from range({many}) t(n)
        )"""
    ).to_parquet(str(workload.file("links")))


def completed_funnels(workload: Workload) -> int:
    """The units that complete the funnel, by as-of joins, which the product does not use."""
    reached = _UNITS
    for event, days in _STEPS.items():
        reached = f"""(
            select r.user_id, e.occurred_at t from {reached} r
            asof join (from events where event = '{event}' and occurred_at < '{_END}') e
            on e.user_id = r.user_id and r.t <= e.occurred_at
            where {f"e.occurred_at < r.t + interval {days} day" if days else "true"}
        )"""
    return int(_connect(workload).sql(f"select count(*) from {reached}").fetchall()[0][0])


def write_design(workload: Workload, design: Design, settings: dict[str, Any]) -> Path:
    """The usual project with one change. The designs `only_*` have one metric, and the others all six besides."""
    folder = write_project(workload, f"busy_{design}", settings)
    project = yaml.safe_load((folder / "experiments.yml").read_text())
    sources, experiment = project["sources"], project["experiments"][workload.names[0]]
    sources["events"]["file"] = "../events*.parquet"
    steps = [
        {"name": event, "where": f"event = '{event}'", **({"within": f"{days}d"} if days else {})}
        for event, days in _STEPS.items()
    ]
    project["metrics"]["checkout"] = {"type": "funnel", "source": "events", "steps": steps}
    if design == "identity":
        sources["exposures"]["id_type"], sources["events"]["id_type"] = "device", "person"
        ids = {"device": "device_id", "person": "person_id"}
        sources["links"] = {"file": "../links.parquet", "ids": ids, "timestamp": "linked_at"}
    elif design == "funnel":
        experiment["secondary"].append("checkout")
    elif design != "plain":
        experiment |= {"primary": ["checkout" if design == "only_funnel" else "revenue"], "secondary": []}
    (folder / "experiments.yml").write_text(yaml.safe_dump(project, sort_keys=False))
    return folder


def _connect(workload: Workload) -> duckdb.DuckDBPyConnection:
    con = duckdb.connect(config={"file_search_path": str(workload.folder), "temp_directory": str(workload.folder)})
    con.sql("create view exposures as from 'exposures.parquet'; create view events as from 'events*.parquet'")
    return con


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description="Writes the files if they are missing, and prints the completed funnels."
    )
    parser.add_argument("--scale", type=float, default=1)
    chosen = Workload(parser.parse_args().scale)
    if not chosen.file("links").exists():
        generate(chosen)
    print(json.dumps(completed_funnels(chosen)))
