"""The lineage without Dagster: each step fetches, calls a pure function, and has its result staged."""
