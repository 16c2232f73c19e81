"""The columns that several of a geo test's tables share."""

from experiments_pipeline.store.contract import Column, count, key, number, text

GEO_TEST_KEY = key("geo_test", "The geo test's name in the project file.")
DURATION_KEY = key("duration", "The test's length in periods.", "integer")
PERIOD_KEY = key("day", "The period's date, in the project's time zone.", "date")
PERIOD = text("period", "Whether the data is daily or weekly.", "day", "week", required=True)
OBSERVED = Column("observed", "number", "The treatment geos' total.", required=True)
SIDES = (text("treatment", "JSON: the treatment geos."), text("control", "JSON: the control geos."))
INFLATION = (
    number("inflation", "How much larger the errors on placebo windows were than the formula expects.", 1),
    count("placebo_windows", "The number of past windows that inflation rests on."),
)
DESIGN_COLUMNS = (
    *SIDES,
    number("treatment_share", "The treatment geos' share of all geos' pretest total."),
    PERIOD,
    count("pretest_periods", "The number of periods that the regression is fitted on."),
    number("correlation", "Between treatment and control in the pretest.", -1, 1),
    number("sigma", "The standard deviation of the pretest's residuals.", 0),
    number("baseline", "The treatment geos' total over the pretest's last `duration` periods."),
    number("formula_mde", "The smallest detectable total effect if residuals were independent.", 0),
    number("formula_mde_rel", "formula_mde over the absolute baseline.", 0),
    *INFLATION,
    number("mde", "The smallest detectable total effect, calibrated on placebo windows. Plan with this one.", 0),
    number("mde_rel", "mde over the absolute baseline.", 0),
    number("budget", "The spend that yields mde at the project file's expected iroas.", 0),
    number("durbin_watson", "Of the pretest's residuals: 2 when they are independent, less when they drift.", 0, 4),
    Column("stable", "boolean", "Whether the summed residuals stay within their bounds throughout the pretest."),
)
