"""Plans an experiment before it starts: the effect that it can detect, and how long it must run."""
