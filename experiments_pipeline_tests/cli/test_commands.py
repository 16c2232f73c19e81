"""The commands, their exit statuses and their messages."""

import json
import subprocess
import sys
from datetime import date, timedelta

import pytest

from experiments_pipeline import __version__
from experiments_pipeline.runtime import versions
from experiments_pipeline_tests import tiny
from experiments_pipeline_tests.folder import REPOSITORY


def test_run_skips_what_is_unchanged(folder, monkeypatch):
    def skipped(*arguments):
        return "Skipped as unchanged" in folder.command("run", "--as-of", "2026-06-30", *arguments).out

    tiny.write(folder).analyse()
    assert skipped() and (folder.path / "output/report/trial.html").exists()
    assert not skipped("--force")
    folder.write("orders.csv", tiny.orders(effect=10))
    assert not skipped()
    assert skipped()
    monkeypatch.setattr(versions, "__version__", f"{__version__}.post1")
    assert not skipped()
    assert list(folder.table("runs")["status"]) == ["success"] * 4


def test_a_bad_value_stops_only_its_experiment_and_keeps_earlier_results(folder):
    definition = tiny.project()
    definition["experiments"]["counted"] = definition["experiments"]["trial"] | {"primary": ["orders"]}
    tiny.write(folder, definition, effect=1).analyse("trial")
    orders = tiny.orders().astype(str)
    orders.loc[5, "amount"] = "twelve"
    folder.write("orders.csv", orders)

    finished = folder.command("run")
    assert finished.status == 1 and "Traceback" not in finished.err
    assert all(part in finished.err for part in ("orders.csv", "line 7", "'amount'", "'twelve'"))
    assert folder.row("scorecard", experiment="trial")["delta"] == pytest.approx(1)
    assert folder.row("scorecard", experiment="counted")["mean"] == 1
    failed = folder.row("runs", status="failure")
    assert failed["name"] == "trial" and "twelve" in failed["error"] and failed["definition_hash"]
    assert "twelve" in folder.command("show", "trial").out
    assert "twelve" in (folder.path / "output/report/trial.html").read_text(encoding="utf-8")
    assert folder.command("check").status == 1


def test_a_missing_file_is_named(folder):
    (tiny.write(folder).path / "seen.csv").unlink()
    finished = folder.command("run")
    assert finished.status == 1 and "seen.csv" in finished.err


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["run", "trail"], 2, "Did you mean 'trial'?"),
        (["sql", "trail"], 2, "Did you mean 'trial'?"),
        (["run", "--as-of", "31/03/2026"], 2, "not a day such as"),
        (["show", "--format", "csv", "--table", "scorcard"], 2, "Did you mean 'scorecard'?"),
        (["init"], 2, "already exists, so nothing was written"),
        (["show"], 1, "no stored results yet"),
    ],
)
def test_wrong_usage(folder, arguments, status, words):
    finished = tiny.write(folder).command(*arguments)
    assert finished.status == status and words in finished.err


def test_a_folder_without_a_project(folder):
    finished = folder.command("run")
    assert finished.status == 2 and "start one with `init`" in finished.err


def test_check_says_what_it_read_and_stores_nothing(folder):
    finished = tiny.write(folder).command("check")
    assert finished.status == 0
    assert all(fact in finished.out for fact in ("utf-8", "comma", "a 100, b 100", "2026-03-02 to 2026-03-02"))
    assert not (folder.path / "output" / "results.db").exists()


def test_sql_prints_each_step(folder):
    printed = tiny.write(folder).command("sql", "trial").out
    assert "-- unit_metrics\nCREATE TABLE" in printed and "COVAR_POP" in printed


def test_show_gives_the_stored_figures_as_json(demo):
    shown = json.loads(demo.command("show", "search_ranking", "--format", "json", "--table", "scorecard").out)
    stored = demo.table("scorecard", experiment="search_ranking")
    assert [row["lift"] for row in shown[0]["tables"]["scorecard"]] == list(stored["lift"])


