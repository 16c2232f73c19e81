"""The HTML report: a self-contained page for each experiment and geo test, and an index of them."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from uuid import uuid4

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from experiments_pipeline.errors import PipelineError
from experiments_pipeline.names import page_file, printable
from experiments_pipeline.report import charts, definitions, markup, outline, population, wording
from experiments_pipeline.report.bars import Axis
from experiments_pipeline.report.charts import Chart
from experiments_pipeline.report.direction import Isolator
from experiments_pipeline.report.funnels import funnels
from experiments_pipeline.report.geo import GeoSummary
from experiments_pipeline.report.impacts import impacts
from experiments_pipeline.report.scores import Scorecard
from experiments_pipeline.report.segments import breakdowns
from experiments_pipeline.report.stored_labels import isolator_for
from experiments_pipeline.store.read import Results

INDEX_TABLES = ("decisions", "health_checks", "geo_mde", "geo_results", "geo_checks")
"""The tables that `write_index` needs, besides each result's overview."""

_DESIGNS = 4


@dataclass(frozen=True)
class Page:
    path: Path
    plots: dict[str, str]
    """The main plots by title, for the Dagster UI. Each is a Markdown image with a data URI."""


@dataclass(frozen=True)
class Plot:
    chart: Chart
    svg: Markup


def write_page(results: Results, folder: Path) -> Page:
    """Writes the page of one experiment or geo test. Without any results, it shows only the run's error."""
    path, isolator = folder / page_file(results.name), isolator_for([results])
    if not results.overview:
        return Page(_write(path, "page.html", isolator, results=results), {})
    context = _experiment_context(results) if results.kind == "experiment" else _geo_context(results)
    _write(path, f"{results.kind}.html", isolator, results=results, **context)
    svgs = {}
    if results.kind == "experiment":
        svgs["Scorecard"] = _environment().get_template("scorecard.svg").render(context)
    plots = [plot for section in context["plots"].values() for plot in section if plot.chart.in_metadata]
    svgs |= {plot.chart.title: str(plot.svg) for plot in plots}
    return Page(path, {title: _markdown_image(svg, isolator) for title, svg in svgs.items()})


def write_index(results: Sequence[Results], folder: Path) -> Path:
    """Writes the index, with a link to each page that exists in the folder."""
    links = {each.name: file for each in results if (folder / (file := page_file(each.name))).is_file()}
    decisions = {each.name: _decisions(each) for each in results}
    path, isolator = folder / "index.html", isolator_for(results)
    return _write(path, "index.html", isolator, everything=results, links=links, decisions=decisions)


def remove_page(name: str, folder: Path) -> None:
    (folder / page_file(name)).unlink(missing_ok=True)


def _decisions(results: Results) -> list[outline.Decision]:
    if not results.overview:
        return []
    return outline.recommendations(results) if results.kind == "experiment" else [GeoSummary(results).decision]


def _experiment_context(results: Results) -> dict[str, Any]:
    card = Scorecard(results)
    trends, trends_note = charts.trends(card)
    segments, segments_note = breakdowns(card)
    shown_funnels, funnel_notes = funnels(card)
    return {
        "card": card,
        "axis": Axis.around(card.by_importance(), ("lift", "posterior_lift")),
        "plots": {"trends": _drawn(trends), "traffic": _drawn(charts.traffic(card))},
        "impacts": impacts(card),
        "readings": population.readings(card),
        "cuts": population.cuts(card),
        "funnels": shown_funnels,
        "funnel_notes": funnel_notes,
        "trends_note": trends_note,
        "segments": segments,
        "segments_note": segments_note,
    }


def _geo_context(results: Results) -> dict[str, Any]:
    summary = GeoSummary(results)
    plots = {"readout": _drawn(charts.readout(summary)), "planning": _drawn(list(charts.planning(summary)))}
    return {"summary": summary, "plots": plots, "designs": summary.designs(_DESIGNS)}


def _drawn(wanted: list[Chart]) -> list[Plot]:
    if not wanted:
        return []
    # Importing Matplotlib takes longer than writing a whole page, and some pages have no charts.
    from experiments_pipeline.report.drawing import draw

    return [Plot(chart, Markup(draw(chart))) for chart in wanted]


def _markdown_image(svg: str, isolator: Isolator) -> str:
    return f"![chart](data:image/svg+xml;base64,{b64encode(markup.with_isolates(svg, isolator).encode()).decode()})"


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("experiments_pipeline.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.globals |= {"wording": wording, "outline": outline, "definitions": definitions}
    environment.filters |= {"label": markup.label, "prose": markup.prose}
    return environment


def _write(path: Path, template: str, isolator: Isolator, **context: Any) -> Path:
    """Renders a template and replaces the file atomically, so that a reader never sees half a page."""
    html = markup.with_isolates(_environment().get_template(template).render(context), isolator)
    draft = path.with_name(f".{uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_text(html, encoding="utf-8")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise PipelineError(f"The report cannot be written to {path}: {error.strerror}.") from None
    return path
