"""The `power` command: prints the MDE, units and days of a planned experiment."""

import json
import math
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from experiments_pipeline.cli.console import console, say
from experiments_pipeline.formats import amount, counted, percent
from experiments_pipeline.metrics.base import Metric
from experiments_pipeline.planning.design import PowerDesign, design_of
from experiments_pipeline.planning.forecast import WEEK, Duration, Forecast
from experiments_pipeline.planning.replay import Planned, plan_power
from experiments_pipeline.project.load import load_project
from experiments_pipeline.project.model import Project
from experiments_pipeline.report.direction import Isolator
from experiments_pipeline.report.screen import Line, Screen
from experiments_pipeline.report.wording import MISSING, listed

_DESIGN_FLAGS = ("experiment", "population", "allocation", "split", "power", "lift", "weeks")
_ONLY_WITH = {"activation": ("activated", "activated_needed"), "cluster": ("clusters", "clusters_needed")}
"""The keys of a duration that the JSON has only if the experiment has this setting."""


def power(arguments: Namespace) -> int:
    """Exits with 1 if some metric has neither an MDE nor a number of units at any duration."""
    project = load_project(arguments.project)
    design = design_of(project, arguments.metrics, **{flag: getattr(arguments, flag) for flag in _DESIGN_FLAGS})
    planned = plan_power(project, design, arguments.as_of)
    if arguments.format == "json":
        say(json.dumps(_as_json(design, planned), indent=2, allow_nan=False, default=str))
    else:
        _print(project, design, planned)
    return 0 if all(any(each.mde or each.units_needed for each in f.durations) for f in planned.forecasts) else 1


def _as_json(design: PowerDesign, planned: Planned) -> dict[str, Any]:
    return {
        **{key: getattr(design, key) for key in ("population", "allocation", "split", "lift", "power")},
        "alpha": design.analysis.alpha,
        "engine": design.analysis.engine,
        "cuped": design.analysis.cuped,
        "tests": design.tests,
        "expected_units": design.expected_units,
        "first_day": planned.first_day,
        "last_day": planned.last_day,
        **{key: value for key in ("where", "exclude", "cluster") if (value := getattr(design, key))},
        **({"activation": design.activation.as_written()} if design.activation else {}),
        "metrics": [_metric_as_json(design, each, planned.margins.get(each.metric)) for each in planned.forecasts],
        "notes": planned.notes,
    }


def _metric_as_json(design: PowerDesign, for_lift: Forecast, for_margin: Forecast | None) -> dict[str, Any]:
    unused = {key for setting, keys in _ONLY_WITH.items() if not getattr(design, setting) for key in keys}

    def figures(duration: Duration) -> dict[str, Any]:
        return {key: value for key, value in asdict(duration).items() if key not in unused}

    def answer(forecast: Forecast) -> dict[str, Any]:
        needs = {key: value for key, value in figures(forecast.basis).items() if key.endswith("_needed")}
        durations = [figures(each) for each in forecast.durations]
        return {"days_needed": forecast.days_needed, **needs, "reason": forecast.reason, "durations": durations}

    margin = {"non_inferiority": {"margin": for_margin.margin, **answer(for_margin)}} if for_margin else {}
    return {"metric": for_lift.metric, **answer(for_lift), **margin}


def _print(project: Project, design: PowerDesign, planned: Planned) -> None:
    screen = Screen(console(), Isolator([*design.metrics, design.population]))
    screen.title(f"Plan for {', '.join(design.metrics)}")
    if project.sources[design.population].timestamp:
        screen.paragraph(f"Units enter at their first row in {design.population}.")
    else:
        screen.paragraph(f"The units of {design.population} all enter at the start.")
    for rule in _rules(design):
        screen.paragraph(rule)
    screen.paragraph(" · ".join(_facts(design, planned)), "dim")
    for forecast in planned.forecasts:
        if for_margin := planned.margins.get(forecast.metric):
            _print_forecast(screen, project, design, for_margin, more_weeks=planned.more_weeks)
        if design.lift or not for_margin:
            _print_forecast(screen, project, design, forecast, more_weeks=planned.more_weeks)
    for note in planned.notes:
        screen.heading(note, "")
    screen.flush()


def _rules(design: PowerDesign) -> Iterator[str]:
    """What the experiment says about who counts."""
    if design.where:
        yield f"Only units that meet this condition count: {design.where}"
    if design.exclude:
        yield f"Units in {listed(design.exclude)} are left out."
    if design.activation:
        yield (
            f"Only units that a row in {design.activation.source} activates are analysed, so the baseline and the "
            "lift are among those. The units needed are exposed units, activated or not."
        )
    if design.cluster:
        yield f"Groups are assigned by {design.cluster}, so the power rests on the number of those clusters."


