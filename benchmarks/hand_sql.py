"""Baseline (a): the six metrics' moments and totals in hand-written DuckDB SQL, printed as JSON."""

import json
import sys
from itertools import combinations_with_replacement

import duckdb

METRICS = {
    "revenue": ["revenue"],
    "purchases": ["purchases"],
    "views": ["views"],
    "converted": ["converted"],
    "order_value": ["revenue", "purchases"],
    "purchases_per_view": ["purchases", "views"],
}

# The six metrics rest on three sums in each period. Every purchase has an amount, and nothing else has one.
# The totals get their own scan: taking them from this one needs an outer join, which costs more than it saves.
UNITS = """
with exposed as materialized (
    select user_id, min(exposed_at) as exposed_at, bool_or(variant = 'treatment') as treated
    from read_parquet($folder || '/exposures.parquet')
    where exposed_at >= timestamp '2026-03-01' and exposed_at < timestamp '2026-03-29'
        and variant in ('control', 'treatment')
    group by user_id
    having bool_or(variant = 'treatment') = bool_and(variant = 'treatment')
),
events as (
    select user_id, occurred_at >= exposed_at as post, amount, event = 'purchase' as purchase
    from read_parquet($folder || '/events.parquet') join exposed using (user_id)
    where event in ('purchase', 'view')
        and occurred_at >= exposed_at - interval 14 days and occurred_at < timestamp '2026-03-29'
),
sums as (
    select user_id,
        sum(case when post then amount end) as revenue,
        sum(case when not post then amount end) as pre_revenue,
        count(case when post and purchase then 1 end) as purchases,
        count(case when not post and purchase then 1 end) as pre_purchases,
        count(case when post and not purchase then 1 end) as views,
        count(case when not post and not purchase then 1 end) as pre_views
    from events
    group by user_id
)
select treated, coalesce(columns('revenue|purchases|views'), 0)::double as "\\0",
    (coalesce(purchases, 0) > 0)::double as converted, (coalesce(pre_purchases, 0) > 0)::double as pre_converted
from exposed left join sums using (user_id)
"""

TOTALS = """
with events as not materialized (
    from read_parquet($folder || '/events.parquet')
    where occurred_at >= timestamp '2026-03-01' and occurred_at < timestamp '2026-03-29'
)
select sum(amount) as revenue, count(*) as purchases, count(distinct user_id) as converted,
    (select count(*) from events where event = 'view') as views
from events
where event = 'purchase'
"""


def fetch(sql: str, folder: str) -> list[dict[str, float]]:
    result = duckdb.execute(sql, {"folder": folder})
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]


def main(folder: str) -> None:
    variables = [[*sides, *(f"pre_{side}" for side in sides)] for sides in METRICS.values()]
    means = {name for names in variables for name in names}
    pairs = {pair for names in variables for pair in combinations_with_replacement(sorted(names), 2)}
    moments = [f"avg({name}) as {name}" for name in sorted(means)]
    moments += [f'covar_samp({a}, {b}) as "{a}*{b}"' for a, b in sorted(pairs)]
    sql = f"select count(*) as units, {', '.join(moments)} from ({UNITS}) group by treated order by treated"
    control, treatment = fetch(sql, folder)
    print(json.dumps({"control": control, "treatment": treatment, "totals": fetch(TOTALS, folder)[0]}))


if __name__ == "__main__":
    main(sys.argv[1])
