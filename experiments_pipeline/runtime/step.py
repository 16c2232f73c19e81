"""A step of the lineage. Its parameters name the steps whose results it takes."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
from pydantic import TypeAdapter

from experiments_pipeline.store.contract import Table


@dataclass(frozen=True)
class Step:
    compute: Callable[..., Any]
    group: str
    table: Table | Callable[..., Table]
    """What it makes; a function of the run where the columns depend on the experiment."""
    rows: Callable[[Any], int]
    reads_sources: bool
    after: tuple["Step", ...]

    @property
    def name(self) -> str:
        return self.compute.__name__

    @property
    def description(self) -> str:
        return inspect.cleandoc(self.compute.__doc__ or "")

    @cached_property
    def takes(self) -> list[str]:
        return list(inspect.signature(self.compute).parameters)[1:]

    @property
    def upstream(self) -> list[str]:
        return [*self.takes, *(step.name for step in self.after)]

    @property
    def makes_frame(self) -> bool:
        return inspect.signature(self.compute).return_annotation is pd.DataFrame

    @cached_property
    def facts(self) -> TypeAdapter[Any]:
        """Reads and writes a result that is not a frame."""
        return TypeAdapter(inspect.signature(self.compute).return_annotation)


def step(
    group: str,
    table: Table | Callable[..., Table],
    *,
    rows: Callable[[Any], int] = len,
    reads_sources: bool = False,
    after: tuple[Step, ...] = (),
) -> Callable[[Callable[..., Any]], Step]:
    """`after` names steps whose tables it reads in the warehouse, without taking their results."""
    return lambda compute: Step(compute, group, table, rows, reads_sources, after)
