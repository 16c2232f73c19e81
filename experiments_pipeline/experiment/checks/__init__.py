"""An experiment's health checks: one file for each check or family, with its SQL and the function that judges it."""
