"""Drafts the experiments of an exposure log: their control, their metrics' roles, and what is doubtful about them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from experiments_pipeline.clock import yesterday
from experiments_pipeline.drafting import vocabulary
from experiments_pipeline.drafting.dataset import ColumnFacts
from experiments_pipeline.drafting.measures import Measure, Merit
from experiments_pipeline.drafting.outline import Definition, Outline, Remark, check, grave, hint, listed
from experiments_pipeline.drafting.roles import MIXED, Reading
from experiments_pipeline.engines.duckdb.quoting import literal
from experiments_pipeline.experiment.labels import by_label
from experiments_pipeline.fields import MAX_DAYS, MAX_GROUPS
from experiments_pipeline.formats import counted, percent
from experiments_pipeline.names import fold
from experiments_pipeline.stats.sample_ratio import sample_ratio_p_value

_MOST_EXPERIMENTS = 30
_MOST_DIMENSIONS = 3
_SAMPLE_RATIO_ALPHA = 0.001
_FOLLOW_UP = timedelta(days=14)
# An experiment with exposures as recent as this may still be running.
_RECENT = timedelta(days=7)


@dataclass(frozen=True)
class Materials:
    """What an exposure log's experiments can use."""

    exposures: Reading
    joined: Sequence[Reading]
    measures: Sequence[Measure]
    dimensions: Sequence[str]
    exclude: Sequence[str]


@dataclass(frozen=True)
class Trial:
    """One experiment's rows in an exposure log."""

    key: str | None
    where: str
    units: dict[str, int]
    """Each group's number of units."""


def find_trials(exposures: Reading) -> list[Trial]:
    """The log's experiments that have groups to compare, largest first. The others get a remark."""
    dataset, group = exposures.dataset, exposures.roles["group"].column
    experiment, unit, units = map(exposures.column, ("experiment", "unit", "units"))
    size = f"count(DISTINCT {unit.key})" if unit else f"sum({units.value})" if units else "count(*)"
    name, key = (f"min({experiment.text})", experiment.key) if experiment else ("NULL", "''")
    sizes: dict[str, dict[str, int]] = {}
    names = {}
    for folded, label, spelt, number in dataset.query(
        f"{key}, {group.text}, {name}, {size}",
        f"WHERE {key} IS NOT NULL AND {group.text} IS NOT NULL GROUP BY 1, 2 HAVING {size} > 0 ORDER BY 1, 2",
    ):
        sizes.setdefault(folded, {})[label], names[folded] = int(number), spelt
    trials = [
        Trial(
            names[folded],
            f"{key} = {literal(folded)}",
            {label: sum(map(found.__getitem__, spellings)) for label, spellings in by_label(found).items()},
        )
        for folded, found in sizes.items()
    ]
    usable = [each for each in trials if 1 < len(each.units) <= MAX_GROUPS]
    usable = sorted(usable, key=lambda each: -sum(each.units.values()))[:_MOST_EXPERIMENTS]
    if left := [each.key or exposures.name for each in trials if each not in usable]:
        text = f"Only the {_MOST_EXPERIMENTS} largest with 2 to {MAX_GROUPS} groups are drafted"
        exposures.remarks.append(check(f"There is no experiment for {listed(left)}. {text}."))
    return sorted(usable, key=lambda each: each.key or "")


def draft_experiment(trial: Trial, materials: Materials, outline: Outline) -> Definition:
    """The outline must already have the sources and the metrics, whose doubts become the experiment's."""
    exposures = materials.exposures
    experiment = Definition(outline.analysis_name(trial.key or _name(exposures)))
    experiment.add("exposures", exposures.name)
    if trial.key is not None and trial.key != experiment.name:
        experiment.add("key", trial.key)
    # A few mislabelled rows must not become the control, but a small holdout may.
    large = [label for label, units in trial.units.items() if 20 * units >= max(trial.units.values())]
    column = exposures.roles["group"].column.name
    choices = [choose_control(each, column) for each in (large, list(trial.units)) if len(each) > 1]
    control, remark = min(choices, key=lambda each: each[1].weight)
    experiment.add("control", control, remark)
    cluster = _cluster_column(exposures)
    clusters = _clusters_by_group(trial, exposures, cluster) if cluster else None
    sized = exposures.column("units") is not None or not exposures.totals
    _add_groups(experiment, trial.units, clusters, control, sized=sized)
    _add_days(experiment, trial, materials)
    if cluster:
        text = (
            f"The units of each of the {cluster.distinct:,} values of {cluster.name!r} share a group, so "
            f"{cluster.name!r} is taken for what was randomised. Remove `cluster` if the treatment sets that "
            "column instead."
        )
        experiment.add("cluster", cluster.name, grave(text))
    experiment.remarks += _doubts(trial, materials)
    if materials.exclude:
        experiment.add("exclude", materials.exclude, check(f"{listed(materials.exclude)} seems to list units to omit."))
    if not exposures.totals or exposures.column("units"):
        text = "If only a share of the eligible traffic was in the experiment, the projected impact needs that share."
        experiment.propose("allocation", "50%", hint(text))
    used = [exposures.name, *(each.metric.get("source") for each in materials.measures)]
    doubts = outline.grave_doubts(used, experiment, materials.measures[0].metric)
    _add_metrics(experiment, materials.measures, in_doubt=bool(doubts))
    if dimensions := materials.dimensions[:_MOST_DIMENSIONS]:
        experiment.add("dimensions", dimensions, "these are named like attributes. The treatment must not change them.")
    experiment.describe([*doubts, *outline.grave_doubts((), *(each.metric for each in materials.measures))])
    return experiment


