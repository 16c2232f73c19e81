"""The columns that several of an experiment's tables share."""

from experiments_pipeline.store.contract import key, number, text

EXPERIMENT_KEY = key("experiment", "The experiment's name in the project file.")
METRIC_KEY = key("metric", "The metric's name in the project file.")
GROUP_KEY = key("group_name", "The group's label.")
DAY_KEY = key("day", "A day in the project's time zone.", "date")
SEGMENT_KEYS = (
    key("dimension", "The dimension as written in the project file; (all) in overall rows."),
    key("segment", "Its value; (all) overall, (none) where it is missing, (other) for the smallest."),
)
ROLE = text("role", "The metric's role.", "primary", "secondary", "guardrail", required=True)
MEAN = number("mean", "The group's observed mean, ratio or quantile.")
