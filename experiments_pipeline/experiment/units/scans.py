"""Splits many aggregates among several filtered scans, on an engine where a scan is cheap.

Every aggregate of a query is evaluated on every row, also where its condition fails. So sixty metrics with different
conditions are several times faster as ten queries, each over only the rows that its own conditions keep.
"""

from collections.abc import Callable, Iterable
from typing import TypeVar

from experiments_pipeline.metrics.aggregates import Aggregate

T = TypeVar("T")

_WORTH_A_SCAN = 4
_WIDEST = 16


def group_into_scans(
    items: Iterable[T], aggregates_of: Callable[[T], Iterable[Aggregate]], *, cheap_scans: bool
) -> list[list[T]]:
    """Returns the items of each scan. Without `cheap_scans`, there is only one.

    Items with the same conditions stay together, and a scan takes on new conditions only while it is small.
    """
    scans: list[tuple[list[T], set[Aggregate]]] = []
    for item in items:
        own = {aggregate.without_window for aggregate in aggregates_of(item)}
        fitting = [each for each in scans if _conditions(own) <= _conditions(each[1]) and len(own | each[1]) <= _WIDEST]
        fitting += [each for each in scans if len(each[1]) < _WORTH_A_SCAN or not cheap_scans]
        if fitting:
            fitting[0][0].append(item)
            fitting[0][1].update(own)
        else:
            scans.append(([item], own))
    return [members for members, _ in scans]


def _conditions(aggregates: set[Aggregate]) -> set[tuple[str, str | None]]:
    return {(aggregate.rows.source, aggregate.rows.where) for aggregate in aggregates}
