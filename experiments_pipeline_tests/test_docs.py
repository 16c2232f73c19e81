"""The docs' examples run, their links lead somewhere, and their reference is complete."""

import json
import re
import shutil

import jsonschema
import pytest
import yaml

from experiments_pipeline.cli.main import parser
from experiments_pipeline.lineages import STEPS
from experiments_pipeline.metrics.registry import METRIC_TYPES
from experiments_pipeline.project.schema import json_schema
from experiments_pipeline.store.contract import REASONS
from experiments_pipeline.store.database import Store
from experiments_pipeline_tests import generated
from experiments_pipeline_tests.folder import REPOSITORY, Folder

PAGES = {page.stem: page for page in sorted([*REPOSITORY.glob("*.md"), *REPOSITORY.glob("docs/*.md")])}


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(language, *pages):
    return [
        block for page in pages or PAGES for block in re.findall(rf"(?ms)^```(?:{language})\n(.*?)^```", text(page))
    ]


@pytest.mark.parametrize("path", generated.FILES, ids=lambda path: path.name)
def test_generated_files_are_current(path):
    assert path.read_text(encoding="utf-8") == generated.FILES[path](), "Run `make generated`."


def test_the_readme_leads_from_a_csv_to_a_report(folder):
    folder.write("users.csv", blocks("csv", "README")[0])
    folder.write("experiments.yml", blocks("yaml", "README")[0])
    assert folder.command("check").status == 0
    output = folder.run().out
    assert "index.html" in output
    assert_quoted(blocks("text", "README")[0], output)
    assert folder.row("scorecard", metric="revenue")["delta"] == 6.75


def assert_quoted(quote, output):
    """In `quote`, a line of three dots stands for any lines."""
    parts = [re.escape(part) for part in re.split(r"(?m)^\.\.\.\n", quote)]
    assert re.search("(?ms)^" + ".*?^".join(parts), output), f"The page has\n{quote}\nbut the output is\n{output}"


@pytest.mark.slow
def test_the_tutorial_prints_what_it_quotes(tmp_path, monkeypatch):
    """Follows the page: each YAML block is added to the project file, and each command is run."""
    monkeypatch.chdir(tmp_path)
    shop, project, output = Folder(tmp_path / "shop"), "", ""
    for language, block in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", text("tutorial")):
        if language == "yaml":
            project += block
            shop.write("experiments.yml", project)
        elif language == "csv":
            assert any(file.read_text(encoding="utf-8").startswith(block) for file in shop.path.glob("data/*.csv"))
        else:
            for command in re.findall(r"(?m)^\$ experiments-pipeline (.*)", block):
                finished = shop.command(*command.split())
                assert finished.status == 0, finished.err
                output = finished.out
            assert_quoted(re.sub(r"(?m)^\$ .*\n", "", block), output)
    prose = re.sub(r"(?ms)^```.*?^```", "", text("tutorial"))
    figures = re.findall(r"\$[\d,]*\d|\d+\.\d%", prose)
    assert figures
    assert [each for each in figures if each not in "".join(blocks("console|text", "tutorial"))] == []


def test_the_example_project_runs_on_the_demos_data(folder):
    shutil.copytree(REPOSITORY / "seeds" / "data", folder.path / "data")
    folder.write("experiments.yml", blocks("yaml", "project-file")[0])
    assert folder.analyse().row("decisions")["recommendation"] == "ship"


def test_every_example_project_is_valid(folder, monkeypatch):
    projects = [block for block in blocks("yaml") if re.search(r"(?m)^(sources|schedule):", block)]
    assert len(projects) >= 5
    for project in projects:
        for name in re.findall(r"\$\{(\w+)\}", project):
            monkeypatch.setenv(name, "http://127.0.0.1/" if "WEBHOOK" in name else "postgresql://127.0.0.1/shop")
        folder.write("experiments.yml", project)
        assert folder.project.root == folder.path


def test_editors_accept_the_demo():
    demo = yaml.safe_load((REPOSITORY / "seeds" / "experiments.yml").read_text(encoding="utf-8"))
    validator = jsonschema.Draft202012Validator(json.loads(json_schema()))
    assert not list(validator.iter_errors(json.loads(json.dumps(demo, default=str))))


def test_every_query_finds_rows(folder, store):
    shutil.copytree(REPOSITORY / "seeds" / "data", folder.path / "data")
    demo = (REPOSITORY / "seeds" / "experiments.yml").read_text(encoding="utf-8")
    folder.write("experiments.yml", f"{demo}\nstore: {store}\n")
    folder.analyse("one_page_checkout", "search_ranking", "spring_tv")
    with Store(folder.project) as opened, opened.reading() as connection:
        for query in blocks("sql", "dashboards", "report"):
            assert connection.exec_driver_sql(query).all(), query
        view = connection.exec_driver_sql("SELECT * FROM experiment_results").keys()
    assert set(view) <= set(re.findall(r"\w+", text("dashboards")))


def test_every_key_reason_and_command_is_documented():
    schema = json.loads(json_schema())
    keys = {key for model in (schema, *schema["$defs"].values()) for key in model.get("properties", ())}
    code = " ".join(re.findall(r"(?s)```.*?```|`[^`]+`", " ".join(map(text, PAGES))))
    assert keys | set(REASONS) <= set(re.findall(r"\w+", code))
    commands = re.findall(r"(?m)^    (\w+) ", parser().format_help())
    assert sorted(commands) == sorted(re.findall(r"(?m)^\| `(\w+)", text("commands").partition("\n## ")[0]))


def test_every_check_has_its_remedy():
    assert {name for step in STEPS.values() for name in step.checks} <= set(
        re.findall(r"(?m)^\| `(\w+)`", text("troubleshooting"))
    )


def test_every_check_has_its_thresholds_and_every_metric_type_its_row():
    def listed(*pages):
        return {name for page in pages for name in re.findall(r"(?m)^\| `(\w+)`", text(page))}

    assert set(STEPS["health_checks"].checks) <= listed("methods")
    assert set(METRIC_TYPES) <= listed("project-file")


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    assert page == "README" or f"{PAGES[page].relative_to(REPOSITORY)})" in text("README")
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), file
        headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8")) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
