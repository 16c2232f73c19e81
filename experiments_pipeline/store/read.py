"""Reads published results as plain rows, for the terminal, the exports and the report."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

from experiments_pipeline.store.catalog import SHOWN_TABLES, TABLES
from experiments_pipeline.store.contract import Row
from experiments_pipeline.store.database import Store
from experiments_pipeline.store.runs import latest_failures

ResultKind = Literal["experiment", "geo_test"]


@dataclass(frozen=True)
class Results:
    """The stored rows of one experiment or geo test, all from one run. Each table's rows are sorted by their keys."""

    name: str
    kind: ResultKind
    tables: dict[str, list[Row]]
    error: str | None
    """Why its latest run failed, if it did. The rows then come from an earlier run, or there are none."""

    @property
    def overview(self) -> Row | None:
        """Its row in the table `experiments` or `geo_tests`. None if no run has succeeded yet."""
        return next(iter(self.tables[f"{self.kind}s"]), None)


def read_results(
    store: Store, names: Collection[str] | None = None, only: Collection[str] | None = None
) -> list[Results]:
    """The results of `names`, or of everything if that is None. Experiments come first, sorted by name.

    `only` limits the tables that are read. The overview table is always read. A name whose runs have all failed is
    included, with its error and no rows.
    """
    if not store.exists():
        return []
    results = []
    with store.reading() as connection:
        failed = latest_failures(connection)
        for kind in get_args(ResultKind):
            contracts = [each for each in SHOWN_TABLES.values() if each.keys[0] == kind]
            wanted = [each for each in contracts if only is None or each.name in (*only, f"{kind}s")]
            found: dict[str, dict[str, list[Row]]] = {
                name: {} for name, (of, _) in failed.items() if of == kind and (names is None or name in names)
            }
            for contract in wanted:
                table = TABLES[contract.name]
                select = table.select() if names is None else table.select().where(table.c[kind].in_(names))
                for row in connection.execute(select.order_by(*table.primary_key)).mappings():
                    found.setdefault(row[kind], {}).setdefault(contract.name, []).append(dict(row))
            for name, tables in sorted(found.items()):
                error = failed[name][1] if name in failed else None
                results.append(Results(name, kind, {each.name: tables.get(each.name, []) for each in wanted}, error))
    return results


def is_unconfirmed(row: Mapping[str, Any]) -> bool:
    """Whether a scorecard row had a verdict that the confirming test withdrew."""
    return row["confirm_p_value"] is not None and row["verdict"] == "inconclusive"


def loss_bounds(row: Mapping[str, Any], better: str) -> tuple[float, float]:
    """The smallest and the largest relative loss in a scorecard row's interval. A gain is a negative loss.

    `better` is the metric's good direction. Where the lift has no interval, any loss is possible.
    """
    lower, upper = row["lift_lower"], row["lift_upper"]
    if lower is None:
        return -math.inf, math.inf
    return (-upper, -lower) if better == "higher" else (lower, upper)
