"""`init --from` as a command: paths, what it writes and prints, and names that need quotes."""

from pathlib import Path

import pandas as pd
import pytest

from experiments_pipeline.drafting.file_sets import data_files, file_sets, series
from experiments_pipeline.drafting.outline import Definition, Outline, check
from experiments_pipeline.drafting.yaml_text import project_text
from experiments_pipeline.project.document import read_document
from experiments_pipeline.sources.files.locate import find_files
from experiments_pipeline_tests.drafting.files import assignments, converted, draft, mean, only, orders, users
from experiments_pipeline_tests.folder import Folder


@pytest.mark.slow
def test_exposures_and_orders_become_a_project_that_runs_and_overwrites_nothing(folder):
    kept = [folder.write(name, "mine") for name in ("experiments.schema.json", ".gitignore")]
    files = [folder.write("assignments.csv", assignments()), folder.write("data/orders.csv", orders())]
    said = " ".join(folder.command("init", "--from", *files).out.split())
    assert "orders: file data/orders.csv, unit user_id, timestamp ordered_at" in said
    assert said.endswith(f"Next: experiments-pipeline run --project {folder.path}")
    assert not (folder.path / "output").exists()
    assert list(folder.project.metrics) == ["amount", "any_orders", "orders"]
    folder.analyse()
    assert mean(folder, "amount") == (12.2, 3.05)
    assert mean(folder, "any_orders") == (0.4, 0.1)
    assert folder.row("decisions")["recommendation"] == "ship"
    assert "have not been checked" in folder.row("experiments")["description"]

    kept.append(folder.write("experiments.yml", "mine"))
    again = folder.command("init", "--from", *files)
    assert (again.status, "already exists" in again.err) == (2, True)
    assert {path.read_text() for path in kept} == {"mine"}


@pytest.mark.parametrize(
    ("content", "status", "message"),
    [(None, 2, "There is no file"), ("user_id,variant\n", 1, "no rows"), ("%PDF-1.4", 1, "a PDF document")],
)
def test_a_file_that_gives_nothing_leaves_no_project(folder, content, status, message):
    if content:
        folder.write("users.csv", content)
    finished = folder.command("init", folder.path / "new", "--from", folder.path / "users.csv")
    assert (finished.status, message in finished.err) == (status, True)
    assert not (folder.path / "new").exists()


@pytest.mark.slow
@pytest.mark.parametrize("relative", [True, False])
def test_files_outside_the_folder_are_found_from_it(folder, monkeypatch, relative):
    rows = users(converted=converted())
    parts = [folder.write(f"a [1]/users_2026-03-0{n}.csv", rows[n::2]) for n in (0, 1)]
    monkeypatch.chdir(folder.path)
    given = [path.relative_to(folder.path) if relative else path for path in parts]
    assert folder.command("init", "deep/new", "--from", *given).status == 0
    new = Folder(folder.path / "deep" / "new")
    assert only(new.project.sources).file == f"{'../..' if relative else folder.path}/a [[]1]/users_*.csv"
    assert find_files(only(new.project.sources), new.path) == tuple(parts)


@pytest.mark.slow
def test_some_of_a_folders_parts_are_read_without_the_others(folder):
    rows = users(converted=converted())
    folder.write("users_3.csv", rows.assign(user_id=rows.user_id + 1000))
    draft(folder, {"users_1.csv": rows[::2], "users_22.csv": rows[1::2]})
    assert folder.analyse().row("scorecard")["units"] == 100


@pytest.mark.parametrize(
    ("names", "others", "pattern"),
    [
        (["o_2026-03-01.csv", "o_2026-03-02.csv"], ["users.csv"], "o_*.csv"),
        (["o_1.csv", "o_2.csv"], ["o_3.csv"], "o_[12].csv"),
        (["o/day=mon/part-0.parquet", "o/day=tue/part-1.parquet"], [], "o/day=*/part-*.parquet"),
        (["o_jan.csv", "o_march.csv"], [], "o_*.csv"),
        (["o.csv", "o (1).csv"], [], "o*.csv"),
    ],
)
def test_parts_become_a_glob_that_matches_only_them(folder, names, others, pattern):
    paths = [folder.write(name, "a") for name in [*names, *others]][: len(names)]
    assert series(paths) == [paths]
    assert [each.seen_from(folder.path, relative=False) for each in file_sets(paths)] == [pattern]


