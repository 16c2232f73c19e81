"""Who counts in a `tangled` case and with which values, worked out row by row from the documented rules alone."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from functools import cache

import numpy as np

from experiments_pipeline_tests.experiment.tangled import CONDITIONS, ZONE

DAY, NEVER = timedelta(days=1), datetime(1, 1, 9, tzinfo=UTC)
PICKS = {
    "max": lambda at, value: value,
    "min": lambda at, value: -value,
    "first": lambda at, value: (NEVER - at, value),
    "last": lambda at, value: (at, value),
}


def has_time(at):
    return isinstance(at, datetime)


@cache
def day_of(at):
    return at.astimezone(ZONE).date() if has_time(at) else at


def instant(at):
    return at if has_time(at) else datetime.combine(at, time(), ZONE).astimezone(UTC)


@cache
def length(span):
    return timedelta(**{{"d": "days", "h": "hours", "m": "minutes"}[span[-1]]: int(span[:-1])})


@cache
def plus(at, span, sign=1):
    """Days keep the time on the wall clock."""
    if has_time(at) and span.endswith("d") and length(span):
        return (at.astimezone(ZONE) + sign * length(span)).astimezone(UTC)
    return at + sign * length(span)


def before(one, other):
    """By day, unless both have a time."""
    return one < other if has_time(one) and has_time(other) else day_of(one) < day_of(other)


def meets(row, *conditions):
    return all(CONDITIONS[each](row) for each in conditions if each)


@dataclass(frozen=True)
class Moment:
    """When a unit was exposed or activated, or reached a step."""

    at: date | datetime
    whole_days: bool = False
    """It comes from a row with only a date, so limits count from that day's midnight."""

    def plus(self, span):
        return plus(day_of(self.at) if self.whole_days and length(span) else self.at, span)

    def then(self, at):
        """The moment of a row that follows this one."""
        return Moment(at) if has_time(at) else Moment(at if before(self.at, at) else self.at, True)


@dataclass(eq=False)
class Unit:
    id: str
    row: dict
    """Its first exposure, with the columns of `users`."""
    ever: date | datetime
    period: int
    cluster: str
    """Its own id, unless clusters were randomised."""
    start: Moment
    activated: bool = False
    early_ids: set = field(default_factory=set)

    @property
    def group(self):
        return self.row["arm"]


