"""Holds the stored tables of a `tangled` case to the `Reference`, with the formulas of the methods page."""

import json
import math
from collections import Counter, defaultdict
from itertools import product
from statistics import NormalDist

import numpy as np
import pandas as pd
from scipy import stats

from experiments_pipeline.stats.counts import independence_p_value
from experiments_pipeline_tests.experiment.reference import Reference, day_of, has_time

Z = NormalDist().inv_cdf(0.975)


def assert_as_the_reference(folder, case):
    reference = Reference(case)
    names = [*reference.keys["primary"], *reference.keys["secondary"]]
    for assertion in (_enrolment, _unit_values, _funnel_steps, _scorecards, _impacts, _checks):
        assertion(folder, reference, names)
    return reference


def _assert_row(found, expected, place):
    for column, due in expected.items():
        own = None if pd.isna(found[column]) else found[column]
        same = own is due if own is None or due is None else math.isclose(own, due, rel_tol=1e-7, abs_tol=1e-7)
        assert same, f"{column} is {own} and not {due} in {place}"


def _by(folder, table, *keys):
    return {tuple(row[key] for key in keys): row for row in folder.table(table).to_dict("records")}


def _segments(reference, unit):
    return {name: unit.row[name] or "(none)" for name in reference.keys["dimensions"]}


def _enrolment(folder, reference, names):
    found = {
        row.unit: (row.group_name, json.loads(row.dimensions or "{}")) for row in folder.table("exposures").itertuples()
    }
    assert found == {unit.id: (unit.group, _segments(reference, unit)) for unit in reference.units}
    steps = folder.table("enrolment_steps").sort_values("position")
    unused = {"exclude", "where", "activation"} - set(reference.keys)
    expected = [(step, left) for step, left in reference.counts.items() if step not in unused]
    assert list(zip(steps["step"], steps["remaining"], strict=True)) == expected, (steps, expected)
    assert list(steps["removed"][1:]) == list(-steps["remaining"].diff()[1:])
    history = _by(folder, "allocation_history", "group_name", "day")
    new = Counter((unit.group, day_of(unit.row["at"])) for unit in reference.exposed)
    assert {key: row["new_units"] for key, row in history.items() if row["new_units"]} == new


def _of_events(reference, name):
    return reference.metrics[name]["type"] == "quantile" and reference.metrics[name].get("of") != "units"


def _unit_values(folder, reference, names):
    found = _by(folder, "unit_metrics", "metric", "unit")
    counted = [(name, unit) for name in names if not _of_events(reference, name) for unit in reference.counted(name)]
    assert not (odd := set(found) ^ {(name, unit.id) for name, unit in counted}), odd
    for name, unit in counted:
        value, denominator = [*reference.value(name, unit, reference.last), None][:2]
        _assert_row(found[name, unit.id], {"value": value, "denominator": denominator}, (name, unit))


def _funnel_steps(folder, reference, names):
    expected = {}
    for name, group in product((each for each in names if "steps" in reference.metrics[each]), reference.groups):
        units = [unit for unit in reference.counted(name) if unit.group == group]
        reached = np.array([reference.steps_reached(name, unit, reference.last) for unit in units])
        for position, step in enumerate(reference.metrics[name]["steps"], 1):
            expected[name, group, step["name"]] = position, len(units), (reached >= position).sum()
    found = _by(folder, "funnel_steps", "metric", "group_name", "step")
    assert {key: (row["position"], row["units"], row["reached"]) for key, row in found.items()} == expected


def _randomised(units, values):
    """The totals of `values` for each cluster, or else each unit."""
    totals = defaultdict(float)
    for unit in units:
        totals[unit.cluster] += values[unit]
    return np.array(list(totals.values()))


def _ratio(rows):
    """The ratio of two columns' totals, and each row's part in its error."""
    x, y = rows.T
    return x.sum() / y.sum(), (x - x.sum() / y.sum() * y) / y.mean()


def _variance(parts):
    return variance if (variance := parts.var(ddof=1) / len(parts)) > 1e-20 else 0.0


def _means(control, treatment):
    """Both means, the effect, and each group's part of its variance. Columns 2 and 3 are the pre-period, if any."""
    if not all(len(each) > 1 and each[:, 1].sum() for each in (control, treatment)):
        return None
    means, errors = zip(*(_ratio(each[:, :2]) for each in (control, treatment)), strict=True)
    delta, both = means[1] - means[0], np.concatenate([control, treatment])
    adjustable = both.shape[1] == 4 and all(each[:, 3].sum() for each in (control, treatment, both))
    if (
        adjustable
        and sum(map(_variance, errors))
        and treatment[:, 0].any()
        and _variance(pre := _ratio(both[:, 2:])[1])
    ):
        theta = np.cov(_ratio(both[:, :2])[1], pre)[0, 1] / pre.var(ddof=1)
        earlier, earlier_errors = zip(*(_ratio(each[:, 2:]) for each in (control, treatment)), strict=True)
        delta -= theta * (earlier[1] - earlier[0])
        errors = [own - theta * other for own, other in zip(errors, earlier_errors, strict=True)]
    return *means, delta, *map(_variance, errors)


