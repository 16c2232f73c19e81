"""Time and peak memory of reading a UTF-16, semicolon-separated file, which must be recoded first.

python -m benchmarks.recode [ROWS ...]
"""

import argparse
import random
import resource
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import duckdb

from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.files.table import open_files
from experiments_pipeline.sources.specs import ColumnSpec, Kind

_NEEDS = (
    ColumnSpec("Kunde", Kind.ID),
    ColumnSpec("Gruppe", Kind.TEXT),
    ColumnSpec("Zeit", Kind.TIMESTAMP),
    ColumnSpec("Umsatz", Kind.NUMBER),
)


def write_orders(path: Path, rows: int) -> None:
    """Simulated orders as a German spreadsheet saves them."""
    draw = random.Random(0)
    minutes = [f"{datetime(2026, 3, 1) + timedelta(minutes=minute):%d.%m.%Y %H:%M}" for minute in range(28 * 24 * 60)]
    with path.open("w", encoding="utf-16", newline="\r\n") as stream:
        stream.write("Kunde;Gruppe;Zeit;Umsatz\n")
        for _ in range(rows):
            unit, cents = draw.randrange(1_000_000), draw.randrange(200_000)
            amount = f"{cents // 100:,}".replace(",", ".") + f",{cents % 100:02}"
            stream.write(f"{unit};{'größer' if unit % 2 else 'üblich'};{draw.choice(minutes)};{amount}\n")


def read_orders(path: Path) -> None:
    """Prints the rows read, this process's peak memory in MB, and the CPU seconds that reading took."""
    start = time.process_time()
    with duckdb.connect(config={"temp_directory": str(path.parent / "spill")}) as connection:
        typed = open_files(Source(file=path.name), path.parent, path.parent / "cache", "UTC", connection).read(_NEEDS)
        rows = connection.read_parquet(str(typed.paths[0])).count("*").fetchall()[0][0]
    # macOS counts bytes, and Linux kilobytes.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // (2**20 if sys.platform == "darwin" else 2**10)
    print(rows, peak, time.process_time() - start)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", type=int, default=[1_000_000, 10_000_000])
    parser.add_argument("--read", type=Path, help="only read this file, as the timed process does")
    arguments = parser.parse_args()
    if arguments.read:
        read_orders(arguments.read)
        return
    print(f"{'rows':>12} {'file MB':>8} {'seconds':>8} {'CPU s':>8} {'peak MB':>8}")
    for rows in arguments.rows:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "orders.csv")
            write_orders(path, rows)
            start = time.perf_counter()
            read, peak, cpu = map(
                float, subprocess.check_output([sys.executable, "-m", "benchmarks.recode", "--read", path]).split()
            )
            seconds = time.perf_counter() - start
            if read != rows:
                sys.exit(f"Read {read:,.0f} of {rows:,} rows.")
            print(f"{rows:>12,} {path.stat().st_size / 2**20:>8.0f} {seconds:>8.1f} {cpu:>8.1f} {peak:>8.0f}")


if __name__ == "__main__":
    main()
