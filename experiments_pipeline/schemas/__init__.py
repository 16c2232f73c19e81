"""One contract for each table: it validates the rows, creates the table, and describes it in Dagster and the docs."""
