"""Maximum likelihood, and the questions that a fit answers.

`totals` and `records` are the two likelihoods. Each gives a `Solution`, which turns a `Question`
into quantities. It uses `_distributions`, `_simulation` and below, and computes no interval.
"""
