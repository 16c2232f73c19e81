"""Seeded logs and projects that use filters, activation, identity, clusters and every metric type at once.

Times lie on a coarse grid around a change of the clocks, so that many rows fall at the very moment of an exposure, a
step or a limit, or a microsecond beside it. Amounts are multiples of a quarter, so that sums are exact.
"""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import partial
from random import Random
from zoneinfo import ZoneInfo

import pandas as pd

ZONE = ZoneInfo("Europe/Berlin")
FEATURES = ("where", "exclude", "activation", "identity", "cluster", "lead", "enrolment_end", "weights", "three_groups")
PLACEHOLDERS = ("null", "Undefined", "(not set)")
CONDITIONS = {
    "page = 'home'": lambda row: row["page"] == "home",
    "page = 'cart'": lambda row: row["page"] == "cart",
    "page != 'home'": lambda row: row["page"] not in ("home", None),
    "seconds > 1": lambda row: (row["seconds"] or 0) > 1,
    "amount > 0": lambda row: (row["amount"] or 0) > 0,
    "item = 'a'": lambda row: row["item"] == "a",
    "urgent": lambda row: bool(row["urgent"]),
    "platform != 'tv'": lambda row: row["platform"] not in ("tv", None),
    "users.age >= 20 or users.paying": lambda row: (row["users.age"] or 0) >= 20 or bool(row["users.paying"]),
    "score < 9 and users.country is distinct from 'fr'": lambda row: (
        row["score"] is not None and row["score"] < 9 and row["users.country"] != "fr"
    ),
}
"""Each SQL condition that the projects use, as Python."""

_DEVICES, _PEOPLE, _SHOPS = 150, 190, 36
_CLOCK_TIMES = (time(0), time(1), time(2, 30), time(12), time(13), time(23))
_IDS = ("device", "person", "shop")


@dataclass
class Case:
    """A project and its sources' rows. In the rows, ids are text and `at` is a date or a datetime in UTC."""

    project: dict
    rows: dict[str, list[dict]]
    frames: dict[str, pd.DataFrame]

    def write(self, folder, warehouse="duckdb"):
        for name, frame in self.frames.items():
            folder.write(self.project["sources"][name]["file"], frame)
        folder.write("experiments.yml", {"warehouse": warehouse, **self.project})
        return folder


def case(seed, features=FEATURES, *, metrics=None, forms=None, empty=(), csv_share=0.5, **keys):
    """`forms` says how a source keeps its times: as wall, instant, date or none. `keys` override the experiment's."""
    random, linked = Random(seed), "identity" in features
    start = random.choice([date(2026, 3, 26), date(2025, 10, 22)])
    chosen = {name: random.choice(["wall", "instant", "date"]) for name in ("seen", "views", "orders", "tickets")}
    chosen |= {name: random.choice(["wall", "instant", "date", "none"]) for name in ("logins", "accounts")}
    forms = chosen | (forms or {})
    experiment = _experiment(random, features, start, forms) | keys
    groups, dated = list(experiment["groups"]), forms["seen"] != "none"
    rows = _rows(random, start, _exposures(random, start, groups, clustered="cluster" in features, dated=dated), linked)
    text_share, sources, frames = random.choice([0, 0.3, 1]), {}, {}
    for name, own in rows.items():
        frames[name] = _stored(random, own, forms.get(name, "none"), text_share)[: 0 if name in empty else None]
        ids = [each for each in ("device", "person") if each in frames[name]]
        source = {"ids": {each: each for each in ids}} if len(ids) == 2 else {"unit": ids[0], "id_type": ids[0]}
        source |= {"timestamp": "at"} if "at" in frames[name] else {}
        sources[name] = {"file": f"{name}.{'csv' if random.random() < csv_share else 'parquet'}", **source}
    sources["seen"]["group"] = "arm"
    start_source = experiment.get("activation", {}).get("source")
    timed = {name for name, form in forms.items() if form in ("wall", "instant")}
    timed_start = (start_source if forms.get(start_source, "none") != "none" else "seen") in timed
    defined = _metrics(random, timed, timed_start, forms["tickets"] != "none")
    primary, *secondary = metrics or defined
    project = {
        "timezone": ZONE.key,
        "analysis": {"cuped": "4d", "aa_splits": 0},
        "sources": sources,
        "metrics": defined,
        "experiments": {"trial": experiment | {"primary": [primary], "secondary": secondary}},
    }
    return Case(project, {name: [] if name in empty else own for name, own in rows.items()}, frames)


