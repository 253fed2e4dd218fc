"""Distances between the laws of exponential lifetimes, as Bedbur et al. (2015) print them."""

import mpmath as mp


def jeffreys(failures, ratios):
    return sum(r * (mp.mpf(u) + 1 / mp.mpf(u) - 2) for r, u in zip(failures, ratios, strict=True))


def affinity(failures, ratios):
    """The integral of the root of the two densities' product."""
    pairs = zip(failures, ratios, strict=True)
    return mp.fprod((2 / (mp.sqrt(u) + 1 / mp.sqrt(u))) ** r for r, u in pairs)


def hellinger(failures, ratios):
    return mp.sqrt(2 - 2 * affinity(failures, ratios))


def bhattacharyya(failures, ratios):
    return -mp.log(affinity(failures, ratios))


def likelihood_ratio(failures, exposure, best, other):
    def log_likelihood(rates):
        levels = zip(failures, exposure, rates, strict=True)
        return sum((r * mp.log(rate) if r else 0) - mp.mpf(rate) * t for r, t, rate in levels)

    return 2 * (log_likelihood(best) - log_likelihood(other))
