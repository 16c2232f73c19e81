"""Checks of a geo test's data. Each reports what was left out, filled in or moved on the way to the panel."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta
from itertools import pairwise

import numpy as np

from experiments_pipeline.formats import counted
from experiments_pipeline.geo.panel.panel import Panel
from experiments_pipeline.geo.panel.periods import STRAY_GAP
from experiments_pipeline.names import ALL
from experiments_pipeline.project.geo import GeoTest
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.checks import Finding, check, skipped_rows, some
from experiments_pipeline.runtime.versions import sources_of
from experiments_pipeline.sources.files.wide import NO_REGIONS
from experiments_pipeline.sources.opening import Sources
from experiments_pipeline.sources.relations import Relation
from experiments_pipeline.sources.specs import Selection, declared_specs

_MOST_SENTENCES = 5
_MOST_NAMES = 60


@check()
def summed_geos(panel: Panel) -> Finding:
    """Geos left out because they are a sum or a copy of others, or part of a sum that takes part."""
    overlap, names = panel.overlap, panel.labels.names
    geos = sorted(geo for geo in overlap.left_out if not panel.named.excluded[geo])
    if not geos:
        detail = "No geo was found to be a sum of others."
        if overlap.sums:
            detail = "The project file keeps sums and their parts apart, so no geo counts twice."
        return Finding(ALL, "pass", 0, detail)
    named = panel.named.treatment | panel.named.control | panel.named.included
    advice = f"To end this warning, list {_them(len(geos))} under `exclude`"
    if listed := [geo for geo in geos if named[geo]]:
        advice += f", and take {some(names[geo] for geo in listed)} out of {_keys_naming(panel, listed)}"
    detail = (
        f"Left out {some((names[geo] for geo in geos), _MOST_NAMES)}. {' '.join(_why_left_out(panel, geos))} "
        f"The same values would count twice, and on both sides they would hide part of an effect. {advice}."
    )
    return Finding(ALL, "warn", len(geos), detail)


def _why_left_out(panel: Panel, geos: list[int]) -> Iterator[str]:
    """Sentences that say what each of the geos is a sum, a copy or a part of."""
    overlap, names = panel.overlap, panel.labels.names
    inside: dict[int, list[int]] = defaultdict(list)
    sentences = []
    for geo in sorted(geos, key=lambda each: -len(overlap.parts(each))):
        parts, other = overlap.parts(geo), overlap.left_out[geo]
        if other is not None and parts < overlap.parts(other):
            inside[other].append(geo)
        elif len(parts) == 1 or (other is not None and parts == overlap.parts(other)):
            sentences.append(f"{names[geo]} is a copy of {names[min(parts) if other is None else other]}.")
        else:
            listed = some(names[part] for part in sorted(parts))
            sentences.append(f"{names[geo]} is the sum of {counted(len(parts), 'geo')} ({listed}).")
    for whole, parts_of in inside.items():
        listed = some(names[geo] for geo in parts_of)
        sentences.insert(0, f"{names[whole]} takes part as a whole, and already holds {listed}.")
    yield from sentences[:_MOST_SENTENCES]
    if len(sentences) > _MOST_SENTENCES:
        yield "The rest overlap with other geos likewise."


@check()
def late_rows(test: GeoTest, panel: Panel) -> Finding:
    """The newest periods, left out because a geo that always had a value has none yet."""
    period, names = panel.periods.calendar.period, panel.labels.names
    if not (late := panel.late):
        return Finding(ALL, "pass", 0, f"No geo is waiting for its newest {period}s.")
    geos = sorted(late.newest, key=late.newest.__getitem__)
    seen = some(f"{names[geo]} after {late.newest[geo]}" for geo in geos)
    lacking = counted(len(late.periods), period)
    if not test.test:
        result = f"The pretest stops {lacking} early, since zeros would distort the fit."
    elif panel.periods.readout:
        result = f"The readout stops {lacking} early, at {late.loaded_to}, since zeros would look like an effect."
    else:
        result = "There is no readout yet, since zeros would look like an effect."
    closed = f"list {_them(len(geos))} under `exclude`"
    if keys := _keys_naming(panel, geos):
        closed = f"take {_them(len(geos))} out of {keys} and {closed}"
    detail = (
        f"No value for {seen}, though there was one on every earlier date, so those rows count as not loaded yet. "
        f"{result} Run again when the rows are loaded. If {'the geo has' if len(geos) == 1 else 'the geos have'} "
        f"closed for good, {closed}. If the values really were 0, add rows that say so."
    )
    return Finding(ALL, "warn", len(late.periods), detail)


@check()
def missing_values(test: GeoTest, panel: Panel) -> Finding:
    """Geo-periods without a value."""
    missing = int(panel.gaps.sum())
    if not missing:
        return Finding(ALL, "pass", 0, "Every geo has a value in every period.")
    geos = [panel.labels.names[geo] for geo in np.flatnonzero(panel.gaps.any(axis=0))]
    found = f"No value in {counted(missing, 'geo-period')} of {some(geos)}"
    if in_test := int(panel.gaps[len(panel.history) :].sum()):
        found += f" ({in_test:,} since the test began)"
    if test.missing == "drop_geo":
        return Finding(ALL, "warn", missing, f"{found}. Left out: {counted(len(geos), 'geo')}.")
    detail = (
        f"{found}. Each counts as 0; if it was not recorded, write `missing: drop_geo`. "
        "List a geo that has closed under `exclude`."
    )
    return Finding(ALL, "warn", missing, detail)


@check()
def missing_periods(test: GeoTest, panel: Panel) -> Finding:
    """Periods left out because no geo has a value."""
    calendar, history = panel.periods.calendar, panel.periods.history
    spans = [(history[0], history[-1])]
    if test.test and test.last_day:
        spans.append((test.test.start, test.last_day))
    absent = [
        day + timedelta(offset)
        for day, following in pairwise(calendar.days)
        for first, last in spans
        for offset in range(calendar.step, (min(following - timedelta(1), last) - day).days + 1, calendar.step)
        if offset >= (first - day).days
    ]
    if not absent:
        return Finding(ALL, "pass", 0, f"No {calendar.period} is missing.")
    detail = f"Left out {counted(len(absent), calendar.period)} without a value for any geo: {some(absent)}."
    if test.test and absent[-1] >= test.test.start:
        detail += " The cumulative effect and cost lack those that fall in the test."
    return Finding(ALL, "warn", len(absent), detail)


@check()
def stray_dates(panel: Panel) -> Finding:
    """Dates left out because they lie far from the rest."""
    if not (strays := panel.periods.calendar.strays):
        return Finding(ALL, "pass", 0, "No date lies far from the rest.")
    detail = f"Left out {counted(len(strays), 'date')} more than {STRAY_GAP} days from the rest: {some(strays)}."
    return Finding(ALL, "warn", len(strays), detail)


@check()
def partial_weeks(test: GeoTest, panel: Panel) -> Iterator[Finding]:
    """In weekly data: an incomplete last week, or a test that starts within a week."""
    calendar, faults = panel.periods.calendar, []
    if calendar.period != "week":
        return
    if (week := calendar.incomplete_week) and week <= (test.last_day or test.pretest.end or week):
        faults.append(f"Left out the last week, {week}: it is not over, or nearly every geo is far below its usual.")
    if test.test and test.test.start.weekday() != calendar.days[0].weekday():
        faults.append(
            f"Weeks are dated on {calendar.days[0]:%A}s, but the test starts on a {test.test.start:%A}. A week belongs "
            "to the test if its date does, so check that the pretest's last week was not partly treated."
        )
    yield Finding(ALL, "warn" if faults else "pass", len(faults), " ".join(faults) or "Weeks are whole.")


@check()
def misdated_weeks(panel: Panel) -> Iterator[Finding]:
    """In weekly data: dates that were a day off, and were read as the date of their week."""
    if panel.periods.calendar.period != "week":
        return
    if not panel.moved:
        yield Finding(ALL, "pass", 0, "Every week is dated on the same weekday.")
        return
    names, moves = panel.labels.names, []
    for each in panel.moved:
        geos = "every geo" if len(each.geos) == len(names) else some(names[geo] for geo in each.geos)
        moves.append(f"{each.written} as {each.week} ({geos})")
    detail = (
        f"Weeks are dated on {panel.moved[0].week:%A}s, and {counted(len(moves), 'date')} "
        f"{'is' if len(moves) == 1 else 'are'} a day off. Read {some(moves)}. "
        "Check that those rows cover the same days as the rest, and correct the dates in the source."
    )
    yield Finding(ALL, "warn", len(moves), detail)


@check()
def geo_labels(panel: Panel) -> Finding:
    """Rows without a geo, and codes that differ only in their zeros."""
    faults = []
    if panel.unlabelled_days:
        faults.append(f"Left out rows without a geo on {counted(panel.unlabelled_days, 'date')}.")
    if lookalikes := panel.labels.lookalikes:
        codes = some([" and ".join(geos) for geos in lookalikes])
        faults.append(f"These count as different geos: {codes}. If they are the same, spell them alike in the source.")
    detail = " ".join(faults) or "Every row has a geo."
    return Finding(ALL, "warn" if faults else "pass", panel.unlabelled_days + len(lookalikes), detail)


@check()
def left_out(project: Project, name: str, sources: Sources) -> Iterator[Finding]:
    """Rows and columns of a source that were not taken for data, such as totals or a wide source's notes."""
    for source_name in sources_of(project, name):
        source = project.sources[source_name]
        if source.file:
            detected = sources.files(source_name).detected
        elif source.layout == "wide":
            detected = dict(sources.open(source_name, Selection(set(declared_specs(source)))).detected)
        else:
            continue
        notes = [f"{what.capitalize()}: {which}." for what, which in detected.items() if what.startswith("left out")]
        if NO_REGIONS in detected:
            notes += ["If one is a region, give it figures and a region's name. If not, remove it to end this warning."]
        if notes:
            yield Finding(source_name, "warn" if NO_REGIONS in detected else "pass", None, " ".join(notes))


@check()
def bad_rows(project: Project, test: GeoTest, relation: Relation) -> Iterator[Finding]:
    """Rows dropped under on_bad_rows: skip."""
    if project.sources[test.source].on_bad_rows == "skip":
        yield skipped_rows(test.source, relation.skipped, relation.first_skipped)


def _keys_naming(panel: Panel, geos: list[int]) -> str:
    """The keys of the project file that name any of the geos, as in "`treatment` and `control`"."""
    keys = {"treatment": panel.named.treatment, "control": panel.named.control, "search.include": panel.named.included}
    return " and ".join(f"`{key}`" for key, mask in keys.items() if mask[geos].any())


def _them(count: int) -> str:
    return "it" if count == 1 else "them"
