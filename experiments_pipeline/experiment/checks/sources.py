"""Checks of each source as a whole: rows that could not be read, how far it reaches, and how much of it is exposed."""

from collections.abc import Iterator, Mapping

from experiments_pipeline.experiment.inputs import Enrolment, Plan, Profiles
from experiments_pipeline.experiment.units.unit_totals import JoinCounts
from experiments_pipeline.formats import counted, percent
from experiments_pipeline.runtime.checks import Finding, check, skipped_rows

_ALLOCATION_SLACK = 0.1


@check()
def bad_rows(plan: Plan, profiles: Profiles) -> Iterator[Finding]:
    """Rows dropped under on_bad_rows: skip."""
    for name, profile in profiles.items():
        if profile.skipped or plan.project.sources[name].on_bad_rows == "skip":
            yield skipped_rows(name, profile.skipped, profile.first_skipped)


@check()
def freshness(plan: Plan, exposures: Enrolment, profiles: Profiles) -> Iterator[Finding]:
    """Days by which a source ends early."""
    experiment, scope = plan.experiment, exposures.scope
    measuring = {*plan.timeline_sources, *plan.link_sources}
    for name, profile in profiles.items():
        if name not in (experiment.exposures, *measuring):
            continue
        if not profile.rows and (where := plan.project.sources[name].where):
            yield Finding(name, "warn", None, f"No row meets its `where`: {where}. Text is compared exactly.")
        if profile.last_day:
            end = experiment.end if name in measuring else experiment.enrolment_end or experiment.end
            due = min(end or scope.as_of, scope.as_of)
            behind = max((due - profile.last_day).days, 0)
            detail = f"It ends on {profile.last_day}, {counted(behind, 'day')} before {due}."
            detail += " If the experiment is over, set its `end`." if behind > 1 and not end else ""
            if behind > 1 and end and name not in measuring and not experiment.enrolment_end:
                detail += " If units stopped entering then, set `enrolment_end`."
            yield Finding(name, "warn" if behind > 1 else "pass", behind, detail if behind else f"It reaches {due}.")


@check()
def allocation(exposures: Enrolment, unit_totals: Mapping[str, JoinCounts]) -> Iterator[Finding]:
    """Whether more of a source's units are exposed than the allocation allows."""
    largest = max(step.share for step in exposures.scope.traffic)
    for name, counts in unit_totals.items():
        if counts.active and exposures.scope.days:
            share = counts.active_exposed / counts.active
            detail = f"{percent(share)} of its units are exposed, and the allocation is at most {percent(largest)}."
            if high := share > largest + _ALLOCATION_SLACK:
                detail += (
                    " The allocation is understated or the source lacks unexposed units: the projection is too high."
                )
            yield Finding(name, "warn" if high else "pass", share, detail)
