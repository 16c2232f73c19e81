"""Seeded rows on which engines tend to differ: NULL, halves, empty text, Unicode, year ends and clock changes."""

import json
import random
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pyarrow as pa

ZONE = "America/New_York"
COUNT = 40

_DOUBLES = [1.005, 2.5, -3.5, 0.285, 14.675, 0.0, 0.5, -0.5, 1.5, 0.015, -2.675, 100.0, 0.49999999999999994, 25.0, 1.0]
_EXTREMES = [
    1e15,
    1e16,
    1e7,
    1e-4,
    1e-5,
    -1.5e-7,
    1.25e300,
    2.5e-300,
    123456789.125,
    1e-3,
    *map(float, ("inf", "-inf", "nan")),
]
_TEXTS = [
    *(
        "Abc def",
        " a_b% ",
        "a\\b,c",
        "",
        "12.5",
        "é Émile café",
        "a\nb\n",
        "x.y|z",
        "😀 a😀",
        "\u00a0pad\u00a0",
        "it's",
    ),
    *(
        "cat concat cat_",
        "https://www.example.com/a/b?utm=x&y=1",
        "B",
        "aab ab",
        "a,,b,",
        "٣ 7",
        "007",
        "a\tb\x0bc",
        "$1",
    ),
]
_NUMERALS = [
    "12.5",
    "-2.5",
    " 7 ",
    "1e2",
    "",
    "abc",
    "1,5",
    "+3",
    ".5",
    "5.",
    "1d",
    "99999999999",
    "0",
    "1",
    "yes",
    "on",
    "NaN",
]
_DAYS = ["2026-03-08", "2025-12-31", "2026-01-01", "2024-02-29", "2021-01-03", "2024-12-30", "2026-01-31", "2000-01-01"]
_TIMES = [
    *("2026-03-08 02:30:00", "2026-03-07 23:59:59.75", "2026-11-01 01:30:00", "2026-01-01 00:00:00"),
    *("2026-03-09 03:00:00", "2026-11-01 05:30:00", "2026-11-01 06:30:00", "2024-02-29 12:00:00.000001"),
    *("1969-12-31 23:59:59.5", "2026-03-07 12:00:00", "2023-01-01 04:59:59.999999", "2026-03-08 07:00:01.001"),
]
_SPELT_TIMES = [
    *("2026-03-08", "2026-02-30", "2026-03-08 02:30:00", "2026-11-01T01:30:00", "2026/03/08", "2026", "", "soon"),
    *("2026-3-8", "2024-02-29 10:00:00.25", "2026-03-08 10:00:00+05:30", "2025-02-29", "08/03/2026", "2026-13-01"),
]
_DOCUMENTS = [
    '{"a": 3, "b": {"c": "x y"}, "l": [1, 2, 3]}',
    '{"a": null, "l": []}',
    '{"a": 2.5, "b": "é\\n", "l": 5, "k y": true, "0": "zero"}',
    '["p", "q"]',
    "{}",
]


def rows(seed=13):
    """The columns n and g number and group the rows. Every other column has NULL in it."""
    draw = random.Random(seed)

    def column(type_, awkward, other=None):
        other = other or (lambda: draw.choice(awkward))
        values = [None, None, *awkward, *(other() for _ in range(COUNT - 2 - len(awkward)))]
        return pa.array(draw.sample(values, COUNT), type_)

    def time():
        return datetime(2019, 1, 1) + timedelta(microseconds=draw.randrange(8 * 365 * 86_400_000_000))

    def times():
        return column(pa.timestamp("us"), [datetime.fromisoformat(each) for each in _TIMES], time)

    def instants():
        fixed = [datetime.fromisoformat(each).replace(tzinfo=UTC) for each in _TIMES]
        return column(pa.timestamp("us", "UTC"), fixed, lambda: time().replace(tzinfo=UTC))

    def days():
        return column(pa.date32(), [date.fromisoformat(each) for each in _DAYS], lambda: time().date())

    halves = [Decimal(each) for each in ("2.5", "-3.5", "0.285", "1.005", "0", "25", "0.125")]
    item = pa.struct([("name", pa.string()), ("price", pa.int64())])
    pen, ink = {"name": "pen", "price": 9}, {"name": None, "price": 10}
    return pa.table(
        {
            "n": pa.array(range(COUNT), pa.int32()),
            "g": pa.array([min(n % 6, 3) for n in range(COUNT - 1)] + [9], pa.int32()),
            "x": column(pa.float64(), _DOUBLES, lambda: round(draw.uniform(-50, 50), 3)),
            "y": column(pa.float64(), _EXTREMES, lambda: draw.uniform(-1, 1) * 10.0 ** draw.randint(-9, 14)),
            "m": column(pa.decimal128(10, 3), halves, lambda: Decimal(draw.randint(-50_000, 50_000)) / 1000),
            "i": column(pa.int64(), [0, 1, 2, -7, 15, -25, 125], lambda: draw.randint(-200, 200)),
            "k": column(pa.int32(), [-30, *range(-4, 6), 30]),
            "b": column(pa.bool_(), [True, False]),
            "s": column(pa.string(), _TEXTS, lambda: "".join(draw.choices("aabAB .,-1é", k=draw.randint(1, 9)))),
            "u": column(pa.string(), ["a", "", " ", ",", ".", "ab", "B", "é", "\\", "%"]),
            "numeral": column(pa.string(), _NUMERALS),
            "spelt": column(pa.string(), _SPELT_TIMES),
            "j": column(pa.string(), _DOCUMENTS),
            "d": days(),
            "e": days(),
            "t": times(),
            "t2": times(),
            "z": instants(),
            "z2": instants(),
            "l": column(pa.list_(pa.int64()), [[], [1, 2, 3], [None], [2, None, 2, -1], [15], [3, 0, 1, 125, 7]]),
            "w": column(pa.list_(pa.string()), [[], ["a", "B", "a"], ["é", None], ["ab"]]),
            "tags": column(pa.map_(pa.string(), pa.string()), [[], [("k", "v"), ("n", "1")], [("n", "10")]]),
            "item": column(item, [pen, ink]),
            "items": column(pa.list_(item), [[], [pen], [ink, pen]]),
        }
    )


KINDS = {
    **dict.fromkeys(("n", "g", "i", "k"), "integer"),
    **dict.fromkeys(("s", "u", "numeral", "spelt", "j"), "text"),
    **dict.fromkeys(("l", "w", "items"), "list"),
    "x": "float",
    "y": "float",
    "m": "decimal",
    "b": "boolean",
    "d": "date",
    "e": "date",
    "t": "timestamp",
    "t2": "timestamp",
    "z": "instant",
    "z2": "instant",
}


def load_into_postgres(connection, table):
    """As `given`. Its text sorts by a language, as in most real databases."""
    types = {"integer": "int", "float": "float8", "decimal": "numeric(10, 3)", "instant": "timestamptz"}
    types["text"] = 'text COLLATE "en-x-icu"'
    own = {"i": "bigint", "l": "bigint[]", "w": "text[]", "tags": "jsonb", "item": "jsonb", "items": "jsonb"}
    columns = {name: own.get(name) or types.get(KINDS[name], KINDS[name]) for name in table.column_names}
    connection.execute(f"CREATE TABLE given ({', '.join(f'{name} {type_}' for name, type_ in columns.items())})")
    with connection.cursor().copy("COPY given FROM STDIN") as copy:
        for row in table.to_pylist():
            row["tags"] = row["tags"] and dict(row["tags"]) if row["tags"] != [] else {}
            copy.write_row([json.dumps(v) if columns[k] == "jsonb" and v is not None else v for k, v in row.items()])
