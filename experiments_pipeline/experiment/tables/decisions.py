"""The tables `decisions` and `decision_history`: what to do with each treatment group, and why, in plain words."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from experiments_pipeline.experiment.inputs import Enrolment, Plan
from experiments_pipeline.experiment.plan import MetricPlan
from experiments_pipeline.experiment.scope import Scope
from experiments_pipeline.experiment.tables.columns import EXPERIMENT_KEY, GROUP_KEY
from experiments_pipeline.experiment.tables.experiments import status
from experiments_pipeline.experiment.tables.health_checks import HEALTH_CHECKS, invalidates
from experiments_pipeline.experiment.tables.projected_impact import PROJECTED_IMPACT
from experiments_pipeline.experiment.tables.scorecard import SCORECARD
from experiments_pipeline.formats import amount, impact_amount, lift_decimals, percent
from experiments_pipeline.names import ALL
from experiments_pipeline.runtime.checks import some
from experiments_pipeline.runtime.step import result_table
from experiments_pipeline.store.contract import REASONS, Row, Table, key, number, text
from experiments_pipeline.store.read import is_unconfirmed

RECOMMENDATIONS = ("ship", "do_not_ship", "review", "keep_running", "inconclusive", "invalid")

_DECISION = (
    text("recommendation", "What to do with the group.", *RECOMMENDATIONS, required=True),
    text("explanation", "Why, in plain words.", required=True),
    text("metric", "The metric that the recommendation rests on most."),
    number("lift", "That metric's lift."),
    number("lift_lower", "Its lower bound."),
    number("lift_upper", "Its upper bound."),
    number("projected_impact", "That metric's projected impact."),
)

DECISIONS = Table("decisions", "A recommendation for each treatment group.", EXPERIMENT_KEY, GROUP_KEY, *_DECISION)

DECISION_HISTORY = Table(
    "decision_history",
    "Each change of recommendation, with the figures at the time.",
    EXPERIMENT_KEY,
    GROUP_KEY,
    key("revision", "1 for the group's first recommendation, and so on.", "integer"),
    *_DECISION,
    history_of="decisions.recommendation",
)


_CITED = 3


@dataclass(frozen=True)
class _Result:
    """One metric's overall result for one group."""

    metric: MetricPlan
    score: Row
    projected: Row

    def is_(self, verdict: str, *roles: str) -> bool:
        return self.score["verdict"] == verdict and self.metric.role in roles

    @property
    def unconfirmed(self) -> bool:
        return is_unconfirmed(self.score)

    @property
    def looks(self) -> str:
        """The verdict that it had before the confirming test withdrew it."""
        return "better" if self.score["chance_to_win"] > 0.5 else "worse"

    @property
    def emptied_by_window(self) -> bool:
        return self.metric.windowed and not (self.score["units"] or self.score["control_units"])

    def effect(self) -> str:
        """Such as "revenue +3.1% (+1.0% to +5.2%)"."""
        if figures := self._figures():
            return "{} {} ({} to {}{})".format(self.metric.name, *figures, ", not confirmed" * self.unconfirmed)
        return f"{self.metric.name} has no result ({REASONS[self.score['reason']]})"

    def ruled_out(self) -> str:
        """A sentence on the effects that its interval excludes."""
        if self.unconfirmed:
            return ""  # Its interval is in doubt, so it rules nothing out.
        if figures := self._figures():
            return f"For {self.metric.name}, the data rule out a change below {figures[1]} or above {figures[2]}."
        return f"{self.effect()}."

    def launch(self) -> str:
        """A sentence on its projected impact, or nothing."""
        if self.unconfirmed or not (values := _estimate(self.projected, "impact")):
            return ""
        form, currency, largest = self.metric.format, self.metric.definition.currency, max(map(abs, values))
        impact, *ends = (
            impact_amount(each, form, currency, ratio=self.metric.ratio, beside=largest) for each in values
        )
        bounds = " to ".join(ends).replace(" a day", "")
        once = ", counting each once over the experiment's days" if self.metric.definition.counts_once else ""
        sentence = f"A launch projects to {impact} ({bounds}) in {self.metric.name}{once}."
        if values[0] * (self.score["delta"] or 0) < 0:
            sentence += " Its sign differs from the lift's because the projection uses neither CUPED nor caps."
        return sentence

    def _figures(self) -> list[str]:
        """The lift and its bounds, or else the absolute effect and its bounds, in one precision."""
        if lifts := _estimate(self.score, "lift"):
            return [percent(each, signed=True, decimals=lift_decimals(*lifts[1:])) for each in lifts]
        deltas, currency = _estimate(self.score, "delta"), self.metric.definition.currency
        return [
            amount(each, self.metric.format, currency, signed=True, beside=max(map(abs, deltas))) for each in deltas
        ]


