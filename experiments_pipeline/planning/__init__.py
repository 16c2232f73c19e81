"""Plans an experiment before it starts: the effect that it can detect, and how long it must run.

`design` settles what is planned, and `population` whose units enter. `replay` runs the last days of the logs through
the real steps, as an experiment in which everyone is in control. `forecast` turns those replays' variances into power,
with the assumptions of `growth`, and `notes` adds the caveats.
"""
