"""Parses the command line, runs the command, and turns errors into messages and exit statuses.

The functions before `parser` are argparse types: each converts and checks the text of one kind of argument.
"""

import argparse
import importlib
import io
import math
import re
import signal
import sys
import traceback
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from experiments_pipeline import __version__
from experiments_pipeline.cli.console import complain, write
from experiments_pipeline.errors import ProjectError, explain

_EXIT_STATUSES = (
    "exit status: 0 done (health warnings included), 1 an experiment or a source failed, 2 wrong usage or project file"
)


def day(text: str) -> date:
    try:
        parsed = date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a day such as 2026-03-31") from None
    if not 1900 <= parsed.year <= 2999:
        raise argparse.ArgumentTypeError(f"{text} is not between the years 1900 and 2999")
    return parsed


def share(text: str) -> float:
    """A fraction above 0, written as 0.05 or as 5%."""
    try:
        value = float(text.strip().removesuffix("%"))
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size above 0, such as 5% or 0.05")
    if "%" not in text and value > 1:
        raise argparse.ArgumentTypeError(f"write {text}% for a percentage: a bare number is a fraction")
    return value / 100 if "%" in text else value


def lift(text: str) -> float:
    """A share, except that a bare 1 is refused because it could mean 1% or 100%."""
    if share(text) == 1 and "%" not in text:
        raise argparse.ArgumentTypeError("write 1% or 100%")
    return share(text)


def allocation(text: str) -> float:
    if share(text) > 1:
        raise argparse.ArgumentTypeError(f"{text} is more than all of the traffic")
    return share(text)


