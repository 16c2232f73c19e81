"""The smallest project with dates, for tests of everything but the statistics."""

import copy

import numpy as np
import pandas as pd

_PROJECT = {
    "analysis": {"daily": False, "aa_splits": 0},
    "sources": {
        "seen": {"file": "seen.csv", "unit": "user", "timestamp": "at", "group": "arm"},
        "orders": {"file": "orders*.csv", "unit": "user", "timestamp": "at"},
    },
    "metrics": {
        "revenue": {"type": "sum", "source": "orders", "value": "amount"},
        "orders": {"type": "count", "source": "orders"},
    },
    "experiments": {"trial": {"exposures": "seen", "control": "a", "primary": ["revenue"]}},
}
SEEN = pd.DataFrame({"user": range(200), "at": "2026-03-01 09:00:00", "arm": ["a", "b"] * 100})


def project(**keys):
    """`keys` are added to the experiment."""
    whole = copy.deepcopy(_PROJECT)
    whole["experiments"]["trial"] |= keys
    return whole


def orders(effect=0, day="2026-03-02"):
    """One order for each user: of 10 on average, plus `effect` in group b."""
    amounts = 10 + np.tile([-1, -1, 1, 1], 50) + effect * (SEEN["arm"] == "b")
    return pd.DataFrame({"user": SEEN["user"], "at": f"{day} 12:00:00", "amount": amounts})


def write(folder, definition=None, effect=0):
    folder.write("seen.csv", SEEN)
    folder.write("orders.csv", orders(effect))
    folder.write("experiments.yml", definition or project())
    return folder


def write_copies(folder, *names):
    """The same experiment under each name, with an effect of 1."""
    definition = project()
    definition["experiments"] = dict.fromkeys(names, definition["experiments"]["trial"])
    return write(folder, definition, effect=1)