def _name(exposures: Reading) -> str:
    """The file's name, unless it only says what kind of file it is."""
    plain = exposures.name in vocabulary.EXPOSURE or exposures.name in vocabulary.UNIT_LIST
    return "experiment" if plain else exposures.name


def choose_control(labels: Sequence[str], column: str) -> tuple[str, Remark]:
    if column in vocabulary.CONTROL_FLAG and len(labels) == 2:
        for label in labels:
            if vocabulary.words(label) in ("1", "1 0", "true", "t", "yes", "y"):
                return label, Remark(f"the column {column!r} marks the control.")
    if found := vocabulary.control_label(labels):
        return found[0], Remark(f"of {listed(labels)}, this is the control, since {found[1]}.")
    control = vocabulary.likeliest_control(labels)
    text = (
        f"The labels {listed(labels)} do not say which is the control. If it is not {control!r}, the lifts are wrong."
    )
    return control, grave(text)


def _add_groups(
    experiment: Definition, units: Mapping[str, int], clusters: Mapping[str, int] | None, control: str, *, sized: bool
) -> None:
    """Proposes `groups`, but never sets it: weights taken from the data would hide a broken split from its check.

    Like that check, it judges the split by the clusters if there are any.
    """
    others = sorted((each for each in units if each != control), key=lambda each: -units[each])
    kept = [control, *others[:1], *(each for each in others[1:] if 20 * units[each] >= units[control])]
    if strays := [each for each in others if each not in kept]:
        text = f"The labels {listed(strays)} have too few units to be groups. To keep them, list all under `groups`."
        experiment.remarks.append(check(text))
    counts, what = (clusters, "clusters") if clusters else (units, "units")
    sizes = [counts[each] for each in kept]
    seen = ", ".join(
        f"{label!r} {counts[label]:,} ({percent(counts[label] / max(sum(sizes), 1))})" for label in kept[:8]
    )
    if not sized:
        return
    p_value = sample_ratio_p_value(sizes, [1] * len(sizes))
    if p_value is None or p_value >= _SAMPLE_RATIO_ALPHA:
        remark = Remark(f"the split was meant to be equal. The {what} are {seen}.")
    else:
        remark = check(
            f"The groups differ in their {what}: {seen}. If that was planned, write the planned weights under "
            f"`groups`, and not these counts. If it was not, {what} were lost. Either way the result is invalid "
            "for now."
        )
    experiment.propose("groups", dict.fromkeys(kept, "1"), remark)


def _add_days(experiment: Definition, trial: Trial, materials: Materials) -> None:
    exposures = materials.exposures
    timed = [(each, time) for each in materials.joined if (time := each.column("timestamp")) and not each.ids]
    spans = {each.name: days for each, time in timed if (days := each.dataset.days(time))}
    time = exposures.column("timestamp")
    if not (days := exposures.dataset.days(time, trial.where) if time else []):
        if spans:
            first = min(each[0] for each in spans.values())
            text = (
                f"{exposures.name} has no time of exposure, so all rows of {listed(spans)} count, from {first} on. "
                "Set `start` to the experiment's first day."
            )
            experiment.propose("start", str(first), grave(text))
        return
    last = yesterday("UTC")
    past = [day for day in days if day <= last] or days
    newest = min(max([past[-1], *(each[-1] for each in spans.values())]), max(last, past[-1]))
    start = next(day for day in past if (past[-1] - day).days < MAX_DAYS)
    if start != days[0]:
        experiment.add("start", str(start), grave(f"Exposures from {days[0]} to before {start} are too old to count."))
    if days[0] > last:
        experiment.remarks.append(check(f"Exposures begin on {days[0]}, and only days up to yesterday are analysed."))
    seen = f"Exposures run from {start} to {past[-1]}"
    if (newest - start).days >= MAX_DAYS:
        experiment.add("end", str(past[-1]), grave(f"{seen}, and events go on for years. Set the real last day."))
    elif newest - past[-1] > _FOLLOW_UP:
        text = f"{seen}, but events count until {newest}. Set the last day, since later ones dilute the effect."
        experiment.propose("end", str(past[-1]), check(text))
    else:
        text = f"{seen}. Set the planned last day: without it, an experiment that still runs is judged too early."
        experiment.propose("end", str(newest), (check if last - past[-1] <= _RECENT else hint)(text))
    experiment.remarks += _coverage(spans, start, past[-1])


