"""The tables `decisions` and `decision_history`: what to do with each treatment group, and why, in plain words."""

from collections.abc import Iterator

import pandas as pd

from experiments_pipeline.experiment.inputs import Enrolment, Plan
from experiments_pipeline.experiment.outcomes import MetricOutcome
from experiments_pipeline.experiment.scope import Scope
from experiments_pipeline.experiment.tables.columns import EXPERIMENT_KEY, GROUP_KEY
from experiments_pipeline.experiment.tables.experiments import status
from experiments_pipeline.experiment.tables.health_checks import HEALTH_CHECKS, invalidates
from experiments_pipeline.experiment.tables.projected_impact import PROJECTED_IMPACT
from experiments_pipeline.experiment.tables.scorecard import SCORECARD
from experiments_pipeline.names import ALL
from experiments_pipeline.runtime.checks import some
from experiments_pipeline.runtime.step import result_table
from experiments_pipeline.store.contract import Row, Table, key, number, text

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
        results = [
            MetricOutcome(
                each, scores[each.name, group], impacts[each.name, group], plan.experiment.margins.get(each.name)
            )
            for each in plan.metrics
        ]
        recommendation, lead, sentences = _recommend(plan, scope, results, doubts)
        if recommendation != "invalid":
            sentences += [*_withheld(scope, results, exposures.units), _doubted_margins(results, doubts)]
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


def _recommend(
    plan: Plan, scope: Scope, results: list[MetricOutcome], doubts: list[Row]
) -> tuple[str, MetricOutcome, list[str]]:
    """Returns the recommendation, the result that it rests on most, and the explanation's first sentences.

    `doubts` are the health checks that did not pass. The first rule that applies wins.
    """
    primary = [each for each in results if each.metric.role == "primary"]
    deciding = [each for each in results if each.metric.role != "secondary"]
    main = primary or results[:1]
    gains = [each for each in primary if each.verdict == "better"]
    harmless = [each for each in primary if each.within_margin and each.verdict != "better"]
    harms = [each for each in deciding if each.verdict == "worse" and not each.within_margin]
    unsafe = [each for each in deciding if each.margin and not each.within_margin and each.verdict != "worse"]
    running, end = status(plan, scope) == "running", plan.experiment.end
    sources = {source for each in primary for source in each.metric.sources}
    broken = [f"{_label(row)} fails. {row['detail']}" for row in doubts if invalidates(row, sources)]
    if broken:
        return (
            "invalid",
            main[0],
            [f"The results cannot be trusted: {broken[0]}", *broken[1:], "Find the cause before you use any figure."],
        )
    if running and not plan.analysis.sequential:
        warning = _cited("A guardrail is already worse", [each for each in harms if each.metric.role == "guardrail"])
        return (
            "keep_running",
            main[0],
            [f"It runs until {end}, and an early look is not a result.", warning, _cited("So far", main)],
        )
    # More data may yet show that these losses are acceptable, and a sequential test may wait for it.
    can_wait = running and all(each.margin_is_open for each in harms)
    not_safe = _cited("Not shown to be within the margin", unsafe)
    if (wins := gains + harmless) and (harms or unsafe):
        opening = f"Weigh {'a gain' if gains else 'the change'} against a {'loss' if harms else 'possible loss'}."
        sides = [_cited("Better", gains), _cited("Within the margin", harmless), _cited("Worse", harms), not_safe]
        if can_wait:
            sides.append(f"It runs until {end}, and more data may settle this.")
        sides.append(_tolerated([each for each in deciding if each not in harmless]))
        return "review", wins[0], [opening, *sides, *(each.launch() for each in gains[:1] + harms[:1])]
    if harms and can_wait:
        opening = f"The loss may yet prove to be within the margin, and it runs until {end}."
        return "keep_running", harms[0], [opening, _cited("Worse so far", harms), not_safe]
    if harms:
        return "do_not_ship", harms[0], [_cited("Worse than control", harms), harms[0].launch()]
    if wins:
        return "ship", wins[0], _for_shipping(gains, harmless, deciding)
    tolerated = _tolerated(deciding)
    if running:
        opening = f"No clear {'result' if tolerated else 'effect'} yet, and it runs until {end}."
        rest = [each for each in main if each not in unsafe]
        return "keep_running", main[0], [opening, _cited("So far", rest), not_safe, tolerated]
    opening = "No primary metric changed clearly." if primary else "There is no primary metric to decide on."
    ruled_out = [each.ruled_out() for each in main[:_CITED] if each not in unsafe]
    return "inconclusive", main[0], [opening, *ruled_out, not_safe, tolerated, main[0].launch()]


def _for_shipping(
    gains: list[MetricOutcome], harmless: list[MetricOutcome], deciding: list[MetricOutcome]
) -> list[str]:
    """The sentences for `ship`. `harmless` are the primary metrics that are not better, but hold their margins."""
    guardrails = [each for each in deciding if each.metric.role == "guardrail"]
    held = harmless + [each for each in guardrails if each.within_margin]
    if gains:
        sentences = [_cited("Better than control", gains), gains[0].launch()]
    else:
        unmoved = [each for each in deciding if each.metric.role == "primary" and not each.margin]
        sentences = ["No primary metric is shown to be better: this rests on ruling out a loss as large as the margin."]
        sentences.append(_cited("No clear change", unmoved))
    sentences += [_cited("Within the margin", [each for each in held if each.verdict != "worse"]), _tolerated(held)]
    sentences.append(_cited("Not tested", [each for each in guardrails if each.verdict is None]))
    if tested := [each for each in guardrails if each.verdict and not each.margin]:
        other = "other " if len(tested) < len(guardrails) else ""
        sentences.append(f"No {other}guardrail is shown to be worse.")
    return sentences


def _tolerated(results: list[MetricOutcome]) -> str:
    """A sentence on the losses that are measurable but acceptable."""
    losses = [each for each in results if each.verdict == "worse" and each.within_margin]
    return _cited("Worse, but within the margin", losses)


def _doubted_margins(results: list[MetricOutcome], doubts: list[Row]) -> str:
    """A margin has no confirming test, so a doubt about its interval is the only warning that a reader gets."""
    doubted = {row["subject"] for row in doubts if row["check_name"] == "aa_calibration"}
    deciding = [each.metric.name for each in results if each.margin and each.metric.role != "secondary"]
    if not (names := [name for name in deciding if name in doubted]):
        return ""
    return f"The margin of {some(names)} is judged on an interval that aa_calibration doubts: the loss may be larger."


def _withheld(scope: Scope, results: list[MetricOutcome], units: int) -> Iterator[str]:
    """Why metrics that could have decided give no verdict."""
    deciding = [each for each in results if each.metric.role != "secondary"]
    if unconfirmed := [each for each in deciding if each.unconfirmed]:
        looks = "; ".join(f"{each.metric.name} looks {each.looks}" for each in unconfirmed[:_CITED])
        yield (
            f"Not confirmed: {looks}, but random splits of the same units too often give a difference this large. "
            "Rare, skewed or tied values need more units than the interval suggests."
        )
    if units and (emptied := [each.metric for each in results if each.emptied_by_window]):
        sources = {source for metric in emptied for source in metric.sources}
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


def _cited(heading: str, results: list[MetricOutcome]) -> str:
    """A sentence such as "Worse: latency +3.1% (+1.0% to +5.2%).", or nothing if there are no results."""
    more = f" and {len(results) - _CITED} more" if len(results) > _CITED else ""
    return f"{heading}: {'; '.join(each.effect() for each in results[:_CITED])}{more}." if results else ""
