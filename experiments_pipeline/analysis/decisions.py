"""A recommendation for each treatment group, and the reasons in plain words."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from experiments_pipeline.analysis.overview import status
from experiments_pipeline.analysis.records import records
from experiments_pipeline.formats import amount, impact_amount, percent
from experiments_pipeline.names import ALL
from experiments_pipeline.plan.experiment import MetricPlan, Plan
from experiments_pipeline.plan.scope import Scope
from experiments_pipeline.schemas.contract import REASONS
from experiments_pipeline.schemas.results import DECISIONS, HEALTH_CHECKS, PROJECTED_IMPACT, SCORECARD

Row = dict[str, Any]
_CITED = 3


@dataclass(frozen=True)
class _Result:
    """One metric's overall result for one group."""

    metric: MetricPlan
    score: Row
    projected: Row

    def is_(self, verdict: str, *roles: str) -> bool:
        return self.score["verdict"] == verdict and self.metric.role in roles

    def effect(self) -> str:
        score, name = self.score, self.metric.name
        if score["lift_lower"] is not None:
            lift, lower, upper = (percent(score[key], signed=True) for key in ("lift", "lift_lower", "lift_upper"))
            return f"{name} {lift} ({lower} to {upper})"
        if score["delta_lower"] is not None:
            delta, lower, upper = (self._amount(score[key]) for key in ("delta", "delta_lower", "delta_upper"))
            return f"{name} {delta} ({lower} to {upper})"
        return f"{name} has no result ({REASONS[score['reason']]})"

    def ruled_out(self) -> str:
        score, name = self.score, self.metric.name
        if score["lift_lower"] is not None:
            lower, upper = (percent(score[key], signed=True) for key in ("lift_lower", "lift_upper"))
        elif score["delta_lower"] is not None:
            lower, upper = self._amount(score["delta_lower"]), self._amount(score["delta_upper"])
        else:
            return f"{self.effect()}."
        return f"For {name}, the data rule out a change below {lower} or above {upper}."

    def launch(self) -> str:
        row, definition = self.projected, self.metric.definition
        if row["impact_lower"] is None:
            return ""
        impact, lower, upper = (
            impact_amount(row[key], definition.type, self.metric.format, definition.currency)
            for key in ("impact", "impact_lower", "impact_upper")
        )
        bounds = f"{lower} to {upper}".replace(" a day", "")
        sentence = f"A launch projects to {impact} ({bounds}) in {self.metric.name}."
        if row["impact"] * (self.score["delta"] or 0) < 0:
            sentence += " Its sign differs from the lift's because the projection uses neither CUPED nor caps."
        return sentence

    def _amount(self, value: float) -> str:
        return amount(value, self.metric.format, self.metric.definition.currency, signed=True)


def decisions(
    plan: Plan, scope: Scope, scorecard: pd.DataFrame, projected: pd.DataFrame, health: pd.DataFrame
) -> pd.DataFrame:
    overall = records(SCORECARD, scorecard[scorecard["dimension"] == ALL])
    scores = {(row["metric"], row["group_name"]): row for row in overall}
    impacts = {(row["metric"], row["group_name"]): row for row in records(PROJECTED_IMPACT, projected)}
    doubts = [row for row in records(HEALTH_CHECKS, health) if row["status"] != "pass"]
    rows = []
    for group in scope.groups[1:]:
        results = [_Result(each, scores[each.name, group], impacts[each.name, group]) for each in plan.metrics]
        recommendation, lead, sentences = _recommend(plan, scope, results, doubts)
        if recommendation != "invalid":
            sentences += _caveats(plan, scope, doubts)
        figures = {key: lead.score[key] for key in ("metric", "lift", "lift_lower", "lift_upper")}
        rows.append(
            {
                "experiment": plan.name,
                "group_name": group,
                "recommendation": recommendation,
                "explanation": " ".join(filter(None, sentences)),
                "projected_impact": lead.projected["impact"],
                **figures,
            }
        )
    return DECISIONS.frame(rows)


def _recommend(plan: Plan, scope: Scope, results: list[_Result], doubts: list[Row]) -> tuple[str, _Result, list[str]]:
    primary = [each for each in results if each.metric.role == "primary"]
    main = primary or results[:1]
    gains = [each for each in primary if each.is_("better", "primary")]
    harms = [each for each in results if each.is_("worse", "primary", "guardrail")]
    running, end = status(plan, scope) == "running", plan.experiment.end
    sources = {side.measure.source for each in primary for side in each.metric.sides}
    broken = [
        f"{_label(row)} fails. {row['detail']}"
        for row in doubts
        if row["status"] == "fail"
        and (
            row["check_name"] in ("sample_ratio", "crossover")
            or (row["check_name"] == "join_rate" and row["subject"] in sources)
        )
    ]
    if broken:
        return (
            "invalid",
            main[0],
            [f"The results cannot be trusted: {broken[0]}", *broken[1:], "Fix the cause and run the experiment again."],
        )
    if running and not plan.analysis.sequential:
        guardrails = [each for each in harms if each.metric.role == "guardrail"]
        warning = f"A guardrail is already worse: {_listed(guardrails)}." if guardrails else ""
        return (
            "keep_running",
            main[0],
            [f"It runs until {end}, and an early look is not a result.", warning, f"So far: {_listed(main)}."],
        )
    if gains and harms:
        weigh = f"Weigh a gain against a loss. Better: {_listed(gains)}. Worse: {_listed(harms)}."
        return "review", gains[0], [weigh, gains[0].launch(), harms[0].launch()]
    if harms:
        return "do_not_ship", harms[0], [f"Worse than control: {_listed(harms)}.", harms[0].launch()]
    if gains:
        guarded = "No guardrail is shown to be worse." if plan.experiment.guardrails else ""
        return "ship", gains[0], [f"Better than control: {_listed(gains)}.", gains[0].launch(), guarded]
    if running:
        return "keep_running", main[0], [f"No clear effect yet, and it runs until {end}.", f"So far: {_listed(main)}."]
    opening = "No primary metric changed clearly." if primary else "There is no primary metric to decide on."
    return "inconclusive", main[0], [opening, *(each.ruled_out() for each in main[:_CITED]), main[0].launch()]


def _caveats(plan: Plan, scope: Scope, doubts: list[Row]) -> list[str]:
    sentences = []
    if doubts:
        subjects: dict[str, list[str]] = {}
        for row in doubts:
            subjects.setdefault(row["check_name"], []).append(row["subject"])
        named = [name if each == [ALL] else f"{name} ({', '.join(each)})" for name, each in subjects.items()]
        sentences.append(f"In doubt: {', '.join(named)}.")
    if scope.days and plan.experiment.end is None and not plan.analysis.sequential:
        sentences.append("It has no end, so this is judged as it stands: repeated looks need `end` or `sequential`.")
    return sentences


def _label(row: Row) -> str:
    return str(row["check_name"] if row["subject"] == ALL else f"{row['check_name']} ({row['subject']})")


def _listed(results: list[_Result]) -> str:
    more = f" and {len(results) - _CITED} more" if len(results) > _CITED else ""
    return "; ".join(each.effect() for each in results[:_CITED]) + more
