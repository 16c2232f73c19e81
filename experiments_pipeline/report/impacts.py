"""Formats topline and projected impact in each metric's own units, with the notes needed to read them."""

import json
from dataclasses import dataclass

from experiments_pipeline.formats import impact_amount, plain
from experiments_pipeline.metrics.registry import metric_type
from experiments_pipeline.report import wording
from experiments_pipeline.report.outline import Decision
from experiments_pipeline.report.scores import Score, Scorecard
from experiments_pipeline.report.wording import ShownEstimate
from experiments_pipeline.store.contract import REASONS, Row


@dataclass(frozen=True)
class ShownImpact:
    """One metric's row of the impact table. `now` is the impact in the test, and `launch` the projected one."""

    metric: str
    topline: str
    now: ShownEstimate
    now_relative: ShownEstimate
    launch: ShownEstimate
    launch_relative: ShownEstimate
    note: str


@dataclass(frozen=True)
class Impacts:
    groups: dict[str, list[ShownImpact]]
    """The rows by group. Metrics without a figure are left out, and the notes say why."""
    notes: list[str]

    def headline(self, card: Scorecard, decision: Decision) -> list[tuple[str, ShownEstimate]]:
        """The labelled figures shown beside a decision. A review shows the first obstacle beside the gain."""
        group = decision.groups[0]
        scores = card.overall(group)
        lead = [score for score in scores if score.row["metric"] == decision.metric]
        review = decision.badge == wording.RECOMMENDATIONS["review"]
        obstacles = [each for each in scores if review and each.is_obstacle and each not in lead]
        obstacles.sort(key=lambda score: score.row["verdict"] != "worse")
        figures = [
            (_lift_label(score, decision), score.lift(bayesian=False))
            for score in lead + obstacles[:1]
            if score.row["lift_lower"] is not None and not score.unconfirmed
        ]
        # A projection in large type looks like a promise, so only a clear recommendation shows one, and not
        # if it rests on a margin alone.
        by_margin = any(score.row["non_inferior"] and score.row["verdict"] != "better" for score in lead)
        if decision.badge.tone not in ("good", "bad") or by_margin:
            return figures
        launches = [each.launch for each in self.groups.get(group, ()) if each.metric == decision.metric]
        once = ", counting each once" if lead and metric_type(lead[0].metric["type"]).counts_once else ""
        return figures + [(f"Projected at launch{once}", launch) for launch in launches if launch.interval]


def _lift_label(score: Score, decision: Decision) -> str:
    """The label of a headline lift. It adds the verdict where the sign alone would not say whether the lift is good."""
    label = f"Lift in {score.row['metric']}"
    if decision.badge == wording.RECOMMENDATIONS["keep_running"]:
        return f"{label} so far"
    if score.margin_status and score.row["verdict"] != "better":
        return f"{label} ({score.margin_status.label.lower()})"
    plain_gain = decision.badge == wording.RECOMMENDATIONS["ship"] and score.metric["better"] == "higher"
    return label if plain_gain or score.row["verdict"] == "inconclusive" else f"{label} ({score.row['verdict']})"


def impacts(card: Scorecard) -> Impacts:
    toplines, projections = (
        {(row["group_name"], row["metric"]): row for row in card.results.tables[table]}
        for table in ("topline_impact", "projected_impact")
    )
    groups: dict[str, list[ShownImpact]] = {}
    absent: dict[str, dict[str, None]] = {}
    for group in card.groups:
        for score in card.overall(group):
            key = group, score.row["metric"]
            if toplines[key]["topline"] is None:
                absent.setdefault(toplines[key]["reason"], {})[key[1]] = None
            else:
                groups.setdefault(group, []).append(_impact(score, toplines[key], projections[key]))
    notes = _explanations(card, groups, list(projections.values())) if groups else []
    for code, metrics in absent.items():
        if not groups and len(absent) == 1:
            notes.append(wording.reason(code))
        else:
            notes.append(f"No figure for {wording.listed(list(metrics))}: {REASONS[code]}.")
    return Impacts(groups, notes)


def _impact(score: Score, now: Row, launch: Row) -> ShownImpact:
    metric, ratio = score.metric, metric_type(score.metric["type"]).is_ratio

    def form(value: float, signed: bool = True, beside: float = 0) -> str:
        return impact_amount(value, metric["format"], metric["currency"], ratio=ratio, signed=signed, beside=beside)

    def absolute(row: Row) -> ShownEstimate:
        found = wording.estimate(row, "impact", form)
        return found._replace(interval=found.interval.replace(" a day", ""))

    notes = list(dict.fromkeys(_reason(row) for row in (now, launch) if row["reason"]))
    if score.unconfirmed:
        notes.append("The effect behind it is not confirmed.")
    if (now["impact"] or 0) * (score.row["delta"] or 0) < 0:
        notes.append("Its sign differs from the lift's, because impact uses neither CUPED nor caps.")
    return ShownImpact(
        metric["metric"],
        form(now["topline"], signed=False),
        absolute(now),
        wording.lift(now, "impact_rel"),
        absolute(launch),
        wording.lift(launch, "impact_rel"),
        " ".join(notes),
    )


def _reason(row: Row) -> str:
    if row["reason"] == "no_variance" and row["impact_lower"] is not None:
        return "The group's values do not vary, so the relative figure has no interval."
    return wording.reason(row["reason"])


def _explanations(card: Scorecard, groups: dict[str, list[ShownImpact]], projections: list[Row]) -> list[str]:
    factors = sorted({row["launch_factor"] for row in projections if row["launch_factor"]})
    scale = " to ".join(dict.fromkeys(plain(factor).removesuffix(".00") for factor in factors[:1] + factors[-1:]))
    reach = f", {scale} times its share in the test" if scale else ""
    notes = [
        "The topline is the metric over all units, exposed or not. A launch gives the group all eligible "
        f"traffic{reach}; the projection keeps today's targeting."
    ]
    metrics = [card.metrics[name] for name in dict.fromkeys(each.metric for rows in groups.values() for each in rows)]
    adjusted = {score.row["metric"] for group in groups for score in card.overall(group) if score.row["cuped"]}
    if any(each["metric"] in adjusted or _capped(each) for each in metrics):
        notes.append("Impact uses observed values without CUPED or caps, so it can differ from the lift, even in sign.")
    if once := [each["metric"] for each in metrics if metric_type(each["type"]).counts_once]:
        notes.append(
            f"For {wording.listed(once, 4)}, each unit or value counts once in the whole experiment, so the figure "
            "a day is not the number of daily uniques."
        )
    return notes


def _capped(metric: Row) -> bool:
    definition = json.loads(metric["definition"])
    return any("cap" in part for part in definition.get("sides", [definition]))
