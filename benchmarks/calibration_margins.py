"""How often a margin holds: at a true loss of exactly the margin, where it should not, and with no loss."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from benchmarks.calibration_rows import Claim, Row, generator, tally
from benchmarks.calibration_skew import CHECKED_RUNS, UNITS, Outcome
from experiments_pipeline.stats import Summary, compare, summarize
from experiments_pipeline.stats.summary import Floats
from experiments_pipeline.store.read import loss_bounds

Random = np.random.Generator
SPLITS = {"50:50": 5000, "90:10": 1000, "10:90": 9000}
"""The treated units, by the split of control to treatment."""


def durations(rng: Random, units: int, level: float) -> Floats:
    return level * rng.gamma(4, 0.25, units)


def conversions(rng: Random, units: int, level: float, rate: float) -> Floats:
    return (rng.random(units) < rate * level).astype(float)


def spend(rng: Random, units: int, level: float, buyers: float, sigma: float) -> Floats:
    values = conversions(rng, units, 1, buyers)
    values[values > 0] = level * rng.lognormal(0, sigma, round(values.sum()))
    return values


def holds(control: Summary, treatment: Summary, margin: float, better: str) -> bool:
    """The scorecard's `non_inferior`. A test shows that a whole analysis gives the same."""
    return loss_bounds(vars(compare(control, treatment)), better)[1] < margin


@dataclass(frozen=True)
class Guardrail:
    name: str
    draw: Callable[[Random, int, float], Floats]
    """Gives so many units' values, with a mean that is `level` times the control's."""
    margin: float
    fails: tuple[tuple[str, str], ...] = ()
    """The splits and good directions in which the margin is known to hold too often."""

    def trial(self, rng: Random, split: str) -> dict[Claim, bool]:
        control, found = summarize(self.draw(rng, UNITS - SPLITS[split], 1)), {}
        for better, level in (("higher", 1 - self.margin), ("lower", 1 + self.margin)):
            accepted = None if (split, better) in self.fails else (0.0, 0.035)
            at_margin = Claim(f"{better} is better: holds at a loss of the margin", 0.025, accepted)
            for claim, own in ((at_margin, level), (Claim(f"{better} is better: holds with no loss", None, None), 1)):
                found[claim] = holds(control, summarize(self.draw(rng, SPLITS[split], own)), self.margin, better)
        return found

    def warned(self, split: str, runs: int) -> float:
        outcome, rng = Outcome(self.name, lambda rng: self.draw(rng, UNITS, 1), SPLITS[split]), generator(self.name)
        return sum(outcome.warns(rng) for _ in range(runs)) / runs


# A small group often lacks the rare large values. That flatters a small treatment where lower is better, and any
# treatment beside a small control where higher is better.
SMALL_TREATMENT, SMALL_CONTROL = ("90:10", "lower"), ("10:90", "higher")
GUARDRAILS = (
    Guardrail("Durations", durations, 0.03),
    Guardrail("0.5% convert", partial(conversions, rate=0.005), 0.5, (SMALL_TREATMENT,)),
    Guardrail("10% buy, σ = 1", partial(spend, buyers=0.1, sigma=1), 0.25, (SMALL_TREATMENT, SMALL_CONTROL)),
    Guardrail("5% buy, σ = 2", partial(spend, buyers=0.05, sigma=2), 0.5, (SMALL_TREATMENT, SMALL_CONTROL)),
)


def rows(scale: float = 1.0) -> Iterator[Row]:
    for guardrail in GUARDRAILS:
        for split in SPLITS:
            name = f"{guardrail.name}, {split}, a margin of {guardrail.margin:.0%}"
            for row in tally(name, partial(guardrail.trial, split=split), 4000 * scale):
                known_to_fail = row.claim.nominal and not row.claim.accepted
                runs = max(1, round(CHECKED_RUNS * scale))
                yield replace(row, warned=guardrail.warned(split, runs)) if known_to_fail else row
