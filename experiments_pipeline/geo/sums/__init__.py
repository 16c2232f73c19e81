"""Finds geos that are sums of other geos, such as a row for the whole country, from their values alone.

In the control, such a geo would hold the treated sales and hide part of the effect. `detect.find_sums` takes the geos
that `candidates` ranks, lets `parts` guess what each adds up, and accepts a guess only if `evidence` confirms it.
"""
