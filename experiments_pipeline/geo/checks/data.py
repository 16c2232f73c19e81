"""What was done about geos that are sums of others, late rows and misdated weeks, in plain words."""

from collections import defaultdict
from collections.abc import Iterator

from experiments_pipeline.formats import counted
from experiments_pipeline.geo.checks.finding import NamedFinding
from experiments_pipeline.geo.panel.panel import Panel
from experiments_pipeline.names import ALL
from experiments_pipeline.project.geo import GeoTest
from experiments_pipeline.runtime.checks import some

_EXPLAINED = 5
_NAMED = 60


def summed_geos(panel: Panel) -> NamedFinding:
    overlap, names = panel.overlap, panel.labels.names
    told = sorted(geo for geo in overlap.left_out if not panel.named.excluded[geo])
    if not told:
        detail = "No geo was found to be a sum of others."
        if overlap.sums:
            detail = "The project file keeps sums and their parts apart, so no geo counts twice."
        return NamedFinding("summed_geos", ALL, "pass", 0, detail)
    named = panel.named.treatment | panel.named.control | panel.named.included
    advice = f"To end this warning, list {_them(len(told))} under `exclude`"
    if listed := [geo for geo in told if named[geo]]:
        advice += f", and take {some(names[geo] for geo in listed)} out of {_keys(panel, listed)}"
    detail = (
        f"Left out {some((names[geo] for geo in told), _NAMED)}. {' '.join(_overlaps(panel, told))} "
        f"The same values would count twice, and on both sides they would hide part of an effect. {advice}."
    )
    return NamedFinding("summed_geos", ALL, "warn", len(told), detail)


def _overlaps(panel: Panel, geos: list[int]) -> Iterator[str]:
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
    yield from sentences[:_EXPLAINED]
    if len(sentences) > _EXPLAINED:
        yield "The rest overlap with other geos likewise."


def _keys(panel: Panel, geos: list[int]) -> str:
    keys = {"treatment": panel.named.treatment, "control": panel.named.control, "search.include": panel.named.included}
    return " and ".join(f"`{key}`" for key, mask in keys.items() if mask[geos].any())


def late_rows(test: GeoTest, panel: Panel) -> NamedFinding:
    period, names = panel.periods.calendar.period, panel.labels.names
    if not (late := panel.late):
        return NamedFinding("late_rows", ALL, "pass", 0, f"No geo is waiting for its newest {period}s.")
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
    if keys := _keys(panel, geos):
        closed = f"take {_them(len(geos))} out of {keys} and {closed}"
    detail = (
        f"No value for {seen}, though there was one on every earlier date, so those rows count as not loaded yet. "
        f"{result} Run again when the rows are loaded. If {'the geo has' if len(geos) == 1 else 'the geos have'} "
        f"closed for good, {closed}. If the values really were 0, add rows that say so."
    )
    return NamedFinding("late_rows", ALL, "warn", len(late.periods), detail)


def misdated_weeks(panel: Panel) -> Iterator[NamedFinding]:
    if panel.periods.calendar.period != "week":
        return
    if not panel.moved:
        yield NamedFinding("misdated_weeks", ALL, "pass", 0, "Every week is dated on the same weekday.")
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
    yield NamedFinding("misdated_weeks", ALL, "warn", len(moves), detail)


def _them(count: int) -> str:
    return "it" if count == 1 else "them"
