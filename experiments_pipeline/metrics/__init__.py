"""One class for each metric type, and the aggregates that they share."""
