"""Guesses which of a table's columns hold the unit, the time, the group and the experiment."""

from dataclasses import dataclass, field
from itertools import pairwise

from experiments_pipeline.drafting import vocabulary
from experiments_pipeline.drafting.dataset import ColumnFacts, Dataset
from experiments_pipeline.drafting.outline import Remark, check, grave, listed
from experiments_pipeline.experiment.checks import row_patterns
from experiments_pipeline.formats import percent

_MOST_GROUPS = 12
_MEASURED = (
    *(vocabulary.MONEY, vocabulary.CONVERSION, vocabulary.ENGAGEMENT),
    *(vocabulary.FIGURE, vocabulary.DURATION, vocabulary.PEOPLE),
)
# Units are in several groups now and then, through bugs. Beyond this share, the column is not what was randomised.
MIXED = 0.05


@dataclass(frozen=True)
class Choice:
    column: ColumnFacts
    remark: Remark


@dataclass(eq=False)
class Reading:
    """A dataset as a source: the column that has each role, keyed as in the project file."""

    dataset: Dataset
    roles: dict[str, Choice] = field(default_factory=dict)
    remarks: list[Remark] = field(default_factory=list)
    used: list[ColumnFacts] = field(default_factory=list)
    """The further columns that the draft reads."""
    totals: bool = False
    """Whether a row seems to stand for many units."""
    wide: bool = False
    """Whether it has a column for each region."""
    id_type: str | None = None
    ids: dict[str, ColumnFacts] = field(default_factory=dict)
    """For a table of links, the column of each type of id."""

    @property
    def name(self) -> str:
        return self.dataset.name

    def column(self, role: str) -> ColumnFacts | None:
        return self.roles[role].column if role in self.roles else None

    def choose(self, role: str, choice: Choice | None) -> None:
        self.roles |= {role: choice} if choice else {}

    @property
    def free(self) -> list[ColumnFacts]:
        """The columns without a role."""
        taken = [each.column.name for each in self.roles.values()]
        return [each for each in self.dataset.columns if each.name not in taken]

    @property
    def row_per_unit(self) -> bool:
        """Whether nearly every unit has one row."""
        unit = self.column("unit")
        return unit is None or unit.distinct >= 0.97 * unit.present


def group_candidates(dataset: Dataset) -> list[Choice]:
    """The columns that may hold the groups, likeliest first."""
    found = []
    for column in dataset.holding("text", "number", "id"):
        name, labels = column.name, list(column.labels)
        if len(labels) < 2 or (column.holds == "number" and not column.whole):
            continue
        few, seen = len(labels) <= _MOST_GROUPS, f"its labels are {listed(labels)}"
        control = few and vocabulary.control_label(labels)
        if column.spec is None:
            text = f"is taken to hold one group, named after it: {listed(labels)}."
            unsure = grave(f"Each file {text} Make sure that units were put in them at random.")
            found.append((0, Choice(column, Remark(f"each file {text}") if vocabulary.name_groups(labels) else unsure)))
        elif name in vocabulary.GROUP:
            rank = 1 if vocabulary.name_groups(labels) else 2
            found.append((rank, Choice(column, Remark(f"it is named like a group, and {seen}."))))
        elif vocabulary.name_groups(labels) and (few or name in vocabulary.MAYBE_GROUP):
            known = name in vocabulary.LOOSE_GROUP or name in vocabulary.MAYBE_GROUP or name in vocabulary.EXPERIMENT
            remark = Remark(f"{seen}.") if known or control else _unsure_group(column)
            found.append((1 if known else 3, Choice(column, remark)))
        elif name in vocabulary.MAYBE_GROUP and control:
            found.append((3, Choice(column, Remark(f"it is named like a group, and {seen}."))))
        elif name in vocabulary.MAYBE_GROUP and few:
            found.append((4, Choice(column, _unsure_group(column))))
        elif column.holds == "text" and control and (name in vocabulary.LOOSE_GROUP or _a_and_b(labels)):
            found.append((5, Choice(column, _unsure_group(column))))
    return [choice for _, choice in sorted(found, key=lambda each: each[0])]


def _a_and_b(labels: list[str]) -> bool:
    return sorted(each.lower() for each in labels) == ["a", "b"]


def _unsure_group(column: ColumnFacts) -> Remark:
    return grave(
        f"{column.name!r} is taken for the group, with the labels {listed(column.labels)}. Make sure that these were "
        "assigned at random: otherwise the results show how the units differ, and not an effect."
    )


