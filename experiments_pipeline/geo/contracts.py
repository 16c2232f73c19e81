"""The result tables of a geo test."""

from experiments_pipeline.store.contract import REASON, Column, Table, count, key, number, text

GEO_CHECK_NAMES = {
    "correlation": "Whether the control geos track the treatment geos in the pretest.",
    "durbin_watson": "Whether the pretest's residuals are independent from one period to the next.",
    "stability": "Whether the relation between treatment and control held throughout the pretest.",
    "history": "Whether there is enough history to calibrate each duration.",
    "selection": "Whether the intervals allow for a treatment that a search picked.",
    "summed_geos": "Geos left out because they are a sum or a copy of others, or part of a sum that takes part.",
    "late_rows": "The newest periods, left out because a geo that always had a value has none yet.",
    "missing_values": "Geo-periods without a value.",
    "missing_periods": "Periods left out because no geo has a value.",
    "stray_dates": "Dates left out because they lie far from the rest.",
    "partial_weeks": "In weekly data: an incomplete last week, or a test that starts within a week.",
    "geo_labels": "Rows without a geo, and codes that differ only in their zeros.",
}

_GEO_TEST = key("geo_test", "The geo test's name in the project file.")
_DURATION = key("duration", "The test's length in periods.", "integer")
_DAY = key("day", "The period's date, in the project's time zone.", "date")
_PERIOD = text("period", "Whether the data is daily or weekly.", "day", "week", required=True)
_OBSERVED = Column("observed", "number", "The treatment geos' total.", required=True)
_SIDES = (
    text("treatment", "JSON: the treatment geos."),
    text("control", "JSON: the control geos."),
)
_INFLATION = (
    number("inflation", "How much larger the errors on placebo windows were than the formula expects.", 1),
    count("placebo_windows", "The number of past windows that inflation rests on."),
)
_DESIGN = (
    *_SIDES,
    number("treatment_share", "The treatment geos' share of all geos' pretest total."),
    _PERIOD,
    count("pretest_periods", "The number of periods that the regression is fitted on."),
    number("correlation", "Between treatment and control in the pretest.", -1, 1),
    number("sigma", "The standard deviation of the pretest's residuals.", 0),
    number("baseline", "The treatment geos' total over the pretest's last `duration` periods."),
    number("formula_mde", "The smallest detectable total effect if residuals were independent.", 0),
    number("formula_mde_rel", "formula_mde over the absolute baseline.", 0),
    *_INFLATION,
    number("mde", "The smallest detectable total effect, calibrated on placebo windows. Plan with this one.", 0),
    number("mde_rel", "mde over the absolute baseline.", 0),
    number("budget", "The spend that yields mde at the project file's expected iroas.", 0),
    number("durbin_watson", "Of the pretest's residuals: 2 when they are independent, less when they drift.", 0, 4),
    Column("stable", "boolean", "Whether the summed residuals stay within their bounds throughout the pretest."),
)

GEO_TESTS = Table(
    "geo_tests",
    "Each geo test as it was last analysed.",
    (
        _GEO_TEST,
        text("description", "From the project file."),
        text("status", "design until the data reaches the test.", "design", "running", "ended", required=True),
        _PERIOD,
        *_SIDES,
        Column("searched", "boolean", "Whether the search picked them, for the first duration.", required=True),
        Column("pretest_start", "date", "The pretest's first period.", required=True),
        Column("pretest_end", "date", "Its last period.", required=True),
        Column("test_start", "date", "The test's first day."),
        Column("test_end", "date", "Its planned last day."),
        Column("cooldown_end", "date", "The cooldown's last day."),
        text("value_name", "The column or expression that is measured.", required=True),
        text("cost_name", "The column or expression with the spend."),
        text("better", "Which direction is looked for.", "higher", "lower", required=True),
        number("confidence", "The coverage of the intervals: 1 − 2·alpha/sides.", 0, 1),
        text("format", "How values are shown.", "number", "percent", "currency", "duration", required=True),
        text("currency", "The symbol or code of a currency."),
        text("settings", "JSON: its keys in the project file, with their defaults.", required=True),
    ),
)

GEO_MDE = Table(
    "geo_mde",
    "The effect that a test of each duration can detect: for the given treatment, or else the search's best.",
    (_GEO_TEST, _DURATION, *_DESIGN, REASON),
)

GEO_DESIGNS = Table(
    "geo_designs",
    "The best treatment and control geos that the search found for each duration.",
    (
        _GEO_TEST,
        _DURATION,
        key("position", "The design's rank by mde_rel, from 1.", "integer"),
        *_DESIGN,
        number("search_inflation", "The inflation of the search's picks, each on a window that it had not seen.", 1),
        count("search_windows", "The number of windows before which the search was replayed."),
        REASON,
    ),
)

GEO_FIT = Table(
    "geo_fit",
    "The regression of treatment on control in each pretest period.",
    (
        _GEO_TEST,
        _DAY,
        _OBSERVED,
        Column("control", "number", "The control geos' total.", required=True),
        number("fitted", "The treatment total that the control geos predict."),
        REASON,
    ),
)

GEO_RESULTS = Table(
    "geo_results",
    "The readout in each period of the test and its cooldown. The last row is the result so far.",
    (
        _GEO_TEST,
        _DAY,
        text("phase", "The part of the readout.", "test", "cooldown", required=True),
        _OBSERVED,
        number("counterfactual", "The total that the control geos predict without treatment."),
        number("effect", "observed − counterfactual."),
        number("effect_lower", "Its lower bound."),
        number("effect_upper", "Its upper bound."),
        number("cumulative_effect", "The effect summed since the test's start."),
        number("formula_se", "Its standard error if residuals were independent.", 0),
        *_INFLATION,
        number("cumulative_se", "Its calibrated standard error.", 0),
        number("cumulative_lower", "Its lower bound."),
        number("cumulative_upper", "Its upper bound."),
        number("cumulative_lift", "cumulative_effect over the absolute summed counterfactual."),
        number("cumulative_lift_lower", "Its lower bound."),
        number("cumulative_lift_upper", "Its upper bound."),
        number("p_value", "The test of cumulative_effect, with the geo test's sides and direction.", 0, 1),
        number("cumulative_cost", "The treatment geos' spend so far, less their pretest mean for each period."),
        number("iroas", "cumulative_effect over cumulative_cost."),
        number("iroas_lower", "Its lower bound."),
        number("iroas_upper", "Its upper bound."),
        REASON,
    ),
)

GEO_CHECKS = Table(
    "geo_checks",
    "Whether a geo test's data and fit can be trusted.",
    (
        _GEO_TEST,
        key("check_name", "The check."),
        key("subject", "The duration checked, or (all)."),
        text("status", "The outcome.", "pass", "warn", "fail", required=True),
        number("value", "What the check measured."),
        text("detail", "The finding in plain words.", required=True),
    ),
)


GEO_SERIES = Table(
    "geo_series",
    "The source summed by day and geo.",
    (
        Column("day", "date", "A day in the project's time zone.", required=True),
        text("geo", "The geo's label, as the source spells it."),
        number("value", "The sum of the test's value."),
        number("cost", "The sum of its cost."),
        Column("as_of", "date", "The day of the analysis, which tells whether a week is over."),
    ),
)