def _coverage(spans: Mapping[str, Sequence[date]], first: date, last: date) -> Iterator[Remark]:
    for name, days in spans.items():
        if days[-1] < first:
            yield grave(f"{name} ends on {days[-1]}, before the first exposure on {first}, so none of its rows count.")
        elif days[0] > last + _FOLLOW_UP:
            yield grave(f"{name} begins on {days[0]}, long after the last exposure on {last}.")


def _cluster_column(exposures: Reading) -> ColumnFacts | None:
    """Looks for a column such as a shop or a school, whose units all share a group far more often than by chance."""
    if exposures.totals:
        return None
    group, found = exposures.roles["group"].column, list[ColumnFacts]()
    for column in exposures.free:
        named = column.holds in ("id", "text") or column.name in vocabulary.GEO
        if named and column.distinct > 2 * len(group.labels) and column.present >= 0.95 * group.present:
            mixing = exposures.dataset.mixing(column, group, exposures.column("experiment"), exposures.column("unit"))
            # With an uneven split, a few units share the larger group by chance.
            chance = 1 - sum((rows / group.present) ** 2 for rows in group.labels.values())
            large = group.present >= 10 * mixing.values
            if mixing.mixed <= MIXED * chance * mixing.repeated and (chance * mixing.repeated >= 10 or large):
                found.append(column)
    return min(found, key=lambda each: each.distinct, default=None)


def _clusters_by_group(trial: Trial, exposures: Reading, cluster: ColumnFacts) -> dict[str, int] | None:
    """Each group's number of clusters. None if this experiment's rows name none."""
    group = exposures.roles["group"].column
    rows = exposures.dataset.query(
        f"min({group.text}), count(DISTINCT {cluster.key})",
        f"WHERE {trial.where} AND {group.text} IS NOT NULL GROUP BY {group.key}",
    )
    found = {fold(label): number for label, number in rows}
    return {label: found.get(fold(label), 0) for label in trial.units} if any(found.values()) else None


def _doubts(trial: Trial, materials: Materials) -> Iterator[Remark]:
    exposures = materials.exposures
    dataset, unit, group = exposures.dataset, exposures.column("unit"), exposures.roles["group"].column
    if unit:
        mixed = f"SELECT min({group.key}) <> max({group.key}) AS mixed FROM {dataset.view} WHERE {trial.where}"
        units, crossed = dataset.connection.execute(
            f"SELECT count(*), count(*) FILTER (mixed) FROM ({mixed} AND {unit.key} IS NOT NULL GROUP BY {unit.key})"
        ).fetchall()[0]
        seen = f"{counted(crossed, 'unit')} ({percent(crossed / units)}) in several groups will be left out."
        if crossed > MIXED * units:
            yield grave(f"{seen} Is {unit.name!r} what was randomised, and is this one experiment?")
        elif crossed:
            yield hint(seen)
    own = [each for each in materials.measures if each.metric.get("source") == exposures.name]
    amounts = [each.columns[0] for each in own if each.merit is Merit.MONEY]
    if amounts and not exposures.totals and all(each.present - each.zeros >= 0.99 * dataset.rows for each in amounts):
        text = (
            f"Nearly every row of {exposures.name} has {amounts[0].name!r}. If it lists only buyers, those who saw a "
            "group and bought nothing are missing, and the comparison is biased. Add the log of assignments."
        )
        sales = exposures.name in vocabulary.CONVERSION or any(n.name in vocabulary.ORDER_ID for n in dataset.columns)
        yield grave(text) if sales or not exposures.row_per_unit else check(text)


def _add_metrics(experiment: Definition, measures: Sequence[Measure], *, in_doubt: bool) -> None:
    """Gives the metrics their roles. While the experiment is in doubt, none is primary or a guardrail.

    A run then shows every figure, but recommends neither to ship nor to drop the change.
    """
    best, *others = measures
    goal = best.metric.name
    harms = [each.metric.name for each in others if each.merit is Merit.HARM]
    rest = [each.metric.name for each in others if each.merit is not Merit.HARM]
    if in_doubt or best.merit is Merit.OTHER:
        step = "Settle the other checks, then move the goal" if in_doubt else "No column is clearly the goal. Move it"
        text = f"There is no primary metric yet, so a run recommends nothing. {step} from `secondary` to `primary`."
        experiment.propose("primary", [goal], check(text))
        experiment.add("secondary", [goal, *rest, *harms])
        return
    text = f"{goal} is taken for the goal, and decides the recommendation. Name the one that was planned."
    experiment.add("primary", [goal], check(text))
    if rest:
        experiment.add("secondary", rest)
    if harms:
        experiment.add("guardrails", harms, "these must not get worse.")