def as_exposures(dataset: Dataset) -> Reading | None:
    """The table with the roles of an exposure log, or None if no column seems to hold groups."""
    if not (candidates := group_candidates(dataset)):
        return None
    reading, group = Reading(dataset), candidates[0].column
    reading.choose("group", candidates[0])
    reading.choose("experiment", _named_experiment(reading, group))
    reading.choose("unit", _randomised_unit(reading, group))
    if not reading.column("experiment"):
        reading.choose("experiment", _hidden_experiment(reading, group))
    reading.choose("timestamp", timestamp(reading, exposures=True))
    unit = reading.column("unit")
    if not unit or (vocabulary.unit_rank(unit.name) not in (0, 1) and reading.row_per_unit):
        _find_totals(reading, group)
    if not reading.totals and not reading.column("unit"):
        text = "No column looks like a unit's id, so each row is a unit. If a user can have several rows, add their id."
        reading.remarks.append(check(text))
    free = [each.name for each in reading.free]
    if rivals := [each.column.name for each in candidates if each.column.name in free and _differs(reading, each)]:
        reading.remarks.append(check(f"{listed(rivals)} may hold groups too. Give each experiment its own source."))
    return reading


def _differs(reading: Reading, rival: Choice) -> bool:
    """Whether another column is more than the group under other labels."""
    group = reading.roles["group"].column
    return not mirrors(reading.dataset, rival.column, group)


def mirrors(dataset: Dataset, column: ColumnFacts, group: ColumnFacts) -> bool:
    """Whether a column with few labels all but gives the group away, as the page that each group saw does."""
    counts = dataset.query(f"{column.key}, count(*)", f"WHERE {group.key} IS NOT NULL GROUP BY 1, {group.key}")
    largest: dict[object, int] = {}
    for label, rows in counts:
        largest[label] = max(rows, largest.get(label, 0))
    return group.present - sum(largest.values()) <= 0.1 * (group.present - max(group.labels.values()))


def _named_experiment(reading: Reading, group: ColumnFacts) -> Choice | None:
    named = [each for each in reading.free if each.name in vocabulary.EXPERIMENT and each.holds != "time"]
    for column in sorted(named, key=lambda each: each.holds != "text"):
        if len(column.labels) == 1 or not column.labels or not mirrors(reading.dataset, column, group):
            return Choice(column, Remark(f"it is named like an experiment, and has {_values(column)}."))
    return None


def _values(column: ColumnFacts) -> str:
    return listed(column.labels) if column.labels else f"{column.distinct:,} values"


def _hidden_experiment(reading: Reading, group: ColumnFacts) -> Choice | None:
    """A column of any name that explains why units are in several groups: within each of its labels, they are not."""
    dataset, unit = reading.dataset, reading.column("unit")
    if not unit or (overall := dataset.mixing(unit, group)).mixed <= MIXED * overall.values:
        return None
    for column in reading.free:
        if column.holds in ("text", "id") and len(column.labels) > 1 and not mirrors(dataset, column, group):
            within = dataset.mixing(unit, group, column)
            if within.mixed <= 0.02 * overall.mixed:
                text = (
                    f"{column.name!r} is taken for the experiment, since units are in several groups, but not within "
                    f"one of its labels: {listed(column.labels)}."
                )
                return Choice(column, grave(text))
    return None


def unit_candidates(reading: Reading) -> list[ColumnFacts]:
    """The columns that are named like a unit's id, likeliest first."""
    ranks = {each.name: vocabulary.unit_rank(each.name) for each in reading.free if each.holds == "id"}
    named = [each for each in reading.free if ranks.get(each.name) is not None and each.distinct > 1]
    # A `client` with three labels is a kind of app.
    named = [each for each in named if each.distinct > _MOST_GROUPS or 10 * each.distinct >= each.present]
    # An id that many rows lack, such as that of users who logged in, would lose those rows.
    return sorted(named, key=lambda each: (each.present < 0.5 * reading.dataset.rows, ranks[each.name], -each.present))


def _randomised_unit(reading: Reading, group: ColumnFacts) -> Choice | None:
    """The likeliest id that keeps to one group."""
    dataset, experiment = reading.dataset, reading.column("experiment")
    named = sorted(unit_candidates(reading), key=lambda each: each.present < 0.95 * group.present)
    mixing = {each.name: dataset.mixing(each, group, experiment) for each in named}
    pure = [each for each in named if mixing[each.name].mixed <= MIXED * mixing[each.name].values]
    # An id that never repeats keeps to one group whatever was randomised, so it may be the row's own.
    pure = [each for each in pure if each is named[0] or each.name not in vocabulary.BARE_ID]
    if not named:
        return _unnamed_unit(reading, group)
    unit, others = (pure or named)[0], [each.name for each in named if each is not (pure or named)[0]]
    why = f"it is named like a unit's id, and has {unit.distinct:,} values in {dataset.rows:,} rows."
    if unit is not named[0]:
        mixed = mixing[named[0].name]
        text = (
            f"{unit.name!r} is taken for what was randomised, since {percent(mixed.mixed / mixed.values)} of the "
            f"values of {named[0].name!r} are in several groups. Make sure that this is by design."
        )
        return Choice(unit, grave(text))
    if others:
        return Choice(unit, check(f"{unit.name!r} is taken for what was randomised, and not {listed(others)}."))
    return Choice(unit, Remark(f"{why} It must be what was randomised."))


