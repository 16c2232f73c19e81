"""Describes each metric's definition and the analysis settings in plain words, for the end of a report page."""

import json
from typing import Any

from experiments_pipeline.formats import counted, plain
from experiments_pipeline.metrics.registry import metric_type
from experiments_pipeline.report import population, wording
from experiments_pipeline.report.geo import GeoSummary
from experiments_pipeline.report.scores import CORRECTIONS, Scorecard
from experiments_pipeline.store.contract import Row

Keys = dict[str, Any]
_MISSING_GEOS = {"zero": "Count as 0", "drop_geo": "The geo is left out", "error": "Stop the analysis"}


def definition(metric: Row, settings: Keys) -> str:
    """A few sentences that define the metric, from its row in `experiment_metrics` and the experiment's settings."""
    keys = json.loads(metric["definition"])
    text = wording.capitalised(_measure(keys, "activation" if "activation" in settings else "exposure")) + "."
    if metric_type(keys["type"]).is_ratio and "sides" in keys and all("cap" in side for side in keys["sides"]):
        text += " The caps scale both of a unit's values by one factor, so it keeps its own rate."
    if "covariate" in keys:
        text += f" CUPED's covariate is {keys['covariate']}."
    if "prior" in keys:
        text += f" Prior: {_prior(keys['prior'])}."
    return f"{text} {metric['better'].capitalize()} is better."


def _measure(keys: Keys, start: str) -> str:
    """What the metric measures: its type's own phrase, followed by its condition, window from `start` and cap."""
    text = metric_type(keys["type"]).describe(
        keys | {"sides": [_measure(side, start) for side in keys.get("sides", ())]}
    )
    if "where" in keys:
        text += f" where {keys['where']}"
    if "unique" in keys:
        text += f", with one row for each {wording.listed(keys['unique'])}"
    if window := keys.get("window"):
        text += f", from {window.get('from', start)}" + (f" to {window['to']}" if "to" in window else "")
        text += f" after {start}" if "from" in window else " after it"
        text += ", in units whose window has closed" if window.get("complete") else ""
    if cap := keys.get("cap"):
        text += f", {_cap(cap)}"
    return text


def _cap(cap: Keys) -> str:
    if "quantile" in cap:
        found = f" ({plain(cap['upper'], 4)})" if "upper" in cap else ""
        return f"capped at the {cap['quantile']:g} quantile of non-zero values{found}"
    sides = (("lower", "at least"), ("upper", "at most"))
    return "capped to " + " and ".join(f"{words} {cap[side]:,.12g}" for side, words in sides if side in cap)


def _prior(prior: Keys | None) -> str:
    if not prior:
        return "flat"
    return f"normal on the lift, mean {wording.level(prior.get('mean', 0))}, sd {wording.level(prior['sd'])}"


def experiment_settings(card: Scorecard) -> dict[str, str]:
    settings, analysis = card.settings, card.analysis
    groups = [
        f"{name} {wording.level(part)}{' (control)' if name == card.control else ''}"
        for name, part in settings["groups"].items()
    ]
    sequential, activation = analysis["sequential"], settings.get("activation")
    cuped = f"{analysis['cuped']} before exposure, where there is data" if analysis["cuped"] else "Off"
    if analysis["cuped"] and not (card.results.overview or {}).get("start_day"):
        cuped = "Only on a metric's covariate, as the exposures have no dates"
    return {
        "Groups": ", ".join(groups),
        "Exposures": settings["exposures"],
        **({"Randomised by": settings["cluster"]} if "cluster" in settings else {}),
        **({"Only units where": settings["where"]} if "where" in settings else {}),
        **({"Excluded": ", ".join(settings["exclude"])} if "exclude" in settings else {}),
        **({"Activation": wording.capitalised(population.activation(activation))} if activation else {}),
        **({"Enrolment ends": settings["enrolment_end"]} if "enrolment_end" in settings else {}),
        **({"Events count from": f"{settings['lead']} before exposure"} if "lead" in settings else {}),
        "Allocation": _allocation(settings["allocation"]),
        "Launch factor": "Averaged over days" if settings["launch_factor"] == "days" else "Weighted by traffic",
        "Dimensions": ", ".join(settings["dimensions"]) or "None",
        "Time zone": settings["timezone"],
        "Verdicts": f"{analysis['engine'].capitalize()}, alpha {analysis['alpha']:g}",
        **({"Margins": _margins(card.margins)} if card.margins else {}),
        "Lift interval": "Fieller" if analysis["lift_interval"] == "fieller" else "Delta method",
        "Correction": CORRECTIONS.get(analysis["correction"], "None"),
        "CUPED": cuped,
        "Sequential": f"Tightest at {counted(sequential['expected_units'], 'unit')}" if sequential else "Off",
        "Prior": wording.capitalised(_prior(analysis["prior"])),
    }


def _margins(margins: dict[str, float]) -> str:
    return ", ".join(f"{metric} {wording.level(margin)}" for metric, margin in margins.items())


def _allocation(allocation: Keys) -> str:
    if "source" in allocation:
        text = f"From the log {allocation['source']}"
    elif "steps" in allocation:
        steps = sorted(allocation["steps"], key=lambda step: step["from"])
        starts = (step["from"].removesuffix("T00:00:00").replace("T", " ") for step in steps)
        text = ", ".join(f"{wording.level(s['share'])} from {start}" for s, start in zip(steps, starts, strict=True))
    else:
        text = f"{wording.level(allocation['share'])} of eligible traffic"
    return text + ("; units stay in when it falls" if allocation.get("sticky") else "")


def geo_settings(summary: GeoSummary) -> dict[str, str]:
    settings, overview = summary.settings, summary.overview
    sides = f"One-sided, for a {overview['better']} value" if settings["sides"] == 1 else "Two-sided"
    found = {
        "Value": f"The sum of {overview['value_name']} in {settings['source']}, by {overview['period']}",
        "Cost": overview["cost_name"],
        "Treatment": ", ".join(summary.treatment),
        "Control": ", ".join(summary.control),
        "Excluded": ", ".join(settings.get("exclude", ())),
        "Search": _search(settings["search"]) if "search" in settings else "",
        "Test": f"{sides}; alpha {settings['alpha']:g}, power {wording.level(settings['power'])}",
        "Formula": f"Time-based regression; flevel {settings['flevel']:g}, leverage {settings['leverage']}",
        "Calibration": "The search, replayed before each placebo window"
        if overview["searched"] or settings["calibration"] == "search"
        else "This design's placebo windows",
        "Missing values": _MISSING_GEOS[settings["missing"]],
    }
    return {label: text for label, text in found.items() if text}


def _search(search: Keys) -> str:
    limits = [
        f"{' to '.join(map(str, dict.fromkeys(search[key])))} in {key.removesuffix('_size')}"
        for key in ("treatment_size", "control_size")
        if key in search
    ]
    if "max_treatment_share" in search:
        limits.append(f"at most {wording.level(search['max_treatment_share'])} of the total treated")
    limits += [f"{key} {', '.join(search[key])}" for key in ("include", "exclude") if search[key]]
    return "; ".join(limits)
