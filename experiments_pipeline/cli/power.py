"""The `power` command: prints the MDE, units and days of a planned experiment."""

import json
import math
from argparse import Namespace
from dataclasses import asdict
from typing import Any

from experiments_pipeline.cli.console import console, say
from experiments_pipeline.formats import amount, counted, percent
from experiments_pipeline.metrics.base import Metric
from experiments_pipeline.planning.design import PowerDesign, design_of
from experiments_pipeline.planning.forecast import WEEK, Duration, Forecast, nearest
from experiments_pipeline.planning.replay import Planned, plan_power
from experiments_pipeline.project.load import load_project
from experiments_pipeline.project.model import Project
from experiments_pipeline.report.direction import Isolator
from experiments_pipeline.report.screen import Line, Screen
from experiments_pipeline.report.wording import MISSING

_DESIGN_FLAGS = ("experiment", "population", "allocation", "split", "power", "lift", "weeks")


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
        "metrics": [asdict(each) for each in planned.forecasts],
        "notes": planned.notes,
    }


def _print(project: Project, design: PowerDesign, planned: Planned) -> None:
    screen = Screen(console(), Isolator([*design.metrics, design.population]))
    screen.title(f"Plan for {', '.join(design.metrics)}")
    if project.sources[design.population].timestamp:
        screen.paragraph(f"Units enter at their first row in {design.population}.")
    else:
        screen.paragraph(f"The units of {design.population} all enter at the start.")
    screen.paragraph(" · ".join(_facts(design, planned)), "dim")
    for forecast in planned.forecasts:
        metric = project.metrics[forecast.metric]
        screen.heading(forecast.metric + (" (lower is better)" if metric.better == "lower" else ""))
        if answer := _answer(project, design, forecast):
            screen.paragraph(answer, indent=2)
            screen.blank()
        rows = [_cells(design, metric, each) for each in forecast.durations]
        headers = [header for header in rows[0] if any(row[header] for row in rows)]
        lines = [Line([row[header] or MISSING for header in headers]) for row in rows]
        screen.table(headers, lines, labels=())
        windowed = any(part.window for part in project.parts(forecast.metric))
        for reason in dict.fromkeys(each.reason for each in forecast.durations if each.reason):
            screen.paragraph(_explain_reason(design, metric, reason, windowed=windowed), "yellow", 2)
    for note in planned.notes:
        screen.heading(note, "")
    screen.flush()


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


def _answer(project: Project, design: PowerDesign, forecast: Forecast) -> str:
    """A sentence on the days and units that --lift needs. Empty without --lift, or if that is unknown."""
    if design.lift is None or forecast.units_needed is None:
        return ""
    change = f"A {'fall' if project.metrics[forecast.metric].better == 'lower' else 'lift'} of {100 * design.lift:g}%"
    last, units = forecast.durations[-1], f"{forecast.units_needed:,} units"
    if days := forecast.days_needed:
        whole = "" if days % WEEK == 0 else f" Run {counted(math.ceil(days / WEEK), 'whole week')}, as weekdays differ."
        return f"{change} needs {counted(days, 'day')} and {units} in all groups together.{whole}"
    if last.days is None:
        return f"{change} needs {units} in all groups together."
    best = nearest(forecast.durations)
    times = forecast.units_needed / max(best.units, 1)
    advice = ["raise --allocation"] if design.allocation < 1 else []
    advice += ["try more --weeks"] if best.days == design.weeks * WEEK else []
    return (
        f"{change} is out of reach in the {last.days} days tried. In {best.days} days it would take {units} in all "
        f"groups together, {times:,.{1 if times >= 1.1 else 2}f} times as many as enter."
        + (f" You could {' or '.join(advice)}." if advice else "")
    )


def _cells(design: PowerDesign, metric: Metric, duration: Duration) -> dict[str, str]:
    """One row of a metric's table, by column header. A cell without a value is empty."""
    form = metric.format or metric.default_format

    def shown(value: float | None, *, signed: bool = False) -> str:
        return "" if value is None else amount(value, form, metric.currency, signed=signed).lstrip("+")

    def share(value: float | None) -> str:
        return "" if value is None else percent(value)

    return {
        "Weeks": str(duration.days // WEEK) if duration.days else "",
        "Units": f"{duration.units:,}",
        "Baseline": shown(duration.baseline),
        "CUPED removes": share(duration.variance_reduction),
        "MDE": share(duration.mde_rel),
        "Absolute MDE": shown(duration.mde, signed=True),
        f"Power at {100 * (design.lift or 0):g}%": share(duration.power and min(duration.power, 0.999)),
        "Units needed": f"{duration.units_needed:,}" if duration.units_needed else "",
    }


def _explain_reason(design: PowerDesign, metric: Metric, reason: str, *, windowed: bool) -> str:
    if reason == "no_variance" and metric.is_quantile:
        return "No MDE: the values around this quantile are all the same. Plan with a mean or a proportion instead."
    window = ", or too few whose window has passed" if windowed else ""
    return {
        "too_few_units": f"No MDE where there are too few units to detect any lift{window}.",
        "no_variance": f"No MDE: every unit of {design.population} has the same value. With --population, name a "
        "source that also has the units without events, such as visits or users.",
        "zero_baseline": "No MDE where the metric is 0. Check its `where`, and that its ids match the population's.",
        "zero_denominator": "No MDE where the denominator is 0.",
        "impossible_lift": "This lift would take the metric to 0 or beyond, or a proportion to 100%.",
    }[reason]
