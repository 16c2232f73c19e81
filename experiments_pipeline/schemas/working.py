"""The tables that stay in the warehouse, as the Dagster UI describes them."""

from experiments_pipeline.store.contract import Column, Table, key, number, text

_UNIT = text("unit", "The unit's id.")
_TIMESTAMP = Column("timestamp", "timestamp", "The row's date or time, if the source has one.")

RAW_EXPOSURES = Table(
    "raw_exposures",
    "The exposure source's typed columns, read in place.",
    (_UNIT, _TIMESTAMP, text("experiment", "The experiment's label."), text("group", "The group's label.")),
)

RAW_EVENTS = Table(
    "raw_events",
    "The other sources' typed columns, read in place.",
    (_UNIT, _TIMESTAMP, number("value", "Each column that a metric uses.")),
)

FIRST_EXPOSURES = Table(
    "exposures",
    "Each unit's first exposure, with a column for each dimension.",
    (
        key("unit", "The unit's id."),
        text("group_name", "The group's label."),
        Column("exposed_at", "timestamp", "The first exposure, in the project's time zone."),
    ),
)

UNIT_TOTALS = Table(
    "unit_totals",
    "For each source, a row for every unit with events.",
    (
        _UNIT,
        Column("exposed", "boolean", "Whether the unit is in the experiment."),
        Column("active", "boolean", "Whether it has events in the days analysed."),
        number("post_N", "Each aggregate after exposure."),
        number("pre_N", "Each aggregate in the pre-period."),
        number("days_N", "Each aggregate over the days analysed."),
    ),
)

TOPLINE_TOTALS = Table(
    "topline_totals",
    "Each additive metric over all units.",
    (key("metric", "The metric's name."), text("totals", "Its total, or those of a ratio's two sides.")),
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

PUBLISHED = Table(
    "published",
    "What every public row is stamped with.",
    (
        Column("as_of", "date", "The last day analysed."),
        text("run_id", "The run that published it."),
        Column("computed_at", "timestamp", "When it was published, in UTC."),
    ),
)

REPORT = Table("report", "One self-contained HTML file.", (text("path", "Where it is."),))
