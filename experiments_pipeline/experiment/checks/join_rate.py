"""Whether the exposed units can be found in a source, whatever kind of id they have."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from experiments_pipeline.engines.sql import Query, Sql, count_if, primitive, text
from experiments_pipeline.experiment.inputs import Enrolment, Logs, Plan, Profiles, Warehouse
from experiments_pipeline.experiment.units.unit_totals import JoinCounts, unmatched_table
from experiments_pipeline.formats import percent
from experiments_pipeline.runtime.checks import Finding, check, some, status_of
from experiments_pipeline.sources.profile import SourceProfile
from experiments_pipeline.stats.counts import fisher_p_value

_LOOSE_MATCH_LIMIT = 0.01
_SIZEABLE = 0.05
# Length alone is no kind: new users have longer numbers than old ones, and may well buy nothing.
_LONG_NUMBER = 10**12
_UUID = "[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"
_SHAPES = {
    "a number": "^[0-9]{1,12}$",
    "a long number": "^[0-9]+$",
    "a negative number": "^-[0-9]+$",
    "two numbers joined by a point": "^[0-9]+[.][0-9]+$",
    "a UUID": f"^{_UUID}$",
    "an e-mail address": ".@.",
    "a hexadecimal code": "^[0-9a-f]{16,}$",
}


class IdKind(NamedTuple):
    """Exposed ids that look alike, such as `anon_` followed by a UUID, and how many of them a source lacks."""

    prefix: str
    shape: str
    units: int
    unmatched: int


@check(invalidates="on_primary_source")
def join_rate(
    warehouse: Warehouse, logs: Logs, exposures: Enrolment, profiles: Profiles, unit_totals: dict[str, JoinCounts]
) -> Iterator[Finding]:
    """The share of exposed units that appear in a source at all."""
    for source, counts in unit_totals.items():
        kinds = []
        # Only then can a whole kind of id be missing while others are found.
        if _SIZEABLE * exposures.units <= counts.unmatched < exposures.units:
            exposed, unmatched = warehouse.table("exposures"), warehouse.table(unmatched_table(logs.plan, source))
            select = id_kinds(exposed, unmatched, exposures.units, logs.text_ids)
            kinds = [IdKind(*row) for row in warehouse.rows(select)]
        yield judge_join(source, exposures.units, profiles[source], counts, kinds, _likely_cause(logs.plan, source))


def _likely_cause(plan: Plan, source: str) -> str:
    """What to check if no exposed unit is in a source."""
    if links := plan.project.link_sources(plan.experiment.exposures, source):
        cause = f"the columns under `ids` in {some(map(repr, links))} hold the ids of their types"
    else:
        cause = "both unit columns hold the same ids"
    rules = [f"`{key}`" for key in ("exclude", "where") if getattr(plan.experiment, key)]
    return cause + (f", and that {' or '.join(rules)} has not removed all its units" if rules else "")


def id_kinds(exposed: sa.FromClause, unmatched: sa.FromClause, units: int, text_ids: bool) -> Query:
    """Rows of `IdKind`. A rare prefix, such as the first name in a login, is ignored and only the shape kept."""
    joined = exposed.outerjoin(unmatched, unmatched.c.unit == exposed.c.unit)
    unit = sa.func.lower(exposed.c.unit) if text_ids else exposed.c.unit
    ids = sa.select(unit.label("id"), unmatched.c.unit.is_not(None).label("lost")).select_from(joined).subquery("ids")
    cut = sa.select(ids, (_prefix(ids.c.id) if text_ids else text(sa.literal(""))).label("prefix")).subquery("cut")
    if text_ids:
        rest = sa.func.substr(cut.c.id, sa.func.length(cut.c.prefix) + 1)
        shape = sa.case(*((primitive("matches", rest, form), name) for name, form in _SHAPES.items()), else_="text")
    else:
        shape = sa.case(
            (cut.c.id < 0, "a negative number"), (cut.c.id >= _LONG_NUMBER, "a long number"), else_="a number"
        )
    told = sa.select(cut.c.prefix, shape.label("shape"), cut.c.lost).subquery("told")
    counts = sa.func.count().label("units"), count_if(told.c.lost).label("lost")
    kinds = sa.select(told.c.prefix, told.c.shape, *counts).group_by(told.c.prefix, told.c.shape).subquery("kinds")
    common = sa.case((kinds.c.units >= _SIZEABLE * units, kinds.c.prefix), else_="").label("prefix")
    pooled = sa.select(common, kinds.c.shape, kinds.c.units, kinds.c.lost).subquery("pooled")
    sums = (sa.cast(sa.func.sum(each), sa.BigInteger) for each in (pooled.c.units, pooled.c.lost))
    return sa.select(pooled.c.prefix, pooled.c.shape, *sums).group_by(pooled.c.prefix, pooled.c.shape)


def _prefix(unit: Sql) -> Sql:
    """A first word up to a sign, as in anon_4f2a or $device:17, or the letters before a number, as in u17."""
    word, letters = (primitive("extract", unit, form) for form in ("^([^0-9a-z]*[a-z]+[-_:.|/#])", "^([a-z]+)[0-9]+$"))
    return sa.case((primitive("matches", unit, f"@|^{_UUID}$"), ""), else_=sa.func.concat(word, letters))


def judge_join(
    source: str, units: int, profile: SourceProfile, counts: JoinCounts, kinds: Sequence[IdKind], cause: str
) -> Finding:
    if not units:
        return Finding(source, "pass", None, "There are no exposed units to look for.")
    matched = units - counts.unmatched
    rate = matched / units
    status, detail = (
        "pass",
        f"{percent(rate)} of exposed units appear in it." if profile.rows else "It has no rows yet.",
    )
    if counts.loosely_matched:
        status = "warn" if counts.loosely_matched > _LOOSE_MATCH_LIMIT * matched else status
        detail += (
            f" Another {counts.loosely_matched:,} would match after dropping leading zeros or changing case:"
            " write the ids the same way in both sources."
        )
    if absent := [kind for kind in sorted(kinds) if _never_appears(kind, units, matched)]:
        found, status = max(sorted(kinds), key=lambda kind: kind.units - kind.unmatched), "warn"
        detail += (
            f" {percent(sum(kind.units for kind in absent) / units)} of exposed ids are "
            f"{' or '.join(map(_described, absent))}, and none of those appears, while ids that are "
            f"{_described(found)} do. They count as having no events, which lowers every mean and hides part of the "
            "effect. Name a `unit` column with the same ids in both sources, or link the two kinds with `id_type` "
            "and `ids`."
        )
    if not rate and profile.rows:
        status = "fail"
        detail += "" if counts.loosely_matched else f" Check that {cause}."
    return Finding(source, status, rate, detail)


def _never_appears(kind: IdKind, units: int, matched: int) -> bool:
    """Whether a sizeable kind of id has no match at all, beyond what chance explains in a source of rare events."""
    if kind.unmatched < kind.units or kind.units < _SIZEABLE * units:
        return False
    return status_of(fisher_p_value([[[0, kind.units], [matched, units - kind.units - matched]]])) == "fail"


def _described(kind: IdKind) -> str:
    return f"{kind.prefix!r} followed by {kind.shape}" if kind.prefix else kind.shape
