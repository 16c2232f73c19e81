"""The content of each chart, as plain data. `drawing` turns it into SVG."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

from experiments_pipeline.formats import counted
from experiments_pipeline.report import wording
from experiments_pipeline.report.geo import GeoSummary
from experiments_pipeline.report.scores import Score, Scorecard
from experiments_pipeline.report.wording import Badge, ShownEstimate
from experiments_pipeline.store.contract import Row

MAX_TRENDS = 6
_DRAWN_GROUPS = 5
Values = Sequence[float | None]


@dataclass(frozen=True)
class Series:
    label: str
    values: Values


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    x: Sequence[date] | Sequence[int]
    series: Sequence[Series]
    tick: Callable[[float], str]
    """Formats a tick of the value axis."""
    band: tuple[Values, Values] | None = None
    """The lower and upper bounds of an interval around the last series."""
    shape: Literal["line", "steps", "points"] = "line"
    include_zero: bool = True
    """Whether the value axis must include 0."""
    noisy_start: bool = False
    """Whether the first values are so noisy that the axis should fit only the later ones."""
    marks: dict[str, date] = field(default_factory=dict)
    """Labelled vertical lines, at most two."""
    x_label: str = ""
    latest: ShownEstimate | None = None
    """The estimate at the end of the line, which is shown beside the title."""
    verdict: Badge | None = None
    in_metadata: bool = True
    """Whether the Dagster UI also shows it, in the metadata of the report's asset."""


def _column(rows: Sequence[Row], name: str) -> Values:
    return [row[name] for row in rows]


def trends(card: Scorecard) -> tuple[list[Chart], str]:
    """Charts of lift over time for the most important metrics, and a note on how to read them and what is left out."""
    daily: dict[tuple[str, str], list[Row]] = {}
    for row in card.results.tables["scorecard_daily"]:
        daily.setdefault((row["group_name"], row["metric"]), []).append(row)
    if not card.results.tables["allocation_history"]:
        return [], "The experiment has no dated exposures, so there are no charts of lift, allocation or enrolment."
    if not card.analysis["daily"]:
        return [], "Daily results are turned off (daily: false)."
    column = "posterior_lift" if card.bayesian else "lift"
    charts: list[Chart] = []
    drawable, absent = 0, []
    for score in card.by_importance():
        rows = daily.get((score.row["group_name"], score.row["metric"]), [])
        if all(row[f"{column}_lower"] is None for row in rows):
            absent.append(card.name_of(score))
        elif (drawable := drawable + 1) <= MAX_TRENDS:
            charts.append(_trend(card, score, rows, column, in_metadata=not charts or score.row["role"] == "primary"))
    method = f"Each point uses all data up to its day. Its {card.confidence} band may run off the chart at first."
    notes = [method] if charts else []
    if charts and not card.analysis["sequential"]:
        notes.append("A band that leaves zero on some day is not a result; only the planned end counts.")
    if absent:
        notes.append(
            f"No chart for {wording.listed(absent, 4)}: quantiles and lifts without bounds are not followed by day."
        )
    if drawable > MAX_TRENDS:
        notes.append(f"The scorecard_daily table has {drawable - MAX_TRENDS:,} more.")
    return charts, " ".join(notes)


def _trend(card: Scorecard, score: Score, rows: list[Row], column: str, in_metadata: bool) -> Chart:
    lower, upper = _column(rows, f"{column}_lower"), _column(rows, f"{column}_upper")
    gaps = sum(bound is None for bound in lower)
    caption = f"{score.row['role'].capitalize()}; {score.metric['better']} is better."
    caption += f" No band on {counted(gaps, 'day')} on which the data cannot bound the lift." if gaps else ""
    return Chart(
        f"Lift in {card.name_of(score)}",
        caption,
        [row["day"] for row in rows],
        [Series("Lift", _column(rows, column))],
        wording.lift_tick,
        band=(lower, upper),
        noisy_start=True,
        latest=wording.lift(rows[-1], column),
        verdict=score.verdict,
        in_metadata=in_metadata,
    )


