"""Link fits and the three test statistics of Bedbur and Seiche (2021), in 50-digit arithmetic.

The log-likelihood is sum(r * log(rate) - rate * T), for failures r and exposure T. Each link
leaves a concave function of at most one variable, whose derivative is bisected.
"""

import mpmath as mp
import numpy as np

LINKS = ("constant", "proportional", "linear", "log_proportional", "log_linear")
DIGITS = 50


def fit_rates(link, stress, failures, exposure):
    """The rates that maximise the likelihood under the link; ValueError if none do."""
    with mp.workdps(DIGITS):
        return np.array(_fit(link, *_exact(link, stress, failures, exposure)), dtype=float)


def statistics(link, stress, failures, exposure):
    """Likelihood ratio and score from the paper's (3.4), and Wald from its (3.5).

    On a level with no failure the likelihood ratio takes its limit. The other two divide by
    the failures, and are then NaN.
    """
    with mp.workdps(DIGITS):
        y, r, t = _exact(link, stress, failures, exposure)
        expected = _fit(link, y, r, t) * t
        ratio = 2 * sum(
            e - n - (n * mp.log(e / n) if n else 0) for e, n in zip(expected, r, strict=True)
        )
        if min(r) == 0:
            return float(ratio), np.nan, np.nan
        score = sum(r * (expected / r - 1) ** 2)
        return float(ratio), float(score), float(_wald(link, y, r, r / t))


def _exact(link, stress, failures, exposure):
    if link not in LINKS:
        raise ValueError(f"unknown link {link!r}")
    if link == "constant":
        stress = np.ones(len(failures))
    return [np.array([mp.mpf(float(v)) for v in values]) for values in (stress, failures, exposure)]


def _exp(values):
    return np.array([mp.exp(value) for value in values])


def _peak(derivative):
    """Where a function of a real variable stops rising and starts to fall."""
    reach = mp.mpf(1)
    while not derivative(-reach) > 0 > derivative(reach):
        reach *= 2
        if reach > 2**40:
            raise ValueError("the likelihood has no maximum")
    low, high = -reach, reach
    while high - low > 1e-24:
        middle = (low + high) / 2
        low, high = (middle, high) if derivative(middle) > 0 else (low, middle)
    return (low + high) / 2


def _fit(link, y, r, t):
    if link == "log_proportional":
        z = y / max(abs(y))
        return _exp(z * _peak(lambda d: sum(z * (r - t * _exp(z * d)))))

    def scaled(shape):
        """The best multiple of a shape: the one that expects as many failures as were seen."""
        return shape * (sum(r) / sum(shape * t))

    if link in ("constant", "proportional"):
        return scaled(y)
    x = (y - min(y)) / (max(y) - min(y))
    if link == "log_linear":
        if not min(x[t > 0]) * sum(r) < sum(r * x) < max(x[t > 0]) * sum(r):
            raise ValueError("the likelihood has no maximum")
        return scaled(_exp(x * _peak(lambda d: sum(x * (r - t * scaled(_exp(x * d)))))))

    # Every line that is nowhere negative mixes the two that vanish at one end.
    falling, rising = scaled(1 - x), scaled(x)
    seen = r > 0

    def gain(rates):
        """The log-likelihood's derivative on the way from falling to rising."""
        return sum(r[seen] * (rising - falling)[seen] / rates[seen])

    def mixed(log_odds):
        return falling / (1 + mp.exp(log_odds)) + rising / (1 + mp.exp(-log_odds))

    if all(falling[seen] > 0) and gain(falling) <= 1e-40:
        return falling
    if all(rising[seen] > 0) and gain(rising) >= -1e-40:
        return rising
    return mixed(_peak(lambda log_odds: gain(mixed(log_odds))))


def _wald(link, y, r, rates):
    """g' (D I^-1 D')^-1 g, with g from (4.8), (4.9), (5.9) or (5.10) and D its Jacobian."""
    m = len(y)
    q = m - (2 if link in ("linear", "log_linear") else 1)
    if q == 0:
        return 0
    g, jacobian = mp.zeros(q, 1), mp.zeros(q, m)
    for k in range(q):
        if q == m - 1:
            weights = {m - 1: y[k] / y[-1]}
        else:
            gap = y[-1] - y[-2]
            weights = {m - 2: (y[-1] - y[k]) / gap, m - 1: (y[k] - y[-2]) / gap}
        if link.startswith("log_"):
            predicted = mp.fprod(rates[j] ** w for j, w in weights.items())
            slopes = {j: w * predicted / rates[j] for j, w in weights.items()}
        else:
            predicted = sum(w * rates[j] for j, w in weights.items())
            slopes = weights
        g[k] = rates[k] - predicted
        jacobian[k, k] = 1
        for j, slope in slopes.items():
            jacobian[k, j] = -slope
    # A far extrapolation makes the matrix ill-conditioned by the square of its entries' range.
    sizes = [abs(jacobian[k, j] * rates[j]) for k in range(q) for j in range(m) if jacobian[k, j]]
    with mp.workdps(DIGITS + 2 * int(mp.log10(max(sizes) / min(sizes)))):
        covariance = jacobian * mp.diag(list(rates**2 / r)) * jacobian.T
        return (g.T * mp.lu_solve(covariance, g))[0]