def _unnamed_unit(reading: Reading, group: ColumnFacts) -> Choice | None:
    """A column that behaves as an id, though its name does not say so."""
    dataset, unique = reading.dataset, None
    for column in filter(could_be_id, reading.free):
        if column.present < 0.95 * dataset.rows or column.name in vocabulary.GEO:
            continue
        mixing = dataset.mixing(column, group, reading.column("experiment"))
        if mixing.repeated >= 10 and mixing.mixed <= MIXED * mixing.repeated:
            text = f"{column.name!r} is taken for the unit, since its values repeat and each keeps to one group."
            return Choice(column, grave(text))
        if not unique and column.distinct == column.present >= 20 and column.name not in vocabulary.ORDER_ID:
            unique = column
    if not unique or (unique.holds == "number" and unique is not dataset.columns[0]):
        return None
    text = f"{unique.name!r} is taken for the unit, as it differs in every row. A user must not have several rows."
    return Choice(unique, check(text))


def could_be_id(column: ColumnFacts) -> bool:
    if column.holds == "number":
        return column.whole and column.distinct >= 20 and not any(column.name in each for each in _MEASURED)
    return column.holds != "time" and column.distinct >= 20


def timestamp(reading: Reading, *, exposures: bool = False) -> Choice | None:
    """The column with the time of a row's own event, as opposed to a birth date or the day of an export."""

    def rank(column: ColumnFacts) -> tuple[bool, ...]:
        name = column.name
        has_times = bool(reading.dataset.query("1", f"WHERE {column.value} <> {column.value}::DATE LIMIT 1"))
        return name in vocabulary.LATER_TIME, exposures and name not in vocabulary.EXPOSURE, not has_times

    times = [each for each in reading.free if each.holds == "time" and each.present >= 0.95 * reading.dataset.rows]
    # A log of sign-ups is dated by them, but a list of users is not.
    if exposures or reading.name not in vocabulary.PAST_TIME:
        times = [each for each in times if each.name not in vocabulary.PAST_TIME]
    if not times:
        return None
    best, *others = sorted(times, key=rank)
    days = reading.dataset.days(best)
    span = f"from {days[0]} to {days[-1]}" if days else "of no usable day"
    moment = "the time of exposure" if exposures else "the time of the event"
    if best.name in vocabulary.LATER_TIME or (exposures and best.name in vocabulary.CONVERSION):
        return Choice(best, grave(f"{best.name!r}, {span}, is taken for {moment}, but is named like a later one."))
    if others:
        rivals = listed(each.name for each in others)
        return Choice(best, check(f"{best.name!r}, {span}, is taken for {moment}, and not {rivals}."))
    return Choice(best, Remark(f"its dates run {span}. It must be {moment}."))


def _find_totals(reading: Reading, group: ColumnFacts) -> None:
    """Sets `totals`, and `units` if it can, where the rows seem to be a dashboard's totals."""
    dataset, time, unit = reading.dataset, reading.column("timestamp"), reading.column("unit")
    columns = [each for each in dataset.columns if each is not group and each is not unit]
    counts = [each for each in columns if each.holds == "number" and row_patterns.counts_units(each.name, each.sample)]
    people = [each for each in counts if each.name in vocabulary.PEOPLE]
    keys = None
    if len(group.sample) >= dataset.rows:
        samples = {each.name: each.sample for each in columns}
        keys = row_patterns.summary_keys(group.sample, samples, time.name if time else None)
    if keys is None and not people and dataset.rows > len(group.labels):
        return
    reading.totals = True
    reading.roles.pop("unit", None)
    shape = f"It has one row for each {' and '.join(['group', *map(repr, keys)])}" if keys else "Its rows are totals"
    if not counts:
        text = (
            f"{shape}, and no column is named like a number of users. So each row is taken for one unit, and a larger "
            "group looks better whatever its rate. Name the column that counts the users under `units`, and make the "
            "metrics proportions."
        )
        reading.remarks.append(grave(text))
        return
    units = max(people or counts, key=lambda each: each.total)
    text = f"{shape}, so {units.name!r} is taken for the number of units that a row stands for."
    if time and _cumulative(reading, group, units, time):
        remark = grave(f"{text} It grows every day. If it is a running total, keep only the last day's rows.")
    elif units.name in vocabulary.VISITS:
        remark = grave(f"{text} If users were randomised, their visits are not independent: export users instead.")
    elif time:
        remark = grave(f"{text} A user who is counted on several days makes the intervals too narrow.")
    else:
        remark = check(f"{text} Each unit must be counted in one row only.")
    reading.choose("units", Choice(units, remark))


def _cumulative(reading: Reading, group: ColumnFacts, units: ColumnFacts, time: ColumnFacts) -> bool:
    rows = reading.dataset.query(
        f"{group.key}, sum({units.value})", f"GROUP BY 1, {time.value} ORDER BY 1, {time.value}"
    )
    steps = [(b[1] or 0) - (a[1] or 0) for a, b in pairwise(rows) if a[0] == b[0]]
    return len(steps) >= 6 and min(steps) > 0
