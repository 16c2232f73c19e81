"""A geo test's result tables. Each module has one table's contract and the function that makes its rows."""
