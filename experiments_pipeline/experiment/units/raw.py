"""The first steps: each source is opened, and the columns in use are read and checked."""

from experiments_pipeline.experiment.inputs import Logs, Plan, Profiles
from experiments_pipeline.runtime.step import step
from experiments_pipeline.sources.profile import SourceProfile
from experiments_pipeline.store.contract import Column, Table, number, text

_UNIT = text("unit", "The unit's id.")

_TIMESTAMP = Column("timestamp", "timestamp", "The row's date or time, if the source has one.")

RAW_EXPOSURES = Table(
    "raw_exposures",
    "The exposure source's typed columns, read in place.",
    _UNIT,
    _TIMESTAMP,
    text("experiment", "The experiment's label."),
    text("group", "The group's label."),
)

RAW_EVENTS = Table(
    "raw_events",
    "The other sources' typed columns, read in place.",
    _UNIT,
    _TIMESTAMP,
    number("value", "Each column that a metric uses."),
)


@step(RAW_EXPOSURES, "raw", rows=lambda profile: profile.rows)
def raw_exposures(plan: Plan, logs: Logs) -> SourceProfile:
    """The source of exposures, with the columns that the experiment uses read and checked."""
    return logs.profile(plan.experiment.exposures)


@step(RAW_EVENTS, "raw", rows=lambda profiles: sum(each.rows for each in profiles.values()))
def raw_events(plan: Plan, logs: Logs) -> Profiles:
    """The sources of metrics, links, dimensions and the like, with the columns in use read and checked."""
    dated = {*plan.timeline_sources, *plan.link_sources}
    others = [name for name in plan.sources if name != plan.experiment.exposures or name in dated]
    return {name: logs.profile(name, dated=name in dated) for name in others}
