"""Small tables to draft from, and the way in which the tests draft."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from experiments_pipeline.drafting.draft import draft_project
from experiments_pipeline.drafting.summary import next_command, summary

UNITS = 200
IDS = np.arange(1001, 1001 + UNITS)


def users(control="control", treatment="treatment", **more):
    """One row for each user. The second half has the treatment."""
    return pd.DataFrame({"user_id": IDS, "variant": np.repeat([control, treatment], UNITS // 2), **more})


def converted():
    """10 of the first 100 users convert, and 40 of the others."""
    return np.concatenate([np.arange(100) < 10, np.arange(100) < 40]).astype(int)


def assignments(**more):
    return users(seen_at="2026-03-02 08:00:00", **more)


def orders(column="user_id", ids=IDS):
    """Each converting user orders for 10.50 and for 20.00. One user also ordered before the experiment."""
    buyers = np.asarray(ids)[converted() == 1]
    return pd.DataFrame(
        {
            "order_id": np.arange(1001, 1002 + 2 * len(buyers)),
            column: [*buyers, *buyers, ids[0]],
            "ordered_at": ["2026-03-03 10:00:00"] * 2 * len(buyers) + ["2026-03-01 10:00:00"],
            "amount": [10.5] * len(buyers) + [20.0] * len(buyers) + [999.0],
        }
    )


def sales(geos=("Oslo", "Bergen", "Bodø", "Moss", "Hamar", "Molde"), days=70, step="D"):
    random = np.random.default_rng(1)
    season = random.uniform(80, 120, days)
    dates = pd.date_range("2026-01-05", periods=days, freq=step).date
    parts = (
        pd.DataFrame({"date": dates, "city": geo, "sales": (season * (n + 1) + random.normal(0, 3, days)).round(2)})
        for n, geo in enumerate(geos)
    )
    return pd.concat(parts, ignore_index=True)


def draft(folder, files):
    """Writes the files and their draft, without the command's own check of it. Returns the summary, on one line."""
    with tempfile.TemporaryDirectory() as scratch:
        drafted = draft_project([folder.write(*each) for each in files.items()], folder.path, Path(scratch))
    folder.write("experiments.yml", drafted.text)
    return " ".join([*summary(drafted.outline).split(), "Next:", *next_command(drafted.outline)])


def only(definitions):
    (definition,) = definitions.values()
    return definition


def mean(folder, metric, group="treatment", **where):
    """The group's mean and the control's."""
    row = folder.row("scorecard", metric=metric, group_name=group, **where)
    return round(row["mean"], 9), round(row["control_mean"], 9)
