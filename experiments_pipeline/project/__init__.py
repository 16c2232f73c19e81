"""experiments.yml as frozen, validated models."""
