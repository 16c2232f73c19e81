"""Finds the column by which another table's rows belong to the exposed units, directly or through a table of links."""

from collections.abc import Sequence

from experiments_pipeline.drafting import vocabulary
from experiments_pipeline.drafting.dataset import ColumnFacts, Dataset
from experiments_pipeline.drafting.outline import Remark, check, free_name, grave
from experiments_pipeline.drafting.roles import Choice, Reading, could_be_id, timestamp, unit_candidates
from experiments_pipeline.formats import percent

# Of the smaller table's ids, at least this share is usually in the larger.
_USUAL_OVERLAP = 0.2


def as_events(dataset: Dataset, unit: Choice | None = None) -> Reading:
    """The table with the roles of an event log or of a list of units. By default its unit is guessed from names."""
    reading = Reading(dataset)
    if not unit and (named := unit_candidates(reading)):
        why = f"it is named like a unit's id, and has {named[0].distinct:,} values in {dataset.rows:,} rows."
        unit = Choice(named[0], Remark(why))
    reading.choose("unit", unit)
    if not (reading.row_per_unit and reading.name in vocabulary.UNIT_LIST):
        reading.choose("timestamp", timestamp(reading))
    return reading


def matching_column(dataset: Dataset, other: Dataset, unit: ColumnFacts) -> Choice | None:
    """The column of `dataset` that holds the same ids as `unit` in `other`."""
    found: list[tuple[tuple[bool, int, float], Choice]] = []
    named = unit_candidates(Reading(dataset))
    columns = dataset.holding("id", "text", "number")
    namesakes = [each for each in columns if _stem(each.name) == _stem(unit.name) != ""]
    for column in sorted(columns, key=lambda each: each not in namesakes):
        same = column in namesakes
        if found and not same and found[0][1].column in namesakes:
            break
        rank = vocabulary.unit_rank(column.name)
        if not (same or rank is not None or could_be_id(column)):
            continue
        if not (shared := dataset.shared([column], other, [unit])):
            continue
        overlap = shared / min(column.distinct, unit.distinct)
        seen = f"{shared:,} of its {column.distinct:,} ids are among the {unit.distinct:,} in {other.name}"
        # Any two counters share their small numbers, so digits alone do not show that two columns hold the same ids.
        counters = all(each.replace(".", "").isdecimal() for each in column.sample[:200] if each)
        if same or not counters:
            remark = Remark(f"{seen}.")
        elif column.name in vocabulary.BARE_ID and len(named) == 1:
            listing = dataset.name in vocabulary.UNIT_LIST or column.distinct < column.present
            remark = Remark(f"{seen}.") if listing else grave(f"{_taken(column)} {seen}, but it may number the rows.")
        elif rank is not None and column is named[0]:
            kindred = rank == vocabulary.unit_rank(unit.name) or unit.name in vocabulary.BARE_ID
            text = f"{_taken(column)} {seen}. Make sure that a number means the same unit in both."
            remark = check(text) if kindred and overlap >= 0.5 else grave(text)
        elif not named and not vocabulary.is_id(column.name) and overlap >= 0.9 and column is dataset.columns[0]:
            remark = grave(f"{_taken(column)} {seen}, though the names differ.")
        else:
            continue
        if overlap < _USUAL_OVERLAP:
            if not same:
                continue
            remark = check(f"{_taken(column)} only {seen} ({percent(overlap)}). Are they written alike in both?")
        found.append(((not same, remark.weight, -overlap), Choice(column, remark)))
    return min(found, key=lambda each: each[0])[1] if found else None


def _taken(column: ColumnFacts) -> str:
    return f"{column.name!r} is taken for the unit:"


def _stem(column: str) -> str:
    """`CustomerID`, `customer_id` and `customer` are all `customer`."""
    return vocabulary.words(column).replace(" ", "").removesuffix("id")


def agrees(first: Reading, second: Reading) -> bool:
    """Whether the second table's group column only repeats the groups of the first table's units."""
    unit, group = first.column("unit"), first.roles["group"].column
    if not unit or not (own := matching_column(second.dataset, first.dataset, unit)):
        return False
    units = second.dataset.shared([own.column], first.dataset, [unit])
    pairs = second.dataset.shared([own.column, second.roles["group"].column], first.dataset, [unit, group])
    return pairs >= 0.9 * units and units >= _USUAL_OVERLAP * own.column.distinct


def link(exposures: Reading, joined: Sequence[Reading], events: Reading) -> Reading | None:
    """Ties `events`, whose ids are not the exposures', to those through a table that has both and nothing to measure.

    Returns that table, after giving all three their types of id.
    """
    unit, foreign = exposures.column("unit"), events.column("unit")
    for links in joined if unit and foreign else ():
        own = links.column("unit")
        found = foreign and matching_column(links.dataset, events.dataset, foreign)
        if not (own and found) or found.column is own or links.dataset.holding("number"):
            continue
        near = exposures.id_type or free_name(_stem(own.name) or "unit", ())
        far = free_name(_stem(found.column.name) or "other", [near])
        exposures.id_type, events.id_type = near, far
        links.ids |= {near: own, far: found.column}
        links.remarks.append(check(f"It is taken for links between the ids of {exposures.name} and of {events.name}."))
        return links
    return None
