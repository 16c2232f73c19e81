"""A geo test: its regions, periods and settings."""

from typing import Literal

from experiments_pipeline.project.values import Day, Label, Labels, Model


class Test(Model):
    start: Day
    end: Day


class GeoTest(Model):
    source: Label
    value: Label
    cost: Label | None = None
    treatment: Labels = ()
    test: Test | None = None
    description: str | None = None
    better: Literal["higher", "lower"] = "higher"
