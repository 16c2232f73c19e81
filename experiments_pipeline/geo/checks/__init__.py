"""A geo test's health checks."""
