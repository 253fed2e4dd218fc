"""The simulated radius of a confidence region, against blocked NumPy, on one thread.

Run as ``python benchmarks/region_radius.py``. Exits with status 1 if the radii disagree, or if
stepstress is under 3.5 times as fast.
"""

import sys
import time

import numpy as np

import stepstress as ss

FAILURES, STRESS = np.array([6, 11, 13, 19, 24]), np.array([0.5, 1, 1.5, 2, 2.5])
SIZE, BLOCK, TARGET = 999_999, 8192, 3.5


def fitted_ratios(ratios):
    """Fitted over true rates under the log-linear link, by Newton's method on the slope."""
    shares = FAILURES / FAILURES.sum()
    x = STRESS - shares @ STRESS
    slope = -(shares * x / (shares @ x**2)) @ np.log(ratios)
    while True:
        rates = np.exp(np.multiply.outer(x, slope))
        total, first, second = np.array([shares, shares * x, shares * x**2]) @ (rates * ratios)
        mean = first / total
        step = mean / (second / total - mean**2)
        if np.abs(step).max() < 1e-9:
            return rates / total
        slope -= step


def numpy_radius(method, link):
    rng, distances = np.random.default_rng(1), np.empty(SIZE)
    for start in range(0, SIZE, BLOCK):
        u = np.empty((len(FAILURES), min(BLOCK, SIZE - start)))
        for row, count in zip(u, FAILURES, strict=True):
            rng.standard_gamma(count, out=row)
        u *= 1 / FAILURES[:, np.newaxis]
        fitted = fitted_ratios(u) if link else u
        if method == "jeffreys":
            terms = fitted + 1 / fitted - 2
        elif method == "hellinger":
            terms = np.log((fitted + 1) ** 2 / (4 * fitted)) / 2
        else:
            terms = 2 * (u - 1 + np.log(fitted) if link else u - 1 - np.log(u))
        distances[start : start + BLOCK] = FAILURES @ terms
    rank = SIZE - (SIZE + 1) // 20
    limit = np.partition(distances, rank)[rank]
    return np.sqrt(2 - 2 * np.exp(-limit)) if method == "hellinger" else limit


def our_radius(method, link):
    sample = ss.simulate(ss.FailureStepPlan(100, FAILURES, stress=STRESS), STRESS, rng=1)
    fit = ss.fit(sample, link=link)
    return fit.confidence_region(method=method, n_resamples=SIZE, rng=1).radius


def main():
    failed = False
    print(f"{'link':12}{'distance':18}{'NumPy ns':>9}{'stepstress ns':>15}{'ratio':>7}")
    for link in (None, "log_linear"):
        for method in ("jeffreys", "hellinger", "likelihood_ratio"):
            best, radii = [np.inf, np.inf], [0.0, 0.0]
            for i, radius in list(enumerate([numpy_radius, our_radius])) * 5:
                start = time.process_time()
                radii[i] = radius(method, link)
                best[i] = min(best[i], 1e9 * (time.process_time() - start) / SIZE)
            ratio = best[0] / best[1]
            failed |= ratio < TARGET or abs(radii[0] / radii[1] - 1) > 0.01
            print(f"{link or 'none':12}{method:18}{best[0]:9.1f}{best[1]:15.1f}{ratio:7.1f}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
