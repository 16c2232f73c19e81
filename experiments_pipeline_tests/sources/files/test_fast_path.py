"""Python's work on a regular file does not grow with its rows."""

import gzip
import sys

import pytest

ROWS = 100_000
NEEDS = ("id:id", "arm:text", "at:timestamp", "amount:number")


def python_calls(folder, file):
    calls = 0

    def count(*_):
        nonlocal calls
        calls += 1

    before = sys.getprofile()
    sys.setprofile(count)
    try:
        folder.typed(file, *NEEDS)
    finally:
        sys.setprofile(before)
    return calls


@pytest.mark.parametrize("form", ["csv", "gzip", "utf-16", "parquet"])
def test_no_row_passes_through_python(folder, form):
    calls = []
    for rows in (1000, ROWS):
        text = "id,arm,at,amount\r\n" + "".join(f'{n},"a, b",2026-03-01 10:00:00,{n}.25\r\n' for n in range(rows))
        content = text.encode("utf-16" if form == "utf-16" else "utf-8")
        file = folder.write(gzip.compress(content, 1) if form == "gzip" else content)
        if form == "parquet":
            file = folder.parquet(f"FROM '{folder.root / file}'", f"{rows}.parquet")
        calls.append(python_calls(folder, file))
    # Unpacking and recoding take a few calls for each block.
    assert calls[1] - calls[0] < ROWS / 2