def _estimate(row: Row, key: str) -> list[float]:
    """A figure and its bounds, if it has bounds."""
    return [] if row[f"{key}_lower"] is None else [row[key], row[f"{key}_lower"], row[f"{key}_upper"]]


@result_table(DECISIONS, "results", history=DECISION_HISTORY)
def decisions(
    plan: Plan,
    exposures: Enrolment,
    scorecard: pd.DataFrame,
    projected_impact: pd.DataFrame,
    health_checks: pd.DataFrame,
) -> pd.DataFrame:
    """A recommendation for each treatment group, with the reasons in plain words."""
    scope = exposures.scope
    overall = SCORECARD.records(scorecard[scorecard["dimension"] == ALL])
    scores = {(row["metric"], row["group_name"]): row for row in overall}
    impacts = {(row["metric"], row["group_name"]): row for row in PROJECTED_IMPACT.records(projected_impact)}
    doubts = [row for row in HEALTH_CHECKS.records(health_checks) if row["status"] != "pass"]
    rows = []
    for group in scope.groups[1:]:
        results = [_Result(each, scores[each.name, group], impacts[each.name, group]) for each in plan.metrics]
        recommendation, lead, sentences = _recommend(plan, scope, results, doubts)
        if recommendation != "invalid":
            sentences += [*_withheld(scope, results, exposures.units), *_caveats(plan, scope, doubts)]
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
    """Returns the recommendation, the result that it rests on most, and the explanation's first sentences.

    `doubts` are the health checks that did not pass. The first rule that applies wins.
    """
    primary = [each for each in results if each.metric.role == "primary"]
    main = primary or results[:1]
    gains = [each for each in primary if each.is_("better", "primary")]
    harms = [each for each in results if each.is_("worse", "primary", "guardrail")]
    running, end = status(plan, scope) == "running", plan.experiment.end
    sources = {side.source for each in primary for side in each.metric.sides}
    broken = [f"{_label(row)} fails. {row['detail']}" for row in doubts if invalidates(row, sources)]
    if broken:
        return (
            "invalid",
            main[0],
            [f"The results cannot be trusted: {broken[0]}", *broken[1:], "Find the cause before you use any figure."],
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


def _withheld(scope: Scope, results: list[_Result], units: int) -> Iterator[str]:
    """Why metrics that could have decided give no verdict."""
    deciding = [each for each in results if each.metric.role != "secondary"]
    if unconfirmed := [each for each in deciding if each.unconfirmed]:
        looks = "; ".join(f"{each.metric.name} looks {each.looks}" for each in unconfirmed[:_CITED])
        yield (
            f"Not confirmed: {looks}, but random splits of the same units too often give a difference this large. "
            "Rare, skewed or tied values need more units than the interval suggests."
        )
    if units and (emptied := [each.metric for each in results if each.emptied_by_window]):
        sources = {side.source for metric in emptied for side in metric.sides}
        late = [f"{name!r} ends on {end}" for name, end in scope.source_ends.items() if name in sources]
        yield (
            f"No unit has been followed long enough for the window of {some([each.name for each in emptied])}"
            f"{f' ({some(late)})' if late else ''}. To go on measuring after units stop entering, give that day as "
            "`enrolment_end`, and a later `end`."
        )


def _caveats(plan: Plan, scope: Scope, doubts: list[Row]) -> list[str]:
    """The sentences that qualify any recommendation but `invalid`."""
    sentences = []
    if doubts:
        subjects: dict[str, list[str]] = {}
        for row in doubts:
            subjects.setdefault(row["check_name"], []).append(row["subject"])
        named = [name if each == [ALL] else f"{name} ({', '.join(each)})" for name, each in subjects.items()]
        sentences.append(f"In doubt: {', '.join(named)}.")
    entry, has_impact = plan.experiment.enrolment_end, any(metric.additive for metric in plan.metrics)
    if entry and has_impact and scope.last_day and entry < scope.last_day:
        sentences.append(f"The impact covers only units that entered by {entry}, so a launch may do more.")
    if scope.days and plan.experiment.end is None and not plan.analysis.sequential:
        sentences.append("It has no end, so this is judged as it stands: repeated looks need `end` or `sequential`.")
    if plan.analysis.sequential and plan.analysis.engine == "bayesian" and status(plan, scope) != "ended":
        sentences.append("A Bayesian verdict is not sequential: acting on an early one raises the risk of a false win.")
    return sentences


def _label(row: Row) -> str:
    return str(row["check_name"] if row["subject"] == ALL else f"{row['check_name']} ({row['subject']})")


def _listed(results: list[_Result]) -> str:
    more = f" and {len(results) - _CITED} more" if len(results) > _CITED else ""
    return "; ".join(each.effect() for each in results[:_CITED]) + more
