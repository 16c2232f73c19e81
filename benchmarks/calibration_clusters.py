"""Experiments that randomise clusters of uneven size: coverage, false verdicts and the checks' false alarms.

The statistics get the clusters' totals straight from NumPy. A test shows that a whole analysis gives the same.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np
from numpy.typing import NDArray

from benchmarks.calibration_rows import Claim, Row, covers, generator, rates, tally
from benchmarks.simulated_logs import DAYS
from experiments_pipeline.experiment.checks.aa_calibration import can_resplit
from experiments_pipeline.experiment.checks.clusters import confirmed_p_value, judge_clusters
from experiments_pipeline.runtime.checks import Finding, status_of
from experiments_pipeline.stats import Comparison, compare, summarize
from experiments_pipeline.stats.cells import Cells
from experiments_pipeline.stats.clusters import as_units
from experiments_pipeline.stats.impact import Impact, impact
from experiments_pipeline.stats.rerandomisation import rerandomisation_p_value
from experiments_pipeline.stats.resplits import resplit
from experiments_pipeline.stats.summary import Floats

Random = np.random.Generator
LIFT, ALPHA, MEAN_SIZE, SPLITS = 0.1, 0.05, 40, 200
SPREADS = (0.3, 1, 1.5)
"""The standard deviations of the logarithm of a cluster's size."""

DELTA, CUPED = Claim("delta covered"), Claim("CUPED: delta covered")
FALSE_VERDICT = Claim("no effect: a verdict", 0.05, (0.0, 0.06))
FAILS, T_TEST_FAILS = Claim("fails", 0.001, (0.0, 0.002)), Claim("fails by the t test alone", 0.001, None)


def _around_one(rng: Random, sigma: float, size: int) -> Floats:
    return rng.lognormal(-(sigma**2) / 2, sigma, size)


def cluster_sizes(rng: Random, clusters: int, spread: float) -> NDArray[np.int_]:
    return np.ceil(MEAN_SIZE * _around_one(rng, spread, clusters)).astype(int)


def one_each(totals: Floats, chosen: NDArray[np.bool_]) -> Cells:
    """A bucket for each cluster, which is empty unless it is chosen. `totals` has a row for each variable."""
    width = len(totals)
    return Cells(chosen.astype(float), totals.T * chosen[:, None], np.zeros((len(chosen), width, width)), True)


