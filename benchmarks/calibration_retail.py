"""False alarms and false verdicts on real invoices that are split at random, for docs/calibration.md.

`python -m benchmarks.calibration_retail FILE` takes the UCI Online Retail data set (Daqing Chen) as CSV. The data is
not part of this project, so `make calibration` leaves these rows as they are.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.calibration import record
from benchmarks.calibration_faults import alarms
from benchmarks.calibration_rows import Claim, Row, tally
from benchmarks.calibration_verdicts import FALSE, UNCONFIRMED, verdicts
from benchmarks.simulated_logs import Logs, analyse

START, END = pd.Timestamp("2011-09-01"), pd.Timestamp("2011-11-30")


def rows(file: Path, folder: Path) -> Iterator[Row]:
    lines = pd.read_csv(file, parse_dates=["InvoiceDate"], dtype={"InvoiceNo": str, "StockCode": str})
    lines = lines.astype({"CustomerID": "Int64"})
    lines.to_parquet(folder / "lines.parquet", index=False)
    during = lines[lines["InvoiceDate"].between(START, END + pd.Timedelta(days=1), "left")]
    during = during.dropna(subset="CustomerID").sort_values("InvoiceDate")
    customers = during.drop_duplicates("CustomerID")[["CustomerID", "InvoiceDate", "Country"]]
    keys = {"unit": "CustomerID", "timestamp": "InvoiceDate"}
    sources = {"seen": {"file": "seen.parquet", "group": "arm", **keys}, "lines": {"file": "lines.parquet", **keys}}
    metrics = {"revenue": {"type": "sum", "source": "lines", "value": "Quantity * UnitPrice"}}
    revenue = (during["Quantity"] * during["UnitPrice"]).groupby(during["CustomerID"]).sum().to_numpy()[None]

    def checked(rng: np.random.Generator, treated: float) -> dict[Claim, bool]:
        seen = customers.assign(arm=np.where(rng.random(len(customers)) < treated, "new", "old"))
        groups = {"old": 1 - treated, "new": treated}
        experiment = {"groups": groups, "start": START.date(), "end": END.date(), "dimensions": ["Country"]}
        return alarms(analyse(Logs({"seen": seen}, sources, metrics, experiment), folder))

    def judged(rng: np.random.Generator, treated: float) -> dict[Claim, bool]:
        plain, confirmed = verdicts(rng, revenue, rng.random(revenue.size) < treated, None)
        return {FALSE["worse"]: confirmed < 0, FALSE["better"]: confirmed > 0, UNCONFIRMED: plain != 0}

    for split, treated in (("50:50", 0.5), ("10:1", 1 / 11)):
        yield from tally(f"Segments by country, {split}", partial(checked, treated=treated), 300)
    for split, treated in (("50:50", 0.5), ("10:1", 1 / 11), ("99:1", 0.01)):
        yield from tally(f"Revenue, {split}", partial(judged, treated=treated), 4000)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.calibration_retail", description=__doc__)
    parser.add_argument("file", type=Path)
    with tempfile.TemporaryDirectory() as temporary:
        found = list(rows(parser.parse_args().file, Path(temporary)))
    sys.exit(not record("Real invoices, split at random", found))