def _experiment(random, features, start, forms):
    groups = dict.fromkeys("abc" if "three_groups" in features else "ab", 1)
    keys = {"exposures": "seen", "control": "a", "groups": groups, "start": start, "end": start + timedelta(6)}
    keys |= {"dimensions": ["platform", "users.country"], "publish_units": True}
    source, where = random.choice([("views", "page != 'home'"), ("orders", "amount > 0"), ("tickets", None)])
    source, where = ("tickets", "urgent") if forms["tickets"] == "none" else (source, where)
    hours = {forms["seen"], forms[source]} <= {"wall", "instant"}
    within = random.choice([None, "2d", "3d", *(["36h", "47h"] if hours else [])]) if forms[source] != "none" else None
    steps = [{"from": start, "share": 0.5}, {"from": start + timedelta(2), "share": 0.8, "groups": groups | {"a": 2}}]
    optional = {
        "where": ("where", random.choice(list(CONDITIONS)[-3:])),
        "exclude": ("exclude", ["bots", "staff"]),
        "activation": ("activation", _given(source=source, where=where, within=within)),
        "cluster": ("cluster", "shop"),
        "lead": ("lead", random.choice(["1h", "11h", "1d"])),
        "enrolment_end": ("enrolment_end", start + timedelta(4)),
        "weights": ("allocation", steps),
    }
    return keys | dict(optional[each] for each in features if each in optional)


def _given(**keys):
    return {key: value for key, value in keys.items() if value is not None}


def _metrics(random, timed, timed_start, dated_tickets):
    def limit(hours):
        return random.choice([None, "1d", "2d", *(["1h", "12h", "24h"] if hours else [])])

    def funnel(*steps, **keys):
        listed, before = [], timed_start
        for n, (source, where) in enumerate(steps):
            within = limit(before and source in timed)
            listed.append(_given(name=f"step {n}", source=source, where=where, within=within))
            before = source in timed
        return {"type": "funnel", "steps": listed, **keys}

    amount, seconds = {"source": "orders", "value": "amount"}, {"source": "views", "value": "seconds"}
    home, cart, order = ("views", "page = 'home'"), ("views", "page = 'cart'"), ("orders", None)
    ticket = ("tickets", None) if dated_tickets else home
    soon = {"to": "35h" if timed_start and "views" in timed else "2d"}
    later = {"from": "1d", "to": "3d", "complete": True}
    return {
        "revenue": {"type": "sum", **amount},
        "capped": {"type": "sum", **amount, "cap": {"quantile": 0.8}},
        "buyer": {"type": "proportion", "source": "orders", "where": "item = 'a'"},
        "items": {"type": "distinct", "source": "orders", "value": "item"},
        "order_days": {"type": "active_days", "source": "orders"},
        "order_value": {"type": "mean", **amount},
        "views": {"type": "count", "source": "views", "cap": {"upper": 4}},
        "tickets": {"type": "count", "source": "tickets", "covariate": "score"},
        "returned": {"type": "proportion", "source": "orders", "window": later},
        "median_order": {"type": "quantile", "quantile": 0.5, **amount},
        "median_time": {"type": "quantile", "quantile": 0.6, "of": "units", **seconds, "window": {"from": "1d"}},
        "largest": {"type": "max", **amount, "cap": {"quantile": 0.7}},
        "smallest": {"type": "min", **amount, "cap": {"lower": 2, "upper": 20}},
        "longest": {"type": "max", **seconds, "default": -1, "cap": {"lower": 0.5}},
        "shortest": {"type": "min", **seconds, "default": 9, "window": soon},
        "first_order": {"type": "first", **amount},
        "last_order": {"type": "last", **amount, "default": 1.5, "where": "item = 'a'"},
        "first_view": {"type": "first", **seconds, "default": 0, "window": later},
        "last_view": {"type": "last", **seconds, "window": soon},
        "checkout": funnel(home, cart, order, source="views", where="seconds > 1"),
        "mixed": funnel(*random.sample([cart, order, ticket], 3)),
        "there_and_back": funnel(order, ticket, ("orders", "amount > 0"), window=random.choice([later, {"to": "3d"}])),
        "value": {"type": "combined", "weights": {"capped": 0.5, "tickets": -1.5, "buyer": 4}},
        "bounded": {"type": "combined", "weights": {"value": 2, "views": -1}, "cap": {"quantile": 0.9}},
        "progress": {"type": "combined", "weights": {"checkout": 2, "returned": 1, "last_order": 0.25}},
        "spender": {"type": "threshold", "metric": "capped", "at_least": 20},
        "idle": {"type": "threshold", "metric": "bounded", "at_most": 0},
        "cheap": {"type": "threshold", "metric": "smallest", "at_most": 2},
        "lavish": {"type": "threshold", "metric": "order_value", "at_least": 10},
        "per_view": {"type": "ratio", "numerator": "bounded", "denominator": "views"},
        "per_buyer": {"type": "ratio", "numerator": "value", "denominator": "buyer"},
        "rich": {"type": "threshold", "metric": "per_view", "at_least": 2},
        "finishing": {"type": "ratio", "numerator": "mixed", "denominator": "spender"},
        "time_per_view": {"type": "ratio", "numerator": "longest", "denominator": "views"},
    }


def _some(random, *values):
    return random.choice(values)


def _moment(random, start, first, last):
    day = start + timedelta(random.randint(first, last))
    at = datetime.combine(day, random.choice(_CLOCK_TIMES), ZONE).replace(fold=random.randrange(2))
    return at.astimezone(UTC) + timedelta(microseconds=random.choice([0, 0, 0, 0, -1, 1]))


