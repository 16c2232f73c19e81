"""Users' SQL in which engines tend to differ, and rows that bring the differences out."""

from decimal import Decimal

import duckdb
import pytest
import sqlglot

from experiments_pipeline.queries.dialects import translate

ROWS = r"""
SELECT n, x::DOUBLE AS x, x::DECIMAL(10, 3) AS m, i::BIGINT AS i, i > 2 AS b, s,
    d::DATE AS d, t::TIMESTAMP AS t, (t || '+00')::TIMESTAMPTZ AS z
FROM (VALUES
    (0, 1.005, 1, 'Abc def', '2026-03-08', '2026-03-08 02:30:00'),
    (1, 2.5, 2, ' a_b% ', '2026-03-01', '2026-03-07 23:59:59.75'),
    (2, -3.5, -7, 'a\b,c', '2025-12-31', '2026-11-01 01:30:00'),
    (3, 0.285, 3, NULL, '2026-01-31', '2026-01-01 00:00:00'),
    (4, 14.675, 10, '12.5', '2024-02-29', '2026-03-09 03:00:00'),
    (5, NULL, NULL, '', NULL, NULL)
) AS given(n, x, i, s, d, t)
"""
EXPRESSIONS = {
    "rounding": """round(x, 2); round(x); round(m, 2); round(i, -1); floor(x); ceil(x); trunc(x); x::integer; m::bigint;
        b::integer; try_cast(s as integer); try_cast(s as double); x::decimal(10, 2); x::decimal;
        '9007199254740993'::bigint - 9007199254740992""",
    "arithmetic": """i / 3.0; m / 7; 1 / i / 2; i // 2; x // 0.1; i % 3; x % 2; m * m * m * m * 1.23456789; ln(i - 1);
        log(abs(x)); log2(abs(x)); log(3, abs(x)); sqrt(x); exp(x); x ^ 2; sign(x); isnan(x); greatest(x, i, 0);
        least(x, 1); coalesce(x, 0); nullif(i, 2); if(b, 1, 0); list_contains([1, 2], i)""",
    "patterns": r"""s like 'a\b%'; s not like '%\%%'; s like '%!_%' escape '!'; s ilike 'a%'; s similar to 'a.*|12';
        regexp_matches(s, '\d'); regexp_matches(s, 'abc', 'i'); regexp_extract(s, '([a-z])(.)', 2);
        regexp_replace(s, '[a-z]', '$\\'); regexp_replace(s, '([a-z])', '\1\1', 'g')""",
    "text": """concat(s, 'x'); s || 'x'; concat_ws('-', s, 'x'); substr(s, 0, 3); substr(s, -2); left(s, -1);
        right(s, -1); split_part(s, ' ', 2); string_split(s, ',')[1]; length(s); strpos(s, 'b'); contains(s, 'b');
        starts_with(s, 'a'); ends_with(s, 'f'); trim(s); ltrim(s, 'a'); lpad(s, 3, '0'); replace(s, 'a', ''); upper(s);
        lower(s); left(s, 2); md5(s); '{"a": 3}' ->> 'a'""",
    "parts of times": """year(d); quarter(d); month(z); week(d); day(z); dayofyear(d); dayofweek(d); isodow(d); hour(t);
        hour(z); minute(t); second(t); date_part('dow', t); date_part('isodow', t); extract(second from t); dayname(d);
        monthname(d); strftime(z, '%Y-%m-%d %H'); date(z); last_day(d); date_trunc('week', d)::date;
        strptime('01/02/2026', '%d/%m/%Y'); make_date(2026, 1, 2)""",
    "lengths of time": """epoch(t); epoch(z); epoch(d); extract(epoch from t - timestamp '2026-01-01'); epoch_ms(i);
        epoch(to_timestamp(x)); d + 1; t + interval 1 day; date_diff('day', t, timestamp '2026-12-01 01:00:00');
        date_diff('hour', t, timestamp '2026-12-01 01:10:00'); date_diff('second', z, timestamptz '2026-12-01');
        date_diff('month', d, date '2026-12-01'); date_diff('quarter', d, date '2026-12-01');
        date_diff('year', d, date '2026-01-15'); t > '2026-03-08 02:45:00'; z >= '2026-03-08'""",
    "windows": """avg(m) over (); median(i) over (); stddev(x) over (); var_pop(x) over (); count_if(b) over ();
        bool_or(b) over (); sum(m) over () / count(*) over (); lag(x) over (order by i); rank() over (order by x desc);
        last_value(x) over (order by n)""",
}


def translated(written, engine):
    return translate(sqlglot.parse_one(written, read="duckdb"), engine)


def listed(kind):
    return [each.strip() for each in EXPRESSIONS[kind].split(";")]


def assert_as_in_duckdb(expressions, zone, engine, fetch):
    """`fetch` runs a list of expressions on the engine's copy of ROWS, in the order of n."""

    def columns(rows):
        return [[float(v) if isinstance(v, Decimal) else v for v in values] for values in zip(*rows, strict=True)]

    here, there = (", ".join(translated(each, to) for each in expressions) for to in ("duckdb", engine))
    with duckdb.connect() as database:
        expected = database.execute(f"SET TimeZone = '{zone}'; SELECT {here} FROM ({ROWS}) ORDER BY n").fetchall()
    for name, found, due in zip(expressions, columns(fetch(there)), columns(expected), strict=True):
        assert found == [pytest.approx(v, rel=1e-12, nan_ok=True) if isinstance(v, float) else v for v in due], name
