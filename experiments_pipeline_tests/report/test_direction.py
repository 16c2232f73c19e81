"""Labels that are written right to left, beside figures."""

import base64
import html
import io
import json
import re

import pytest
from rich.console import Console

from experiments_pipeline.defs.metadata import _preview
from experiments_pipeline.experiment.tables.decisions import DECISIONS
from experiments_pipeline.report import site, terminal
from experiments_pipeline.report.direction import CLOSE, OPEN, Isolator, as_plain_text
from experiments_pipeline.report.markup import with_isolates
from experiments_pipeline.runtime.alerts import notify_of_run
from experiments_pipeline_tests.folder import Folder
from experiments_pipeline_tests.report import projects
from experiments_pipeline_tests.report.pages import page, report_of, stored
from experiments_pipeline_tests.report.projects import CITIES, NEW, OLD, OVERRIDE, REVENUE, STEPS, TRIAL

LETTERS = re.compile("[א-ي]")
# For each run of text, the characters outside the labels that are drawn to the left of the one before them.
BACKWARDS = """labels => {
    const blocks = new Map(), found = [], walker = document.createTreeWalker(document, NodeFilter.SHOW_TEXT);
    while (walker.nextNode()) {
        let node = walker.currentNode, block = node.parentElement;
        while (block.tagName != 'text' && getComputedStyle(block).display == 'inline' && block.parentElement)
            block = block.parentElement;
        if (!blocks.has(block)) blocks.set(block, []);
        for (let at = 0; at < node.length; at++) blocks.get(block).push([node, at]);
    }
    for (const places of blocks.values()) {
        let text = places.map(([node, at]) => node.data[at]).join(''), last = null;
        for (const label of labels) text = text.replaceAll(label, ' '.repeat(label.length));
        places.forEach(([node, at], n) => {
            if (!/[!-~−→]/.test(text[n])) return;
            const range = new Range();
            range.setStart(node, at);
            range.setEnd(node, at + 1);
            const box = range.getBoundingClientRect();
            if (!box.width) return;
            if (last && Math.abs(box.top - last.top) < 3 && box.left < last.left - 1) found.push(text.slice(n, n + 20));
            last = box;
        });
    }
    return found;
}"""


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = projects.right_to_left(Folder(tmp_path_factory.mktemp("direction"))).analyse()
    assert folder.command("report").status == 0
    return folder


def bracketed(text):
    return text.replace(OPEN, "<").replace(CLOSE, ">")


def outside_isolates(text):
    return re.sub(f"{OPEN}[^{OPEN}{CLOSE}\n]*{CLOSE}", "", text)


def printed(project, width):
    out = io.StringIO()
    terminal.print_results(stored(project), Console(file=out, width=width))
    return out.getvalue()


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("new +1% to +3%", "new +1% to +3%"),
        ("גרסה 2 +1% to +3%", "<גרסה 2> +1% to +3%"),
        ("גרסה 2.5% and גרסה 25", "<גרסה> 2.5% and <גרסה> 25"),
        ("גרסה חדשה 12, תל אביב 7", "<גרסה חדשה> 12, <תל אביב> 7"),
        ("﷼12.50 to ر.س 3", "<﷼>12.50 to <ر.س> 3"),
        ("line 7, column 'אזור 5': '١٢' is not", "line 7, column '<אזור 5>': '<١٢>' is not"),
        ("a\u200f 1 2", "a<\u200f> 1 2"),
    ],
)
def test_a_label_is_isolated_whole_and_takes_no_figure_with_it(text, shown):
    assert bracketed(Isolator(["גרסה", "גרסה 2", "new"]).isolated(text)) == shown


def test_a_users_own_direction_controls_are_spelt_out():
    assert bracketed(as_plain_text("א\u2069\u202e 12")) == "<א>\\u2069\\u202e 12"


