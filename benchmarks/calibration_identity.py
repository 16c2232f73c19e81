"""Devices are randomised, and orders belong to people: coverage and dilution, from whole analyses."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from benchmarks.calibration_rows import Claim, Row, average, covers, generator, rates
from benchmarks.simulated_logs import DAYS, SCHEDULE, TRIALS, Logs, moments, opened, orders, scores
from experiments_pipeline.experiment.checks.identity import identity

Random = np.random.Generator
PEOPLE, RATE, KNOWN, LOGIN = 600, 0.15, 0.4, 0.4
"""The people in a trial, their orders a day, the share who logged in before, and of the others, who log in later."""
DAYS_EXPOSED = DAYS - 3.5


@dataclass(frozen=True)
class Visitors:
    lift: float = 0.3
    """On the amounts of orders from a treated device."""
    treated_login: float = LOGIN
    two_devices: float = 0
    """The share of people with a second device. It is randomised on its own, and exposed a moment after the first."""
    on_second: float = 0.5
    """The share of their orders that come from it."""
    their_spend: float = 1
    split: float = 0.5

    def logs(self, rng: Random, people: int = PEOPLE * len(TRIALS)) -> Logs:
        """The metric `unchanged` is what the same orders would have been without the treatment."""
        has_two, exposed = rng.random(people) < self.two_devices, rng.uniform(0, 7, people)
        treated = rng.random((2, people)) < self.split
        known = rng.random(people) < KNOWN
        linked = known | (rng.random(people) < np.where(treated[0], self.treated_login, LOGIN))
        login = np.where(known, rng.uniform(-30, -1, people), exposed + rng.uniform(0.01, 1, people))
        buyer, day, amount = orders(rng, RATE * rng.gamma(2, 0.5, people) * np.where(has_two, self.their_spend, 1))
        used = (has_two[buyer] & (rng.random(len(buyer)) < self.on_second)).astype(int)
        gain = 1 + self.lift * (treated[used, buyer] & (day >= exposed[buyer]))

        nth, person = np.nonzero([np.ones(people), has_two])
        devices = pd.DataFrame({"device": 2 * person + nth, "person": person})
        files = {
            "seen": devices[["device"]].assign(
                at=moments(exposed[person] + nth * 1e-5),
                variant=np.where(treated[nth, person], "new", "old"),
                trial=np.array(TRIALS)[person % len(TRIALS)],
            ),
            "logins": devices.assign(at=moments(login[person]))[linked[person]],
            "orders": pd.DataFrame({"person": buyer, "at": moments(day), "spend": amount * gain, "unchanged": amount}),
        }
        keys = {
            "seen": {"unit": "device", "id_type": "device", "group": "variant"},
            "logins": {"ids": {"device": "device", "person": "person"}},
            "orders": {"unit": "person", "id_type": "person"},
        }
        sources = {name: {"file": f"{name}.parquet", "timestamp": "at", **own} for name, own in keys.items()}
        metrics = {name: {"type": "sum", "source": "orders", "value": name} for name in ("spend", "unchanged")}
        groups = {"old": 1 - self.split, "new": self.split}
        return Logs(files, sources, metrics, {**SCHEDULE, "groups": groups, "dimensions": ["trial"]})

    def coverage(self, rng: Random) -> Iterator[dict[Claim, bool]]:
        """For people with one device. The truth is the effect on the orders of those who log in."""
        control, treatment = (KNOWN + (1 - KNOWN) * each for each in (LOGIN, self.treated_login))
        lift = treatment / control * (1 + self.lift) - 1
        logs = self.logs(rng)
        with opened(logs) as inputs:
            found = scores(inputs)
        for row in (found["spend", name] for name in TRIALS):
            yield {
                Claim("delta covered"): covers(row, "delta", lift * control * RATE * DAYS_EXPOSED),
                Claim("lift covered"): covers(row, "lift", lift),
            }
        if self.treated_login == LOGIN:
            return
        # Links without a timestamp count as always known, which turns the rule off.
        del logs.sources["logins"]["timestamp"]
        with opened(logs) as inputs:
            untimed = scores(inputs)
        without_rule = Claim("every link counted in the pre-period: lift covered", accepted=None)
        of_everyone = Claim("lift of all orders, linked or not, covered", accepted=None)
        for name in TRIALS:
            yield {
                without_rule: covers(untimed["spend", name], "lift", lift),
                of_everyone: covers(found["spend", name], "lift", self.lift),
            }

    def dilution(self, name: str, analyses: int) -> Iterator[Row]:
        """How much of the lift is lost. Taking away the lift of `unchanged` removes most of the noise."""
        rng, values, lost, warnings, trials = generator(name), [], [], [], []
        for _ in range(analyses):
            with opened(self.logs(rng)) as inputs:
                found = scores(inputs)
                (finding,) = inputs.call(identity.find)
            spend, unchanged = found["spend", "(all)"], found["unchanged", "(all)"]
            lift = spend.mean / spend.control_mean / (unchanged.mean / unchanged.control_mean) - 1
            lost.append(1 - lift / self.lift)
            values.append(finding.value)
            warnings.append(finding.status == "warn")
            trials += [found["spend", each] for each in TRIALS]
        yield replace(average(name, "the value of `identity`", values), warned=float(np.mean(warnings)))
        yield average(name, "share of the lift that is lost", lost)
        if self == Visitors(two_devices=self.two_devices):
            claim = Claim("lift covered", accepted=(0.94, 0.96) if self.two_devices < 0.1 else None)
            yield from rates(name, ({claim: covers(each, "lift", self.lift)} for each in trials))


ONE_DEVICE = {
    "One device each, +30%": Visitors(),
    "One device each, and the treatment raises logins by half": Visitors(lift=0, treated_login=0.6),
}
TWO_DEVICES = {
    **{f"{share:.0%} have two devices": Visitors(two_devices=share) for share in (0.08, 0.2, 0.6)},
    "8% have two devices, and spend three times as much": Visitors(two_devices=0.08, their_spend=3),
    "20% have two devices, and use the first for 80% of orders": Visitors(two_devices=0.2, on_second=0.2),
    "20% have two devices, 90:10": Visitors(two_devices=0.2, split=0.1),
}


def rows(scale: float = 1.0) -> Iterator[Row]:
    for name, visitors in ONE_DEVICE.items():
        rng, analyses = generator(name), max(1, round(40 * scale))
        yield from rates(name, (each for _ in range(analyses) for each in visitors.coverage(rng)))
    for name, visitors in TWO_DEVICES.items():
        yield from visitors.dilution(name, max(2, round(10 * scale)))
