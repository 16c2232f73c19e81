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
from experiments_pipeline.report import charts, definitions, markup, outline, wording
from experiments_pipeline.report.bars import Axis
from experiments_pipeline.report.charts import Chart
from experiments_pipeline.report.direction import Isolator
from experiments_pipeline.report.geo import GeoSummary
from experiments_pipeline.report.impacts import impacts
from experiments_pipeline.report.scores import Scorecard
from experiments_pipeline.report.segments import breakdowns
from experiments_pipeline.report.stored_labels import isolator_for
from experiments_pipeline.store.read import Results

INDEX_TABLES = ("decisions", "health_checks", "geo_mde", "geo_results", "geo_checks")
"""What `write_index` needs, beside each one's overview."""

_DESIGNS = 4


@dataclass(frozen=True)
class Page:
    path: Path
    plots: dict[str, str]
    """The key plots by title, each a Markdown image with a data URI."""


@dataclass(frozen=True)
class Plot:
    chart: Chart
    svg: Markup


def write_page(results: Results, folder: Path) -> Page:
    path, labels = folder / page_file(results.name), isolator_for([results])
    if not results.overview:
        return Page(_write(path, "page.html", labels, results=results), {})
    return (_experiment if results.kind == "experiment" else _geo_test)(results, path, labels)


def write_index(results: Sequence[Results], folder: Path) -> Path:
    links = {each.name: file for each in results if (folder / (file := page_file(each.name))).is_file()}
    decisions = {each.name: _decisions(each) for each in results}
    path, labels = folder / "index.html", isolator_for(results)
    return _write(path, "index.html", labels, everything=results, links=links, decisions=decisions)


def remove_page(name: str, folder: Path) -> None:
    (folder / page_file(name)).unlink(missing_ok=True)


def _decisions(results: Results) -> list[outline.Decision]:
    if not results.overview:
        return []
    return outline.recommendations(results) if results.kind == "experiment" else [GeoSummary(results).decision]


def _experiment(results: Results, path: Path, labels: Isolator) -> Page:
    card = Scorecard(results)
    scores = card.by_importance()
    axis = Axis.around(scores, ("lift", "posterior_lift"))
    trends, trends_note = charts.trends(card)
    segments, segments_note = breakdowns(card)
    plots = {"trends": _drawn(trends), "traffic": _drawn(charts.traffic(card))}
    _write(
        path,
        "experiment.html",
        labels,
        results=results,
        card=card,
        axis=axis,
        plots=plots,
        impacts=impacts(card),
        trends_note=trends_note,
        segments=segments,
        segments_note=segments_note,
    )
    picture = _environment().get_template("scorecard.svg").render(card=card, axis=axis, scores=scores)
    return Page(path, {"Scorecard": _image(picture, labels), **_key_images(plots, labels)})


def _geo_test(results: Results, path: Path, labels: Isolator) -> Page:
    summary = GeoSummary(results)
    plots = {"readout": _drawn(charts.readout(summary)), "planning": _drawn(charts.planning(summary))}
    _write(
        path, "geo_test.html", labels, results=results, summary=summary, plots=plots, designs=summary.designs(_DESIGNS)
    )
    return Page(path, _key_images(plots, labels))


def _drawn(wanted: list[Chart]) -> list[Plot]:
    if not wanted:
        return []
    # Imported here because it takes longer than a whole page, and some pages have no charts.
    from experiments_pipeline.report.drawing import draw

    return [Plot(chart, Markup(draw(chart))) for chart in wanted]


def _key_images(plots: dict[str, list[Plot]], labels: Isolator) -> dict[str, str]:
    return {
        plot.chart.title: _image(str(plot.svg), labels) for each in plots.values() for plot in each if plot.chart.key
    }


def _image(svg: str, labels: Isolator) -> str:
    svg = markup.with_isolates(svg, labels)
    return f"![chart](data:image/svg+xml;base64,{b64encode(svg.encode()).decode()})"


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


def _write(path: Path, template: str, labels: Isolator, **context: Any) -> Path:
    """A reader sees the old file or the new one, never a part."""
    html = markup.with_isolates(_environment().get_template(template).render(context), labels)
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
