"""Confidence intervals, with one class per method; the bootstrap; and joint regions.

It uses `_fitting` and below.
"""
