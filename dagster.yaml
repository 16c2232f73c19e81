# For `dagster dev` from the repository's root, without DAGSTER_HOME.
telemetry:
  enabled: false
nux:
  enabled: false

# The demo's own instance, so that the UI also shows runs from the command line.
storage:
  sqlite:
    base_dir: seeds/output/dagster

concurrency:
  runs:
    max_concurrent_runs: 2
