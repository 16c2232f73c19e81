"""Draws a chart as SVG with Matplotlib.

Text is written as text and not as outlines, so the reader's fonts can show any script. We place the margins, ticks and
legend ourselves, because Matplotlib's layout takes several times as long as the drawing.
"""

import io
import math
import re
import threading
import warnings
from datetime import date
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from rich.cells import cell_len, set_cell_size

from experiments_pipeline.names import printable
from experiments_pipeline.report.charts import Chart
from experiments_pipeline.report.direction import isolate

_WIDTH, _HEIGHT, _FONT, _LEGEND_ROW = 400, 200, 11, 17
_MUTED, _GRID = "#5b6470", "#e6e8ec"
_LINES = (
    ("#2454b8", "-"),
    ("#b45309", (0, (4, 2))),
    ("#0f766e", (0, (1, 1.5))),
    ("#7e3fb0", (0, (6, 2, 1, 2))),
    ("#be185d", (0, (9, 3))),
    ("#39414d", (0, (2, 4))),
)
_TONES = {"good": "#14693f", "bad": "#b3261e", "quiet": "#475569"}
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "report",
    "text.parse_math": False,
    "text.usetex": False,
    "text.color": _MUTED,
    "font.size": _FONT,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "figure.facecolor": "white",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}
# Matplotlib's settings and the warning filters belong to the whole process.
_DRAWING = threading.Lock()


def draw(chart: Chart) -> str:
    with _DRAWING, mpl.rc_context(_STYLE), warnings.catch_warnings():
        # Matplotlib's font only measures the text; it need not have the glyphs.
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
        text = io.StringIO()
        no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        FigureCanvasSVG(_figure(chart)).print_svg(text, metadata=no_metadata)  # type: ignore[no-untyped-call]
    svg = text.getvalue()
    # Several drawings share a page, where their groups' ids would clash.
    return re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])


def _figure(chart: Chart) -> Figure:
    x = np.array([each.toordinal() if isinstance(each, date) else each for each in chart.x], dtype=float)
    low, high = _value_range(chart)
    ticks = _value_ticks(chart, low, high)
    labels = [printable(chart.tick(tick)) for tick in ticks]
    legend_rows = math.ceil(len(chart.series) / 3) if len(chart.series) > 1 else 0
    left = 10 + 0.66 * _FONT * max(map(cell_len, labels))
    bottom, top = 38 if chart.x_label else 24, 12 + _LEGEND_ROW * legend_rows + _FONT * bool(chart.marks)

    figure = Figure(figsize=(_WIDTH / 72, _HEIGHT / 72), dpi=72)
    axes = figure.add_axes((left / _WIDTH, bottom / _HEIGHT, 1 - (left + 26) / _WIDTH, 1 - (bottom + top) / _HEIGHT))
    axes.set_axis_off()
    margin = (x[-1] - x[0]) * (0.08 if chart.shape == "points" else 0.015) or 1
    slack = (high - low) / 25
    axes.set_xlim(x[0] - margin, x[-1] + margin)
    axes.set_ylim(min(low, ticks[0]) - slack, max(high + slack, ticks[-1] + slack / 4))
    for tick, label in zip(ticks, labels, strict=True):
        axes.axhline(tick, color=_GRID if tick else _MUTED, linewidth=0.8, zorder=0)
        axes.text(-0.02, tick, label, transform=axes.get_yaxis_transform(), ha="right", va="center_baseline")
    _label_x_axis(axes, chart)
    _plot(axes, chart, x)
    if legend_rows:
        _legend(figure, chart, left)
    return figure


def _value_range(chart: Chart) -> tuple[float, float]:
    """The lowest and highest value that the axis must show."""
    values = np.array([*(series.values for series in chart.series), *(chart.band or ())], dtype=float)
    values = values[:, np.isfinite(values).any(axis=0)]
    later = values[:, values.shape[1] // 4 :] if chart.noisy_start else values
    found = np.append(later[np.isfinite(later)], [0.0] * chart.include_zero)
    low, high = float(found.min()), float(found.max())
    # The early values of the first series stay in view too, unless they are so far out that they flatten the rest.
    near = values[0][abs(values[0] - (low + high) / 2) <= high - low]
    low, high = float(near.min(initial=low)), float(near.max(initial=high))
    if high - low <= 1e-9 * abs(high):
        return (low - abs(low) / 10, high + abs(high) / 10) if high else (0, 1)
    return low, high


def _value_ticks(chart: Chart, low: float, high: float) -> list[float]:
    """Round ticks for the value axis. One outside the range is kept only if it is close."""
    whole = all(isinstance(value, int) for value in chart.series[0].values)
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10], integer=whole).tick_values(low, high)
    step = float(ticks[1] - ticks[0])
    return [round(tick / step) * step for tick in ticks if low - 0.6 * step < tick < high + 0.6 * step]


