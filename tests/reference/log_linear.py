"""Poisson regression of level totals by a general optimiser, and its three test statistics."""

import numpy as np
from scipy import optimize


def fit(matrix, offsets, failures, exposure):
    """The coefficients, and their covariance from the observed information."""

    def expected(coefficients):
        return exposure * np.exp(offsets + matrix @ coefficients)

    def information(coefficients):
        return matrix.T * expected(coefficients) @ matrix

    point = optimize.minimize(
        lambda b: expected(b).sum() - failures @ matrix @ b,
        np.zeros(matrix.shape[1]),
        jac=lambda b: matrix.T @ (expected(b) - failures),
        hess=information,
        method="trust-exact",
    ).x
    for _ in range(3):
        point -= np.linalg.solve(information(point), matrix.T @ (expected(point) - failures))
    return point, np.linalg.inv(information(point))


def statistics(matrix, offsets, failures, exposure):
    """The likelihood ratio, score and Wald statistics against a separate rate per level."""
    expected = exposure * np.exp(offsets + matrix @ fit(matrix, offsets, failures, exposure)[0])
    ratio = 2 * (failures * np.log(failures / expected) + expected - failures).sum()
    weights, logs = np.sqrt(failures), np.log(failures / exposure) - offsets
    wald = np.linalg.lstsq(matrix * weights[:, None], logs * weights, rcond=None)[1][0]
    return ratio, ((expected - failures) ** 2 / failures).sum(), wald
