"""One reader for each file format. Each turns a file into a `Part`: Parquet that DuckDB can scan.

`detect` chooses among `delimited` (CSV), `json_records`, `workbook` (xlsx) and `parquet`. The other modules serve those
readers.
"""