def _print_forecast(
    screen: Screen, project: Project, design: PowerDesign, forecast: Forecast, *, more_weeks: bool
) -> None:
    metric = project.metrics[forecast.metric]
    test = ": non-inferiority, if there is no true change" if forecast.margin else ""
    screen.heading(forecast.metric + (" (lower is better)" if metric.better == "lower" else "") + test)
    if answer := _answer(design, metric, forecast, more_weeks=more_weeks):
        screen.paragraph(answer, indent=2)
        screen.blank()
    rows = [_cells(design, metric, each, forecast.margin) for each in forecast.durations]
    headers = [header for header in rows[0] if any(row[header] for row in rows)]
    screen.table(headers, [Line([row[header] or MISSING for header in headers]) for row in rows], labels=())
    windowed = any(part.window for part in project.parts(forecast.metric))
    for reason in dict.fromkeys(each.reason for each in forecast.durations if each.reason):
        screen.paragraph(_explain_reason(design, metric, reason, forecast.margin, windowed=windowed), "yellow", 2)


def _facts(design: PowerDesign, planned: Planned) -> list[str]:
    analysis = design.analysis
    facts = [
        f"{100 * design.allocation:g}% of traffic",
        f"split {':'.join(f'{100 * part:.3g}' for part in design.split)}",
        f"{100 * design.power:g}% power",
        f"alpha {analysis.alpha:g}" + (f" shared by {design.tests} tests" if design.tests > 1 else ""),
        "Bayesian" if analysis.engine == "bayesian" else "sequential" if design.expected_units else "one look",
    ]
    return facts + ([f"history {planned.first_day} to {planned.last_day}"] if planned.first_day else [])


def _answer(design: PowerDesign, metric: Metric, forecast: Forecast, *, more_weeks: bool) -> str:
    """A sentence on the days and units that the margin or --lift needs. Empty without either, or if that is unknown."""
    best, last = forecast.basis, forecast.durations[-1]
    if best.units_needed is None:
        return ""
    change = f"A {'fall' if metric.better == 'lower' else 'lift'} of {100 * (design.lift or 0):g}%"
    change = f"Ruling out a loss of {100 * forecast.margin:g}%" if forecast.margin else change
    units = f"{best.units_needed:,} {'exposed ' if design.activation else ''}units"
    units += f" ({best.activated_needed:,} activated)" if design.activation else ""
    units = f"{best.clusters_needed:,} clusters with {units}" if design.cluster else units
    if days := forecast.days_needed:
        whole = "" if days % WEEK == 0 else f" Run {counted(math.ceil(days / WEEK), 'whole week')}, as weekdays differ."
        return f"{change} needs {counted(days, 'day')} and {units} in all groups together.{whole}"
    if last.days is None:
        return f"{change} needs {units} in all groups together."
    times = best.units_needed / max(best.units, 1)
    advice = ["raise --allocation"] if design.allocation < 1 else []
    advice += ["randomise more clusters"] if design.cluster else []
    advice += ["try more --weeks"] if more_weeks and best.days == last.days else []
    return (
        f"{change} is out of reach in the {last.days} days tried. In {best.days} days it would take {units} in all "
        f"groups together, {times:,.{1 if times >= 1.1 else 2}f} times as many as enter."
        + (f" You could {' or '.join(advice)}." if advice else "")
        + ("" if more_weeks else " The history has no further week to try.")
    )


def _cells(design: PowerDesign, metric: Metric, duration: Duration, margin: float | None) -> dict[str, str]:
    """One row of a metric's table, by column header. A cell without a value is empty."""
    form = metric.format or metric.default_format

    def shown(value: float | None, *, signed: bool = False) -> str:
        return "" if value is None else amount(value, form, metric.currency, signed=signed).lstrip("+")

    def share(value: float | None) -> str:
        return "" if value is None else percent(value)

    def count(value: int | None) -> str:
        return "" if value is None else f"{value:,}"

    units = "Exposed" if design.activation else "Units"
    return {
        "Weeks": str(duration.days // WEEK) if duration.days else "",
        "Clusters": count(duration.clusters),
        units: count(duration.units),
        "Activated": count(duration.activated),
        "Baseline": shown(duration.baseline),
        "CUPED removes": share(duration.variance_reduction),
        "Smallest margin" if margin else "MDE": share(duration.mde_rel),
        "Absolute MDE": "" if margin else shown(duration.mde, signed=True),
        f"Power at {100 * (margin or design.lift or 0):g}%": share(duration.power and min(duration.power, 0.999)),
        f"{'Clusters' if design.cluster else units} needed": count(duration.clusters_needed or duration.units_needed),
    }


def _explain_reason(design: PowerDesign, metric: Metric, reason: str, margin: float | None, *, windowed: bool) -> str:
    missing, few = "No margin" if margin else "No MDE", "clusters" if design.cluster else "units"
    if reason == "no_variance" and metric.is_quantile:
        return f"{missing}: the values around this quantile are all the same. Plan with a mean or a proportion instead."
    goal = "rule out any loss" if margin else "detect any lift"
    window = ", or too few whose window has passed" if windowed else ""
    return {
        "too_few_units": f"{missing} where there are too few {few} to {goal}{window}.",
        "no_variance": f"{missing}: every unit of {design.population} has the same value. With --population, name a "
        "source that also has the units without events, such as visits or users.",
        "zero_baseline": f"{missing} where the metric is 0. Check its `where`, and that its ids match the "
        "population's.",
        "zero_denominator": f"{missing} where the denominator is 0.",
        "impossible_lift": "This lift would take the metric to 0 or beyond, or a proportion to 100%.",
    }[reason]
