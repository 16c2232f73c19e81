"""Baseline (c): the pandas script's unit table analysed by tea-tasting, printed as JSON."""

import json
import sys
from pathlib import Path

import tea_tasting as tt  # type: ignore[import-untyped]

from benchmarks.pandas_script import read_events, totals, unit_table


def main(folder: Path) -> None:
    events = read_events(folder)
    means = {name: tt.Mean(name, f"pre_{name}") for name in ("revenue", "purchases", "views", "converted")}
    ratios = {
        "order_value": tt.RatioOfMeans("revenue", "purchases", "pre_revenue", "pre_purchases"),
        "purchases_per_view": tt.RatioOfMeans("purchases", "views", "pre_purchases", "pre_views"),
    }
    result = tt.Experiment({**means, **ratios}, variant="treated").analyze(unit_table(folder, events), control=False)
    effects = {
        row["metric"]: {"delta": row["effect_size"], "delta_se": row["effect_size"] / row["statistic"]}
        for row in result.to_dicts()
    }
    print(json.dumps({"effects": effects, "totals": totals(events)}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