@dataclass(frozen=True)
class Shops:
    """Shops are randomised, and their customers measured. Without a treatment, a customer spends 1 on average."""

    sizes: NDArray[np.int_]
    treated: NDArray[np.bool_]
    spend: Floats
    """Each customer's, shop by shop."""
    before: Floats

    @classmethod
    def draw(cls, rng: Random, clusters: int, spread: float, share: float = 0.5) -> "Shops":
        """Shops differ by 30% in their level, and most of that lasts from the pre-period."""
        sizes, level = cluster_sizes(rng, clusters, spread), _around_one(rng, 0.27, clusters)
        habit = rng.gamma(2, 0.5, sizes.sum())
        spend, before = (rng.poisson(habit * (level * _around_one(rng, 0.13, clusters)).repeat(sizes)) for _ in "ab")
        return cls(sizes, rng.permutation(clusters) < round(share * clusters), spend, before)

    def lifted(self, lift: float) -> "Shops":
        return replace(self, spend=self.spend * (1 + lift * self.treated.repeat(self.sizes)))

    @property
    def groups(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        return ~self.treated, self.treated

    def few_clusters(self) -> Finding:
        sizes = zip(("old", "new"), (self.sizes[own] for own in self.groups), strict=True)
        return judge_clusters({name: (len(own), float(own.sum() ** 2 / (own**2).sum())) for name, own in sizes})

    def buckets(self, *, cuped: bool) -> tuple[Cells, Cells]:
        starts = self.sizes.cumsum() - self.sizes
        values = (self.spend, self.before) if cuped else (self.spend,)
        totals = np.array([row for each in values for row in (np.add.reduceat(each, starts), self.sizes)], dtype=float)
        return one_each(totals, ~self.treated), one_each(totals, self.treated)

    def compared(self, *, cuped: bool) -> Comparison:
        return compare(*(each.pooled() for each in self.buckets(cuped=cuped)))

    def impact(self, launch_factor: float) -> Impact:
        pooled = dict(zip("ct", (each.pooled() for each in self.buckets(cuped=False)), strict=True))
        groups = {name: [as_units(Cells.of([each]), 0, ratio=False)] for name, each in pooled.items()}
        clusters = {name: each.units for name, each in pooled.items()}
        return impact(groups, "c", "t", [self.spend.sum()], DAYS, launch_factor=launch_factor, clusters=clusters)

    def has_verdict(self, *, cuped: bool) -> bool:
        if (self.compared(cuped=cuped).p_value or 1) >= ALPHA:
            return False
        return rerandomisation_p_value([self.buckets(cuped=cuped)]) < ALPHA


def intervals(unchanged: Shops, lift: float = LIFT) -> dict[Claim, bool]:
    shops = unchanged.lifted(lift)
    plain, treated = shops.compared(cuped=False), shops.treated.repeat(shops.sizes)
    by_unit = compare(summarize(shops.spend[~treated]), summarize(shops.spend[treated]))
    return {
        DELTA: covers(plain, "delta", lift),
        Claim("lift covered"): covers(plain, "lift", lift),
        CUPED: covers(shops.compared(cuped=True), "delta", lift),
        Claim("projected impact covered"): covers(
            shops.impact(1 / shops.treated.mean()), "impact", lift * len(treated) / DAYS
        ),
        FALSE_VERDICT: unchanged.has_verdict(cuped=False),
        replace(FALSE_VERDICT, name="CUPED, no effect: a verdict"): unchanged.has_verdict(cuped=True),
        Claim("units taken as independent: delta covered", accepted=None): covers(by_unit, "delta", lift),
    }


def shares(
    rng: Random, clusters: int, spread: float, rate: float, split: float, rise: float = 0
) -> tuple[Cells, Cells]:
    """Each group's clusters, with their units that are activated, or that have an event just before exposure.

    The clusters' own rates have a beta distribution around `rate`, with an intraclass correlation of 0.1.
    """
    sizes, treated = cluster_sizes(rng, clusters, spread), rng.permutation(clusters) < round(split * clusters)
    mean = rate + rise * treated
    totals = np.array([rng.binomial(sizes, rng.beta(9 * mean, 9 * (1 - mean))), sizes], dtype=float)
    return one_each(totals, ~treated), one_each(totals, treated)


def share_alarms(rng: Random, **design: float) -> dict[Claim, bool]:
    groups = shares(rng, **design)
    alone = compare(*(each.pooled() for each in groups)).p_value
    # The confirming test only ever raises a p-value, so a run that the t test passes needs no more work.
    suspect = alone is None or status_of(alone) == "fail"
    confirmed = confirmed_p_value([groups]) if suspect else None
    return {
        FAILS: confirmed is not None and status_of(confirmed) == "fail",
        T_TEST_FAILS: suspect and alone is not None,
    }


def share_caught(rng: Random, clusters: int) -> dict[Claim, bool]:
    status = status_of(confirmed_p_value([shares(rng, clusters, 1, 0.3, 0.5, rise=0.4)]))
    return {Claim("warns or fails", None, None): status != "pass", Claim("fails", None, None): status == "fail"}


def resplit_alarm(rng: Random, clusters: int, share: float) -> dict[Claim, bool]:
    """What `aa_calibration` says of so many control clusters of like size, or would say without its lower limit."""
    control, _ = Shops.draw(rng, clusters, SPREADS[0], share=0).buckets(cuped=True)
    found = resplit(control.pooled, clusters, share, SPLITS, ALPHA)
    name = "`aa_calibration` warns" if can_resplit(clusters, share) else "`aa_calibration` is left out, but would warn"
    return {Claim(name, None, None): found.too_many or found.lopsided}


def design_rows(clusters: int, spread: float, runs: float, lift: float = LIFT, share: float = 0.5) -> Iterator[Row]:
    name = f"{clusters} clusters, σ = {spread}, {_split(share)}, {lift:+.0%}"
    rng = generator(name)
    drawn = (Shops.draw(rng, clusters, spread, share) for _ in range(max(1, round(runs))))
    trials, warnings = zip(
        *((intervals(each, lift), each.few_clusters().status == "warn") for each in drawn), strict=True
    )
    sound = spread == SPREADS[0] and share * clusters >= 10
    for row in rates(name, trials):
        claim = row.claim if sound or row.claim.nominal == ALPHA else replace(row.claim, accepted=None)
        yield replace(row, claim=claim, warned=float(np.mean(warnings)) if row.claim == DELTA else None)


def threshold_rows(runs: float) -> Iterator[Row]:
    """Coverage by what `few_clusters` says, over designs of 10 to 200 clusters whose σ is between 0 and 1.5."""
    cases = {
        ("pass", 30): "30 or more effective clusters",
        ("pass", 0): "10 or more of like size",
        ("warn", 15): "15 to 30 effective clusters",
        ("warn", 5): "5 to 15 effective clusters",
        ("warn", 0): "under 5 effective clusters",
    }
    rng, found = generator("few_clusters"), {case: [] for case in cases}
    for _ in range(round(runs)):
        shops = Shops.draw(rng, round(10 * 20 ** rng.random()), rng.uniform(0, 1.5))
        finding = shops.few_clusters()
        case = next((status, least) for status, least in cases if status == finding.status and finding.value >= least)
        accepted = (0.94, 0.96) if finding.status == "pass" else None
        found[case].append(
            {
                replace(claim, accepted=accepted): covers(shops.compared(cuped=claim == CUPED), "delta", 0)
                for claim in (DELTA, CUPED)
            }
        )
    for case, trials in found.items():
        yield from rates(f"`few_clusters` {'passes' if case[0] == 'pass' else 'warns'}: {cases[case]}", trials)


def _split(share: float) -> str:
    return f"{100 - 100 * share:g}:{100 * share:g}"


def rows(scale: float = 1.0) -> Iterator[Row]:
    for spread, clusters in product(SPREADS, (10, 20, 50, 200)):
        yield from design_rows(clusters, spread, 2500 * scale)
    yield from design_rows(50, SPREADS[0], 2500 * scale, share=0.1)
    yield from design_rows(200, SPREADS[1], 2500 * scale, lift=0.5)
    yield from threshold_rows(30_000 * scale)


def check_rows(scale: float = 1.0) -> Iterator[Row]:
    for clusters, spread, rate, split in (
        *((10, 0.3, 0.3, 0.5), (10, 1.5, 0.3, 0.5), (10, 1, 0.03, 0.5), (20, 1.5, 0.3, 0.5)),
        *((20, 1, 0.03, 0.5), (50, 1.5, 0.3, 0.5), (50, 1, 0.03, 0.2), (200, 1, 0.03, 0.5)),
    ):
        name = f"{clusters} clusters, σ = {spread}, {_split(split)}, a share of {rate:.0%} in both groups"
        trial = partial(share_alarms, clusters=clusters, spread=spread, rate=rate, split=split)
        yield from tally(name, trial, 10_000 * scale)
    for clusters in (10, 20, 50):
        name = f"{clusters} clusters, σ = 1, 50:50, a share of 70% against 30%"
        yield from tally(name, partial(share_caught, clusters=clusters), 100 * scale)
    for clusters, share in ((6, 0.5), (10, 0.5), (14, 0.5), (20, 0.5), (50, 0.5), (20, 0.2), (50, 0.2)):
        name = f"{clusters} control clusters, σ = {SPREADS[0]}, {_split(share)}"
        yield from tally(name, partial(resplit_alarm, clusters=clusters, share=share), 300 * scale)
