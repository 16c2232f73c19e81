"""Checks of the split between the groups: overall, day by day, and in each segment."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from experiments_pipeline.experiment.inputs import Enrolment, Plan
from experiments_pipeline.experiment.scope import Scope
from experiments_pipeline.formats import percent
from experiments_pipeline.names import ALL
from experiments_pipeline.runtime.checks import Finding, check, p_text, some, status_of
from experiments_pipeline.stats import sample_ratio_p_value
from experiments_pipeline.stats.counts import independence_p_value, split_p_value

Key = TypeVar("Key", int, str)
Units = NDArray[np.int64]
"""Periods × groups."""


@check(invalidates="always")
def sample_ratio(plan: Plan, exposures: Enrolment) -> Finding:
    """Whether the groups' sizes fit their weights."""
    scope, units = exposures.scope, np.array(exposures.by_period(exposures.randomised))
    weights = np.array([period.parts for period in scope.periods])
    if (p_value := sample_ratio_p_value(units, weights)) is None:
        why = exposures.why_empty or "Only one group has traffic, so there is no split to test."
        return Finding(ALL, "pass", None, why)
    verdict = {
        "pass": "The groups' sizes fit their weights",
        "warn": "The groups' sizes fit their weights poorly",
        "fail": "The groups' sizes do not fit their weights, so assignment or logging is broken",
    }[status := status_of(p_value)]
    verdict = verdict.replace("sizes", "numbers of clusters") if plan.experiment.cluster else verdict
    detail = f"{verdict}: {_sizes(scope, units, units.sum(axis=1) @ weights)}; {p_text(p_value)}."
    if status != "pass" and not plan.experiment.declared_groups:
        detail += " Equal weights were assumed: if the split was meant to be uneven, give it under `groups`."
    elif status != "pass" and exposures.unknown_labels and not units.sum(axis=0).all():
        detail += f" Check the labels under `groups`: the source also has {exposures.unknown_labels[0]!r}."
    return Finding(ALL, status, p_value, detail)


@check(invalidates="always")
def daily_ratio(plan: Plan, exposures: Enrolment) -> Iterator[Finding]:
    """Whether the split is the same on every day of a period."""
    if not plan.project.sources[plan.experiment.exposures].timestamp:
        return
    by_day = dict(sorted(_tables(exposures.scope, exposures.randomised).items()))
    if (p_value := _differs(by_day.values())) is None:
        yield Finding(ALL, "pass", None, "Units entered on too few days to compare the days' splits.")
    elif (status := status_of(p_value)) == "pass":
        yield Finding(ALL, status, p_value, f"The split is alike on all days ({p_text(p_value)}).")
    else:
        detail = (
            f"The split differs between the days on which units entered ({p_text(p_value)}): "
            f"{_largest_change(exposures.scope, by_day)}. The groups then hold different mixes of early and late "
            "units, which can look like an effect. If the weights were changed, declare each change as a step under "
            "`allocation`, with its `groups`. If not, check the exposure log on those days."
        )
        yield Finding(ALL, status, p_value, detail)


@check()
def segment_ratio(exposures: Enrolment) -> Iterator[Finding]:
    """Whether the split is the same in every segment of a dimension."""
    scope, broken = exposures.scope, broken_segments(exposures)
    for dimension, rows in exposures.segment_units.items():
        # From the smallest up, so that those too small to test are pooled with each other.
        segments = dict(sorted(_tables(scope, rows).items(), key=lambda item: (item[1].sum(), item[0])))
        if (p_value := _differs(segments.values())) is None:
            status, detail = "pass", "There are no two segments to compare."
        elif (status := status_of(p_value)) == "pass":
            detail = f"The split is alike in all segments ({p_text(p_value)})."
        else:
            worst = min(segments, key=lambda segment: _own_p_value(scope, segments[segment]))
            due = segments[worst].sum(axis=1) @ np.array([period.parts for period in scope.periods])
            detail = (
                f"The split differs between segments ({p_text(p_value)}). {worst!r} has "
                f"{_sizes(scope, segments[worst], due)}. Units that a group loses or gains there bias that segment, "
                "and the overall result with it. Check its assignment and logging. If the treatment can change "
                f"{dimension}, take it out of `dimensions`."
            )
        if withheld := [repr(segment) for own, segment in sorted(broken) if own == dimension]:
            detail += f" No verdict where the split is far from the weights: {some(withheld)}."
        yield Finding(dimension, status, p_value, detail)


def broken_segments(exposures: Enrolment) -> set[tuple[str, str]]:
    """The dimension and name of each segment whose own split fails the test against the declared weights."""
    return {
        (dimension, segment)
        for dimension, rows in exposures.segment_units.items()
        for segment, units in _tables(exposures.scope, rows).items()
        if status_of(_own_p_value(exposures.scope, units)) == "fail"
    }


def _tables(scope: Scope, rows: Iterable[tuple[int, int, Key, int]]) -> dict[Key, Units]:
    """Each day's or segment's units by period and group, from rows of group, period, day or segment, and units."""
    tables: dict[Key, Units] = {}
    for group, period, key, units in rows:
        tables.setdefault(key, np.zeros((len(scope.periods), len(scope.groups)), dtype=np.int64))[period, group] = units
    return tables


def _differs(tables: Iterable[Units]) -> float | None:
    """The p-value that the days or segments all have the same split.

    They are compared within each period, since a declared change of weights is no fault.
    """
    stacked = np.array(list(tables))
    return independence_p_value(list(stacked.swapaxes(0, 1))) if len(stacked) else None


def _own_p_value(scope: Scope, units: Units) -> float:
    """The p-value of one segment's split against the declared weights."""
    p_value = split_p_value(units, [period.parts for period in scope.periods])
    return 1.0 if p_value is None else p_value


def _sizes(scope: Scope, units: Units, expected: Sequence[float]) -> str:
    sizes = [
        f"{name} {found:,} (expected {due:,.0f})"
        for name, found, due in zip(scope.groups, units.sum(axis=0), expected, strict=True)
    ]
    return ", ".join(sizes[:8]) + (", …" if len(sizes) > 8 else "")


def _largest_change(scope: Scope, by_day: Mapping[int, Units]) -> str:
    """The single day, or the day of a lasting change, that best explains why the splits differ."""
    days, stacked = list(by_day), np.array(list(by_day.values()), dtype=float)
    changes = []
    for table in stacked.swapaxes(0, 1):
        total, later = table.sum(axis=0), table[::-1].cumsum(axis=0)[::-1]
        for form, parts in (("from {} on, and {} before", later), ("on {}, and {} on the other days", table)):
            for day, part, own in zip(days, parts, table, strict=True):
                if own.any() and part.sum() < total.sum():
                    inside, outside = part / part.sum(), (total - part) / (total - part).sum()
                    gaps = (inside - outside) ** 2 / np.maximum(total / total.sum(), 1e-12)
                    size, group = part.sum() * (1 - part.sum() / total.sum()), 1 + int(gaps[1:].argmax())
                    when = form.format(date.fromordinal(day), percent(outside[group]))
                    text = f"{scope.groups[group]} has {percent(inside[group])} of new units {when}"
                    changes.append((round(size * gaps.sum(), 6), text))
    return max(changes, key=lambda change: change[0])[1]