def _quantiles(reference, name, groups, events):
    """The same for a quantile, with Woodruff's variance."""
    level, found = reference.metrics[name]["quantile"], []
    for units in groups:
        values = [value for unit in units for value in events[unit]]
        if len({unit.cluster for unit in units}) < 2 or not values:
            return None
        centre, variance = np.quantile(values, level), level * (1 - level) / len(units)
        if "cluster" in reference.keys or _of_events(reference, name):
            below = {
                unit: np.array([sum(each <= centre for each in events[unit]), len(events[unit])]) for unit in units
            }
            variance = _variance(_ratio(_randomised(units, below))[1])
        if not 0 < level - (half := Z * variance**0.5) <= level + half < 1:
            return None
        found.append((centre, (np.ptp(np.quantile(values, [level - half, level + half])) / 2 / Z) ** 2))
    (control, control_variance), (mean, variance) = found
    return control, mean, mean - control, control_variance, variance


def _split(reference, units, group):
    return [[unit for unit in units if (unit.group, unit.period) == (group, n)] for n in reference.periods]


def _comparison(reference, units, group, compare):
    """A scorecard's row. `compare` takes the two groups' units in one period."""
    pairs = zip(_split(reference, units, "a"), _split(reference, units, group), strict=True)
    if not (periods := [(pair, found) for pair in pairs if (found := compare(pair))]):
        return {"delta_se": None}
    sizes = np.array([[len(units) for units in pair] for pair, _ in periods])
    clusters = np.array([[len({unit.cluster for unit in units}) for units in pair] for pair, _ in periods])
    weights, found = clusters.sum(axis=1) / clusters.sum(), np.array([found for _, found in periods])
    row = dict(zip(("control_mean", "mean", "delta"), weights @ found[:, :3], strict=True))
    row |= zip(("control_units", "units"), sizes.sum(axis=0), strict=True)
    if "cluster" in reference.keys:
        row |= zip(("control_clusters", "clusters"), clusters.sum(axis=0), strict=True)
    if (parts := weights**2 @ found[:, 3:]).any():
        row |= {"delta_se": parts.sum() ** 0.5, "df": parts.sum() ** 2 / (parts**2 / (clusters.sum(axis=0) - 1)).sum()}
    return row


def _sides(value):
    return [] if value is None else [*value, 1][:2]


def _scorecards(folder, reference, names):
    final = _by(folder, "scorecard", "metric", "group_name", "dimension", "segment")
    daily = _by(folder, "scorecard_daily", "metric", "group_name", "day")
    segments = {("(all)", "(all)"), *(each for unit in reference.units for each in _segments(reference, unit).items())}
    assert set(final) == {(name, group, *each) for name, group, each in product(names, reference.groups[1:], segments)}
    for name in names:
        units, quantile = reference.counted(name), reference.metrics[name]["type"] == "quantile"
        before = {} if quantile else {unit: _sides(reference.covariate(name, unit)) for unit in units}

        def comparer(day, name=name, units=units, quantile=quantile, before=before):
            if _of_events(reference, name):
                values = {unit: reference.event_values(name, unit) for unit in units}
            else:
                values = {unit: reference.value(name, unit, day) for unit in units}
            if quantile:
                return lambda pair: _quantiles(reference, name, pair, values)
            rows = {unit: np.array(_sides(values[unit]) + before[unit], dtype=float) for unit in units}
            return lambda pair: _means(*(_randomised(each, rows) for each in pair))

        compare = comparer(reference.last)
        for group, (dimension, segment) in product(reference.groups[1:], segments):
            own = [unit for unit in units if _segments(reference, unit).get(dimension, "(all)") == segment]
            place = name, group, dimension, segment
            _assert_row(final[place], _comparison(reference, own, group, compare), place)
        for day in reference.days if reference.is_dated(name) and not quantile else ():
            own, compare = [u for u in units if max(day_of(u.row["at"]), day_of(u.start.at)) <= day], comparer(day)
            for group in reference.groups[1:]:
                _assert_row(daily[name, group, day], _comparison(reference, own, group, compare), (name, group, day))


def _gain(reference, values, group):
    """What a group adds to a metric's totals, and the variance of the first. None if no period can be compared."""
    periods = []
    for pair in zip(*(_split(reference, reference.units, each) for each in ("a", group)), strict=True):
        totals = [_randomised(units, values) for units in pair]
        if min(map(len, totals)) > 1:
            control, own = (each[:, :-1].sum(axis=0) / each[:, -1].sum() for each in totals)
            variance = sum(_variance(_ratio(each[:, [0, -1]])[1]) for each in totals)
            periods.append((len(pair[1]), sum(map(len, pair)), own - control, variance))
    if not periods:
        return None
    own, both, differences, variances = map(np.array, zip(*periods, strict=True))
    credited = own + (sum(unit.group == group for unit in reference.units) - own.sum()) * both / both.sum()
    return credited @ differences, credited**2 @ variances