def test_isolating_keeps_markup_as_text_and_attributes_as_they_are():
    label = "&lt;b&gt;א&amp;"
    done = with_isolates(f'<p title="{label}">{label} 1</p>', Isolator(["<b>א&"]))
    assert done == f'<p title="{label}"><bdi>{label}</bdi> 1</p>'


def test_every_label_in_the_pages_and_pictures_is_isolated(project, tmp_path):
    pictures = [each for results in stored(project) for each in site.write_page(results, tmp_path).plots.values()]
    texts = [base64.b64decode(each.split(",")[1][:-1]).decode() for each in pictures]
    texts += [path.read_text(encoding="utf-8") for path in report_of(project).iterdir()]
    assert sum(bool(LETTERS.search(text)) for text in texts) > 8
    for text in texts:
        bare = re.sub("<[^>]*>", "", re.sub("<bdi>.*?</bdi>", "", text))
        assert not LETTERS.search(outside_isolates(bare)) and "\u202e" not in text
    assert {OLD, NEW, REVENUE, STEPS, CITIES[2]} <= {
        "".join(each.itertext()) for each in page(project, TRIAL).iter("bdi")
    }


@pytest.mark.parametrize("width", [24, 60, 100])
def test_each_line_in_the_terminal_closes_its_isolates(project, width):
    text = printed(project, width)
    assert LETTERS.search(text) and not re.search(f"{LETTERS.pattern}|[{OPEN}{CLOSE}\u202e]", outside_isolates(text))
    assert max(len(re.sub(f"[{OPEN}{CLOSE}]", "", line)) for line in text.splitlines()) <= width


def test_isolates_take_no_room_in_a_table(project):
    lines = re.sub(f"[{OPEN}{CLOSE}]", "", printed(project, 100)).splitlines()
    at = next(at for at, line in enumerate(lines) if "Verdict" in line)
    assert lines[at].index("Verdict") == re.search("[✓○✗]", lines[at + 2]).start()


def test_check_and_the_preview_in_dagster(project):
    preview = _preview(DECISIONS, project.table("decisions"))
    checked = project.command("check").out
    assert f"{OPEN}{NEW}{CLOSE} 273" in checked
    assert LETTERS.search(preview) and not LETTERS.search(outside_isolates(preview))


def test_an_alert(folder, hook):
    folder.write("experiments.yml", {"webhook": hook.url})
    notify_of_run(folder.project, "trial", f"{OLD} 12 and {OVERRIDE} 3", None)
    assert bracketed(hook.heard[0]).endswith(f"<{OLD}> 12 and north\\u202eern 3")


def test_stored_rows_and_exports_keep_the_labels(project):
    rows = json.loads(project.command("show", TRIAL, "--format", "json").out)[0]["tables"]
    assert OVERRIDE in {row["segment"] for row in rows["scorecard"]}
    exported = project.command("show", "--format", "csv", "--table", "decisions").out
    assert NEW in exported and OPEN not in exported + json.dumps(rows, ensure_ascii=False)


@pytest.mark.e2e
@pytest.mark.parametrize("width", [400, 1280])
def test_a_browser_draws_the_figures_in_their_order(project, browser, width):
    tab = browser.new_page(offline=True, viewport={"width": width, "height": 800})
    labels = [STEPS, NEW, REVENUE, TRIAL, *CITIES[:3], "د.إ", "סכום כולל."]
    pages = [path.read_text(encoding="utf-8") for path in report_of(project).iterdir()]
    unprotected = []
    for content in [*pages, f"<pre>{html.escape(printed(project, 110))}</pre>"]:
        tab.set_content(content.replace("<details", "<details open"))
        assert tab.evaluate(BACKWARDS, labels) == []
        tab.set_content(re.sub(f"</?bdi>|[{OPEN}{CLOSE}]", "", content))
        unprotected += tab.evaluate(BACKWARDS, labels)
    assert unprotected, "without the isolates, figures are out of order"
    tab.close()
