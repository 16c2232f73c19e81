"""The summary at the top of a result and in the index: status and dates, recommendations, and health checks."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from experiments_pipeline.formats import counted
from experiments_pipeline.names import ALL
from experiments_pipeline.report import wording
from experiments_pipeline.report.wording import Badge
from experiments_pipeline.store.contract import Row
from experiments_pipeline.store.read import Results

_CHECK_TITLES = {
    "aa_calibration": "A/A calibration",
    "carry_over": "Carry-over",
    "pre_exposure_bias": "Pre-exposure bias",
    "durbin_watson": "Drift",
}


@dataclass(frozen=True)
class Decision:
    """A recommendation as it is shown, with the groups that it applies to."""

    badge: Badge
    groups: tuple[str, ...]
    explanation: str
    figure: str = ""
    """The main figure behind it, for the index."""
    metric: str | None = None


@dataclass(frozen=True)
class ShownCheck:
    badge: Badge
    title: str
    detail: str


@dataclass(frozen=True)
class Health:
    problems: list[ShownCheck]
    """The checks that failed, and then those that warn."""
    passed: list[ShownCheck]

    @property
    def passed_label(self) -> str:
        return f"{counted(len(self.passed), 'other check' if self.problems else 'health check')} passed"

    @property
    def badge(self) -> Badge:
        if not self.problems:
            return wording.STATUSES["pass"]._replace(label=f"{counted(len(self.passed), 'check')} passed")
        failed = sum(check.badge == wording.STATUSES["fail"] for check in self.problems)
        counts = ((failed, "failed check"), (len(self.problems) - failed, "warning"))
        return self.problems[0].badge._replace(label=", ".join(counted(*each) for each in counts if each[0]))


def health(results: Results) -> Health:
    rows = results.tables["health_checks" if results.kind == "experiment" else "geo_checks"]
    explanations = " ".join(row["explanation"] for row in results.tables.get("decisions", ()))
    checks = {each: [_check(row, explanations) for row in rows if row["status"] == each] for each in wording.STATUSES}
    return Health(checks["fail"] + checks["warn"], checks["pass"])


def _check(row: Row, explanations: str) -> ShownCheck:
    """A health check as it is shown. A detail that the recommendations' `explanations` contain is not repeated."""
    title = _CHECK_TITLES.get(row["check_name"]) or wording.capitalised(row["check_name"].replace("_", " "))
    subject = "" if row["subject"] == ALL else f" ({row['subject']})"
    detail = "The recommendation above says why." if row["detail"] in explanations else row["detail"]
    return ShownCheck(wording.STATUSES[row["status"]], title + subject, detail)


def recommendations(results: Results) -> list[Decision]:
    """A decision for each group, in the project file's order. An invalid experiment has one for all its groups."""
    settings = json.loads(results.tables["experiments"][0]["settings"])
    order, margins = list(settings["groups"]), settings.get("margins", {})
    rows = sorted(results.tables["decisions"], key=lambda row: order.index(row["group_name"]))
    if rows and all(row["recommendation"] == "invalid" for row in rows):
        return [replace(_decision(rows[0]), groups=tuple(row["group_name"] for row in rows))]
    return [_decision(row, _qualifier(row, margins)) for row in rows]


def _qualifier(row: Row, margins: Mapping[str, float]) -> str:
    """What follows a decision's figure in the index, where the figure alone would be misread."""
    if row["recommendation"] == "review":
        return ", but a metric is worse or may exceed its margin" if margins else ", but another metric is worse"
    if row["recommendation"] == "ship" and row["metric"] in margins:
        return f", within its {wording.level(margins[row['metric']])} margin"
    return " so far" if row["recommendation"] == "keep_running" else ""


def _decision(row: Row, qualifier: str = "") -> Decision:
    made = Decision(wording.RECOMMENDATIONS[row["recommendation"]], (row["group_name"],), row["explanation"])
    if row["recommendation"] == "invalid":
        return made
    figure = f"{row['metric']} {wording.lift(row, 'lift')}{qualifier}"
    return replace(made, figure="" if row["lift_lower"] is None else figure, metric=row["metric"])


def changes(results: Results) -> list[tuple[str, Decision]]:
    """The history of recommendations, each with its day, newest first. Empty if none has ever changed."""
    rows = results.tables["decision_history"]
    if all(row["revision"] == 1 for row in rows):
        return []
    rows = sorted(rows, key=lambda row: (row["computed_at"], row["revision"]), reverse=True)
    return [(wording.day(row["as_of"] or row["computed_at"]), _decision(row)) for row in rows]


def in_index_order(everything: Sequence[Results]) -> list[Results]:
    """Sorts what needs attention first: failed runs, then running tests, then the most recent."""

    def rank(results: Results) -> tuple[bool, bool, int]:
        if not (overview := results.overview):
            return False, False, 0
        last = overview["as_of"] or overview["computed_at"]
        return results.error is None, overview["status"] != "running", -last.toordinal()

    return sorted(everything, key=rank)


def staleness(results: Results) -> str:
    """A sentence on where the results come from, to show after a failed run."""
    if not results.overview:
        return "There are no results yet."
    return f"These results are from an earlier run, on {computed(results.overview)}."


def computed(overview: Row) -> str:
    return f"{wording.day(overview['computed_at'])} at {overview['computed_at']:%H:%M} UTC"


def facts(results: Results) -> list[str]:
    """The status, dates and size, each in a few words."""
    if not (overview := results.overview):
        return []
    return _experiment_facts(overview) if results.kind == "experiment" else _geo_facts(overview)


def _experiment_facts(overview: Row) -> list[str]:
    first, last, end = overview["start_day"], overview["as_of"], overview["end_day"]
    dates = [wording.days(first, last), counted(overview["days"], "day")] if overview["days"] and last else []
    if overview["status"] == "running":
        status = f"Running until {wording.day(end)}"
    else:
        status = "Ended" if end else "No end set" if dates else "No dates"
    noun = "activated unit" if "activation" in json.loads(overview["settings"]) else "unit"
    return [status, *dates, counted(overview["units"], noun)]


def _geo_facts(overview: Row) -> list[str]:
    found = ["Planning" if overview["status"] == "design" else overview["status"].capitalize()]
    if overview["test_start"]:
        found.append(f"Test {wording.days(overview['test_start'], overview['test_end'])}")
    if overview["cooldown_end"]:
        found.append(f"Cooldown to {wording.day(overview['cooldown_end'])}")
    return [*found, f"Pretest {wording.days(overview['pretest_start'], overview['pretest_end'])}"]
