"""Simulates users and their visits, and the exposures and orders that follow from those."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from experiments_pipeline.simulation.truth import EXPERIMENTS, FIRST_DAY, LAST_DAY, TrueExperiment

Integers = NDArray[np.int64]

_DAY = 86_400
_DAYS = (LAST_DAY - FIRST_DAY).days + 1
_WEEKDAY_TRAFFIC = np.array([0.95, 0.9, 0.9, 0.95, 1.0, 1.1, 1.2])
_VISITS_A_DAY = 0.2
# A small gamma shape gives a few frequent visitors and many rare ones. Their rates persist, which CUPED exploits.
_LOYALTY_SHAPE = 0.8
_CONVERSION = 0.35
_REFUND_RATE = 0.07
_MEDIAN_AMOUNT = 42.0
_MEDIAN_CHECKOUT_SECONDS = 150.0
_MOBILE_SHARE = 0.6
_REPEATS_LOGGED = 0.03
_COUNTRIES = {"US": 0.6, "CA": 0.25, "MX": 0.15}


@dataclass(frozen=True)
class _Visits:
    """All users' visits, in order of time."""

    user: Integers
    """The index of each visit's user."""
    second: Integers
    """Each visit's time, in seconds since the start of FIRST_DAY."""


def shoppers(rng: np.random.Generator, ids: Integers) -> dict[str, pa.Table]:
    """The rows of `users`, `assignments` and `orders` for the users with these ids."""
    visits = _visits(rng, len(ids))
    mobile = rng.random(len(ids)) < _MOBILE_SHARE
    groups = [_group_at_each_visit(rng, experiment, visits, len(ids)) for experiment in EXPERIMENTS]
    logs = [_exposures(rng, each, group, visits, ids, mobile) for each, group in zip(EXPERIMENTS, groups, strict=True)]
    country = rng.choice(list(_COUNTRIES), len(ids), p=list(_COUNTRIES.values()))
    return {
        "users": pa.table({"user_id": ids, "country": country}),
        "assignments": pa.concat_tables(logs).sort_by("seen_at"),
        "orders": _orders(rng, groups, visits, ids),
    }


def _visits(rng: np.random.Generator, users: int) -> _Visits:
    loyalty = rng.gamma(_LOYALTY_SHAPE, 1 / _LOYALTY_SHAPE, users)
    user = np.repeat(np.arange(users), rng.poisson(loyalty * _VISITS_A_DAY * _DAYS))
    traffic = _WEEKDAY_TRAFFIC[(FIRST_DAY.weekday() + np.arange(_DAYS)) % 7]
    day = rng.choice(_DAYS, len(user), p=traffic / traffic.sum())
    second = day * _DAY + (rng.beta(3, 2, len(user)) * _DAY).astype(np.int64)
    order = np.argsort(second, kind="stable")
    return _Visits(user[order], second[order])


def _group_at_each_visit(rng: np.random.Generator, experiment: TrueExperiment, visits: _Visits, users: int) -> Integers:
    """The index of the group that each visit sees, or −1 if the user is not in the experiment at that time."""
    bucket, group = rng.random(users), rng.integers(len(experiment.groups), size=users)
    step = np.searchsorted([_midnight(day) for day in experiment.allocation], visits.second, side="right")
    share = np.array([0.0, *experiment.allocation.values()])[step]
    return np.where(bucket[visits.user] < share, group[visits.user], -1)


def _exposures(
    rng: np.random.Generator,
    experiment: TrueExperiment,
    group: Integers,
    visits: _Visits,
    ids: Integers,
    mobile: NDArray[np.bool_],
) -> pa.Table:
    """The assignment log: each user's first exposure and some later ones, without the users lost on mobile."""
    seen = np.flatnonzero(group >= 0)
    user = visits.user[seen]
    logged = rng.random(len(seen)) < _REPEATS_LOGGED
    logged[np.unique(user, return_index=True)[1]] = True
    loss = np.array([each.lost_on_mobile for each in experiment.groups.values()])
    lost = mobile[user] & (rng.random(len(ids))[user] < loss[group[seen]])
    rows = seen[logged & ~lost]
    return pa.table(
        {
            "user_id": ids[visits.user[rows]],
            "seen_at": _timestamps(visits.second[rows]),
            "experiment": np.full(len(rows), experiment.name),
            "variant": np.array(list(experiment.groups))[group[rows]],
            "device": np.where(mobile[visits.user[rows]], "mobile", "desktop"),
        }
    )


def _orders(rng: np.random.Generator, groups: list[Integers], visits: _Visits, ids: Integers) -> pa.Table:
    # Effects multiply, so each experiment's relative lift is the same whatever the others do.
    factors = np.ones((len(visits.user), 3))
    for experiment, group in zip(EXPERIMENTS, groups, strict=True):
        lifts = [(each.conversion, each.refund_rate, each.checkout_time) for each in experiment.groups.values()]
        factors *= 1 + np.array([*lifts, (0, 0, 0)])[group]
    conversion, refund_rate, checkout_time = factors.T
    rows = np.flatnonzero(rng.random(len(conversion)) < _CONVERSION * conversion)
    user = visits.user[rows]
    wealth = rng.lognormal(0, 0.35, len(ids))
    amount = _MEDIAN_AMOUNT * wealth[user] * rng.lognormal(0, 0.4, len(rows))
    seconds = _MEDIAN_CHECKOUT_SECONDS * checkout_time[rows] * rng.lognormal(0, 0.5, len(rows))
    ordered = np.minimum(visits.second[rows] + seconds.astype(np.int64), _DAYS * _DAY - 1)
    return pa.table(
        {
            "user_id": ids[user],
            "ordered_at": _timestamps(ordered),
            "amount": amount.round(2),
            "checkout_seconds": seconds.round(1),
            "refunded": (rng.random(len(rows)) < _REFUND_RATE * refund_rate[rows]).astype(np.int64),
        }
    ).sort_by("ordered_at")


def _midnight(day: date) -> int:
    return (day - FIRST_DAY).days * _DAY


def _timestamps(seconds: Integers) -> NDArray[np.datetime64]:
    return (seconds + np.datetime64(FIRST_DAY, "s").astype(np.int64)).astype("datetime64[s]")
