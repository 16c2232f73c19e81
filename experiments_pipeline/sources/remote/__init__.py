"""Sources with a `url`, which are copied out of a database of their own."""
