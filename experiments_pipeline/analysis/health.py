"""Checks of the assignment and of the sources."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from experiments_pipeline.formats import counted, percent
from experiments_pipeline.names import ALL
from experiments_pipeline.plan.experiment import Plan
from experiments_pipeline.plan.scope import Enrolment, Extent, Overlap
from experiments_pipeline.schemas.results import HEALTH_CHECKS
from experiments_pipeline.stats import sample_ratio_p_value

_CROSSOVER_LIMIT = 0.01
_LOOSE_MATCH_LIMIT = 0.01
_ALLOCATION_SLACK = 0.1


@dataclass(frozen=True)
class Finding:
    check_name: str
    subject: str
    status: str
    value: float | None
    detail: str


def health_checks(plan: Plan, findings: Iterable[Finding]) -> pd.DataFrame:
    return HEALTH_CHECKS.frame({"experiment": plan.name, **vars(finding)} for finding in findings)


def status_of(p_value: float) -> str:
    return "fail" if p_value < 0.001 else "warn" if p_value < 0.01 else "pass"


def p_text(p_value: float) -> str:
    return "p < 0.0001" if p_value < 0.0001 else f"p = {p_value:.2g}"


def assignment_findings(plan: Plan, enrolment: Enrolment) -> Iterator[Finding]:
    scope = enrolment.scope
    units = np.zeros((len(scope.periods), len(scope.groups)), dtype=int)
    for group, period, _, new in enrolment.new_units:
        units[period, group] += new
    yield _sample_ratio(plan, enrolment, units)

    crossed = enrolment.crossovers
    share = crossed / max(crossed + enrolment.units, 1)
    detail = f"{counted(crossed, 'unit')} ({percent(share)}) appeared in several groups and count in none."
    status = "fail" if share > _CROSSOVER_LIMIT else "warn" if crossed else "pass"
    yield Finding("crossover", ALL, status, crossed, detail if crossed else "No unit is in several groups.")

    unknown, labels = enrolment.unknown_rows, ", ".join(map(repr, enrolment.unknown_labels))
    detail = f"Left out {counted(unknown, 'exposure row')} with an empty or undeclared group, or no unit."
    detail += f" Undeclared: {labels}." if labels else ""
    clean = "Every exposure row has a unit and a known group."
    yield Finding("unknown_group", ALL, "warn" if unknown else "pass", unknown, detail if unknown else clean)
    yield _split_changed(enrolment, units)


def _sample_ratio(plan: Plan, enrolment: Enrolment, units: np.ndarray) -> Finding:
    scope = enrolment.scope
    weights = np.array([period.parts for period in scope.periods])
    if (p_value := sample_ratio_p_value(units, weights)) is None:
        why = enrolment.why_empty or "Only one group has traffic, so there is no split to test."
        return Finding("sample_ratio", ALL, "pass", None, why)
    expected = units.sum(axis=1) @ weights
    sizes = [
        f"{name} {found:,} (expected {due:,.0f})"
        for name, found, due in zip(scope.groups, units.sum(axis=0), expected, strict=True)
    ]
    verdict = {
        "pass": "The groups' sizes fit their weights",
        "warn": "The groups' sizes fit their weights poorly",
        "fail": "The groups' sizes do not fit their weights, so assignment or logging is broken",
    }[status := status_of(p_value)]
    listed = ", ".join(sizes[:8]) + (", …" if len(sizes) > 8 else "")
    detail = f"{verdict}: {listed}; {p_text(p_value)}."
    if status != "pass" and not plan.experiment.declared_groups:
        detail += " Equal weights were assumed: if the split was meant to be uneven, give it under `groups`."
    elif status != "pass" and enrolment.unknown_labels and not units.sum(axis=0).all():
        detail += f" Check the labels under `groups`: the source also has {enrolment.unknown_labels[0]!r}."
    return Finding("sample_ratio", ALL, status, p_value, detail)


def _split_changed(enrolment: Enrolment, units: np.ndarray) -> Finding:
    scope = enrolment.scope
    # Before the first step nobody enters, so the weights there are no period of their own.
    idle = (
        len(scope.periods) > 1
        and not units[0].any()
        and scope.traffic[1] == scope.periods[1]
        and not scope.traffic[0].share
    )
    periods = len(scope.periods) - idle
    if periods == 1:
        return Finding("split_changed", ALL, "pass", 1, "The groups' weights never changed.")
    detail = f"The groups' weights differ in {periods} periods, so groups are compared within each period."
    lost = np.where(np.minimum(units[:, :1], units[:, 1:]) < 2, units[:, 1:], 0).sum()
    if lost:
        detail += (
            f" Left out of the effect and the impact: {counted(int(lost), 'treated unit')} with too few to compare."
        )
    return Finding("split_changed", ALL, "warn", periods, detail)


def source_findings(
    plan: Plan, enrolment: Enrolment, extents: Mapping[str, Extent], overlaps: Mapping[str, Overlap]
) -> Iterator[Finding]:
    scope = enrolment.scope
    due = min(plan.experiment.end or scope.as_of, scope.as_of)
    for name, extent in extents.items():
        if extent.skipped or plan.project.sources[name].on_bad_rows == "skip":
            yield bad_rows(name, extent.skipped, extent.first_skipped)
        if extent.last_day and name in (plan.experiment.exposures, *plan.event_sources):
            behind = max((due - extent.last_day).days, 0)
            detail = f"It ends on {extent.last_day}, {counted(behind, 'day')} before {due}."
            detail += " If the experiment is over, set its `end`." if behind > 1 and not plan.experiment.end else ""
            yield Finding(
                "freshness", name, "warn" if behind > 1 else "pass", behind, detail if behind else f"It reaches {due}."
            )
    largest = max(step.share for step in scope.traffic)
    for name, overlap in overlaps.items():
        yield _join_rate(name, enrolment.units, extents[name], overlap)
        if overlap.active and scope.days and name in plan.event_sources:
            share = overlap.active_exposed / overlap.active
            detail = f"{percent(share)} of its units are exposed, and the allocation is at most {percent(largest)}."
            if high := share > largest + _ALLOCATION_SLACK:
                detail += (
                    " The allocation is understated or the source lacks unexposed units: the projection is too high."
                )
            yield Finding("allocation", name, "warn" if high else "pass", share, detail)


def bad_rows(source: str, skipped: int, example: str | None) -> Finding:
    detail = f"Skipped {counted(skipped, 'row')} that could not be read{f', such as {example}' if example else ''}"
    return Finding("bad_rows", source, "warn" if skipped else "pass", skipped, f"{detail.rstrip('.')}.")


def _join_rate(name: str, units: int, extent: Extent, overlap: Overlap) -> Finding:
    if not units:
        return Finding("join_rate", name, "pass", None, "There are no exposed units to look for.")
    rate = (units - overlap.unmatched) / units
    status, detail = "pass", f"{percent(rate)} of exposed units appear in it." if extent.rows else "It has no rows yet."
    if overlap.loosely_matched:
        status = "warn" if overlap.loosely_matched > _LOOSE_MATCH_LIMIT * (units - overlap.unmatched) else status
        detail += (
            f" Another {overlap.loosely_matched:,} would match after dropping leading zeros or changing case:"
            " write the ids the same way in both sources."
        )
    if not rate and extent.rows:
        status, detail = (
            "fail",
            detail if overlap.loosely_matched else f"{detail} Check that both unit columns hold the same ids.",
        )
    return Finding("join_rate", name, status, rate, detail)
