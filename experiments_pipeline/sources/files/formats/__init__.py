"""One reader for each file format. Each turns a file into Parquet that DuckDB can scan."""
