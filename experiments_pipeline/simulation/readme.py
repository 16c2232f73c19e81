"""The README that labels the files as simulated and states their true effects."""

from experiments_pipeline.simulation.files import FileFormat
from experiments_pipeline.simulation.truth import (
    APP_EXPERIMENTS,
    APP_FIRST_DAY,
    BROKEN_SPLIT,
    CAMPAIGN,
    CLUB_VIEWERS,
    EXPERIMENTS,
    FIRST_DAY,
    FUNNEL_RATES,
    LAST_DAY,
    SALES_FIRST_DAY,
    SIGNUP,
    TrueExperiment,
    TrueGroup,
)

TITLE = "# Simulated data"


def readme(units: int, seed: int, file_format: FileFormat) -> str:
    metrics = list(TrueGroup().lifts)
    lifts = "\n".join(
        _row(experiment.name, label, *map(_lift, group.lifts.values()))
        for experiment in EXPERIMENTS
        for label, group in experiment.groups.items()
        if label != experiment.control
    )
    designs = "\n".join(_design(experiment) for experiment in EXPERIMENTS)
    broken, lost = next((label, g.lost_on_mobile) for label, g in BROKEN_SPLIT.groups.items() if g.lost_on_mobile)
    return f"""\
{TITLE}

No row here describes a real person or sale. `experiments-pipeline simulate` wrote these files for {units:,} users from
the random seed {seed}.

| file | one row for each |
|---|---|
| `users.{file_format}` | user |
| `assignments.{file_format}` | user's first exposure to an experiment, and some later ones |
| `orders.{file_format}` | order by any user, exposed or not, from {FIRST_DAY} to {LAST_DAY} |
| `app_assignments.{file_format}` | user who installs the app, and experiment in the app |
| `app_events.{file_format}` | opening of the app or step towards joining its club; unrelated to the orders |
| `regional_sales.{file_format}` | region and day from {SALES_FIRST_DAY} to {CAMPAIGN.end}; unrelated to the orders |

## Experiments

Each is randomised on its own, with equal weights, and ends on {LAST_DAY}.

| experiment | groups, control first | allocation |
|---|---|---|
{designs}

The true lifts, which are the same on every device and in every country:

{_row("experiment", "group", *metrics)}
|{"---|" * (2 + len(metrics))}
{lifts}

The lift of revenue is that before any cap. A launch to everyone would move the whole shop's revenue and orders by their
lifts, so those are also the true relative projected impacts.

`{BROKEN_SPLIT.name}` has a broken split: {lost:.0%} of the mobile users in `{broken}` are missing from the log.

{_app()}
## Geo test

`{CAMPAIGN.name}` ran in {", ".join(CAMPAIGN.regions)} from {CAMPAIGN.start} to {CAMPAIGN.end}. It raised their sales by
{CAMPAIGN.lift:.0%}, and each extra unit of `ad_spend` brought {CAMPAIGN.iroas} of sales (the true iROAS).
"""


def _app() -> str:
    lifts = "\n".join(
        _row(experiment.name, metric, _lift(lift))
        for experiment in APP_EXPERIMENTS
        for metric, lift in experiment.lifts.items()
    )
    rates = ", ".join(f"{rate:.0%} at `{event}`" for event, rate in FUNNEL_RATES.items())
    return f"""\
## Experiments in the app

Each splits everyone who installs the app from {APP_FIRST_DAY} to {LAST_DAY} evenly into `old` and `new`.

| experiment | metric | true lift |
|---|---|---|
{lifts}

In both groups of `{SIGNUP.name}`, {CLUB_VIEWERS:.0%} view the club's page, and only they can meet its form. In `old`,
the share who go on from the step before is {rates}.
The whole lift comes at `sent_form`.
"""


def _lift(lift: float) -> str:
    return f"{lift:+.0%}" if lift else "0"


def _design(experiment: TrueExperiment) -> str:
    steps = ", ".join(f"{share:.0%} from {day}" for day, share in experiment.allocation.items())
    return _row(experiment.name, ", ".join(experiment.groups), steps)


def _row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"
