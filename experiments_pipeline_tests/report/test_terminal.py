import io
import re

import pytest
from rich.cells import cell_len
from rich.console import Console

from experiments_pipeline.names import printable
from experiments_pipeline.report.terminal import print_results
from experiments_pipeline_tests.report.pages import stored
from experiments_pipeline_tests.report.projects import CONTROL, ESCAPE, METRIC, TAG

_NUMBER = re.compile(r"[+−<>]?€?\d(?:[\d,.]*\d)?%?")


def printed(results, width, encoding="utf-8", **options):
    with io.TextIOWrapper(io.BytesIO(), encoding) as file:
        print_results(results, Console(file=file, width=width, **options))
        file.seek(0)
        return file.read()


def test_the_decision_leads_and_doubts_stand_above_the_figures(edges):
    out = edges.command("show", "lopsided").out
    places = [out.index(part) for part in ("✗ INVALID: on", "✗ Failed: Sample ratio", "Scorecard:", "Impact of on")]
    assert places == sorted(places)
    assert "Better" not in out


def test_the_impact_and_the_geo_readout_have_their_headings(demo):
    out = demo.command("show").out
    assert re.search(r"(?m)^ *Impact\b", out) and re.search(r"\bEstimate\b", out)


@pytest.mark.parametrize(("width", "means"), [(100, r"8\.94 min +11\.8 min +"), (70, "")])
def test_a_metric_s_result_is_one_line(edges, width, means):
    row, out = edges.row("scorecard", experiment="edges", metric="wait"), printed(stored(edges, "edges"), width)
    lift, lower, upper = (re.escape(f"{row[key]:+.1%}") for key in ("lift", "lift_lower", "lift_upper"))
    assert re.search(rf"^  wait ↓ +{means}{lift} +{lower} to {upper} +<0\.001  ✗ Worse$", out, re.MULTILINE)
    assert means or "off 8.94 min → on 11.8 min" in out


@pytest.mark.parametrize("width", [100, 80, 60, 40])
def test_no_line_overflows_and_no_number_is_cut(edges, hostile, journeys, width):
    for results in stored(edges) + stored(hostile) + stored(journeys):
        out = printed([results], width)
        # A terminal gives directional isolates no width, but older versions of Rich count them.
        assert max(map(cell_len, re.sub("[\u2068\u2069]", "", out).splitlines())) <= width
        assert set(_NUMBER.findall(out)) >= set(_NUMBER.findall(printed([results], 110)))


def test_a_missing_figure_has_its_reason(edges):
    out = edges.command("show", "edges").out
    assert re.search(r"near_zero .* unbounded .*\n +The control mean may be zero", out)
    assert re.search(r"nothing( +–){5}  No result\n +The denominator is zero\.", out)


def test_a_geo_test_shows_its_mde_by_duration(edges):
    out, rows = edges.command("show", "ads").out, edges.table("geo_mde", geo_test="ads")
    assert re.findall(r"^  (\d+) days +(\S+)", out, re.MULTILINE) == [
        (str(row.duration), f"{row.mde_rel:.1%}") for row in rows.itertuples()
    ]


def test_labels_are_neither_markup_nor_escape_codes(hostile):
    out = printed(stored(hostile), 100, force_terminal=True, color_system="standard")
    bare = re.sub(r"\x1b\[[\d;]*m", "", out)
    assert bare != out
    assert all(label in bare for label in (CONTROL, TAG, METRIC, printable(ESCAPE)))
    assert not re.search("[\x1b\x07]", bare)
    assert "\x1b[31mred" not in out


def test_a_terminal_without_unicode_keeps_the_signs(edges):
    out = printed(stored(edges, "edges"), 100, encoding="ascii")
    assert "-100.0%" in out
    assert "x Worse" in out
