"""Sums and special functions on the log scale."""

import math

import numpy as np
from scipy import special

from stepstress._checks import Floats


def log_choose(n: float | Floats, k: Floats) -> Floats:
    result: Floats = special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)
    return result


def log_poisson(counts: Floats, mean: float) -> Floats:
    result: Floats = special.xlogy(counts, mean) - special.gammaln(counts + 1) - mean
    return result


def log_sum(terms: Floats) -> float:
    """log(sum(exp(terms))), at a fraction of the overhead of SciPy's."""
    top = float(terms.max(initial=-math.inf))
    return top if math.isinf(top) else top + math.log(np.exp(terms - top).sum())
