"""Generates the benchmark's exposures and events a day at a time, in order of time, as a log would hold them."""

import argparse
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from benchmarks.projects import CATEGORIES, DAYS, EXPOSED_SHARE, PRE_DAYS, START, Workload
from experiments_pipeline.simulation.files import write_chunks

_SEED = 8
_DAY = 86_400_000_000
_START = np.datetime64(START, "us").astype(np.int64)
_EVENTS = ("purchase", "add_to_cart", "view")
_PURCHASE_SHARE = 0.08
_VIEW_SHARE = 0.75
_LIFT = 0.02
_REPEATS_PER_UNIT = 0.5
_CROSSING_REPEATS = 0.002
# With this spread of activity, the busiest tenth of the users has nearly half of the events.
_ACTIVITY_SD = 1.2


def generate(workload: Workload) -> None:
    workload.folder.mkdir(parents=True, exist_ok=True)
    write_chunks(workload.folder, _chunks(workload), workload.file_format)


def _chunks(workload: Workload) -> Iterator[dict[str, pa.Table]]:
    rng = np.random.default_rng(_SEED)
    users = round(workload.units / EXPOSED_SHARE)
    exposed = rng.permutation(users)[: workload.units]
    exposed_at = np.full(users, DAYS * _DAY)
    exposed_at[exposed] = rng.integers(DAYS * _DAY, size=len(exposed))
    treated = rng.random(users) < 0.5
    yield from _exposures(rng, workload, exposed, exposed_at, treated)

    activity = rng.lognormal(0, _ACTIVITY_SD, users)
    activity /= activity.sum()
    traffic = 1 + 0.15 * np.sin(2 * np.pi * np.arange(PRE_DAYS + DAYS) / 7)
    for day, rows in enumerate(rng.multinomial(workload.events, traffic / traffic.sum()), -PRE_DAYS):
        user = rng.permutation(np.repeat(np.arange(users), rng.multinomial(rows, activity)))
        moment = day * _DAY + np.sort(rng.integers(_DAY, size=rows))
        draw = rng.random(rows)
        purchase = draw < _PURCHASE_SHARE * (1 + _LIFT * (treated[user] & (moment >= exposed_at[user])))
        events = {
            "user_id": user + 1,
            "occurred_at": (_START + moment).astype("datetime64[us]"),
            "event": pa.array(_EVENTS).take(np.where(purchase, 0, 1 + (draw >= 1 - _VIEW_SHARE))),
            "category": pa.array(CATEGORIES).take(rng.integers(len(CATEGORIES), size=rows)),
            "amount": pa.array(rng.lognormal(3.5, 0.8, rows).round(2), mask=~purchase),
        }
        yield {"events": pa.table(events)}


def _exposures(
    rng: np.random.Generator,
    workload: Workload,
    exposed: NDArray[np.int64],
    exposed_at: NDArray[np.int64],
    treated: NDArray[np.bool_],
) -> Iterator[dict[str, pa.Table]]:
    again = rng.choice(exposed, round(_REPEATS_PER_UNIT * len(exposed)))
    user = np.concatenate([exposed, again])
    moment = np.concatenate([exposed_at[exposed], rng.integers(exposed_at[again], DAYS * _DAY)])
    group = np.concatenate([treated[exposed], treated[again] ^ (rng.random(len(again)) < _CROSSING_REPEATS)])
    for rows in np.array_split(np.argsort(moment), DAYS):
        exposures = {
            "user_id": user[rows] + 1,
            "exposed_at": (_START + moment[rows]).astype("datetime64[us]"),
            "variant": pa.array(["control", "treatment"]).take(group[rows].astype(np.int8)),
        }
        if workload.experiments > 1:
            exposures["experiment"] = pa.array(workload.names).take(user[rows] % workload.experiments)
        yield {"exposures": pa.table(exposures)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="1 is 1M units and 20M events")
    parser.add_argument("--experiments", type=int, default=1)
    parser.add_argument("--format", choices=("parquet", "csv"), default="parquet")
    options = parser.parse_args()
    generate(Workload(options.scale, options.experiments, options.format))
