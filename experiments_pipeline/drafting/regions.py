"""Recognises figures by region and day, and drafts a geo test on them."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from experiments_pipeline.drafting import vocabulary
from experiments_pipeline.drafting.dataset import ColumnFacts, Dataset
from experiments_pipeline.drafting.experiments import choose_control
from experiments_pipeline.drafting.measures import LESS_IS_BETTER, Merit, is_cost, merit
from experiments_pipeline.drafting.outline import Definition, Outline, Remark, Weight, check, grave, listed
from experiments_pipeline.drafting.roles import Choice, Reading, group_candidates, timestamp, unit_candidates
from experiments_pipeline.project.source import WIDE_VALUE

_LEAST_GEOS = 3
_LEAST_PERIODS = 10


def as_series(dataset: Dataset) -> Reading | None:
    """The table with the roles of a regional series, or None if it is not one."""
    reading = Reading(dataset)
    people = [each for each in unit_candidates(reading) if each.name not in vocabulary.BARE_ID]
    if people or not dataset.holding("number") or not (time := timestamp(reading)):
        return None
    reading.choose("timestamp", time)
    periods, groups = len(dataset.days(time.column)), [each.column for each in group_candidates(dataset)]
    labels = [each for each in reading.free if each.holds in ("text", "id") or each.name in vocabulary.GEO]
    for column in sorted(labels, key=lambda each: (each.name not in vocabulary.GEO, -each.distinct)):
        if column in groups or column.distinct < _LEAST_GEOS or periods < 2:
            continue
        if groups and dataset.mixing(column, groups[0]).mixed:
            continue  # Each region has several groups, so these are an A/B test's rows or totals.
        cells = dataset.query(f"count(DISTINCT ({column.key}, {time.column.value}::DATE))")[0][0]
        filled, seen = cells / (column.distinct * periods), f"{column.distinct:,} labels over {periods:,} dates"
        if column.name in vocabulary.GEO and filled >= 1 / 3:
            reading.choose("geo", Choice(column, Remark(f"it is named like a region, and has {seen}.")))
        elif cells == dataset.rows and filled >= 2 / 3 and periods >= _LEAST_PERIODS:
            text = f"{column.name!r} is taken for the region, as there is one row for each of its {seen}."
            reading.choose("geo", Choice(column, check(text)))
        else:
            continue
        return reading
    figures = [each for each in reading.free if each.holds == "number"]
    known = [each for each in figures if merit(each.name) is not None or each.name in vocabulary.PEOPLE]
    if not labels and len(figures) >= _LEAST_GEOS and not known and not groups and periods == dataset.rows:
        reading.wide = True
        text = f"Each date has one row, so the columns {listed(each.name for each in figures)} are taken for regions."
        reading.remarks.append(check(text))
        return reading
    return None


def region_groups(series: Reading, dataset: Dataset) -> tuple[ColumnFacts, ColumnFacts] | None:
    """The geo and group columns of a table that puts each of the series' regions in one group. It may be the series."""
    geo, groups = series.column("geo"), group_candidates(dataset)
    if not geo or not groups:
        return None
    for column in [geo] if dataset is series.dataset else dataset.holding("text", "id", "number"):
        listing = dataset is series.dataset or column.distinct == dataset.rows
        named = column.name in vocabulary.GEO or vocabulary.words(column.name) == vocabulary.words(geo.name)
        if listing and named and 2 * dataset.shared([column], series.dataset, [geo]) > column.distinct:
            return column, groups[0].column
    return None


