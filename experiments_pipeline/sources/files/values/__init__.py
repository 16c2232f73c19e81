"""Parses a column's values as ids, labels, numbers, booleans or times.

`kinds.read_as` is the way in. Each parser queries a `RawColumn` to learn how it is written, such as which decimal mark
it has, and returns a `Parsing` with the DuckDB SQL that converts it.
"""