def _impacts(folder, reference, names):
    now, later = (_by(folder, table, "metric", "group_name") for table in ("topline_impact", "projected_impact"))
    days = len(reference.days)

    def topline(totals):
        return totals[0] / days if len(totals) == 1 else totals[0] / totals[1] if totals[1] else None

    for name in names:
        if (totals := reference.totals(name)) is None:
            assert {now[name, group]["reason"] for group in reference.groups[1:]} == {"not_additive"}
            continue
        values = {
            unit: np.array([*reference.value(name, unit, reference.last, False), 1.0]) for unit in reference.units
        }
        gains = {group: _gain(reference, values, group) for group in reference.groups[1:]}
        for group, (table, factor) in product(gains, [(now, None), (later, "launch_factor")]):
            row, expected = table[name, group], {"topline": topline(totals)}
            if None not in gains.values() and row["reason"] not in ("zero_denominator", "no_variance"):
                without, scale = totals - sum(gain for gain, _ in gains.values()), row.get(factor, 1)
                expected["baseline"] = topline(without)
                expected["impact"] = topline(without + scale * gains[group][0]) - topline(without)
                expected |= {"impact_se": scale * gains[group][1] ** 0.5 / days} if len(totals) == 1 else {}
            _assert_row(row, expected, (name, group, factor))


def _table(reference, units, holds=lambda unit: True):
    """For each period and group, the clusters, or else units, that have a unit for which `holds` is true."""
    split = [_split(reference, [u for u in units if holds(u)], g) for g in reference.groups]
    return np.array([[len({unit.cluster for unit in own}) for own in periods] for periods in split]).T


def _sample_ratio(reference):
    steps = reference.keys.get("allocation", [{}])
    weights = np.array([list(step.get("groups", reference.keys["groups"]).values()) for step in steps])
    tested = [
        stats.chisquare(found, found.sum() * own / own.sum()).statistic
        for found, own in zip(_table(reference, reference.exposed), weights, strict=True)
        if found.any()
    ]
    return stats.chi2.sf(sum(tested), len(tested) * (len(reference.groups) - 1)) if tested else None


def _alike(reference, units, chosen):
    """The p-value that the groups have the same share of `chosen` among their `units`."""
    if "cluster" not in reference.keys:
        own = _table(reference, units, chosen.__contains__)
        return independence_p_value(list(np.stack([own, _table(reference, units) - own], axis=1)))
    flags = {unit: np.array([unit in chosen, 1.0]) for unit in units}
    rows = [
        _comparison(reference, units, group, lambda pair: _means(*(_randomised(each, flags) for each in pair)))
        for group in reference.groups[1:]
    ]
    tested = [2 * stats.t.sf(abs(row["delta"]) / row["delta_se"], row["df"]) for row in rows if "df" in row]
    return min(1, min(tested) * len(tested)) if tested else None


def _checks(folder, reference, names):
    counts, units, clustered = reference.counts, reference.units, "cluster" in reference.keys
    expected = {
        ("crossover", "(all)"): len(reference.crossed_clusters)
        if clustered
        else counts["exclude"] - counts["crossover"],
        ("unknown_group", "(all)"): counts["rows"] - counts["unknown"],
    }
    if not clustered:  # Few clusters get an exact test.
        expected["sample_ratio", "(all)"] = _sample_ratio(reference)
    if "timestamp" in reference.sources["seen"]:
        earlier = sum(day_of(unit.ever) < reference.first for unit in reference.exposed)
        expected["carry_over", "(all)"] = earlier / max(len(reference.exposed), 1)
    sources = {source for name in names for source in reference.sources_of(name)}
    if rule := reference.keys.get("activation"):
        expected["activation", "(all)"] = _alike(reference, reference.exposed, set(units)) if units else None
    for source in sources | ({rule["source"]} if rule else set()):
        if reference.sources[source]["unit"] == "person":
            expected["identity", source] = len(reference.mixed) / len(reference.owners) if reference.owners else None
    for source in sources if units else ():
        expected["join_rate", source] = np.mean([unit.id in reference.by_owner(source) for unit in units])
        if active := {owner for owner, rows in reference.in_days(source).items() if owner and rows}:
            expected["allocation", source] = len(active & {unit.id for unit in units}) / len(active)
        if has_time(units[0].ever) and any(has_time(row.get("at")) for row in reference.rows[source]):
            early = {unit for unit in units if reference.earlier(unit, source, "1m", unit.row["at"])}
            expected["early_events", source] = _alike(reference, units, early)
    if clustered and units:
        sizes = [np.array(list(Counter(u.cluster for u in units if u.group == g).values())) for g in reference.groups]
        expected["few_clusters", "(all)"] = min(each.sum() ** 2 / (each**2).sum() for each in sizes if len(each))
    for name in (each for each in names if reference.metrics[each]["type"] != "quantile"):
        rows = np.array([_sides(reference.value(name, unit, reference.last)) for unit in reference.counted(name)])
        if len(rows) > 1 and rows[:, 1].sum() and _variance(errors := _ratio(rows)[1]):
            expected["outliers", name] = (errors**2).max() / (errors**2).sum()
    found = _by(folder, "health_checks", "check_name", "subject")
    for place, value in expected.items():
        _assert_row(found[place], {"value": value}, place)
