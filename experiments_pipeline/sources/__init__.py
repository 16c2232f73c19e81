"""Files and other databases as typed Parquet."""
