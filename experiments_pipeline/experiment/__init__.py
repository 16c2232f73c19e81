"""What is particular to experiments on units, as opposed to geo tests."""
