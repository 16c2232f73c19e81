"""Formats the scorecard's rows, with the notes needed to read them."""

import json
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import groupby
from typing import Any

from experiments_pipeline.formats import amount, counted, lift_decimals, percent
from experiments_pipeline.metrics.registry import metric_type
from experiments_pipeline.names import ALL, NONE, OTHER
from experiments_pipeline.report import wording
from experiments_pipeline.report.wording import Badge, ShownEstimate
from experiments_pipeline.store.contract import Row
from experiments_pipeline.store.read import Results, is_unconfirmed, loss_bounds

CORRECTIONS = {"holm": "Holm", "bh": "Benjamini–Hochberg", "bonferroni": "Bonferroni"}
_NOTABLE = 5
"""How many segments with a notable result are named."""
_IMPORTANCE = ("primary", "guardrail", "secondary")


@dataclass(frozen=True)
class Score:
    """One row of the scorecard: a group against control, on one metric in one segment."""

    row: Row
    metric: Row
    """The metric's row in `experiment_metrics`."""
    trusted: bool
    """False if a failed health check has made the experiment invalid."""
    margin: float | None = None
    """The relative loss that is acceptable, if the experiment sets one for this metric."""

    def amount(self, value: float, *, signed: bool = False, digits: int = 3, beside: float = 0) -> str:
        form, currency = self.metric["format"], self.metric["currency"]
        return amount(value, form, currency, signed=signed, digits=digits, beside=beside)

    @property
    def overall(self) -> bool:
        """Whether the row covers all units and not one segment."""
        return bool(self.row["dimension"] == ALL)

    @property
    def size(self) -> str:
        units, clusters = ((self.row[key] or 0) + (self.row[f"control_{key}"] or 0) for key in ("units", "clusters"))
        return counted(units, "unit") + (f" in {counted(clusters, 'cluster')}" if clusters else "")

    @property
    def means(self) -> tuple[str, str]:
        """The control's mean and the group's.

        If they would read the same, they get one more digit, or as many more as it takes if the verdict is better or
        worse.
        """
        values = self.row["control_mean"], self.row["mean"]
        most = 15 if self.row["verdict"] in ("better", "worse") else 4
        for digits in range(3, most + 1):
            form = partial(self.amount, digits=digits, beside=values[0] or 0)
            control, group = (wording.shown(each, form) for each in values)
            if control != group or values[0] == values[1]:
                break
        return control, group

    @property
    def delta(self) -> ShownEstimate:
        return wording.estimate(self.row, "delta", partial(self.amount, signed=True))

    def lift(self, bayesian: bool) -> ShownEstimate:
        found = wording.lift(self.row, "posterior_lift" if bayesian else "lift")
        unbounded = self.row["lift_interval"] == "unbounded" and not found.interval
        return found._replace(interval="unbounded") if unbounded else found

    def evidence(self, bayesian: bool) -> str:
        """The chance to win, or the adjusted p-value."""
        if bayesian:
            return wording.shown(self.row["chance_to_win"], wording.chance)
        return wording.shown(self.row["p_adjusted"], wording.p_value)

    @property
    def risks(self) -> tuple[str, str]:
        """The expected loss from shipping the group, and from keeping control."""
        ship, keep = (wording.shown(self.row[column], _risk) for column in ("risk_ship", "risk_keep"))
        return ship, keep

    @property
    def mde(self) -> str:
        if self.unconfirmed:
            return ""  # The MDE uses the same standard error as the interval, so it is as doubtful.
        if self.row["mde_rel"] is not None:
            return percent(self.row["mde_rel"], decimals=lift_decimals(0, self.row["mde_rel"]))
        return "" if self.row["mde"] is None else self.amount(self.row["mde"], signed=True).lstrip("+")

    @property
    def verdict(self) -> Badge:
        """An invalid experiment's verdicts are withheld, so that nobody quotes a win from it."""
        if self.trusted or not self.row["verdict"]:
            return wording.VERDICTS[self.row["verdict"]]
        return Badge("!", "Not valid", "quiet")

    @property
    def margin_lift(self) -> float | None:
        """The lift at which the loss equals the margin."""
        return self.margin and (-self.margin if self.metric["better"] == "higher" else self.margin)

    @property
    def margin_status(self) -> Badge | None:
        """Whether the margin holds. Like the verdict, that is withheld where the comparison cannot be trusted."""
        if self.margin is None:
            return None
        margin = f"{wording.level(self.margin)} margin"
        if not self.trusted or self.row["reason"] == "segment_ratio":
            return Badge("", f"{margin} not judged", "quiet")
        if self.row["non_inferior"]:
            return Badge("✓", f"Within {margin}", "good")
        if loss_bounds(self.row, self.metric["better"])[0] >= self.margin:
            return Badge("✗", f"Exceeds {margin}", "bad")
        return Badge("!", f"May exceed {margin}", "warn")

    @property
    def is_obstacle(self) -> bool:
        """Whether this overall result stands in the way of shipping."""
        unsafe = self.row["verdict"] == "worse" if self.margin is None else not self.row["non_inferior"]
        return bool(unsafe and self.row["role"] != "secondary")

    @property
    def unconfirmed(self) -> bool:
        return is_unconfirmed(self.row)

    @property
    def reason(self) -> str:
        """Why a number or the verdict is missing."""
        if not self.unconfirmed:
            return self._why_missing
        return (
            "Not confirmed: random splits of these units too often give a difference this large (p = "
            f"{wording.p_value(self.row['confirm_p_value'])}), so the interval may be too narrow. {self._why_missing}"
        ).strip()

    @property
    def _why_missing(self) -> str:
        if self.row["reason"] == "no_variance" and self.row["delta_lower"] is not None:
            return "The group's values do not vary, so the lift has no interval."
        if self.row["reason"] == "no_variance" and self.row["mean"] == self.row["control_mean"] == 0:
            return "Every unit has 0, so there is no interval. If you expected events, check the metric's definition."
        if self.row["reason"] == "no_variance" and metric_type(self.metric["type"]).is_quantile:
            return "The values near this quantile are all tied, so there is no interval. Use a proportion instead."
        return wording.reason(self.row["reason"])

    @property
    def note(self) -> str:
        """The reason, followed by the absolute change if the lift has no interval. For tables without that column."""
        known = self._why_missing and self.row["delta"] is not None and self.row["lift_lower"] is None
        return f"{self.reason} Absolute change: {self.delta}." if known else self.reason