def traffic(card: Scorecard) -> list[Chart]:
    """Charts of allocation and enrolment by day. There are none for an experiment without dates."""
    groups: dict[str, list[Row]] = {name: [] for name in (card.control, *card.groups)}
    for row in card.results.tables["allocation_history"]:
        groups[row["group_name"]].append(row)
    if not (control := groups[card.control]):
        return []
    days, drawn = [row["day"] for row in control], list(groups.items())[:_DRAWN_GROUPS]
    some = f" The first {_DRAWN_GROUPS} of {len(groups)} groups." if len(groups) > _DRAWN_GROUPS else ""
    all_exposed = ", activated or not" if "activation" in card.settings else ""
    shares = [Series(name, _column(rows, "population_share")) for name, rows in drawn]
    units = [Series(name, _column(rows, "cumulative_units")) for name, rows in drawn]
    return [
        Chart(
            "Allocation",
            f"The share of eligible traffic.{some}",
            days,
            [*shares, Series("All groups", _column(control, "layer_allocation"))],
            wording.share_tick,
            shape="steps",
        ),
        Chart("Enrolment", f"Units exposed up to each day{all_exposed}.{some}", days, units, wording.tick),
    ]


def _value_tick(summary: GeoSummary) -> Callable[[float], str]:
    if summary.overview["format"] == "percent":
        return wording.share_tick
    if summary.overview["format"] == "duration":
        return lambda value: f"{wording.tick(value)} s"
    symbol = (summary.overview["currency"] or "$") if summary.overview["format"] == "currency" else ""
    return lambda value: wording.tick(value, f"{symbol} " if symbol.isalpha() else symbol)


def readout(summary: GeoSummary) -> list[Chart]:
    """A geo test's charts of its effect. There are none before it has a result."""
    rows = summary.results.tables["geo_results"]
    if not summary.latest or summary.latest["counterfactual"] is None:
        return []
    before = summary.results.tables["geo_fit"][-max(len(rows) // 2, 7) :]
    days, tick = [row["day"] for row in rows], _value_tick(summary)
    cooling = [row["day"] for row in rows if row["phase"] == "cooldown"]
    cooldown = {"Cooldown": cooling[0]} if cooling else {}
    lower, upper = (
        [None] * len(before) + [None if row[side] is None else row["observed"] - row[side] for row in rows]
        for side in ("effect_upper", "effect_lower")
    )
    expected = Series("Counterfactual", [*_column(before, "fitted"), *_column(rows, "counterfactual")])
    return [
        Chart(
            "Observed against counterfactual",
            f"The treatment geos, and what the control geos predict for them ({summary.confidence} band).",
            [row["day"] for row in (*before, *rows)],
            [Series("Observed", _column([*before, *rows], "observed")), expected],
            tick,
            band=(lower, upper),
            include_zero=False,
            marks={"Test starts": days[0], **cooldown},
        ),
        Chart(
            "Cumulative effect",
            f"Observed less counterfactual, summed from the test's start ({summary.confidence} band).",
            days,
            [Series("Effect", _column(rows, "cumulative_effect"))],
            tick,
            band=(_column(rows, "cumulative_lower"), _column(rows, "cumulative_upper")),
            marks=cooldown,
            latest=summary.effect(summary.latest),
        ),
    ]


def planning(summary: GeoSummary) -> Iterator[Chart]:
    """A geo test's charts of MDE by duration and of the pretest fit."""
    if rows := [row for row in summary.results.tables["geo_mde"] if row["mde_rel"] is not None]:
        calibrated = Series("Calibrated", [row["mde_rel"] if row["inflation"] else None for row in rows])
        yield Chart(
            "MDE against duration",
            "The smallest detectable effect, as a share of the treatment geos' usual total.",
            [row["duration"] for row in rows],
            [calibrated, Series("By formula", _column(rows, "formula_mde_rel"))],
            wording.share_tick,
            shape="points",
            x_label=f"Duration in {summary.overview['period']}s",
        )
    if rows := summary.results.tables["geo_fit"]:
        caption = "The treatment geos before the test, and their fit to the control geos."
        yield Chart(
            "Pretest fit",
            f"{caption} {wording.reason(rows[0]['reason'])}".strip(),
            [row["day"] for row in rows],
            [Series("Observed", _column(rows, "observed")), Series("Fitted", _column(rows, "fitted"))],
            _value_tick(summary),
            include_zero=False,
        )
