"""Which days an experiment covers, and what traffic it had in them."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from itertools import pairwise

from experiments_pipeline.clock import instant, local_day, midnight
from experiments_pipeline.errors import DataError
from experiments_pipeline.experiment.plan import Plan
from experiments_pipeline.experiment.scope import Scope, Traffic
from experiments_pipeline.fields import MAX_DAYS
from experiments_pipeline.names import fold
from experiments_pipeline.sources.profile import SourceProfile

LogEntry = tuple[int, float | None]


def last_day(plan: Plan, as_of: date, profiles: Iterable[SourceProfile]) -> date | None:
    """None where nothing says how far the data reaches."""
    end = plan.experiment.end
    if newest := max((profile.last_day for profile in profiles if profile.last_day), default=None):
        return min(newest, as_of, end or as_of)
    if any(plan.project.sources[name].timestamp for name in (plan.experiment.exposures, *plan.event_sources)):
        return min(as_of, end or as_of)
    return end if end and end <= as_of else None


def source_ends(plan: Plan, last: date | None, profiles: Mapping[str, SourceProfile]) -> dict[str, date]:
    """The newest day of each event source that ends before the last day."""
    ends = {name: profiles[name].last_day for name in plan.event_sources}
    return {name: end for name, end in ends.items() if end and last and end < last}


def last_entry_day(plan: Plan, last: date | None) -> date | None:
    """The last day on which units enter, given the last day analysed."""
    return min(filter(None, (last, plan.experiment.enrolment_end)), default=None)


def scope(
    plan: Plan,
    as_of: date,
    first_exposure: date | None,
    last: date | None,
    groups: Sequence[str],
    log: Sequence[LogEntry],
    *,
    timed: bool,
) -> Scope:
    first = plan.experiment.start or first_exposure
    if first and last and (last - first).days >= MAX_DAYS:
        raise DataError(
            f"The days from {first} to {last} are more than the limit of {MAX_DAYS}. "
            f"If one is a stray date in {plan.experiment.exposures!r} or an event source, set `start` and `end`."
        )
    zone = plan.project.timezone
    steps = _steps(plan, groups, log)
    if not (first and last):
        return Scope(as_of, first, last, tuple(groups), (steps[min(1, len(steps) - 1)],), timed)
    begins, ends = midnight(first, zone), midnight(last + timedelta(days=1), zone)
    at_start = [steps[0], *(step for step in steps[1:] if step.begins <= begins)][-1]
    later = [step for step in steps[1:] if begins < step.begins < ends]
    return Scope(as_of, first, last, tuple(groups), (Traffic(begins, at_start.share, at_start.parts), *later), timed)


def _steps(plan: Plan, groups: Sequence[str], log: Sequence[LogEntry]) -> list[Traffic]:
    """What holds before any step, and then each step in order."""
    allocation, zone = plan.experiment.allocation, plan.project.timezone
    changes = [(instant(step.begins, zone), step.share, step.groups) for step in allocation.steps]
    changes += [(begins, share, None) for begins, share in _checked(plan, log)]
    changes.sort(key=lambda change: change[0])

    def parts(weights: dict[str, float]) -> tuple[float, ...]:
        by_fold = {fold(label): weight for label, weight in weights.items()}
        return tuple(by_fold.get(fold(group), 0) / sum(by_fold.values()) for group in groups)

    weights = plan.experiment.groups or (changes[0][2] if changes else None) or dict.fromkeys(groups, 1.0)
    steps = [Traffic(0, allocation.share or 0.0, parts(weights))]
    for begins, share, changed in changes:
        steps.append(Traffic(begins, share, parts(changed) if changed else steps[-1].parts))
    return steps


def _checked(plan: Plan, log: Sequence[LogEntry]) -> list[tuple[int, float]]:
    source, zone = plan.experiment.allocation.source, plan.project.timezone
    if source and not log:
        raise DataError(f"The change log {source!r} has no rows for {plan.key!r}.")
    entries = []
    for begins, share in log:
        if share is None or not 0 <= share <= 1:
            raise DataError(
                f"The change log {source!r} has {'no share' if share is None else f'the share {share:g}'} "
                f"on {local_day(begins, zone)}. A share is a fraction from 0 to 1, or written with a % sign."
            )
        entries.append((begins, share))
    for (begins, _), (following, _) in pairwise(sorted(entries)):
        if begins == following:
            raise DataError(f"The change log {source!r} has two shares for one time on {local_day(begins, zone)}.")
    return entries
