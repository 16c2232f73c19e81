"""Reads a source's files, and gives the columns that an experiment uses as typed Parquet.

`table` is the way in. It runs these steps, and keeps the results of steps 2 and 4 in the `cache`:

1. `locate` finds the files.
2. `formats/` parses each file into a `Part`: all-text Parquet written by `staging`, or the user's own Parquet as it is.
`wide` unpivots a part that has a column for each region.
3. `rows` joins the parts into one DuckDB query.
4. `typed` converts the requested columns by the rules in `values/`, and reports the rows that cannot be read.
"""