def test_simulate_writes_the_committed_demo(folder):
    assert folder.command("simulate").status == 0
    for path in (REPOSITORY / "seeds" / "data").iterdir():
        assert (folder.path / "data" / path.name).read_bytes() == path.read_bytes(), path.name
    assert folder.command("simulate").status == 2


@pytest.mark.parametrize("arguments", [["--help"], ["show"], ["run"]])
def test_idle_commands_import_nothing_heavy(demo, arguments):
    command = [sys.executable, "-X", "importtime", "-c", "from experiments_pipeline.cli.main import main; main()"]
    log = subprocess.run([*command, *arguments], cwd=demo.path, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "argparse" in imported and not imported & {"dagster", "matplotlib", "pandera"}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"control": "old"}, "The control group 'old' is not in the source"),
        ({"control": "old", "groups": {"old": 1, "new": 1}}, "which has 'a', 'b'"),
        ({"analysis": {"cuped": "12h"}}, "has no times: write it in days"),
        ({"primary": ["orders"]}, "check that it is the right column"),
    ],
)
def test_check_finds_what_would_stop_a_run(folder, keys, words):
    tiny.write(folder, tiny.project(**keys))
    folder.write("orders.csv", tiny.orders().assign(at="2026-03-02", amount="many" if "primary" in keys else 1))
    finished = folder.command("check")
    assert finished.status == 1 and words in finished.err


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ("telemtry: {}", "telemtry"),
        ("a: [", "line 1"),
        ("- a", "keys"),
        ("compute_logs: {module: dagster_elsewhere, class: Logs}", "needs dagster_elsewhere"),
        ("storage: {custom: {module: dagster_elsewhere, class: Records}}", "needs dagster_elsewhere"),
        ("storage: {postgres: {postgres_db: {password: 24681357, username: a, hostname: h, db_name: d}}}", "password"),
    ],
)
def test_a_wrong_dagster_yaml_is_named(folder, settings, named):
    tiny.write(folder).write("dagster.yaml", settings)
    finished = folder.command("run")
    assert finished.status == 2 and "dagster.yaml is not valid" in finished.err and named in finished.err
    assert "24681357" not in finished.err and len(finished.err) < 400


def test_a_condition_that_no_row_meets_is_pointed_out(folder):
    definition = tiny.project(secondary=["orders"])
    definition["metrics"]["revenue"]["where"] = "amount > 1000"
    definition["metrics"]["orders"]["where"] = "amount > 10"
    checked = tiny.write(folder, definition).command("check")
    assert checked.status == 0 and checked.out.count("No row meets") == 1 and "amount > 1000" in checked.out
    assert folder.analyse().command("show").out.count("Every unit has 0") == 1


def test_a_future_day_cannot_end_an_experiment_early(folder):
    end = date.today() + timedelta(9)
    finished = tiny.write(folder, tiny.project(end=str(end))).command("run", "--as-of", end)
    assert finished.status == 1 and f"It runs until {end}" in finished.err
    assert folder.analyse(as_of=str(end - timedelta(1))).row("experiments")["status"] == "running"


@pytest.mark.parametrize(("control", "status"), [("a", 0), ("z", 1)])
@pytest.mark.e2e
def test_a_closed_pipe_changes_neither_the_work_nor_the_status(folder, control, status):
    definition = tiny.project(control=control)
    definition["experiments"]["last"] = tiny.project()["experiments"]["trial"]
    with tiny.write(folder, definition).start("run", "--jobs", 1) as process:
        process.stdout.close(), process.stderr.close()
    assert process.returncode == status and len(folder.table("scorecard", experiment="last")) == 1


def test_verbose_shows_dagsters_log(folder):
    finished = tiny.write(folder).run("--verbose")
    assert "RUN_SUCCESS" in finished.err and "RUN_SUCCESS" not in finished.out
