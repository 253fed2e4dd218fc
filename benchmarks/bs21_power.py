"""The power study of Bedbur and Seiche (2021), section 7.

The log-linear link is tested where the rates are a + b * stress, for both designs and over a / b.
Run as ``python benchmarks/bs21_power.py``. Exits with status 1 if a check value is missed, or if a
finding of the paper does not hold. One is left out: the paper has the Wald test's power tend to 1
too, but that statistic stays bounded as the first rate falls to 0.
"""

import argparse
import sys

import numpy as np

import stepstress as ss

STRESS = np.array([0.5, 1, 1.5, 2, 2.5])
RATIOS = [-0.499, -0.49, -0.45, -0.4, -0.3, -0.2, -0.1, 0, 0.25, 0.5, 1, 2, 100]
NAMES = ["likelihood_ratio", "score", "wald"]

# Failures, then check values from a simulation that does not use this package: the power at
# a / b = 0, good to 0.002, and the critical values, good to 0.02.
DESIGNS = {
    "I": ([6, 11, 13, 19, 24], [0.100, 0.106, 0.043], [7.99, 7.48, 10.15]),
    "II": ([10, 23, 34, 58, 76], [0.177, 0.208, 0.061], [7.90, 7.64, 8.07]),
}


def study(design, size, workers):
    """Print one design's curves, and return what does not hold."""
    failures, powers, cuts = DESIGNS[design]
    rates = np.add.outer(RATIOS, STRESS)
    curve = ss.link_test_power(
        failures, STRESS, "log_linear", rates, n_resamples=size, rng=2021, workers=workers
    )
    power = np.array([getattr(curve, name) for name in NAMES])
    error = np.array([curve.monte_carlo_error(name) for name in NAMES])
    critical = np.array([curve.critical_value(name)[0] for name in NAMES])
    print(f"\nDesign {design}: failures {failures}, {size:,} resamples")
    print(f"{'a / b':>8}", *(f"{name:>18}" for name in NAMES))
    for ratio, values, errors in zip(RATIOS, power.T, error.T, strict=True):
        cells = (f"{value:.4f} +- {e:.4f}" for value, e in zip(values, errors, strict=True))
        print(f"{ratio:8g}", *(f"{cell:>18}" for cell in cells))
    print(f"{'critical':>8}", *(f"{cut:18.3f}" for cut in critical))

    zero = RATIOS.index(0)
    # A 5% point here has a standard error of at most 20 / sqrt(size).
    findings = {
        "the powers at a / b = 0": abs(power[:, zero] - powers) < 0.002 + 3 * error[:, zero],
        "the critical values": abs(critical - cuts) < 0.02 + 60 / np.sqrt(size),
        "power tends to 1 as a / b falls to -0.5": power[:2, 0] > 0.99,
        "power tends to the level as a / b grows": abs(power[:, -1] - 0.05) < 4 * error[:, -1],
        "power falls as a / b grows": np.diff(power[:2]) < 3 * error[:2, 1:],
        "the Wald test is the weakest": power[2, 2:-1] < power[:2, 2:-1],
    }
    if (least := power[2].argmin()) and power[2, least] < 0.05 - 4 * error[2, least]:
        print(f"The Wald test is biased: its power is {power[2, least]:.4f} at {RATIOS[least]}.")
    return [f"design {design}: {claim}" for claim, holds in findings.items() if not holds.all()]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resamples", type=int, default=2_000_000)
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    missed = [
        m for design in DESIGNS for m in study(design, arguments.resamples, arguments.workers)
    ]
    print("", *(f"MISSED {claim}" for claim in missed), sep="\n")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
