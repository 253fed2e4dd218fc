"""`fit` and `Fit`, and what is built on them: model comparison, load sharing, unbiased estimates.

It uses every package of the core but `_planning`.
"""
