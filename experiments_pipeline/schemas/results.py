"""The result tables of an experiment."""

from collections.abc import Mapping
from typing import Any

from experiments_pipeline.store.contract import REASON, Column, Table, count, key, number, text

_EXPERIMENT = key("experiment", "The experiment's name in the project file.")
_METRIC = key("metric", "The metric's name in the project file.")
_GROUP = key("group_name", "The group's label.")
_DAY = key("day", "A day in the project's time zone.", "date")
_SEGMENT = (
    key("dimension", "The dimension as written in the project file; (all) in overall rows."),
    key("segment", "Its value; (all) overall, (none) where it is missing, (other) for the smallest."),
)
_ROLE = text("role", "The metric's role.", "primary", "secondary", "guardrail", required=True)
_MEAN = number("mean", "The group's observed mean, ratio or quantile.")
_SE = number("se", "Its standard error.", 0)
RECOMMENDATIONS = ("ship", "do_not_ship", "review", "keep_running", "inconclusive", "invalid")
CHECKS = {
    "sample_ratio": "Whether the groups' sizes fit their weights.",
    "daily_ratio": "Whether the split is the same on every day of a period.",
    "segment_ratio": "Whether the split is the same in every segment of a dimension.",
    "carry_over": "The share of units that were exposed before the start.",
    "unit_rows": "Whether the rows of a source without a unit column are single units.",
    "early_events": "Whether the groups differ in the minute before exposure.",
    "missing_days": "Days of the experiment on which a source has no rows.",
    "duplicate_rows": "The share of a source's rows that are copies of other rows.",
    "crossover": "Units dropped for being in several groups.",
    "unknown_group": "Exposure rows dropped for an empty or undeclared group, or no unit.",
    "join_rate": "The share of exposed units that appear in a source at all.",
    "bad_rows": "Rows dropped under on_bad_rows: skip.",
    "pre_exposure_bias": "Whether the groups differed before exposure.",
    "split_changed": "Periods with different group weights.",
    "freshness": "Days by which a source ends early.",
    "allocation": "Whether more of a source's units are exposed than the allocation allows.",
    "outliers": "The share of a metric's variance that one unit holds.",
    "aa_calibration": "The false positive rate over random re-splits of the control group.",
}

EXPERIMENTS = Table(
    "experiments",
    "Each experiment as it was last analysed.",
    (
        _EXPERIMENT,
        text("description", "From the project file."),
        text("status", "Whether its end is still ahead; open when it has none.", "running", "ended", "open"),
        text("control", "The control group's label.", required=True),
        Column("start_day", "date", "The first day analysed."),
        Column("end_day", "date", "The planned last day."),
        count("days", "The number of days analysed."),
        count("units", "Exposed units in all groups."),
        text("settings", "JSON: groups, dimensions, time zone, allocation and the analysis keys.", required=True),
    ),
)

EXPERIMENT_METRICS = Table(
    "experiment_metrics",
    "Each metric of an experiment as it was defined when it was analysed.",
    (
        _EXPERIMENT,
        _METRIC,
        count("position", "Its place in the experiment's lists, from 1."),
        _ROLE,
        text("type", "The metric's type.", required=True),
        text("better", "Which direction is good.", "higher", "lower", required=True),
        text("format", "How its values are shown.", "number", "percent", "currency", "duration", required=True),
        text("currency", "The symbol or code of a currency."),
        text("description", "From the project file."),
        text("definition", "JSON: its keys in the project file, with those of a ratio's sides.", required=True),
    ),
)

GROUP_SUMMARIES = Table(
    "group_summaries",
    "Each group's estimate of each metric, and the moments behind it.",
    (
        _EXPERIMENT,
        _METRIC,
        _GROUP,
        *_SEGMENT,
        count("units", "Units that the metric counts."),
        _MEAN,
        _SE,
        text("moments", "JSON: units, means and covariances in each period with its own split.", required=True),
        REASON,
    ),
)

