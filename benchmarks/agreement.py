"""Checks that the baselines and the product give the same figures. It shares no statistics with the product."""

import json
import math
import sqlite3
from contextlib import closing
from pathlib import Path

from benchmarks.hand_sql import METRICS
from benchmarks.projects import DAYS

Figures = dict[tuple[str, str], float]
"""By metric and column of the result tables."""
Moments = dict[str, float]
Weights = dict[str, float]

TOLERANCE = 1e-8
_FROM_STORE = """
select metric, control_units, units, control_mean, mean, control_se, se, delta, delta_se, topline, impact
from scorecard join topline_impact using (experiment, metric, group_name)
where dimension = '(all)'
"""


class Disagreement(Exception):
    """A time means nothing if the figures are wrong."""


def script_figures(printed: str) -> Figures:
    result = json.loads(printed)
    totals = result["totals"]
    figures: Figures = {}
    for metric, sides in METRICS.items():
        if "effects" in result:
            columns = result["effects"][metric]
        else:
            groups = result["control"], result["treatment"]
            columns = _comparison(sides, *groups) | {"impact": _impact(sides, *groups, totals)}
        columns["topline"] = totals[sides[0]] / (totals[sides[1]] if sides[1:] else DAYS)
        figures |= {(metric, column): value for column, value in columns.items()}
    return figures


def product_figures(project: Path) -> Figures:
    with closing(sqlite3.connect(project / "output" / "results.db")) as store:
        rows = store.execute(_FROM_STORE)
        columns = [column[0] for column in rows.description[1:]]
        return {(metric, column): value for metric, *row in rows for column, value in zip(columns, row, strict=True)}


def require_agreement(name: str, figures: Figures, reference: Figures, *, complete: bool) -> None:
    """With `complete`, every figure of the reference must be there."""
    wrong = [
        f"{' '.join(key)}: {figures.get(key)} against {reference[key]}"
        for key in (reference if complete else figures)
        if figures.get(key) is None or not math.isclose(figures[key], reference[key], rel_tol=TOLERANCE, abs_tol=1e-11)
    ]
    if wrong:
        raise Disagreement("\n".join([f"{name} disagrees with the hand-written SQL:", *wrong]))


def require_published(project: Path, experiments: int) -> None:
    with closing(sqlite3.connect(project / "output" / "results.db")) as store:
        (found,) = store.execute("select count(distinct experiment) from scorecard where delta is not null").fetchone()
    if found != experiments:
        raise Disagreement(f"{project} has results for {found} experiments, not {experiments}")


def require_completed(project: Path, units: int) -> None:
    """The units that reached the last step of the project's funnel must be as many as `units`."""
    with closing(sqlite3.connect(project / "output" / "results.db")) as store:
        by_step = store.execute("select sum(reached) from funnel_steps group by position order by position").fetchall()
    if by_step[-1:] != [(units,)]:
        raise Disagreement(f"In {project}, the funnel's steps have {by_step} units, and {units} should complete it")


def _comparison(sides: list[str], control: Moments, treatment: Moments) -> dict[str, float]:
    before = [f"pre_{side}" for side in sides]
    pooled = _pooled(control, treatment)
    post, pre = _linear(sides, pooled)[1], _linear(before, pooled)[1]
    theta = _covariance(post, pre, pooled) / _covariance(pre, pre, pooled)
    columns: dict[str, float] = {}
    delta = variance = 0.0
    for prefix, sign, group in (("control_", -1, control), ("", 1, treatment)):
        (mean, post), (mean_before, pre) = _linear(sides, group), _linear(before, group)
        adjusted = post | {name: -theta * weight for name, weight in pre.items()}
        delta += sign * (mean - theta * mean_before)
        variance += _covariance(adjusted, adjusted, group) / group["units"]
        se = math.sqrt(_covariance(post, post, group) / group["units"])
        columns |= {f"{prefix}units": group["units"], f"{prefix}mean": mean, f"{prefix}se": se}
    return columns | {"delta": delta, "delta_se": math.sqrt(variance)}


def _impact(sides: list[str], control: Moments, treatment: Moments, totals: Moments) -> float:
    extra = {side: treatment["units"] * (treatment[side] - control[side]) for side in sides}
    if len(sides) == 1:
        return extra[sides[0]] / DAYS
    x, y = sides
    return totals[x] / totals[y] - (totals[x] - extra[x]) / (totals[y] - extra[y])


def _linear(sides: list[str], group: Moments) -> tuple[float, Weights]:
    """The mean or ratio, and its gradient."""
    if len(sides) == 1:
        return group[sides[0]], {sides[0]: 1}
    x, y = sides
    ratio = group[x] / group[y]
    return ratio, {x: 1 / group[y], y: -ratio / group[y]}


def _covariance(left: Weights, right: Weights, group: Moments) -> float:
    return sum(left[a] * right[b] * group["*".join(sorted((a, b)))] for a in left for b in right)


def _pooled(a: Moments, b: Moments) -> Moments:
    m, n = a["units"], b["units"]
    pooled = {}
    for name in a.keys() - {"units"}:
        if "*" in name:
            between = math.prod(a[side] - b[side] for side in name.split("*")) * m * n / (m + n)
            pooled[name] = ((m - 1) * a[name] + (n - 1) * b[name] + between) / (m + n - 1)
        else:
            pooled[name] = (m * a[name] + n * b[name]) / (m + n)
    return pooled