class Reference:
    def __init__(self, case):
        self.rows, self.sources, self.metrics = case.rows, case.project["sources"], case.project["metrics"]
        self.keys, self.cuped = case.project["experiments"]["trial"], case.project["analysis"]["cuped"]
        self.groups, self.first, self.last = list(self.keys["groups"]), self.keys["start"], self.keys["end"]
        self.days = [self.first + n * DAY for n in range((self.last - self.first).days + 1)]
        self.lead = length(self.keys.get("lead", "0h"))
        self.bound, self.by_owner, self.value = cache(self._bound), cache(self._by_owner), cache(self._value)
        self.links = self._links()
        self.excluded = self._listed("device")
        self.excluded |= {device for device, person in self.links if person in self._listed("person")}
        self.counts = {}
        exposed = self._exposed()
        self.owners, self.mixed = self._owners(exposed)
        self.gone = self._listed("person") | {p for d, p in self.links if d in self.excluded and p not in self.owners}
        for unit in exposed:
            unit.row = unit.row | self._described(unit)
        self.exposed = [unit for unit in exposed if meets(unit.row, self.keys.get("where"))]
        self.units = [unit for unit in self.exposed if self._activate(unit)]
        self.counts |= {"where": len(self.exposed), "activation": len(self.units)}

    def _listed(self, kind):
        return {row.get(kind) for source in self.keys.get("exclude", []) for row in self.rows[source]} - {None}

    def _links(self):
        """Each pair, and the instant after which it is known to have been logged."""
        found = {}
        for row in (*self.rows.get("logins", []), *self.rows.get("accounts", [])):
            at, pair = row.get("at", NEVER), (row["device"], row["person"])
            if all(pair) and day_of(at) <= self.last:
                at = at if has_time(at) else instant(at + DAY) - timedelta(microseconds=1)
                found[pair] = min(at, found.get(pair, at))
        return found

    def _exposed(self):
        """The exposed units that are neither excluded nor crossovers. It counts what each rule leaves."""
        cluster, entry_ends = self.keys.get("cluster", "device"), self.keys.get("enrolment_end", self.last)
        log = sorted(({"at": self.first} | row for row in self.rows["seen"]), key=lambda row: row["at"])
        entering = [row for row in log if self.first <= day_of(row["at"]) <= entry_ends]

        def known(row):
            return row["device"] and row[cluster] and row["arm"] in self.groups

        # An excluded unit's rows are its own affair, so none of them is unknown.
        counted = [row for row in entering if known(row) or row["device"] in self.excluded]
        self.counts = {"rows": len(entering), "unknown": len(counted), "repeats": len({r["device"] for r in counted})}
        by_unit, by_cluster, ever = defaultdict(list), defaultdict(list), {}
        for row in (row for row in log if row["device"] not in self.excluded and row["arm"] in self.groups):
            ever.setdefault(row["device"], row["at"]) if known(row) or day_of(row["at"]) < self.first else None
            if known(row) and self.first <= day_of(row["at"]) <= self.last:
                by_unit[row["device"]].append(row)
                by_cluster[row[cluster]].append(row)
        entered = [rows for rows in by_unit.values() if day_of(rows[0]["at"]) <= entry_ends]
        changes, units, self.crossed_clusters = [s["from"] for s in self.keys.get("allocation", [])[1:]], [], set()
        for first, *others in entered:
            mates = by_cluster[first[cluster]]
            if any(row["arm"] != first["arm"] for row in mates):
                self.crossed_clusters.add(first[cluster])
            elif all(row["arm"] == first["arm"] for row in others):
                period = sum(day_of(mates[0]["at"]) >= each for each in changes)
                units.append(
                    Unit(first["device"], first, ever[first["device"]], period, first[cluster], Moment(first["at"]))
                )
        self.counts |= {"exclude": len(entered), "crossover": len(units)}
        self.periods = range(len(changes) + 1)
        return units

    def _owners(self, exposed):
        by_id, linked, owners = {unit.id: unit for unit in exposed}, defaultdict(list), {}
        for device, person in self.links:
            linked[person] += [by_id[device]] if device in by_id else []
        for person, units in linked.items():
            if units:
                owners[person] = owner = min(units, key=lambda unit: (unit.row["at"], unit.id))
                if self.links[owner.id, person] < instant(owner.ever) - self.lead:
                    owner.early_ids.add(person)
        return owners, {person for person, units in linked.items() if len({unit.group for unit in units}) > 1}

    def _described(self, unit):
        kind = self.sources["users"]["unit"]
        users = {row[kind]: row for row in self.rows["users"]}
        linked = [(self.owners.get(p) is not unit, at, p) for (d, p), at in self.links.items() if d == unit.id]
        ids = [unit.id] if kind == "device" else [person for *_, person in sorted(linked)]
        row = next((users[each] for each in ids if each in users), {})
        return {f"users.{column}": row.get(column) for column in ("country", "age", "paying")}

    def _by_owner(self, source):
        """A source's rows up to the last day, by unit. A person without an owner stands alone."""
        found, kind = defaultdict(list), self.sources[source]["unit"]
        for row in self.rows[source]:
            if row[kind] not in (self.excluded if kind == "device" else self.gone):
                owner = row[kind]
                if kind == "person" and owner:
                    owner = self.owners[owner].id if owner in self.owners else ("person", owner)
                found[owner] += [row] if day_of(row.get("at", self.last)) <= self.last else []
        return dict(found)

    def _less_lead(self, at, timed):
        return at - self.lead if timed and has_time(at) else day_of(at) - self.lead.days * DAY

    def _activate(self, unit):
        if not (rule := self.keys.get("activation")):
            return True
        rows = [row for row in self.after(unit, rule["source"], self.last) if meets(row, rule.get("where"))]
        rows = [row for row in rows if "within" not in rule or before(row["at"], unit.start.plus(rule["within"]))]
        if rows and "at" in rows[0]:
            unit.start, unit.activated = unit.start.then(min(row["at"] for row in rows)), True
        return bool(rows)

    def after(self, unit, source, last, window=None):
        """A unit's rows that count, on the data up to the day `last`."""
        opens, closes, found = (window or {}).get("from"), (window or {}).get("to"), []
        for row in self.by_owner(source).get(unit.id, []):
            if at := row.get("at"):
                begins = unit.start.plus(opens or "0d")
                begins = begins if opens or unit.activated else self._less_lead(begins, has_time(at))
                if before(at, begins) or day_of(at) > last or (closes and not before(at, unit.start.plus(closes))):
                    continue
            found.append(row)
        return found

    def earlier(self, unit, source, span, since):
        """A unit's rows in the `span` before `since`."""
        return [
            row
            for row in self.by_owner(source).get(unit.id, [])
            if ("person" not in row or row["person"] in unit.early_ids)
            and not before(row["at"], self._less_lead(plus(since, span, -1), has_time(row["at"])))
            and before(row["at"], self._less_lead(since, has_time(row["at"])))
        ]

    def inputs(self, name):
        metric = self.metrics[name]
        return [*metric.get("weights", ()), *filter(None, map(metric.get, ("metric", "numerator", "denominator")))]

    def parts(self, name):
        """The definitions of a metric and of all that it is built from."""
        return [self.metrics[name], *(part for each in self.inputs(name) for part in self.parts(each))]

    def sources_of(self, name):
        return {each["source"] for part in self.parts(name) for each in part.get("steps", [part]) if "source" in each}

    def _end(self, source):
        """The first day after a source's data, or its first moment if the source has times."""
        times = [row["at"] for row in self.rows[source]] or [instant(self.last)]
        end = min(day_of(max(times)), self.last) + DAY
        return instant(end) if has_time(times[0]) else end

    def counted(self, name):
        """The units that no window of a metric leaves out."""
        units = self.units
        for part in (each for each in self.parts(name) if "window" in each):
            for end in (self._end(each["source"]) for each in part.get("steps", [part])):
                if (window := part["window"]).get("complete"):
                    units = [unit for unit in units if not before(end, unit.start.plus(window["to"]))]
                else:
                    units = [unit for unit in units if before(unit.start.plus(window.get("from", "0d")), end)]
        return units

    def _rows_of(self, unit, source, metric, last):
        """`last` is the last day of the data, or None for the pre-period."""
        if last is None:
            return self.earlier(unit, source, self.cuped, unit.ever)
        return self.after(unit, source, last, metric.get("window"))

    def steps_reached(self, name, unit, last):
        metric, reached = self.metrics[name], None
        for position, step in enumerate(metric["steps"]):
            shared = metric.get("where") if step["source"] == metric.get("source") else None
            rows = self._rows_of(unit, step["source"], metric, last)
            times = [row["at"] for row in rows if meets(row, shared, step.get("where"))]
            times = [at for at in times if not (reached and before(at, reached.at))]
            if "within" in step and (reached or last):
                times = [at for at in times if before(at, (reached or unit.start).plus(step["within"]))]
            if not times:
                return position
            # Every row is from the unit's start on already, so a first step needs no moment to follow.
            reached = reached.then(min(times)) if reached else Moment(min(times))
        return len(metric["steps"])

    def event_values(self, name, unit):
        metric = self.metrics[name]
        values = (row[metric["value"]] for row in self._rows_of(unit, metric["source"], metric, self.last))
        return [value for value in values if value is not None]

    def _of_rows(self, metric, rows):
        kind, rows = metric["type"], [row for row in rows if meets(row, metric.get("where"))]
        rows = [row for row in rows if "value" not in metric or row[metric["value"]] is not None]
        values = [row.get(metric.get("value")) for row in rows]
        if kind in PICKS:
            timed = [(instant(row.get("at", NEVER)), value) for row, value in zip(rows, values, strict=True)]
            picked = max(timed, key=lambda each: PICKS[kind](*each))[1] if rows else metric.get("default")
            return [picked] if "default" in metric else [picked, int(bool(rows))]
        if kind in ("sum", "quantile", "mean"):
            return [sum(values), len(values)][: 1 + (kind == "mean")]
        if kind == "active_days":
            return [len({day_of(row["at"]) for row in rows})]
        return [{"count": len(rows), "proportion": int(bool(rows)), "distinct": len(set(values))}[kind]]

    def _unbounded(self, name, unit, last, caps):
        """A unit's value, or its numerator and denominator, before the metric's own cap."""
        metric = self.metrics[name]
        if metric["type"] == "funnel":
            return [int(self.steps_reached(name, unit, last) == len(metric["steps"]))]
        if "source" in metric:
            return self._of_rows(metric, self._rows_of(unit, metric["source"], metric, last))
        inputs = [self.value(each, unit, last, caps) for each in self.inputs(name)]
        if metric["type"] == "combined":
            return [sum(weight * value for weight, (value,) in zip(metric["weights"].values(), inputs, strict=True))]
        if metric["type"] == "threshold":
            value, among = [*inputs[0], 1][:2]
            return [
                int(
                    among != 0
                    and metric.get("at_least", -1e99) <= round(value / among, 9) <= metric.get("at_most", 1e99)
                )
            ]
        if not (caps and all("cap" in self.metrics[each] for each in self.inputs(name))):
            return [value for (value,) in inputs]
        whole = [self._unbounded(each, unit, last, caps)[0] for each in self.inputs(name)]
        factor = min(capped / value if value else 1 for (capped,), value in zip(inputs, whole, strict=True))
        return [value * max(factor, 0) for value in whole]

    def _bound(self, name):
        cap = self.metrics[name].get("cap", {})
        if "quantile" not in cap:
            return cap.get("upper", np.inf)
        values = [value for unit in self.counted(name) if (value := self._unbounded(name, unit, self.last, True)[0])]
        return np.quantile(values, cap["quantile"]) if values else np.inf

    def _value(self, name, unit, last, caps=True):
        value, *denominator = self._unbounded(name, unit, last, caps)
        if caps and value is not None:
            value = max(min(value, self.bound(name)), self.metrics[name].get("cap", {}).get("lower", -np.inf))
        return [value or 0, *denominator]

    def covariate(self, name, unit):
        """What CUPED adjusts a unit's value by, or None."""
        if column := self.metrics[name].get("covariate"):
            known = [each.row[column] for each in self.units if each.row[column] is not None]
            return [np.mean(known or [0]) if unit.row[column] is None else unit.row[column]]
        return self.value(name, unit, None) if self.is_dated(name) else None

    def is_dated(self, name):
        return all("timestamp" in self.sources[each] for each in self.sources_of(name))

    def in_days(self, source):
        """Everybody's rows in the experiment's days, by unit."""
        found = self.by_owner(source).items()
        return {owner: [row for row in rows if day_of(row.get("at", self.last)) >= self.first] for owner, rows in found}

    def totals(self, name, with_id=False):
        """A metric's total over everybody, or those of its numerator and denominator. None if it has no topline."""
        metric, parts = self.metrics[name], self.parts(name)
        if any(each["type"] in ("funnel", "threshold", "quantile", *PICKS) or "window" in each for each in parts):
            return None
        if metric["type"] == "combined":
            return sum(weight * self.totals(each, with_id) for each, weight in metric["weights"].items())
        with_id |= any(each["type"] in ("proportion", "active_days") for each in parts)
        if metric["type"] == "ratio":
            return np.concatenate([self.totals(each, with_id) for each in self.inputs(name)])
        rows = [rows for owner, rows in self.in_days(metric["source"]).items() if owner or not with_id]
        return np.sum([self._of_rows(metric, each) for each in [[], *rows]], axis=0, dtype=float)