def _risk(value: float) -> str:
    return "<0.01%" if value < 0.0001 else percent(value)


class Scorecard:
    """An experiment's comparisons, in the order of the project file."""

    def __init__(self, results: Results) -> None:
        overview = results.tables["experiments"][0]
        self.results = results
        self.control: str = overview["control"]
        self.settings: dict[str, Any] = json.loads(overview["settings"])
        self.analysis: dict[str, Any] = self.settings["analysis"]
        self.bayesian: bool = self.analysis["engine"] == "bayesian"
        self.confidence = wording.level(1 - self.analysis["alpha"])
        self.groups: list[str] = [name for name in self.settings["groups"] if name != self.control]
        metrics = sorted(results.tables["experiment_metrics"], key=lambda row: row["position"])
        self.metrics: dict[str, Row] = {row["metric"]: row for row in metrics}
        self.margins: dict[str, float] = self.settings.get("margins", {})
        self.trusted = all(row["recommendation"] != "invalid" for row in results.tables["decisions"])
        self._early = overview["status"] == "running" and not self.analysis["sequential"]

    @cached_property
    def _scores(self) -> dict[tuple[str, str, str], list[Score]]:
        found: dict[tuple[str, str, str], list[Score]] = {}
        for row in self.results.tables["scorecard"]:
            score = Score(row, self.metrics[row["metric"]], self.trusted, self.margins.get(row["metric"]))
            found.setdefault((row["group_name"], row["metric"], row["dimension"]), []).append(score)
        return found

    def overall(self, group: str) -> list[Score]:
        """The group's overall score on each metric."""
        return [score for metric in self.metrics for score in self._scores.get((group, metric, ALL), ())]

    def by_role(self, group: str) -> dict[str, list[Score]]:
        roles = groupby(self.overall(group), lambda score: str(score.row["role"]))
        return {role.capitalize(): list(scores) for role, scores in roles}

    def by_importance(self) -> list[Score]:
        """Every overall score: primary metrics first, then guardrails, then secondary metrics."""
        scores = [score for group in self.groups for score in self.overall(group)]
        return sorted(scores, key=lambda score: (_IMPORTANCE.index(score.row["role"]), score.metric["position"]))

    def name_of(self, score: Score) -> str:
        return f"{score.row['metric']}" + (f" ({score.row['group_name']})" if len(self.groups) > 1 else "")

    def segments(self, overall: Score, dimension: str) -> list[Score]:
        """The segments' scores for one overall score: the largest first, with (none) and (other) last."""
        scores = self._scores.get((overall.row["group_name"], overall.row["metric"], dimension), ())
        return sorted(scores, key=lambda s: (s.row["segment"] in (NONE, OTHER), -(s.row["units"] or 0)))

    def largest(self, group: str, column: str) -> int:
        """A count of units or clusters in the group's comparison. Windows can leave some metrics with fewer."""
        return max((score.row[column] or 0 for score in self.overall(group)), default=0)

    def sizes(self, group: str) -> str:
        """The units in the group and in control, and their clusters if those were randomised."""

        def both(column: str, noun: str) -> str:
            return f"{self.largest(group, column):,} against {counted(self.largest(group, f'control_{column}'), noun)}"

        units = both("units", "activated unit" if "activation" in self.settings else "unit")
        return f"{units}, in {both('clusters', 'cluster')}" if "cluster" in self.settings else units

    @property
    def caution(self) -> str:
        """A warning to show above the figures, or an empty string."""
        if not self.trusted:
            return "A failed check makes these figures invalid. Use them only to find the fault."
        return "This is an early look: the intervals and verdicts hold only at the planned end." if self._early else ""

    @cached_property
    def corrected(self) -> bool:
        """Whether the correction for multiple comparisons changed any p-value."""
        return any(row["p_adjusted"] != row["p_value"] for row in self.results.tables["scorecard"])

    def notes(self, bayesian: bool) -> list[str]:
        """Notes on the methods behind the overall rows, for the Bayesian or the frequentist view."""
        with_cuped = dict.fromkeys(score.row["metric"] for score in self.by_importance() if score.row["cuped"])
        notes = []
        if adjusted := wording.listed(list(with_cuped), 4):
            notes.append(
                f"CUPED adjusts the effect on {adjusted} for what units did before exposure, so it differs from the "
                "gap between the observed means."
            )
        if not bayesian and self.corrected:
            method = CORRECTIONS[self.analysis["correction"]]
            notes.append(
                f"p-values are corrected for multiple comparisons ({method}), except for guardrails. Intervals are "
                "not, so one can exclude zero while its verdict is inconclusive."
            )
        if not bayesian and self.analysis["sequential"]:
            notes.append("Intervals and p-values are sequential: they hold however often you look.")
        if bayesian and self.analysis["sequential"]:
            notes.append("Only the frequentist figures are sequential: these make no allowance for repeated looks.")
        if self.margins:
            interval = "frequentist interval" if bayesian else "interval"
            notes.append(f"A metric is within its margin when the lift's {interval} excludes a loss that large.")
        if bayesian != self.bayesian:
            notes.append(f"The verdicts come from the {'Bayesian' if self.bayesian else 'frequentist'} view.")
        return notes

    def sensitivity(self, group: str) -> str:
        """A sentence on the MDEs of the primary metrics, or an empty string if none has one."""
        sizes = [f"{score.mde} in {score.row['metric']}" for score in self.overall(group) if score.mde]
        if not sizes or not self.trusted:
            return ""
        noun = "clusters" if "cluster" in self.settings else "units"
        return f"With this many {noun}, the test can detect a change of {wording.listed(sizes, 4)} (80% power)."

    def notable_segments(self) -> list[str]:
        """A sentence for each segment that is better or worse when its overall row is not, or one saying none is."""
        dimensions = list(self.settings["dimensions"])
        if not dimensions or not self.trusted:
            return []
        notable = [
            score
            for overall in self.by_importance()
            for dimension in dimensions
            for score in self.segments(overall, dimension)
            if score.row["verdict"] in ("better", "worse") and score.row["verdict"] != overall.row["verdict"]
        ]
        if not notable:
            listed = wording.listed(dimensions)
            return [f"In {listed}, no segment shows a gain or loss that the overall result does not."]
        notable.sort(key=lambda score: score.row["verdict"] != "worse")
        more = f"There are {len(notable) - _NOTABLE:,} more. " if len(notable) > _NOTABLE + 1 else ""
        sentences = [self._finding(score) for score in (notable[:_NOTABLE] if more else notable)]
        return [*sentences, f"{more}A segment's result is a lead to test, not a ground to decide on."]

    def _finding(self, score: Score) -> str:
        row = score.row
        effect = score.delta if row["lift_lower"] is None else score.lift(self.bayesian)
        where = f"{row['dimension']} = {row['segment']}"
        return f"Where {where}, {row['group_name']} is {row['verdict']} on {row['metric']}: {effect}."