def _label_x_axis(axes: Axes, chart: Chart) -> None:
    below = axes.get_xaxis_transform()
    first, last = chart.x[0], chart.x[-1]
    if isinstance(first, date) and isinstance(last, date):
        span = (last - first).days
        step = next((days for days in (1, 2, 3, 7, 14, 28) if span < 5 * days), math.ceil(span / 4.5))
        # The last day always has a label, and others make room for it.
        earlier = range(first.toordinal(), last.toordinal() - span // 7, step)
        days = [*map(date.fromordinal, earlier), last]
        labels = {day.toordinal(): f"{day:%b %Y}" if span > 300 else f"{day.day} {day:%b}" for day in days}
    else:
        durations = [each for each in chart.x if isinstance(each, int)]
        labels = {}
        for each in durations:
            if not labels or each - max(labels) >= (durations[-1] - durations[0]) / 12:
                labels[each] = str(each)
    for position, label in labels.items():
        axes.text(position, -0.035, label, transform=below, ha="center", va="top")
    if chart.x_label:
        axes.text(0.5, -0.15, chart.x_label, transform=axes.transAxes, ha="center", va="top")
    # Marks are labelled above the plot. The first of two is right-aligned, so that their labels cannot overlap.
    for (label, day), side in zip(reversed(chart.marks.items()), ("center", "right"), strict=False):
        axes.axvline(day.toordinal(), color=_MUTED, linewidth=0.8, linestyle=":")
        axes.text(day.toordinal(), 1.01, label, transform=below, ha=side, va="bottom")


def _plot(axes: Axes, chart: Chart, x: NDArray[np.float64]) -> None:
    if chart.band:
        lower, upper = np.array(chart.band, dtype=float)
        colour = _line_style(chart, len(chart.series) - 1)["color"]
        axes.fill_between(x, lower, upper, color=colour, alpha=0.15, linewidth=0)
        alone = _lone_points(lower)
        if alone.any():
            axes.vlines(x[alone], lower[alone], upper[alone], color=colour, alpha=0.25, linewidth=6)
    for number, series in enumerate(chart.series):
        values, style = np.array(series.values, dtype=float), _line_style(chart, number)
        dots = _lone_points(values)
        dots[-1] |= chart.latest is not None
        if chart.shape != "points" and dots.any():
            style |= {"marker": "o", "markevery": dots.tolist()}
        axes.plot(x, values, drawstyle="steps-post" if chart.shape == "steps" else "default", **style)


def _lone_points(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which values have no neighbour on either side. A line or a band would not show them."""
    present: NDArray[np.bool_] = np.pad(np.isfinite(values), 1)
    return present[1:-1] & ~present[:-2] & ~present[2:]


def _line_style(chart: Chart, number: int) -> dict[str, Any]:
    colour, dashes = _LINES[number]
    if chart.verdict:
        colour = _TONES.get(chart.verdict.tone, colour)
    style = {"color": colour, "linestyle": dashes, "linewidth": 1.2 if len(chart.x) > 60 else 1.8, "markersize": 5}
    return style | {"marker": "os"[number]} if chart.shape == "points" else style


def _legend(figure: Figure, chart: Chart, left: float) -> None:
    column = (_WIDTH - left) / min(len(chart.series), 3) if len(chart.series) > 2 else 150
    for number, series in enumerate(chart.series):
        x, y = left + column * (number % 3), 1 - (9 + _LEGEND_ROW * (number // 3)) / _HEIGHT
        style = _line_style(chart, number)
        figure.add_artist(Line2D(np.array([x, x + 10, x + 20]) / _WIDTH, [y] * 3, markevery=[1], **style))
        label = _shortened(" ".join(printable(series.label).split()), int((column - 26) / (0.55 * _FONT)))
        figure.text((x + 25) / _WIDTH, y, isolate(label), va="center_baseline")


def _shortened(label: str, room: int) -> str:
    """Cuts a label to `room` cells. It keeps both ends, since groups' labels often differ only at the end."""
    if cell_len(label) <= room:
        return label
    return f"{set_cell_size(label, room - 1 - cell_len(label[-3:])).rstrip()}…{label[-3:]}"
