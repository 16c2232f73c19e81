"""Turns a source (files, a warehouse table, a query or another database) into a typed relation in the warehouse.

`opening` is the way in, and takes these steps:

1. Find the columns to read. A `Selection` lists columns and SQL expressions, and `sql/` finds the columns that the
expressions use. Each becomes a `ColumnSpec` (`specs`): a name, and a kind such as id, number or timestamp.
2. Get the rows. `files/` reads files into typed Parquet, which the warehouse loads. `remote/` copies a source with a
`url` to Parquet, which is then read as a file. A warehouse table or query is read where it is. Either way, the
source's `where` is applied first (`where`), so that the other columns are converted only in the rows that exist.
3. Build the `Relation` (`relations`): the rows, with a cleaned SQL expression for each spec. `unique` drops repeated
keys, and `timestamps` places rows in days.

Two cases take a detour through DuckDB: lists, maps and structs that the warehouse cannot hold (`handover`), and tables
with a column for each region (`wide_tables`).
"""
