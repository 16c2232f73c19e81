"""Each funnel metric step by step: how many of each group's units got that far."""

from dataclasses import dataclass

from experiments_pipeline.formats import percent
from experiments_pipeline.report import wording
from experiments_pipeline.report.scores import Scorecard
from experiments_pipeline.store.contract import Row

MAX_ROWS = 600
"""The most rows that a page has for all its funnels together, unless the first alone has more."""


@dataclass(frozen=True)
class Reach:
    """How many of one group's units reached one step."""

    group: str
    reached: int
    units: int
    before: int
    """How many reached the step before. For the first step, all the group's units."""

    @property
    def of_units(self) -> str:
        return _share(self.reached, self.units)

    @property
    def of_before(self) -> str:
        return _share(self.reached, self.before)

    def width(self, count: int) -> float:
        """The length of a bar for this many of the group's units, as a percentage."""
        return round(100 * count / self.units, 2) if self.units else 0


def _share(part: int, whole: int) -> str:
    return percent(part / whole) if whole else wording.MISSING


@dataclass(frozen=True)
class ShownFunnel:
    metric: str
    steps: list[tuple[str, list[Reach]]]
    """Each step's name and its groups, control first."""

    @property
    def units(self) -> dict[str, int]:
        return {each.group: each.units for each in self.steps[0][1]}


def funnels(card: Scorecard) -> tuple[list[ShownFunnel], list[str]]:
    """The funnels in the order of the project file, and the notes needed to read them."""
    by_metric: dict[str, list[Row]] = {}
    for row in card.results.tables["funnel_steps"]:
        by_metric.setdefault(row["metric"], []).append(row)
    found: list[ShownFunnel] = []
    left_out, room = [], MAX_ROWS
    for metric in (each for each in card.metrics if each in by_metric):
        room -= len(by_metric[metric])
        if found and room < 0:
            left_out.append(metric)
        else:
            found.append(_funnel(metric, by_metric[metric], [card.control, *card.groups]))
    return found, _notes(card, found, left_out) if found else []


def _funnel(metric: str, rows: list[Row], groups: list[str]) -> ShownFunnel:
    steps: dict[tuple[int, str], list[Reach]] = {}
    latest: dict[str, int] = {}
    for row in sorted(rows, key=lambda row: (row["position"], groups.index(row["group_name"]))):
        group = row["group_name"]
        reach = Reach(group, row["reached"], row["units"], latest.setdefault(group, row["units"]))
        steps.setdefault((row["position"], row["step"]), []).append(reach)
        latest[group] = row["reached"]
    return ShownFunnel(metric, [(name, reaches) for (_, name), reaches in steps.items()])


def _notes(card: Scorecard, found: list[ShownFunnel], left_out: list[str]) -> list[str]:
    notes = [
        "Rates from step to step are description, not tests: the treatment can change who reaches a step, so the "
        "groups there are no longer alike. The scorecard tests the share of all units that reach the last step."
    ]
    if any(not each.before for funnel in found for _, reaches in funnel.steps for each in reaches):
        notes.append(f"A rate is shown as {wording.MISSING} where there are no units to take it from.")
    checks = card.results.tables["health_checks"]
    if any(row["check_name"] == "split_changed" and row["status"] != "pass" for row in checks):
        notes.append("These counts pool periods with different splits, so they can disagree with the scorecard.")
    if left_out:
        notes.append(f"Left out for size: {wording.listed(left_out, 4)}. The funnel_steps table has them all.")
    return notes
