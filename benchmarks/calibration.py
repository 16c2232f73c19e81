"""Simulates known truths through the product's own functions, and rewrites the table in docs/calibration.md.

`python -m benchmarks.calibration [PART ...]` runs all parts or the named ones. It fails if a rate misses its range by
more than chance.
"""

import argparse
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from benchmarks import (
    calibration_activation,
    calibration_clusters,
    calibration_faults,
    calibration_geo,
    calibration_geo_faults,
    calibration_identity,
    calibration_impact,
    calibration_margins,
    calibration_metrics,
    calibration_peeking,
    calibration_power,
    calibration_skew,
    calibration_verdicts,
)
from benchmarks.calibration_rows import Row

PAGE = Path(__file__).parents[1] / "docs" / "calibration.md"
CHANCE = 2
"""A rate this many Monte Carlo errors outside its range is a miss."""

PARTS: dict[str, tuple[str, Callable[[], Iterable[Row]]]] = {
    "metrics": ("Metrics and verdicts", calibration_metrics.rows),
    "skew": ("Skewed and rare outcomes", calibration_skew.rows),
    "verdicts": ("False verdicts", calibration_verdicts.rows),
    "faults": ("Faults in the logs", calibration_faults.rows),
    "alarms": ("Alarms on clean logs", calibration_faults.clean_rows),
    "peeking": ("A look on each of 28 days", calibration_peeking.rows),
    "impact": ("Impact and changed splits", calibration_impact.rows),
    "power": ("Planned experiments", calibration_power.rows),
    "clusters": ("Clusters", calibration_clusters.rows),
    "cluster-checks": ("Checks on clusters", calibration_clusters.check_rows),
    "activation": ("Activation", calibration_activation.rows),
    "identity": ("Identity", calibration_identity.rows),
    "margins": ("Margins", calibration_margins.rows),
    "geo": ("Geo tests", calibration_geo.rows),
    "geo-faults": ("Faults in geo data", calibration_geo_faults.rows),
}


def standing(row: Row) -> str:
    if row.claim.accepted is None:
        return "" if row.claim.nominal is None else "contrast"
    low, high = row.claim.accepted
    verdict = "in" if row.holds() else "near" if row.holds(CHANCE) else "**MISSES**"
    return f"{verdict} {100 * low:g}–{100 * high:g}%"


def lines(rows: Iterable[Row]) -> Iterator[str]:
    previous = None
    for row in rows:
        cells = (
            "" if row.scenario == previous else row.scenario,
            row.claim.name,
            "" if row.claim.nominal is None else f"{100 * row.claim.nominal:g}%",
            f"{row.measured:.1%} ± {100 * row.error:.1f}",
            f"{row.runs:,}",
            "; ".join(filter(None, [standing(row), "" if row.warned is None else f"warned in {row.warned:.0%}"])),
        )
        previous = row.scenario
        yield f"| {' | '.join(cells)} |\n"


def with_part(page: str, title: str, rows: Sequence[Row]) -> str:
    """The page with new rows under one of the table's bold headings."""
    part = re.compile(rf"^(\| \*\*{re.escape(title)}\*\*.*\n)(?:\|(?! \*\*).*\n)*", re.MULTILINE)
    if not part.search(page):
        raise ValueError(f"the table has no heading {title!r}")
    return part.sub(lambda found: found[1] + "".join(lines(rows)), page)


def record(title: str, rows: Sequence[Row]) -> bool:
    """Prints a part's rows and writes them into the page. False if any misses its range."""
    print(*lines(rows), sep="", flush=True)
    PAGE.write_text(with_part(PAGE.read_text(encoding="utf-8"), title, rows), encoding="utf-8")
    return all(row.holds(CHANCE) for row in rows)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.calibration", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    names = parser.parse_args().parts or list(PARTS)
    if unknown := [name for name in names if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}: choose from {', '.join(PARTS)}")
    missed = False
    for title, simulate in (PARTS[name] for name in names):
        print(f"{title}…", flush=True)
        missed |= not record(title, list(simulate()))
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
