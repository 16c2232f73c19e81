"""The metric type `funnel`. Its SQL is in `experiment/units/milestones.py`."""

from dataclasses import replace
from itertools import pairwise
from typing import Any, Literal, Self

from pydantic import model_validator

from experiments_pipeline.fields import KeyProblem, Label, Limit, Model
from experiments_pipeline.metrics.aggregates import Aggregate, AnyRow, Milestone, RowFilter
from experiments_pipeline.metrics.base import StoredKeys, UnitMetric
from experiments_pipeline.names import fold

MAX_STEPS = 20


class FunnelStep(Model):
    """The earliest matching row at or after the step before. For the first step, at or after the exposure."""

    name: Label
    where: Label | None = None
    """An SQL condition that the row must meet, written as for DuckDB."""
    within: Limit | None = None
    """How soon after the step before the row must come, such as 2d or 30m."""
    source: Label | None = None
    """By default, the funnel's."""


class Completed(AnyRow):
    """1 for a unit that reaches all its `milestones` in order."""

    needs_time = True

    @property
    def scanned(self) -> Aggregate:
        return self

    @property
    def without_window(self) -> Self:
        # Like a window, the first step's limit counts from the exposure, and so means nothing before it.
        first, *others = self.milestones
        return replace(super().without_window, milestones=(replace(first, within=None), *others))


class Funnel(UnitMetric):
    """The share of units that take some steps in order."""

    type: Literal["funnel"]
    source: Label = ""
    """The source of the steps that name none of their own."""
    steps: tuple[FunnelStep, ...]

    additive = False
    default_format = "percent"
    growth = "proportion"

    @model_validator(mode="after")
    def _check_steps(self) -> Self:
        if not 1 <= len(self.steps) <= MAX_STEPS:
            raise KeyProblem(f"a funnel has from 1 to {MAX_STEPS} steps", "steps")
        names, milestones = list(map(fold, self.step_names)), self._milestones()
        for position, step in enumerate(self.steps):
            if not milestones[position].source:
                raise ValueError("a funnel metric needs source, unless every step has its own")
            if names[position] in names[:position]:
                raise KeyProblem(f"{step.name!r} is given twice", "steps", position, "name")
        if self.where and all(each.source != self.source for each in milestones):
            raise KeyProblem("where applies to the steps that read the funnel's `source`, and none does", "where")
        for position, (before, after) in enumerate(pairwise(milestones), 1):
            if after.source == before.source and set(after.conditions) <= set(before.conditions):
                message = (
                    "the row that reaches the step before would reach this one too. Give it a `where` of its own. "
                    "To ask for a second row of one kind, put a threshold on a count"
                )
                raise KeyProblem(message, "steps", position)
        return self

    @property
    def step_names(self) -> list[str]:
        return [step.name for step in self.steps]

    def _milestones(self) -> tuple[Milestone, ...]:
        found = []
        for step in self.steps:
            source = step.source or self.source
            conditions = (self.where if source == self.source else None), step.where
            found.append(Milestone(source, tuple(filter(None, conditions)), step.within))
        return tuple(found)

    def aggregates(self) -> list[Aggregate]:
        milestones = self._milestones()
        return [Completed(RowFilter(milestones[0].source, window=self.window), milestones=milestones)]

    @classmethod
    def describe(cls, keys: StoredKeys) -> str:
        def described(step: dict[str, Any]) -> str:
            row = f"a row in {step.get('source') or keys['source']}"
            row += f" where {step['where']}" if "where" in step else ""
            return f"{step['name']} ({row}{f', within {within}' if (within := step.get('within')) else ''})"

        return f"the share of units that reach {', then '.join(map(described, keys['steps']))}"