def _exposures(random, start, groups, *, clustered, dated):
    some, moment = partial(_some, random), partial(_moment, random, start)
    arms, opens, seen = {}, {shop: some(0, 0, 0, 2, 3) for shop in range(_SHOPS)}, []
    for device in range(1, _DEVICES - 9):
        shop = int(_SHOPS * random.random() ** 1.5)
        first = {
            "device": str(device),
            "at": moment(opens[shop], some(3, 4, 6)),
            "shop": str(shop),
            "score": some(*range(11), None),
        }
        first |= {"arm": arms.setdefault(shop if clustered else device, some(*groups))}
        seen.append(first | {"platform": some("web", "web", "app", "app", "tv", None)})
        # Rows on one day agree, since nothing says which of two rows at one moment is the first.
        later = seen[-1] | {"at": first["at"] + timedelta(some(2, 3))} | ({"platform": "tv"} if dated else {})
        moved = {"shop": str(other := random.randrange(_SHOPS)), "arm": arms.setdefault(other, some(*groups))}
        oddities = [
            (0.1, seen[-1]),
            (0.2, later),
            (0.1, seen[-1] | {"at": moment(-3, -2)}),
            (0.015, later | {"arm": some(*groups)}),
            (0.06 * clustered * dated, later | moved),
            (0.05, seen[-1] | {"at": moment(0, 6), **some({"arm": "x"}, {"arm": None}, {"device": None})}),
            (0.04 * clustered, seen[-1] | {"at": moment(0, 6), "shop": None}),
        ]
        seen += [dict(row) for chance, row in oddities if random.random() < chance]
    random.shuffle(seen)
    return seen


def _rows(random, start, seen, linked):
    some, buyer, moment = partial(_some, random), "person" if linked else "device", partial(_moment, random, start)

    def anyone(kind):
        return None if random.random() < 0.03 else str(random.randint(1, _PEOPLE if kind == "person" else _DEVICES))

    pairs = [{"device": str(n), "person": anyone("person")} for n in range(1, _DEVICES + 1)]
    strays = [{"device": anyone("device"), "person": anyone("person")} for _ in range(120)]
    # A visit's rows lie close together, or few units would finish a funnel.
    visits = [(pair, moment(-7, 8)) for pair in pairs * 6 + strays]
    visits += [(pairs[int(row["device"]) - 1], row["at"]) for row in seen if row["device"]]

    def log(kind, chance, hours, **columns):
        return [
            {kind: pair[kind], "at": at + timedelta(hours=some(*hours))}
            | {key: some(*own) for key, own in columns.items()}
            for pair, at in visits
            if random.random() < chance
        ]

    amounts = [None, 0, -3, 2, 10, 20, *(random.randrange(1, 200) / 4 for _ in range(20))]
    seconds, last_order = (None, 0, 2, 2, 2.5, 3, 4, 5, 7.25), start + timedelta(some(4, 9, 9))
    orders = log(buyer, 0.9, (0, 0, 0, 1, 12, 24, 36), amount=amounts, item=("a", "a", "b", "c", None))
    rows = {
        "seen": seen,
        "views": log("device", 0.9, (0, 0, 0, -1), page=("home",), seconds=seconds)
        + log(
            "device", 0.9, (0, 0, 0, 1, 12, -11), page=("cart", "cart", "cart", "cart", "pay", None), seconds=seconds
        ),
        "orders": [row for row in orders if row["at"].date() < last_order],
        "tickets": log(some("device", buyer), 0.8, (0, 0, 1, 24, 47), urgent=(True, False)),
        "users": [
            {buyer: str(n), "country": some("de", "de", "fr", "it", None), "age": some(None, 18, 20, 30, 40, 50)}
            | {"paying": some(True, False, None)}
            for n in range(1, (_PEOPLE if linked else _DEVICES) - 9)
        ],
        "bots": [{"device": anyone("device")} for _ in range(5)],
        "staff": [{buyer: anyone(buyer)} for _ in range(4)],
    }
    if linked:
        rows["logins"] = [pair | {"at": at} for pair, at in visits if random.random() < 0.4]
        rows["accounts"] = [pair | {"at": moment(-6, 8)} for pair in pairs[::3] + strays[::4]]
    return rows


def _stored(random, rows, form, text_share):
    """The rows as a file has them. What that form of time loses is taken from `rows` too."""
    for row in rows:
        if form == "none":
            row.pop("at", None)
        elif form != "instant":
            wall = row["at"].astimezone(ZONE).replace(fold=0)
            row["at"] = wall.date() if form == "date" else wall.astimezone(UTC)
    frame = pd.DataFrame(rows)
    if form == "wall":
        frame["at"] = frame["at"].dt.tz_convert(ZONE.key).dt.tz_localize(None)
    for column in (each for each in _IDS if each in frame):
        if random.random() < text_share:
            frame[column] = [row[column] or random.choice([None, *PLACEHOLDERS]) for row in rows]
        else:
            frame[column] = pd.array([row[column] and int(row[column]) for row in rows], dtype="Int64")
    return frame