_ESTIMATES = (
    _ROLE,
    count("control_units", "Control units in the comparison."),
    count("units", "The group's units in the comparison."),
    number("control_mean", "The control group's observed mean, ratio or quantile."),
    _MEAN,
    number("control_se", "The standard error of control_mean.", 0),
    number("se", "The standard error of mean.", 0),
    Column("cuped", "boolean", "Whether the effect is adjusted by CUPED.", required=True),
    number("variance_reduction", "The share of the effect's variance that CUPED removed.", highest=1),
    number("delta", "The absolute effect. With CUPED it differs from mean − control_mean."),
    number("delta_se", "Its standard error.", 0),
    number("delta_lower", "Its lower bound."),
    number("delta_upper", "Its upper bound."),
    number("lift", "The relative effect: delta over the absolute control mean."),
    number("lift_se", "Its standard error.", 0),
    number("lift_lower", "Its lower bound."),
    number("lift_upper", "Its upper bound."),
    text("lift_interval", "How the lift's bounds were found.", "fieller", "delta", "unbounded"),
    number("df", "Welch–Satterthwaite degrees of freedom.", 0),
    number("p_value", "The two-sided test of delta.", 0, 1),
    number("lift_p_value", "The two-sided test of the lift.", 0, 1),
    number("p_adjusted", "p_value corrected within its family.", 0, 1),
    number("posterior_lift", "The posterior mean of the lift."),
    number("posterior_lift_lower", "Its lower credible bound."),
    number("posterior_lift_upper", "Its upper credible bound."),
    number("chance_to_win", "The posterior probability that the group is better than control.", 0, 1),
    number("risk_ship", "The expected loss, in lift, from shipping the group.", 0),
    number("risk_keep", "The expected loss, in lift, from keeping control.", 0),
    text("verdict", "The group against control.", "better", "worse", "inconclusive"),
)

SCORECARD = Table(
    "scorecard",
    "Each treatment group against control, for every metric and segment.",
    (
        _EXPERIMENT,
        _METRIC,
        _GROUP,
        *_SEGMENT,
        *_ESTIMATES,
        number("mde", "For overall rows of primary metrics: the effect that today's units detect with 80% power.", 0),
        number("mde_rel", "mde over the absolute control mean.", 0),
        REASON,
        number("confirm_p_value", "The test that a verdict must also pass; NULL where there is none to confirm.", 0, 1),
    ),
)


def is_unconfirmed(row: Mapping[str, Any]) -> bool:
    """Whether a scorecard row had a verdict that the confirming test withdrew."""
    return row["confirm_p_value"] is not None and row["verdict"] == "inconclusive"


SCORECARD_DAILY = Table(
    "scorecard_daily",
    "The scorecard's overall rows on the data up to each day.",
    (_EXPERIMENT, _METRIC, _GROUP, _DAY, *_ESTIMATES, REASON),
)

ALLOCATION_HISTORY = Table(
    "allocation_history",
    "Each group's share of traffic and its enrolment, day by day.",
    (
        _EXPERIMENT,
        _DAY,
        _GROUP,
        number("layer_allocation", "The share of eligible traffic in the experiment.", 0, 1),
        number("group_share", "The group's part of the weights.", 0, 1),
        number("population_share", "The group's share of eligible traffic.", 0, 1),
        count("new_units", "Units first exposed on the day."),
        count("cumulative_units", "Units exposed up to its end."),
    ),
)

_IMPACT = (
    _EXPERIMENT,
    _METRIC,
    _GROUP,
    count("days", "The number of days analysed."),
    number("topline", "The metric over all units, exposed or not: per day, or the ratio of totals."),
    number("baseline", "The topline as it would be without the experiment."),
    number("impact", "The change in the topline, from uncapped values and without CUPED."),
    number("impact_se", "Its standard error.", 0),
    number("impact_lower", "Its lower bound."),
    number("impact_upper", "Its upper bound."),
    number("impact_rel", "The impact over the absolute baseline."),
    number("impact_rel_se", "Its standard error.", 0),
    number("impact_rel_lower", "Its lower bound."),
    number("impact_rel_upper", "Its upper bound."),
)

