"""Where the pages go, what they hold besides text, and how they are replaced."""

import base64
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import pytest

from experiments_pipeline.errors import PipelineError
from experiments_pipeline.names import printable
from experiments_pipeline.report import site
from experiments_pipeline_tests.report.pages import page, parse, report_of, section, stored, text
from experiments_pipeline_tests.report.projects import CONTROL, ESCAPE, FORMULA, METRIC, OUTSIDE, SCRIPT, TAG


def test_labels_show_as_text(hostile):
    root = page(hostile, OUTSIDE)
    assert text(root.find(".//h1")) == OUTSIDE
    headers = {re.sub(r" \d+ units$", "", text(cell)) for cell in root.iter("th")}
    assert {CONTROL, TAG, FORMULA, printable(ESCAPE), SCRIPT, METRIC, "東京"} <= headers
    assert {CONTROL, TAG, FORMULA} <= {text(label) for label in section(root, "traffic").iter("text")}
    assert TAG in text(page(hostile, "index").find(".//main"))
    for path in report_of(hostile).iterdir():
        assert not {"script", "i"} & {element.tag for element in parse(path).iter()}
        assert not re.search(f"[\x1b\x07]|{TAG}", path.read_text(encoding="utf-8"))


def test_no_name_leaves_the_folder_or_replaces_the_index(hostile):
    assert [path.parent for path in hostile.path.rglob("*.html")] == [report_of(hostile)] * 3
    links = {text(link): link.get("href") for link in page(hostile).iter("a")}
    assert {name: text(parse(report_of(hostile) / file).find(".//h1")) for name, file in links.items()} == {
        OUTSIDE: OUTSIDE,
        "index": "index",
    }


def test_a_page_refers_to_nothing_outside_itself(edges):
    for path in report_of(edges).iterdir():
        root = parse(path)
        assert root.find(".//meta[@http-equiv]").get("content").startswith("default-src 'none'")
        ids = {element.get("id") for element in root.iter()}
        for element in root.iter():
            for target in (value for key, value in element.items() if key.endswith(("href", "src", "srcset"))):
                neighbour = element.tag == "a" and path.with_name(target).is_file()
                assert neighbour or target == "data:," or (target[0] == "#" and target[1:] in ids)
        assert not re.search(r"@import|@font-face|url\((?!#)", path.read_text(encoding="utf-8"))


def test_the_key_plots_are_whole_svg_files(hostile, edges, tmp_path):
    plots = [site.write_page(each, tmp_path).plots for each in stored(hostile, OUTSIDE) + stored(edges, "ads")]
    drawn = {}
    for title, image in (plots[0] | plots[1]).items():
        encoded = re.fullmatch(r"!\[chart]\(data:image/svg\+xml;base64,([\w+/=]+)\)", image)[1]
        drawn[title] = text(ElementTree.fromstring(base64.b64decode(encoded)))
    assert {"Scorecard", f"Lift in {METRIC} ({TAG})", "Enrolment", "Cumulative effect", "Pretest fit"} <= set(drawn)
    assert f"{hostile.row('scorecard', group_name=TAG)['lift']:+.1%}" in drawn["Scorecard"]


def test_a_reader_never_meets_half_a_page(edges, tmp_path):
    (results,) = stored(edges, "undated")
    path = site.write_page(results, tmp_path).path
    whole, seen = path.read_bytes(), set()
    with ThreadPoolExecutor(4) as pool:
        writes = [pool.submit(site.write_page, results, tmp_path) for _ in range(60)]
        while not seen or not all(each.done() for each in writes):
            seen.add(path.read_bytes())
    assert seen == {whole}
    assert {each.result().path for each in writes} == set(tmp_path.iterdir())


def test_a_page_that_cannot_be_written_is_a_plain_error(edges, tmp_path):
    (tmp_path / "undated.html").mkdir()
    with pytest.raises(PipelineError, match=r"cannot be written to .*undated\.html"):
        site.write_page(*stored(edges, "undated"), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["undated.html"]


def test_the_report_needs_only_the_store_and_owns_up_to_a_failed_run(own_edges):
    (own_edges.path / "users.csv").unlink()
    assert own_edges.command("run", "undated").status == 1
    assert own_edges.command("report", "undated").status == 0
    failure, decision = map(text, page(own_edges, "undated").findall(".//main/section")[:2])
    assert "The latest run failed. These results are from an earlier run" in failure
    assert "users.csv" in failure
    assert decision.startswith("✓ Ship")
    assert "The latest run failed" in text(page(own_edges).find(".//li"))
    assert "The latest run failed" in own_edges.command("show", "undated").out


@pytest.mark.parametrize("arguments", [["--help"], ["show"], ["report", "undated"]])
def test_nothing_that_draws_no_chart_imports_the_plotting_library(own_edges, arguments):
    program = (
        "import atexit, sys; from experiments_pipeline.cli.main import main;"
        "atexit.register(lambda: print({'matplotlib', 'dagster'} & set(sys.modules) or 'neither'));"
        "sys.exit(main(sys.argv[1:]))"
    )
    command = [sys.executable, "-c", program, *arguments]
    done = subprocess.run(command, cwd=own_edges.path, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "neither"
