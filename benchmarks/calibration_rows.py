"""A row of the calibration table, and how trials are counted into rows."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from zlib import crc32

import numpy as np

Trial = Callable[[np.random.Generator], Mapping["Claim", bool]]


@dataclass(frozen=True)
class Claim:
    """A rate that the product promises, and the range that counts as keeping the promise."""

    name: str
    nominal: float | None = 0.95
    """None for a rate that is only reported, such as how often a small fault is caught."""
    accepted: tuple[float, float] | None = (0.94, 0.96)
    """None for a method or a case that is shown because it misses."""


@dataclass(frozen=True)
class Row:
    scenario: str
    claim: Claim
    measured: float
    runs: int
    warned: float | None = None
    """The share of experiments in which a health check warns."""
    mean_error: float | None = None
    """The standard error, if `measured` is a mean of the runs' values and not the share of runs with an event."""

    @property
    def error(self) -> float:
        """The Monte Carlo standard error."""
        if self.mean_error is not None:
            return self.mean_error
        return math.sqrt(self.measured * (1 - self.measured) / self.runs)

    def holds(self, errors: float = 0.0) -> bool:
        """Whether the rate is in its range, widened by so many standard errors at the nominal rate."""
        low, high = self.claim.accepted or (0.0, 1.0)
        nominal = self.claim.nominal or 0.0
        slack = errors * math.sqrt(nominal * (1 - nominal) / self.runs)
        return low - slack <= self.measured <= high + slack


def generator(scenario: str) -> np.random.Generator:
    """Seeded by name, so that adding a scenario changes no other."""
    return np.random.default_rng(crc32(scenario.encode()))


def tally(scenario: str, trial: Trial, runs: float) -> Iterator[Row]:
    rng, count = generator(scenario), max(1, round(runs))
    found: Counter[Claim] = Counter()
    for _ in range(count):
        found.update({claim: int(happened) for claim, happened in trial(rng).items()})
    return (Row(scenario, claim, times / count, count) for claim, times in found.items())


def rates(scenario: str, trials: Iterable[Mapping[Claim, bool]]) -> Iterator[Row]:
    """Counts trials that have been run already. A claim's runs are the trials that have it."""
    found: defaultdict[Claim, list[bool]] = defaultdict(list)
    for trial in trials:
        for claim, happened in trial.items():
            found[claim].append(happened)
    return (Row(scenario, claim, float(np.mean(each)), len(each)) for claim, each in found.items())


def average(scenario: str, name: str, values: Sequence[float]) -> Row:
    error = float(np.std(values, ddof=1)) / math.sqrt(len(values))
    return Row(scenario, Claim(name, None, None), float(np.mean(values)), len(values), mean_error=error)


def covers(result: object, estimate: str, truth: float) -> bool:
    """An interval without bounds rules nothing out."""
    lower, upper = (getattr(result, f"{estimate}_{end}") for end in ("lower", "upper"))
    return lower is None or bool(lower <= truth <= upper)
