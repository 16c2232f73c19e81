"""How the sensor finds changed files and database tables. `defs/automation.py` connects this to Dagster."""
