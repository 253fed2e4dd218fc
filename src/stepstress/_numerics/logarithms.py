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


def log_rising(x: Floats, a: float) -> Floats:
    """log(Γ(x + a) / Γ(x)), without the cancellation of two log-gammas at large x."""

    def stirling_rest(z: Floats) -> Floats:
        return (1 / 12 - (1 / 360 - 1 / (1260 * z * z)) / (z * z)) / z

    large = (x - 0.5) * np.log1p(a / x) + a * (np.log(x + a) - 1)
    large = np.where(x == math.inf, math.inf, large + stirling_rest(x + a) - stirling_rest(x))
    return np.where(x + min(a, 0) < 100, special.gammaln(x + a) - special.gammaln(x), large)


def log_sum(terms: Floats) -> float:
    """log(sum(exp(terms))), at a fraction of the overhead of SciPy's."""
    top = float(terms.max(initial=-math.inf))
    return top if math.isinf(top) else top + math.log(np.exp(terms - top).sum())


def log_expm1(x: Floats) -> Floats:
    """log(exp(x) - 1), for x >= 0 of any size."""
    return np.asarray(x + np.log(-np.expm1(-x)))