def draft_geo_test(series: Reading, assignment: Dataset | None, outline: Outline) -> Definition | None:
    """A design for the series, without a readout, since no file says on which days a test ran."""
    days = series.dataset.days(series.roles["timestamp"].column)
    step = median((b - a).days for a, b in pairwise(days)) if len(days) > 1 else 0
    figures = [each for each in series.free if each.holds == "number" and each.distinct > 2]
    figures = [each for each in figures if each.name not in vocabulary.ATTRIBUTE]
    if len(days) < _LEAST_PERIODS or not (step == 7 or step <= 2) or not figures:
        text = f"No geo test is drafted: that takes a figure for at least {_LEAST_PERIODS} days or weeks in a row."
        series.remarks.append(check(text))
        return None
    test = Definition(outline.analysis_name(f"{series.name} test"))
    test.add("source", series.name)
    cost = None
    if series.wide:
        test.add("value", WIDE_VALUE)
    else:
        cost = next((each for each in figures if is_cost(each.name) and len(figures) > 1), None)
        value, *others = sorted((each for each in figures if each is not cost), key=_merit)
        rivals = listed(each.name for each in others)
        remark = check(f"{value.name!r} is taken for the outcome, and not {rivals}.") if others else None
        test.add("value", value.name, remark or "it is summed for each region and period, so it must not be a rate.")
        if value.name in vocabulary.HARM or value.name in vocabulary.COST:
            test.add("better", "lower", LESS_IS_BETTER)
        series.used.append(value)
    _add_sides(test, series, assignment)
    spent = series.dataset.days(series.roles["timestamp"].column, f"{cost.value} > 0") if cost else []
    before = [day for day in days if day < spent[0]] if spent else []
    if campaign := cost is not None and len(before) >= _LEAST_PERIODS:
        days = before
        text = f"the spend is above 0 only from {spent[0]} to {spent[-1]}, so only the days before are untreated."
        test.add("pretest", {"end": str(days[-1])}, text)
    usual, period = ((2, 4), "weeks") if step == 7 else ((14, 28), "days")
    durations = [each for each in usual if 2 * each <= len(days)] or [len(days) // 4]
    test.add("durations", [str(each) for each in durations], f"these are usual lengths to plan for, in {period}.")
    text = (
        f"This plans a test, and takes the days up to {days[-1]} for untreated. To read out one that has run, give its "
        "`treatment` and its days under `test`."
    )
    first, last = (spent[0], spent[-1]) if campaign else (days[-durations[0]], days[-1])
    test.propose("test", {"start": str(first), "end": str(last)}, check(text))
    if cost:
        test.propose("cost", cost.name, Remark("it is named like spend, on which a readout gives the return."))
    return test


def _merit(column: ColumnFacts) -> Merit:
    kind = merit(column.name)
    return Merit.OTHER if kind is None else kind


def _add_sides(test: Definition, series: Reading, assignment: Dataset | None) -> None:
    geo, columns = series.column("geo"), assignment and region_groups(series, assignment)
    sides: dict[str, list[str]] = {}
    if geo and assignment and columns:
        known = {each for (each,) in series.dataset.query(f"DISTINCT {geo.text}")}
        for label, name in assignment.query(f"DISTINCT {columns[1].key}, {columns[0].text}"):
            if label and name in known:
                sides.setdefault(label, []).append(name)
    if len(sides) < 2 or not (geo and assignment and columns):
        geos = geo.distinct if geo else len(series.free)
        text = "no file says which regions are treated, so the best are sought. If you know them, list `treatment`."
        test.add("search", {"treatment_size": str(min(3, max(1, geos // 4)))}, text)
        return
    control, remark = choose_control(sorted(sides), columns[1].name)
    treated, *further = sorted(each for each in sides if each != control)
    text = f"{columns[1].name!r} in {assignment.name} gives the sides, and these are the regions with {treated!r}."
    if further or remark.weight is Weight.GRAVE:
        left = f" Those with {listed(further)} are not used." if further else ""
        remark = grave(f"The regions whose {columns[1].name!r} is {control!r} are taken for the control.{left}")
    test.add("treatment", _in_order(sides[treated]), text)
    test.add("control", _in_order(sides[control]), remark)


def _in_order(names: Sequence[str]) -> list[str]:
    return sorted(names, key=lambda each: each.zfill(20) if each.isdecimal() else each)
