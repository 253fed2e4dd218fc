"""Posteriors of a separate rate per level, under conjugate priors.

It uses `_intervals` and below.
"""
