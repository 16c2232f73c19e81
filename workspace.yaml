# For `dagster dev` from the repository's root. For your own project, use `experiments-pipeline dev`.
load_from:
  - python_module:
      module_name: experiments_pipeline.definitions
      attribute: demo
      location_name: experiments