TOPLINE_IMPACT = Table("topline_impact", "What each group does to the company-wide metric now.", (*_IMPACT, REASON))

PROJECTED_IMPACT = Table(
    "projected_impact",
    "What launching each group to all eligible traffic would do to the company-wide metric.",
    (*_IMPACT, number("launch_factor", "All eligible traffic over the group's share of it.", 0), REASON),
)

HEALTH_CHECKS = Table(
    "health_checks",
    "Whether the results can be trusted.",
    (
        _EXPERIMENT,
        key("check_name", "The check."),
        key("subject", "The source, metric or dimension checked, or (all)."),
        text("status", "The outcome.", "pass", "warn", "fail", required=True),
        number("value", "What the check measured."),
        text("detail", "The finding in plain words.", required=True),
    ),
)

_DECISION = (
    text("recommendation", "What to do with the group.", *RECOMMENDATIONS, required=True),
    text("explanation", "Why, in plain words.", required=True),
    text("metric", "The metric that the recommendation rests on most."),
    number("lift", "That metric's lift."),
    number("lift_lower", "Its lower bound."),
    number("lift_upper", "Its upper bound."),
    number("projected_impact", "That metric's projected impact."),
)

DECISIONS = Table("decisions", "A recommendation for each treatment group.", (_EXPERIMENT, _GROUP, *_DECISION))

DECISION_HISTORY = Table(
    "decision_history",
    "Each change of recommendation, with the figures at the time.",
    (_EXPERIMENT, _GROUP, key("revision", "1 for the group's first recommendation, and so on.", "integer"), *_DECISION),
)

_UNIT = key("unit", "The unit's id.")

EXPOSURES = Table(
    "exposures",
    "Each unit's first exposure. Filled only with publish_units.",
    (
        _EXPERIMENT,
        _UNIT,
        text("group_name", "The group's label.", required=True),
        Column("exposed_at", "timestamp", "The first exposure, in the project's time zone."),
        text("dimensions", "JSON: the unit's segment in each dimension."),
    ),
)

UNIT_METRICS = Table(
    "unit_metrics",
    "Each unit's value of each metric, after caps. Filled only with publish_units.",
    (
        _EXPERIMENT,
        _UNIT,
        _METRIC,
        text("group_name", "The group's label.", required=True),
        Column("value", "number", "The unit's value, or its numerator.", required=True),
        number("denominator", "The unit's denominator in a ratio or mean."),
    ),
)

RUNS = Table(
    "runs",
    "Every run of an experiment or geo test.",
    (
        key("run_id", "The Dagster run."),
        text("name", "The experiment or geo test.", required=True),
        text("kind", "Which of the two it is.", "experiment", "geo_test", required=True),
        text("status", "How it ended.", "running", "success", "failure", required=True),
        Column("published", "boolean", "Whether it replaced the public rows.", required=True),
        Column("computed_at", "timestamp", "When it started, in UTC.", required=True),
        number("duration", "Seconds from its start to its end.", 0),
        text("error", "Why it failed."),
        text("definition_hash", "A hash of everything in the project file that the results depend on."),
        text("fingerprint", "A hash of the definition, the files, the last day and the product version."),
        text("product_version", "The version of experiments-pipeline.", required=True),
        Column("as_of", "date", "The last day analysed, if it published and the data has days."),
    ),
)

EXPERIMENT_TABLES = (
    EXPERIMENTS,
    EXPERIMENT_METRICS,
    GROUP_SUMMARIES,
    SCORECARD,
    SCORECARD_DAILY,
    ALLOCATION_HISTORY,
    TOPLINE_IMPACT,
    PROJECTED_IMPACT,
    HEALTH_CHECKS,
    DECISIONS,
)
"""The small tables that every run of an experiment replaces."""
