"""Steps: the functions that a lineage is made of.

A step says what it needs by the names of its parameters. Each name is another step, whose result it then receives, or
one of the inputs that `runtime.lineage` lists, such as `plan` or `warehouse`.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pydantic import TypeAdapter

from experiments_pipeline.store.contract import Table


@dataclass(frozen=True)
class Step:
    """A function, and its place in the lineage. Calling the step calls the function."""

    name: str
    description: str
    compute: Callable[..., Any]
    parameters: tuple[str, ...]
    returns: Any
    """The type of its result: a DataFrame, or anything that Pydantic can write as JSON."""
    table: Table | Callable[..., Table]
    """The contract of what it makes. A function, such as one of `plan`, where the columns depend on the experiment."""
    group: str | None
    """Its asset's group in Dagster. Without one it is no asset, and is computed when the results are published."""
    after: tuple["Step", ...] = ()
    """The steps whose tables it reads in the warehouse, without taking their results."""
    rows: Callable[[Any], int] = len
    """Gives the number of rows that Dagster shows, from its result."""
    stored: tuple[Table, ...] = ()
    """The tables of the store that it fills: its own, and any history of that."""
    checks: Mapping[str, str] = field(default_factory=dict)
    """For a table of health checks, each check's description by its name."""

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.compute(*arguments, **named)

    @cached_property
    def as_json(self) -> TypeAdapter[Any]:
        """Reads and writes a result that is not a DataFrame."""
        return TypeAdapter(self.returns)


Decorator = Callable[[Callable[..., Any]], Step]


def parameters_of(function: Callable[..., Any]) -> tuple[str, ...]:
    return function.parameters if isinstance(function, Step) else tuple(inspect.signature(function).parameters)


def summary_of(function: Callable[..., Any]) -> str:
    """The first paragraph of a docstring, which Dagster shows."""
    return " ".join((function.__doc__ or "").partition("\n\n")[0].split())


def step(table: Table | Callable[..., Table], group: str | None, **options: Any) -> Decorator:
    """Declares a step whose result is only for later steps. `options` are further fields of `Step`."""

    def declare(compute: Callable[..., Any]) -> Step:
        returns = inspect.signature(compute).return_annotation
        name, description = compute.__name__, summary_of(compute)
        return Step(name, description, compute, parameters_of(compute), returns, table, group, **options)

    return declare


def result_table(table: Table, group: str | None, *, history: Table | None = None, **options: Any) -> Decorator:
    """Declares a step whose rows are validated and published in the store.

    The function returns a DataFrame. That of a `per_unit` table yields lists of rows instead.

    Args:
        table: The contract. The store's migrations must create exactly this table.
        group: The asset's group in Dagster, or None for a table that needs no asset of its own.
        history: A table that keeps this one's changes; see `Table.history_of`.
    """
    return step(table, group, stored=(table, history) if history else (table,), **options)
