"""Simulates the shop's app: who installs it, how often they open it, and how far they get in joining its club."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from experiments_pipeline.simulation.truth import (
    APP_EXPERIMENTS,
    APP_FIRST_DAY,
    CLUB_VIEWERS,
    FUNNEL_RATES,
    LAST_DAY,
    MIGRATION,
    SIGNUP,
    AppExperiment,
)

Integers = NDArray[np.int64]

_DAY = 86_400
_SECONDS = ((LAST_DAY - APP_FIRST_DAY).days + 1) * _DAY
_INSTALLERS = 0.3
_LATER_OPENS = 1.5
_MEDIAN_LOAD_SECONDS = 1.8
_MEAN_WAITS = {"viewed_club": 3 * 3600, "started_form": 40, "sent_form": 120, "confirmed_email": 1800}
"""The mean number of seconds between each event and the one before it."""


def app_users(rng: np.random.Generator, ids: Integers) -> dict[str, pa.Table]:
    """The rows of `app_assignments` and `app_events` for those of these users who install the app."""
    ids = ids[rng.random(len(ids)) < _INSTALLERS]
    installed = rng.integers(_SECONDS, size=len(ids))
    treated = {experiment.name: rng.random(len(ids)) < 0.5 for experiment in APP_EXPERIMENTS}
    logs = [_assignments(each, ids, installed, treated[each.name]) for each in APP_EXPERIMENTS]
    opens = _opens(rng, ids, installed, treated[MIGRATION.name])
    events = [opens, *_club(rng, ids, installed, treated[SIGNUP.name])]
    return {
        "app_assignments": pa.concat_tables(logs).sort_by("seen_at"),
        "app_events": pa.concat_tables(events).sort_by("happened_at"),
    }


def _assignments(experiment: AppExperiment, ids: Integers, installed: Integers, treated: NDArray[np.bool_]) -> pa.Table:
    return pa.table(
        {
            "user_id": ids,
            "seen_at": _timestamps(installed),
            "experiment": np.full(len(ids), experiment.name),
            "variant": np.where(treated, "new", "old"),
        }
    )


def _opens(rng: np.random.Generator, ids: Integers, installed: Integers, treated: NDArray[np.bool_]) -> pa.Table:
    """Each user opens the app on installing it, and some do again in the following days."""
    again = np.repeat(np.arange(len(ids)), rng.poisson(_LATER_OPENS, len(ids)))
    user = np.concatenate([np.arange(len(ids)), again])
    second = np.concatenate([installed, installed[again] + rng.exponential(2 * _DAY, len(again)).astype(np.int64)])
    slowdown = 1 + MIGRATION.lifts["load_time"] * treated[user]
    return _events("opened", ids[user], second, _MEDIAN_LOAD_SECONDS * slowdown * rng.lognormal(0, 0.3, len(user)))


def _club(rng: np.random.Generator, ids: Integers, installed: Integers, treated: NDArray[np.bool_]) -> list[pa.Table]:
    """The view of the club's page and the funnel's steps. The treatment changes only the share who send the form."""
    tables, second, going = [], installed, np.ones(len(ids), dtype=bool)
    for event, rate in {"viewed_club": CLUB_VIEWERS, **FUNNEL_RATES}.items():
        lift = SIGNUP.lifts["joined_club"] if event == "sent_form" else 0
        going = going & (rng.random(len(ids)) < rate * (1 + lift * treated))
        second = second + 1 + rng.exponential(_MEAN_WAITS[event], len(ids)).astype(np.int64)
        tables.append(_events(event, ids[going], second[going], np.full(going.sum(), np.nan)))
    return tables


def _events(event: str, ids: Integers, second: Integers, load_seconds: NDArray[np.float64]) -> pa.Table:
    """The rows of one kind of event, without those that would fall after the last day."""
    columns = {
        "user_id": ids,
        "happened_at": _timestamps(second),
        "event": np.full(len(ids), event),
        "load_seconds": pa.array(load_seconds.round(2), mask=np.isnan(load_seconds)),
    }
    return pa.table(columns).filter(second < _SECONDS)


def _timestamps(seconds: Integers) -> NDArray[np.datetime64]:
    return (seconds + np.datetime64(APP_FIRST_DAY, "s").astype(np.int64)).astype("datetime64[s]")
