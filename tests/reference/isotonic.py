"""The order-restricted maximum likelihood rates, by the min-max formula."""

import math

import numpy as np


def ordered_rates(failures, exposure):
    """rate[k] = max over i <= k of min over j >= k of the pooled rate of levels i to j."""
    m = len(failures)
    pooled = {
        (i, j): math.fsum(failures[i : j + 1]) / math.fsum(exposure[i : j + 1])
        for i in range(m)
        for j in range(i, m)
    }
    return np.array(
        [max(min(pooled[i, j] for j in range(k, m)) for i in range(k + 1)) for k in range(m)]
    )
