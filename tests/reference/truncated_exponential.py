"""The law of exposure / failures under a clock, from the textbook alternating sums in mpmath.

A law is a dictionary of terms. The entry (d, shift, k): c stands for c times the event of d
failures with an exposure of shift + Gamma(k). Callers set a precision that outlasts the
cancellation: `digits` gives one.
"""

import math
from collections import defaultdict

import mpmath as mp


def digits(units):
    return mp.workdps(40 + units)


def uniform_sum_density(d, y):
    y = mp.mpf(y)
    terms = ((-1) ** j * math.comb(d, j) * (y - j) ** (d - 1) for j in range(math.ceil(y)))
    return mp.fsum(terms) / math.factorial(d - 1)


def truncated_sum_cdf(d, y, rate):
    """P(S <= y) for a sum S of d exponentials, each given that it is below 1."""
    y, rate = mp.mpf(y), mp.mpf(rate)
    terms = (
        (-1) ** j * math.comb(d, j) * mp.exp(-rate * j) * _gamma_cdf(d, rate * (y - j))
        for j in range(min(math.ceil(y), d + 1))
    )
    return mp.fsum(terms) / (-mp.expm1(-rate)) ** d


def _gamma_cdf(shape, x):
    if shape > 12:  # from here on it is quicker than the finite sum
        return mp.gammainc(shape, 0, x, regularized=True)
    term, total = mp.mpf(1), mp.mpf(0)
    for k in range(1, shape + 1):
        total += term
        term *= x / k
    return 1 - mp.exp(-x) * total


def units_terms(n, width, rate, stop=None):
    """Units that run for `width`, or until `stop` failures."""
    width, terms = mp.mpf(width), defaultdict(mp.mpf)
    survival = [mp.exp(-rate * width * k) for k in range(n + 1)]
    for d in range(n + 1 if stop is None else stop):
        for j in range(d + 1):
            weight = (-1) ** j * math.comb(n, d) * math.comb(d, j) * survival[n - d + j]
            terms[d, (n - d + j) * width, d] += weight
    if stop is not None:
        terms[stop, mp.mpf(0), stop] += 1
        for k in range(1, stop + 1):
            left = n - stop + k
            weight = stop * math.comb(n, stop) * math.comb(stop - 1, k - 1) * survival[left] / left
            terms[stop, left * width, stop] += (-1) ** k * weight
    return terms


def repair_terms(width, rate, stop):
    """A Poisson process that runs for `width`, or until `stop` failures."""
    width, terms = mp.mpf(width), {(stop, mp.mpf(0), stop): mp.mpf(1)}
    for d in range(stop):
        chance = mp.exp(-rate * width) * (rate * width) ** d / math.factorial(d)
        terms[d, width, 0] = chance
        terms[stop, width, stop - d] = -chance
    return terms


def poisson_terms(width, rate):
    """A Poisson process that runs for `width`, without the counts that are out of reach."""
    terms = repair_terms(width, rate, int(3 * rate * width) + 30)
    return {key: chance for key, chance in terms.items() if key[2] == 0}


def gamma_terms(failures):
    return {(failures, mp.mpf(0), failures): mp.mpf(1)}


def pooled(*laws):
    total = gamma_terms(0)
    for law in laws:
        product = defaultdict(mp.mpf)
        for (d, shift, k), c in total.items():
            for (d2, shift2, k2), c2 in law.items():
                product[d + d2, shift + shift2, k + k2] += c * c2
        total = product
    return total


def cdf(terms, rate, x, most=math.inf, atom=True):
    """P(1 <= failures <= most, exposure / failures <= x); without `atom`, < x."""
    total = mp.mpf(0)
    for (d, shift, k), c in terms.items():
        room = d * mp.mpf(x) - shift
        if not 1 <= d <= most:
            continue
        if k == 0:
            total += c * (room > (-1e-13 if atom else 1e-13) * shift)
        elif room > 0:
            total += c * _gamma_cdf(k, rate * room)
    return total


def expectation(terms, given, most=math.inf):
    """E[g; 1 <= failures <= most], where given(d, shift, k) is the mean of g for one term."""
    return mp.fsum(c * given(*key) for key, c in terms.items() if 1 <= key[0] <= most)
