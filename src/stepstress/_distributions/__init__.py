"""Sampling distributions of the level totals, and the exact bounds that follow from them.

It uses `_data` and below, and fits nothing.
"""