@pytest.mark.parametrize("given", ["", "a", "a/*", "*", "**/*.*"])
def test_a_folder_gives_its_tables_of_every_format_and_none_of_a_projects_output(folder, given):
    own = [folder.write(f"a/{name}", "a") for name in ("more/orders.parquet", "users.csv")]
    for name in ("output/cache/files/typed.parquet", "output/report/scorecard.csv", "more/manifest.json"):
        folder.write(f"a/{name}", "a")
    assert data_files([folder.path / given])[0] == own


def test_numbered_groups_and_experiments_are_no_parts():
    paths = [Path(f"/{name}.csv") for name in ("variant_1", "variant_2", "exp1", "exp2")]
    assert len(series(paths)) == 4


AWKWARD = ["${HOME}", "$${A:-b}", "null", "~", "a: b #c", 'it\'s "so"', "a\nb", "a\xa0b", "*x", "- x", "[a]", "\\", "%"]


def test_any_text_is_read_back_as_it_was(folder):
    definition = Definition("${x}: y", remarks=[check(" ".join(AWKWARD) + "\u2028\x85\x1b")])
    for position, text in enumerate(AWKWARD):
        definition.add(f"key{position}", text)
    definition.add("list", AWKWARD)
    definition.add("map", {text: text for text in AWKWARD})
    definition.describe(["${HOME} 'a': #b"])
    path = folder.write("draft.yml", project_text(Outline(sources=[definition])))
    *read, description = read_document(path, "draft").values["sources"]["${x}: y"].values()
    assert read == [*AWKWARD, AWKWARD, {text: text for text in AWKWARD}]
    assert description.endswith("${HOME} 'a': #b")


@pytest.mark.slow
def test_awkward_names_reach_the_results(folder):
    exposed = assignments().replace({"control": "control: ${HOME}", "treatment": 'it\'s "new" #2'})
    lines = orders().assign(amount=2).rename(columns={"amount": 'Qty "${N}"'}).assign(**{"Price, net": 1.5})
    clicks = pd.DataFrame({"user_id": exposed.user_id[150:], "at": "2026-03-04", "event": ["it's a click", "x"] * 25})
    files = {"${A} [1].csv": exposed, "~order's: #1.csv": lines, "select.csv": clicks}
    draft(folder, files)
    assert {find_files(each, folder.path)[0].name for each in folder.project.sources.values()} == set(files)
    folder.analyse()
    assert mean(folder, "revenue", 'it\'s "new" #2') == (2.4, 0.6)
    assert mean(folder, "it_s_a_click", 'it\'s "new" #2') == (0.25, 0)


@pytest.mark.slow
def test_other_formats_and_each_sheet_are_read(folder):
    german = orders().to_csv(index=False, sep=";", decimal=",").replace("2026-03-03", "13.03.2026")
    (folder.path / "orders.txt").write_bytes(f"Übersicht\n\n{german}".encode("utf-16"))
    with pd.ExcelWriter(folder.path / "book.xlsx") as book:
        assignments().to_excel(book, sheet_name="Assignments", index=False)
        orders().to_excel(book, sheet_name="Orders", index=False)
    folder.write("assignments.parquet", assignments().assign(seen_at=pd.Timestamp("2026-03-02 08:00")))
    for names in (["assignments.parquet", "orders.txt"], ["book.xlsx"]):
        new = Folder(folder.path / names[-1].replace(".", "_"))
        assert new.command("init", "--from", *(folder.path / each for each in names)).status == 0
    assert [each.sheet for each in new.project.sources.values()] == ["Assignments", "Orders"]
    assert mean(Folder(folder.path / "orders_txt").analyse(), "amount") == (12.2, 3.05)
