"""The likelihood of the records: for an estimated shape, cumulative exposure or inspection data.

It does not use `totals`.
"""
