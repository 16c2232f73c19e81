"""Runs the benchmark and prints its tables as Markdown. Data is generated once, into benchmarks/data."""

import argparse
import sys
from contextlib import ExitStack
from pathlib import Path

from benchmarks.agreement import TOLERANCE, Disagreement
from benchmarks.parts import Bench
from benchmarks.tables import machine, table
from benchmarks.timing import Failure, take_turns

PARTS = {
    "usual": Bench.usual,
    "ten-times": Bench.ten_times,
    "60-metrics": Bench.sixty_metrics,
    "designs": Bench.designs,
    "designs-ten-times": Bench.designs_ten_times,
    "csv": Bench.csv,
    "50-experiments": Bench.small_experiments,
    "demo": Bench.demo,
}


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.run", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=[*PARTS, "all"], help="default: usual, or none with --warehouse")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each contender (default: 3)")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the data; the targets are for 1")
    parser.add_argument(
        "--warehouse",
        metavar="URL|postgres",
        help="also time the usual size there, from the Parquet files; `postgres` starts a server and loads tables",
    )
    parser.add_argument(
        "--executable",
        type=Path,
        default=Path(sys.executable).with_name("experiments-pipeline"),
        help="the product's command, such as that of a venv with Spark (default: the one beside this Python)",
    )
    options = parser.parse_args()
    if options.repeats < 1 or options.scale < 0.01:
        parser.error("--repeats is at least 1, and --scale at least 0.01")
    if not options.executable.is_file():
        parser.error(f"{options.executable} does not exist: install the product, or give --executable")
    return options


def main() -> None:
    options = parse_options()
    chosen = options.parts or ([] if options.warehouse else ["usual"])
    with ExitStack() as resources:
        bench = Bench(options.scale, options.executable.absolute(), resources)
        sections = [part(bench) for name, part in PARTS.items() if name in chosen or "all" in chosen]
        if options.warehouse:
            sections.append(bench.warehouse(options.warehouse))
        contenders = {
            id(each): each for _, rows in sections for row in rows for each in (row.against, row.contender) if each
        }
        take_turns(list(contenders.values()), options.repeats)
    print(f"{machine()}\n")
    print(f"Median time and largest peak memory of {options.repeats} whole processes each, run in turns.")
    print(f"Figures that were compared with those of the hand-written SQL agreed, to {TOLERANCE:g}.\n")
    print("\n".join(table(title, rows) for title, rows in sections))


if __name__ == "__main__":
    try:
        main()
    except (Disagreement, Failure) as error:
        sys.exit(str(error))