def chance(text: str) -> float:
    if not 0.5 <= share(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not at least 50% and below 100%")
    return share(text)


def split(text: str) -> list[float]:
    """The groups' weights, written as 90:10, 1/1/1 or 90%,10%."""
    try:
        weights = [float(part.strip().removesuffix("%")) for part in re.split("[:/,]", text)]
    except ValueError:
        weights = []
    if len(weights) < 2 or not all(1e-9 < weight < 1e9 for weight in weights):
        raise argparse.ArgumentTypeError(f"{text!r} is not two or more weights above 0, such as 90:10 or 1:1:1")
    return weights


def weeks(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= 52):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of weeks from 1 to 52")
    return int(text)


def jobs(text: str) -> int:
    if not (text.isdecimal() and int(text) >= 1):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def parser() -> argparse.ArgumentParser:
    # Flags are never abbreviated, so that a new one cannot break a script.
    shared = argparse.ArgumentParser(add_help=False, argument_default=argparse.SUPPRESS)
    shared.add_argument("--project", type=Path, metavar="DIR", help="the folder with experiments.yml (default: here)")
    shared.add_argument("--verbose", action="store_true", help="show Dagster's log, and tracebacks")
    top = argparse.ArgumentParser(
        prog="experiments-pipeline",
        description="Turns exposures and events into a scorecard, launch impact and geo test results, in SQL tables.",
        epilog=_EXIT_STATUSES,
        parents=[shared],
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=__version__)
    commands = top.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, module: str, purpose: str) -> argparse.ArgumentParser:
        """Adds a command, which is run by the function of the same name in `cli.<module>`."""
        own = commands.add_parser(name, help=purpose, description=purpose, parents=[shared], allow_abbrev=False)
        own.set_defaults(module=module)
        return own

    def add_as_of(own: argparse.ArgumentParser, default: str = "yesterday") -> None:
        own.add_argument("--as-of", type=day, metavar="DAY", help=f"the last day to analyse (default: {default})")

    init = command("init", "starter", "write a working project to start from")
    init.add_argument("folder", nargs="?", type=Path, metavar="DIR")
    init.add_argument(
        "--from", dest="files", nargs="+", action="extend", type=Path, metavar="FILE", help="draft it from your files"
    )

    command("check", "check", "validate the project file and show what is detected in each source")

    run = command("run", "run", "analyse all or the named experiments and geo tests, then print the results")
    run.add_argument("names", nargs="*", metavar="NAME")
    add_as_of(run)
    run.add_argument("--force", action="store_true", help="also recompute what is unchanged")
    run.add_argument(
        "--jobs", type=jobs, metavar="N", help="how many to analyse at once (default: 2, if cores and memory allow)"
    )

    show = command("show", "stored", "print stored results")
    show.add_argument("name", nargs="?", metavar="NAME")
    show.add_argument("--format", choices=("table", "json", "csv"), default="table")
    show.add_argument("--table", help="with --format csv or json: one table, such as projected_impact")

    report = command("report", "stored", "write the HTML report from stored results")
    report.add_argument("name", nargs="?", metavar="NAME")

    explore = command("explore", "explore", "answer a follow-up question about an experiment, and store nothing")
    explore.add_argument("name", metavar="NAME")
    for flag, value, purpose in (
        ("--by", "COLUMN", "split by a column of the exposures, or by source.column"),
        ("--where", "CONDITION", "keep only the units that meet this SQL condition"),
        ("--metric", "METRIC", "any metric of the project (default: the experiment's)"),
    ):
        explore.add_argument(flag, action="append", default=[], metavar=value, help=f"{purpose}; may be repeated")
    add_as_of(explore, "the stored result's, or else yesterday")
    explore.add_argument("--format", choices=("table", "json", "csv"), default="table")

    dev = command("dev", "dev", "start the Dagster UI, with the schedules and the sensor")
    dev.add_argument("--host", default="127.0.0.1", help="where to listen; the UI has no login (default: %(default)s)")
    dev.add_argument("--port", type=int, default=3000, help="(default: %(default)s)")

    sql = command("sql", "sql", "print the SQL that an experiment or geo test runs")
    sql.add_argument("name", metavar="NAME")
    add_as_of(sql)

    power = command("power", "power", "plan an experiment from its metrics' history: MDE, units and days")
    power.add_argument("metrics", nargs="*", metavar="METRIC", help="its primary metrics")
    power.add_argument(
        "--lift", type=lift, help="the improvement to detect, as 5%% or 0.05: adds units and days needed"
    )
    power.add_argument("--allocation", type=allocation, metavar="SHARE", help="of traffic let in (default: 100%%)")
    power.add_argument("--split", type=split, metavar="A:B", help="the groups' weights, control first (default: 50:50)")
    power.add_argument(
        "--population", metavar="SOURCE", help="units enter at their first row here (default: the metric's source)"
    )
    power.add_argument(
        "--experiment", metavar="NAME", help="take metrics, allocation, split and analysis from this one"
    )
    power.add_argument("--power", type=chance, default=0.8, metavar="SHARE", help="(default: 80%%)")
    power.add_argument("--weeks", type=weeks, default=8, metavar="N", help="the longest duration to try (default: 8)")
    add_as_of(power)
    power.add_argument("--format", choices=("table", "json"), default="table")

    simulate = command("simulate", "starter", "write simulated sources with known true effects, at any size")
    simulate.add_argument("folder", nargs="?", type=Path, metavar="DIR")
    simulate.add_argument("--units", type=int, help="the number of users (default: as in the demo)")
    simulate.add_argument("--seed", type=int, help="the random seed (default: as in the demo)")
    simulate.add_argument("--format", choices=("csv", "parquet"), default="csv")
    simulate.add_argument("--force", action="store_true", help="replace simulated files that are already there")

    prune = command("prune", "stored", "delete the results of what is no longer in the project file")
    prune.add_argument("names", nargs="*", metavar="NAME")
    prune.add_argument("--dry-run", action="store_true", help="only say what would be deleted")
    return top


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command in `argv`, or in the process's arguments, and returns the exit status."""
    arguments = parser().parse_args(argv, argparse.Namespace(project=Path(), verbose=False))
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        module = importlib.import_module(f"experiments_pipeline.cli.{arguments.module}")
        status: int = getattr(module, arguments.command)(arguments)
    except KeyboardInterrupt:
        complain("Interrupted. Stored results are whole.")
        return 128 + signal.SIGINT
    except Exception as error:
        if arguments.verbose:
            write(traceback.format_exc(), sys.stderr)
        complain(explain(error))
        return 2 if isinstance(error, ProjectError) else 1
    return status
