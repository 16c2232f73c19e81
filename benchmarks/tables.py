"""The measurements as Markdown."""

import os
import platform
import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from benchmarks.timing import Contender


@dataclass(frozen=True)
class Row:
    """A contender and its targets."""

    contender: Contender
    against: Contender | None = None
    max_ratio: float | None = None
    max_seconds: float | None = None
    max_gb: float | None = None

    @property
    def cells(self) -> list[str]:
        own = self.contender
        ratio = own.seconds / self.against.seconds if self.against else 0.0
        limits = (
            (ratio, self.max_ratio, "×"),
            (own.seconds, self.max_seconds, " s"),
            (own.peak_gb, self.max_gb, " GB"),
        )
        spread = f" ({min(own.times):.1f}–{max(own.times):.1f})" if len(own.times) > 1 else ""
        return [
            own.name,
            f"{own.seconds:.1f} s{spread}",
            f"{own.peak_gb:.2f} GB",
            f"{ratio:.2f}× {self.against.name}" if self.against else "",
            ", ".join(f"{most:g}{unit} {'met' if got <= most else 'missed'}" for got, most, unit in limits if most),
        ]


def table(title: str, rows: Sequence[Row]) -> str:
    lines = [["work", "time", "peak memory", "ratio", "target, at most"], ["---"] * 5, *(row.cells for row in rows)]
    return f"## {title}\n\n" + "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def machine() -> str:
    details = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", details.read_text()) if details.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    packages = ", ".join(f"{name} {version(name)}" for name in ("duckdb", "pandas", "dagster"))
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GB of memory, "
        f"{platform.system()}, Python {platform.python_version()}, {packages}."
    )
